// Package report shows plans and policies to people, in a terminal or as a web page.
package report

import (
	"cmp"
	"io"
	"math"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/term"
)

// Terminal says what an output can show.
type Terminal struct {
	Width   int
	Color   bool
	Unicode bool
	// Interactive outputs can redraw a line.
	Interactive bool
}

const (
	narrowest, widest = 40, 120
	pipeWidth         = 100
)

// Detect examines an output and the environment. Pipes and NO_COLOR get no escape sequences.
func Detect(out io.Writer) Terminal {
	detected, dumb := Terminal{Width: pipeWidth}, os.Getenv("TERM") == "dumb"
	if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) && !dumb {
		detected.Interactive = true
		// Windows' old console would print the sequences as they are.
		oldConsole := runtime.GOOS == "windows" && os.Getenv("WT_SESSION") == "" && os.Getenv("TERM") == ""
		detected.Color = os.Getenv("NO_COLOR") == "" && !oldConsole
		if width, _, err := term.GetSize(int(file.Fd())); err == nil && width > 0 {
			detected.Width = min(max(width, narrowest), widest)
		}
	}
	locale := strings.ToUpper(cmp.Or(os.Getenv("LC_ALL"), os.Getenv("LC_CTYPE"), os.Getenv("LANG"), "UTF-8"))
	detected.Unicode = !dumb && strings.Contains(locale, "UTF") && (runtime.GOOS != "windows" || detected.Interactive)
	return detected
}

// style is the parameter of an SGR escape sequence.
type style string

const (
	plain  style = ""
	bold   style = "1"
	dim    style = "2"
	red    style = "31"
	green  style = "32"
	yellow style = "33"
	blue   style = "34"
)

// span is safe text in one style. Only styled makes one, so nothing reaches the terminal unchecked.
type span struct {
	text  string
	style style
}

// cell is a run of spans.
type cell []span

func styled(how style, text string) cell { return cell{{Text(text), how}} }

func (c cell) width() int {
	total := 0
	for _, part := range c {
		total += utf8.RuneCountInString(part.text)
	}
	return total
}

// screen collects the lines of a report.
type screen struct {
	Terminal
	strings.Builder
}

func (s *screen) line(parts ...cell) {
	var line strings.Builder
	for _, part := range parts {
		for _, run := range part {
			if s.Color && run.style != plain && run.text != "" {
				line.WriteString("\x1b[" + string(run.style) + "m" + run.text + "\x1b[0m")
			} else {
				line.WriteString(run.text)
			}
		}
	}
	s.WriteString(strings.TrimRight(line.String(), " ") + "\n")
}

// heading begins a section.
func (s *screen) heading(title string, rest ...cell) {
	s.line()
	s.line(styled(bold, title), slices.Concat(rest...))
}

// paragraph wraps text between words.
func (s *screen) paragraph(indent int, how style, text string) {
	for _, line := range wrap(text, s.Width-indent) {
		s.line(spaces(indent), styled(how, line))
	}
}

func wrap(text string, width int) []string {
	var lines []string
	for word := range strings.FieldsSeq(Text(text)) {
		if last := len(lines) - 1; last >= 0 && utf8.RuneCountInString(lines[last]+word) < width {
			lines[last] += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	return lines
}

func spaces(count int) cell { return styled(plain, strings.Repeat(" ", max(count, 0))) }

func (s *screen) table(rows [][]cell) {
	var widths []int
	for _, row := range rows {
		for column, content := range row {
			if column == len(widths) {
				widths = append(widths, 0)
			}
			widths[column] = max(widths[column], content.width())
		}
	}
	const gutter = 2
	for _, row := range rows {
		var parts []cell
		for column, content := range row {
			parts = append(parts, content, spaces(widths[column]-content.width()+gutter))
		}
		s.line(parts...)
	}
}

func cells(how style, texts ...string) []cell {
	row := make([]cell, len(texts))
	for i, text := range texts {
		row[i] = styled(how, text)
	}
	return row
}

// bar draws a share of width. The part above kept, which a plan changes, stands out.
func (s *screen) bar(share, kept float64, change style, width int) cell {
	full, changed, empty := "#", "=", "."
	if s.Unicode {
		full, changed, empty = "█", "▒", "·"
	}
	if s.Color {
		changed = full
	}
	length := func(share float64) int { return int(math.Round(min(max(share, 0), 1) * float64(width))) }
	filled, stays := length(share), length(min(share, kept))
	return cell{
		{strings.Repeat(full, stays), blue},
		{strings.Repeat(changed, filled-stays), change},
		{strings.Repeat(empty, width-filled), dim},
	}
}

func (s *screen) flush(out io.Writer) error {
	_, err := io.WriteString(out, s.String())
	return err
}

// Text makes a string from a cluster or a file safe to print on one line:
// escape sequences, line breaks and changes of direction are spelt out.
func Text(untrusted string) string {
	var safe strings.Builder
	for _, character := range untrusted {
		if unicode.IsGraphic(character) {
			safe.WriteRune(character)
		} else {
			safe.WriteString(strings.Trim(strconv.QuoteRune(character), "'"))
		}
	}
	return safe.String()
}

// Lines is Text for a message whose own line breaks and tabs stay.
func Lines(message string) string {
	lines := strings.Split(strings.TrimRight(message, "\n"), "\n")
	for i, line := range lines {
		lines[i] = Text(strings.ReplaceAll(line, "\t", "  "))
	}
	return strings.Join(lines, "\n")
}
