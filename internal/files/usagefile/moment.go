package usagefile

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// moment is a time as the file spells it. Where 03/04/2026 could be either, the two readings differ, and one that is impossible is zero.
type moment struct {
	dayFirst, monthFirst time.Time
	// zoned is set if the file says which zone it is in.
	zoned bool
	text  string
	line  int
}

var (
	errNoTime = errors.New("is not a time such as 2026-03-02T14:05:00Z, 02.03.2026 14:05 or Unix seconds")
	errZone   = errors.New("names a time zone that is not known here; write its offset, such as +02:00")

	clockPattern   = regexp.MustCompile(`(?i)(?:^|[ T_,])(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:([AP])\.?M\b\.?)?`)
	compactPattern = regexp.MustCompile(`^(20\d\d)(\d\d)(\d\d)[T ]?(\d\d)(\d\d)(\d\d)(Z|[-+][\d:]+)?$`)
	offsetPattern  = regexp.MustCompile(`^(?:UTC|GMT)? ?([-+])(\d\d?)(?::?(\d\d))?(?: ?\(?[A-Z][A-Za-z ]+\)?| ?\[.*\])?$`)
	lastYear       = regexp.MustCompile(`(?:^| )20\d\d$`)

	// zoneHours has the abbreviations that mean one thing. CST, IST and BST do not.
	zoneHours = map[string]int{
		"": 0, "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11,
		"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
	}
)

func parseMoment(text string) (moment, error) {
	text = compactPattern.ReplaceAllString(strings.Join(strings.Fields(text), " "), "$1-$2-$3 $4:$5:$6$7")
	if number, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64); err == nil {
		return numberedMoment(number, text)
	}
	date, zone, clock := text, "", time.Duration(0)
	if at := clockPattern.FindStringIndex(text); at != nil {
		var valid bool
		if clock, valid = parseClock(clockPattern.FindStringSubmatch(text)); !valid {
			return moment{}, errNoTime
		}
		// The year comes last in what date(1) prints.
		rest := text[at[1]:]
		year := lastYear.FindString(rest)
		date, zone = text[:at[0]]+" "+year, strings.TrimSpace(strings.TrimSuffix(rest, year))
	}
	dayFirst, monthFirst := parseDate(date)
	if dayFirst.IsZero() && monthFirst.IsZero() {
		return moment{}, errNoTime
	}
	location, err := parseZone(zone)
	if err != nil {
		return moment{}, err
	}
	at := func(day time.Time) time.Time {
		if day.IsZero() {
			return day
		}
		return time.Date(day.Year(), day.Month(), day.Day(), 0, 0, int(clock.Seconds()), 0, location).UTC()
	}
	return moment{dayFirst: at(dayFirst), monthFirst: at(monthFirst), zoned: zone != ""}, nil
}

// numberedMoment takes a spreadsheet's count of days, or Unix time in seconds or thousandths of them. Their sizes tell them apart.
func numberedMoment(number float64, text string) (moment, error) {
	const unixDay, earliest, latest = 25569, 9e8, 4e9
	if kept, _, found := strings.Cut(strings.ToUpper(text), "E"); found && len(kept) < len("1.772460000") && number >= earliest {
		return moment{}, errors.New("has been rounded by a spreadsheet; format the column as a whole number, and save again")
	}
	for i, seconds := range []float64{(number - unixDay) * 86400, number, number / 1e3, number / 1e6, number / 1e9} {
		if seconds >= earliest && seconds < latest {
			at := time.Unix(int64(math.Round(seconds)), 0).UTC()
			return moment{dayFirst: at, monthFirst: at, zoned: i > 0}, nil
		}
	}
	return moment{}, errNoTime
}

func parseClock(parts []string) (clock time.Duration, valid bool) {
	hour, minute, second := digits(parts[1]), digits(parts[2]), digits(parts[3])
	if parts[4] != "" {
		if hour > 12 {
			return 0, false
		}
		if hour %= 12; strings.EqualFold(parts[4], "p") {
			hour += 12
		}
	}
	clock = time.Duration(hour*3600+minute*60+second) * time.Second
	return clock, clock <= 24*time.Hour && minute < 60 && second <= 60
}

// digits is zero for text that is no number.
func digits(text string) int {
	number, _ := strconv.Atoi(text)
	return number
}

