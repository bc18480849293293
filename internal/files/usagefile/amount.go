package usagefile

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"
)

var (
	cpuUnits = map[string]float64{
		"": 1, "core": 1, "cores": 1, "m": 1e-3, "millicore": 1e-3, "millicores": 1e-3, "u": 1e-6, "µ": 1e-6, "n": 1e-9, "nanocores": 1e-9,
	}
	memoryUnits = map[string]float64{
		"": 1, "b": 1, "byte": 1, "bytes": 1, "k": 1e3, "kb": 1e3, "m": 1e6, "mb": 1e6, "g": 1e9, "gb": 1e9, "t": 1e12, "tb": 1e12,
		"ki": 1 << 10, "kib": 1 << 10, "mi": 1 << 20, "mib": 1 << 20, "gi": 1 << 30, "gib": 1 << 30, "ti": 1 << 40, "tib": 1 << 40,
	}
	// blanks are how programs write that they have no figure.
	blanks = []string{"", "-", "–", "—", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "undefined", "no data", "#div/0!", "#value!", "#num!", "inf", "+inf", "-inf", "infinity", "-infinity", "∞"}
	// spacers group digits in some languages.
	spacers = strings.NewReplacer(" ", "", "\u00a0", "", "\u202f", "", "\u2009", "", "\xa0", "", "'", "", "’", "", "−", "-")

	errNoAmount = errors.New("no amount")
)

// scaleOf turns a unit into cores or bytes.
func scaleOf(column int, unit string) (scale float64, known bool) {
	switch {
	case column == memoryColumn && unit == "m":
		return 1e-3, true // Kubernetes writes a mean of bytes so.
	case column == memoryColumn:
		scale, known = memoryUnits[strings.ToLower(unit)]
	case column == cpuColumn && unit != "M":
		scale, known = cpuUnits[strings.ToLower(unit)]
	}
	return scale, known
}

// amount is cores or bytes. It is NaN where the file has no figure.
type amount struct {
	value float64
	// decimalMark is the mark that the cell shows the file to use, if it does.
	decimalMark byte
	// doubtfulMark was read as a decimal mark, but may group thousands, as in "1,250 MiB".
	doubtfulMark byte
}

// parseAmount reads a number, in the column's unit unless it has its own.
func parseAmount(cell string, column int, columnUnit string) (amount, error) {
	if !strings.ContainsAny(cell, "0123456789") || cell[0] == '#' {
		if slices.Contains(blanks, strings.ToLower(cell)) {
			return amount{value: math.NaN()}, nil
		}
		return amount{}, errNoAmount
	}
	cell = spacers.Replace(cell)
	end := strings.LastIndexAny(cell, "0123456789.") + 1
	scale, known := scaleOf(column, cmp.Or(cell[end:], columnUnit))
	number, found := splitMarks(cell[:end])
	value, err := strconv.ParseFloat(number, 64)
	if !known || err != nil || strings.ContainsAny(number, "xX_") {
		return amount{}, errNoAmount
	}
	// No pod uses a thousand cores, and none a few bytes.
	if found.doubtfulMark != 0 && scale == 1 {
		if found.doubtfulMark = 0; column == memoryColumn {
			value *= 1000
		}
	}
	found.value = value * scale
	return found, nil
}

// splitMarks returns a number as Go writes it, and what its points and commas show. It returns "" if they make no sense.
func splitMarks(number string) (string, amount) {
	last := strings.LastIndexAny(number, ".,")
	if last < 0 {
		return number, amount{}
	}
	mark, whole, fraction := number[last], number[:last], number[last+1:]
	other := '.' + ',' - mark
	switch {
	case strings.IndexByte(whole, mark) >= 0:
		return ungrouped(number, mark), amount{decimalMark: other}
	case strings.IndexByte(whole, other) >= 0:
		if whole = ungrouped(whole, other); whole == "" {
			return "", amount{}
		}
	case len(fraction) == 3 && !strings.ContainsAny(fraction, "eE") && len(whole) >= 1 && len(whole) <= 3 && whole[0] > '0':
		return whole + "." + fraction, amount{doubtfulMark: mark}
	}
	return whole + "." + fraction, amount{decimalMark: mark}
}

// ungrouped takes groups of three digits, and those of two that India has before the last.
func ungrouped(number string, mark byte) string {
	groups := strings.Split(number, string(mark))
	for i, group := range groups[1:] {
		if len(group) != 3 && (len(group) != 2 || i == len(groups)-2) || strings.ContainsAny(group, ".,") {
			return ""
		}
	}
	return strings.Join(groups, "")
}
