package usagefile

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"
)

// The columns that a file needs.
const (
	timeColumn = iota
	namespaceColumn
	workloadColumn
	cpuColumn
	memoryColumn
	columnCount
)

const (
	columnList = "time, namespace, workload, cpu and memory"
	// mostTitleLines may come before the header.
	mostTitleLines = 50
)

var columnNames = [columnCount]string{"time", "namespace", "workload", "cpu", "memory"}

// columnAliases are the other words with which a column's title may begin.
var columnAliases = map[string]string{"timestamp": "time", "datetime": "time", "mem": "memory"}

// header says where each column is.
type header struct {
	separator rune
	titles    []string
	index     [columnCount]int
	// units are those that the titles of cpu and memory name, or "".
	units [columnCount]string
	// lines counts those up to and including the header.
	lines int
}

// readHeader takes the first line that names all the columns, with whichever separator.
func readHeader(text *bufio.Reader) (*header, error) {
	var nearest *header
	for number := 1; number <= mostTitleLines; number++ {
		line, err := text.ReadString('\n')
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
		for _, separator := range ",;\t|" {
			found := splitHeader(line, separator, number)
			if len(found.missing()) == 0 {
				return found, found.check()
			}
			if len(found.missing()) < columnCount && (nearest == nil || len(found.missing()) < len(nearest.missing())) {
				nearest = found
			}
		}
	}
	if nearest == nil {
		return nil, errors.New("no line at the top names the columns; a usage file begins with: " + strings.Join(columnNames[:], ","))
	}
	return nil, fmt.Errorf("line %d: the header has no column for %s; a usage file has %s, with a row for each workload and time",
		nearest.lines, strings.Join(nearest.missing(), ", "), columnList)
}

func newTable(text io.Reader, separator rune) *csv.Reader {
	table := csv.NewReader(text)
	table.Comma, table.FieldsPerRecord, table.LazyQuotes, table.TrimLeadingSpace = separator, -1, true, separator != '\t'
	return table
}

func splitHeader(line string, separator rune, number int) *header {
	h := &header{separator: separator, lines: number, index: [columnCount]int{-1, -1, -1, -1, -1}}
	h.titles, _ = newTable(strings.NewReader(line), separator).Read() // A line that cannot be split is no header.
	for i, title := range h.titles {
		// A title that says least wins, so "cpu" is taken before "cpu request".
		if column, rest := columnOf(title); column >= 0 && (h.index[column] < 0 || understands(column, rest) && !understands(column, h.units[column])) {
			h.index[column], h.units[column] = i, rest
		}
	}
	return h
}

// columnOf returns the column that a title names, or -1, and the words that may name a unit.
func columnOf(title string) (column int, rest string) {
	words := strings.FieldsFunc(title, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '%' })
	words = slices.DeleteFunc(words, func(word string) bool {
		return slices.Contains([]string{"use", "usage", "used", "name", "in"}, strings.ToLower(word))
	})
	if len(words) == 0 {
		return -1, ""
	}
	first := strings.ToLower(words[0])
	return slices.Index(columnNames[:], cmp.Or(columnAliases[first], first)), strings.Join(words[1:], " ")
}

// understands reports whether the rest of a title leaves no doubt of what the column holds.
func understands(column int, rest string) bool {
	if column == timeColumn {
		return slices.Contains([]string{"", "utc", "gmt", "s", "ms", "unix", "epoch"}, strings.ToLower(rest))
	}
	_, known := scaleOf(column, rest)
	return rest == "" || known
}

func (h *header) missing() (names []string) {
	for column, index := range h.index {
		if index < 0 {
			names = append(names, columnNames[column])
		}
	}
	return names
}

func (h *header) check() error {
	for column, index := range h.index {
		if !understands(column, h.units[column]) {
			return fmt.Errorf("line %d: it is not clear what the column %.60q holds; %s", h.lines, h.titles[index], columnAdvice[column])
		}
	}
	for i, title := range h.titles {
		if column, rest := columnOf(title); column >= 0 && i != h.index[column] && understands(column, rest) {
			return fmt.Errorf("line %d: two columns are named %s; remove one", h.lines, columnNames[column])
		}
	}
	return nil
}

var columnAdvice = [columnCount]string{
	"name it time, and put any zone in its values", "name it namespace", "name it workload",
	"name it cpu, and give cores or quantities such as 250m", "name it memory, and give bytes or quantities such as 512Mi",
}