func parseZone(zone string) (*time.Location, error) {
	if hours, known := zoneHours[strings.ToUpper(zone)]; known {
		return time.FixedZone("", hours*3600), nil
	}
	if parts := offsetPattern.FindStringSubmatch(zone); parts != nil && digits(parts[2]) <= 14 && digits(parts[3]) < 60 {
		return time.FixedZone("", digits(parts[1]+"1")*(digits(parts[2])*3600+digits(parts[3])*60)), nil
	}
	if strings.Contains(zone, "/") {
		if location, err := time.LoadLocation(zone); err == nil {
			return location, nil
		}
	}
	return nil, errZone
}

// parseDate returns both readings of a date.
func parseDate(text string) (dayFirst, monthFirst time.Time) {
	var numbers []string
	month := 0
	for _, word := range strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }) {
		switch named := monthNamed(word); {
		case unicode.IsDigit(rune(word[0])):
			numbers = append(numbers, strings.TrimRight(word, "stndrh"))
		case named > 0:
			month = named
		case word != "at" && !isWeekday(word):
			return dayFirst, monthFirst
		}
	}
	switch {
	case month > 0 && len(numbers) == 2 && len(numbers[0]) == 4:
		dayFirst = dateOf(numbers[0], month, digits(numbers[1]))
	case month > 0 && len(numbers) == 2:
		dayFirst = dateOf(numbers[1], month, digits(numbers[0]))
	case month > 0 || len(numbers) != 3:
	case len(numbers[0]) == 4:
		dayFirst = dateOf(numbers[0], digits(numbers[1]), digits(numbers[2]))
	case strings.Contains(text, "."): // Nobody puts the month first with dots.
		dayFirst = dateOf(numbers[2], digits(numbers[1]), digits(numbers[0]))
	default:
		return dateOf(numbers[2], digits(numbers[1]), digits(numbers[0])), dateOf(numbers[2], digits(numbers[0]), digits(numbers[1]))
	}
	return dayFirst, dayFirst
}

func isWeekday(word string) bool {
	for day := time.Sunday; day <= time.Saturday; day++ {
		if strings.HasPrefix(strings.ToLower(day.String()), word) {
			return true
		}
	}
	return false
}

func monthNamed(word string) int {
	for month := time.January; month <= time.December; month++ {
		if len(word) >= 3 && strings.HasPrefix(strings.ToLower(month.String()), word) {
			return int(month)
		}
	}
	return 0
}

// dateOf is zero for a day that there is not, or one from before there were clusters.
func dateOf(yearText string, month, day int) time.Time {
	year := digits(yearText)
	if len(yearText) == 2 {
		year += 2000
	}
	date := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	if year < 2000 || year > 2099 || int(date.Month()) != month || date.Day() != day {
		return time.Time{}
	}
	return date
}

// settleDates gives each moment the one reading that suits the whole file, and says if that took a guess.
func settleDates(moments []moment) (times []time.Time, guess string, err error) {
	var byDay, byMonth []time.Time
	var notDay, notMonth, doubtful *moment
	for i := range moments {
		m := &moments[i]
		byDay, byMonth = append(byDay, m.dayFirst), append(byMonth, m.monthFirst)
		switch {
		case m.dayFirst.IsZero():
			notDay = cmp.Or(notDay, m)
		case m.monthFirst.IsZero():
			notMonth = cmp.Or(notMonth, m)
		case !m.dayFirst.Equal(m.monthFirst):
			doubtful = cmp.Or(doubtful, m)
		}
	}
	switch {
	case notDay != nil && notMonth != nil:
		return nil, "", fmt.Errorf("line %d has the day first in %q, and line %d the month in %q; write dates as 2026-03-02",
			notMonth.line, notMonth.text, notDay.line, notDay.text)
	case notDay != nil:
		return byMonth, "", nil
	case notMonth != nil || doubtful == nil:
		return byDay, "", nil
	}
	// Days that follow each other are a month apart in the wrong reading.
	const reading = "%q is read with the %s first, as the file's days then follow each other"
	switch day, month := spanOf(byDay), spanOf(byMonth); {
	case 2*day < month:
		return byDay, fmt.Sprintf(reading, doubtful.text, "day"), nil
	case 2*month < day:
		return byMonth, fmt.Sprintf(reading, doubtful.text, "month"), nil
	}
	return nil, "", fmt.Errorf("line %d: %q could have the day or the month first; write dates as 2026-03-02", doubtful.line, doubtful.text)
}

func spanOf(times []time.Time) time.Duration {
	return slices.MaxFunc(times, time.Time.Compare).Sub(slices.MinFunc(times, time.Time.Compare))
}
