// Package usagefile reads workloads' past use from a table, as spreadsheets and dashboards save one.
package usagefile

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
	"github.com/evenkeel-io/evenkeel/internal/files/textfile"
)

// The limits on a file. A week of 10,000 workloads at five minutes has 20 million rows, in about 1.2 GiB.
const (
	maxBytes     = 2 << 30
	maxRows      = 25_000_000
	maxWorkloads = 200_000
	maxTimes     = 2_000_000
	maxLineBytes = 1 << 20
)

var (
	errSize = fmt.Errorf("the file is over the limit of %d GiB of text, %d rows, %d workloads or %d different times; export fewer days or a longer step",
		maxBytes>>30, maxRows, maxWorkloads, maxTimes)
	errLongLine = fmt.Errorf("a row is over the limit of %d MiB; is a quotation mark left open?", maxLineBytes>>20)
)

// Read returns the history in a file, and warnings about what it could not use or had to assume.
func Read(file io.Reader) (*history.History, []string, error) {
	content, err := textfile.Inflate(file)
	if err != nil {
		return nil, nil, err
	}
	if textfile.PackagingOf(content) == textfile.Zip {
		return nil, nil, errors.New("this is a workbook or a zip archive; save the sheet as CSV, or unpack it")
	}
	decoded, err := textfile.Decode(content)
	if err != nil {
		return nil, nil, err
	}
	metered := &meter{text: decoded}
	text := bufio.NewReaderSize(metered, 64<<10)
	head, err := readHeader(text)
	if err != nil {
		return nil, nil, err
	}
	s := &sheet{header: head, rows: map[history.Key]*[]row{}, momentIndex: map[string]int32{}}
	table := newTable(text, head.separator)
	table.ReuseRecord = true
	for line := head.lines; ; {
		cells, err := table.Read()
		if errors.Is(err, io.EOF) {
			return s.finish()
		} else if err != nil {
			return nil, nil, fmt.Errorf("after line %d: %w", line, err)
		}
		line, _ = table.FieldPos(0)
		line, metered.sinceRow = line+head.lines, 0
		if err := s.add(cells, line); err != nil {
			return nil, nil, fmt.Errorf("line %d: %w", line, err)
		}
	}
}

// meter holds the text to its limits.
type meter struct {
	text            io.Reader
	total, sinceRow int64
}

func (m *meter) Read(buffer []byte) (int, error) {
	switch {
	case m.total > maxBytes:
		return 0, errSize
	case m.sinceRow > maxLineBytes:
		return 0, errLongLine
	}
	n, err := m.text.Read(buffer)
	m.total, m.sinceRow = m.total+int64(n), m.sinceRow+int64(n)
	return n, err
}

// row is one replica's mean use at one of the sheet's moments, in cores and bytes. NaN is unknown.
type row struct {
	moment int32
	use    [2]float32
	// doubtful are the marks that may yet turn out to group thousands.
	doubtful [2]byte
}

// cell is a place to point at in a message.
type cell struct {
	line int
	text string
}

// sheet gathers the rows, since only all of them show the step, the order of day and month, and the decimal mark.
type sheet struct {
	*header

	rows        map[history.Key]*[]row
	count       int
	moments     []moment
	momentIndex map[string]int32
	// decimalMarks and doubtfulMarks have the first cell with each.
	decimalMarks, doubtfulMarks marks
	blank, negative, nameless   tally
}

// marks is indexed by a point or a comma.
type marks ['.' + 1]*cell

func (m *marks) note(mark byte, line int, text string) {
	if mark != 0 && m[mark] == nil {
		m[mark] = &cell{line, text}
	}
}

// tally counts the cells with one fault.
type tally struct {
	count, firstLine int
}

func (t *tally) add(line int) { t.count, t.firstLine = t.count+1, cmp.Or(t.firstLine, line) }

func (s *sheet) add(cells []string, line int) error {
	filled := 0
	for i := range cells {
		if cells[i] = strings.TrimSpace(strings.TrimPrefix(cells[i], textfile.ByteOrderMark)); cells[i] != "" {
			filled = i + 1
		}
	}
	switch {
	case filled == 0 || strings.HasPrefix(cells[0], "# ") || cells[0] == "```":
		return nil
	case filled > len(s.titles):
		return fmt.Errorf("the row has %d cells and the header %d; a number with a comma needs quotation marks", filled, len(s.titles))
	case len(cells) <= slices.Max(s.index[:]):
		return fmt.Errorf("the row %.60q has %d of the header's %d cells; is it a note, or is the file cut short?", cells[0], len(cells), len(s.titles))
	}
	at := func(column int) string { return cells[s.index[column]] }
	if strings.EqualFold(at(timeColumn), strings.TrimSpace(s.titles[s.index[timeColumn]])) {
		return s.checkRepeatedHeader(cells)
	}
	var next row
	var err error
	for i, column := range []int{cpuColumn, memoryColumn} {
		if next.use[i], next.doubtful[i], err = s.amountOf(at(column), column, line); err != nil {
			return err
		}
	}
	// A workload may come with its kind, as plans and kubectl name it.
	name := at(workloadColumn)
	key := history.Key{Namespace: at(namespaceColumn), Workload: name[strings.LastIndexByte(name, '/')+1:]}
	if key.Namespace == "" || key.Workload == "" {
		s.nameless.add(line)
		return nil
	}
	if next.moment, err = s.momentOf(at(timeColumn), line); err != nil {
		return err
	}
	rows := s.rows[key]
	if rows == nil {
		rows = new([]row)
		s.rows[key] = rows
	}
	*rows = append(*rows, next)
	if s.count++; s.count > maxRows || len(s.rows) > maxWorkloads || len(s.moments) > maxTimes {
		return errSize
	}
	return nil
}

// checkRepeatedHeader lets files be joined, if their columns are the same.
func (s *sheet) checkRepeatedHeader(cells []string) error {
	for _, index := range s.index {
		if !strings.EqualFold(cells[index], strings.TrimSpace(s.titles[index])) {
			return fmt.Errorf("this header differs from the one in line %d", s.lines)
		}
	}
	return nil
}

func (s *sheet) momentOf(text string, line int) (int32, error) {
	index, seen := s.momentIndex[text]
	if !seen {
		found, err := parseMoment(text)
		if err != nil {
			return 0, fmt.Errorf("%.60q %w", text, err)
		}
		found.text, found.line, index = strings.Clone(text), line, int32(len(s.moments))
		s.moments, s.momentIndex[found.text] = append(s.moments, found), index
	}
	return index, nil
}

func (s *sheet) amountOf(text string, column, line int) (value float32, doubtfulMark byte, err error) {
	found, err := parseAmount(text, column, s.units[column])
	switch {
	case err != nil && column == cpuColumn:
		return 0, 0, fmt.Errorf("cpu is %.60q, which is neither cores, such as 0.25, nor a quantity such as 250m", text)
	case err != nil:
		return 0, 0, fmt.Errorf("memory is %.60q, which is neither bytes nor a quantity such as 512Mi", text)
	case math.IsNaN(found.value):
		s.blank.add(line)
	case found.value < 0:
		s.negative.add(line)
		found.value = math.NaN()
	}
	s.decimalMarks.note(found.decimalMark, line, text)
	s.doubtfulMarks.note(found.doubtfulMark, line, text)
	return float32(found.value), found.doubtfulMark, nil
}
