package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"regexp"
	"strings"
)

const (
	// lookahead is how much prose may come before the first fence.
	lookahead = 32 << 10
	// lineHead is how much of a line decides what it is. It holds the longest first line of a log.
	lineHead = 1024
	logStart = "==== START logs for container "
)

var (
	fence       = regexp.MustCompile("^ *(```+|~~~+)[^`]*$")
	dataOpening = regexp.MustCompile(`^\s*(\[\s*$|[\[\s]*\{\s*("|$)|[-{\s]*["']?(apiVersion|kind|items|metadata|spec)["']?\s*:)`)
	yamlKey     = regexp.MustCompile(`^[^\s@]+ *:(\s|$)`)
	// remark is what kubectl writes to standard error when it succeeds.
	remark = regexp.MustCompile(`^(Warning: |[IWE]\d{4} \d\d:\d\d:|No resources found|Cluster info dumped to )`)
	prompt = regexp.MustCompile(strings.Join([]string{
		`^(\(\S+\) )*\[?[\w.-]+@[\w.-]+`, // me@box:~$ and [me@box ~]$
		`^(PS |[A-Za-z]:\\)[^>]*>`,       // PowerShell and cmd
		`^([^\s\[]\S*)?[$%#>](\s|$)`,     // $ and bash-5.2#
		`^[^\s\[]\S* [$%❯](\s|$)`,        // ~/work $
		`^[~/]\S* [#>](\s|$)`,            // / #
		`^[➜❯›»λ→▶┌└╭╰]`,                 // themes
		`^(\+ |sudo )?(kubectl|oc|evenkeel)(\.exe)? `,
	}, "|"))
)

// Unwrap empties the lines that surround JSON or YAML, so that the rest keep
// their numbers: shell prompts, kubectl's remarks, Markdown fences with the
// prose outside them, and the logs in "kubectl cluster-info dump". It calls
// cutInLog if the text ends within one.
func Unwrap(text io.Reader, cutInLog func()) io.Reader {
	u := &unwrapper{cutInLog: cutInLog, text: bufio.NewReaderSize(&stickyReader{text: text}, lookahead)}
	head, _ := u.text.Peek(lookahead) // Read meets the error again.
	for line := range bytes.Lines(head) {
		if dataOpening.Match(line) {
			break
		}
		if fence.Match(line) {
			u.inProse, u.fenceIndent = true, indentOf(line)
			break
		}
	}
	return u
}

type unwrapper struct {
	text *bufio.Reader
	// midLine is set while a line is passed on.
	midLine          bool
	inFence, inProse bool
	// fenceIndent is that of the first fence. Deeper ones are in the text of some value.
	fenceIndent int
	// continued is set after a command that ends in a backslash.
	continued bool
	// logEnd ends the log that is being skipped.
	logEnd   []byte
	cutInLog func()
}

func (u *unwrapper) Read(buffer []byte) (n int, err error) {
	for n < len(buffer) {
		if _, err := u.text.Peek(1); err != nil {
			if errors.Is(err, io.EOF) && u.logEnd != nil {
				u.cutInLog()
			}
			return n, err
		}
		if u.midLine || !u.wraps() {
			n += u.pass(buffer[n:])
		} else if u.skipLine() {
			buffer[n] = '\n'
			n++
		}
	}
	return n, nil
}

// pass copies a line and the indented ones after it, which are most of a dump and need no look.
func (u *unwrapper) pass(buffer []byte) int {
	text, _ := u.text.Peek(min(u.text.Buffered(), len(buffer)))
	end := 0
	for {
		length := bytes.IndexByte(text[end:], '\n') + 1
		if u.midLine = length == 0; u.midLine {
			end = len(text)
			break
		}
		if end += length; end == len(text) || text[end] != ' ' && text[end] != '\n' || u.fenceIndent > 0 {
			break
		}
	}
	n, _ := u.text.Read(buffer[:end]) // It is all in the buffer.
	return n
}

// wraps reports whether the next line is no part of the data, and notes what it begins.
func (u *unwrapper) wraps() bool {
	if u.logEnd != nil {
		return true
	}
	line := u.peekLine()
	switch indent := indentOf(line); {
	case len(line) == 0:
		u.continued = false
		return false
	case indent <= u.fenceIndent && indent < len(line) && (line[indent] == '`' || line[indent] == '~') && fence.Match(line):
		u.inFence, u.inProse = !u.inFence, u.inFence
		return true
	case u.inProse:
		u.inProse = !dataOpening.Match(line)
		return u.inProse
	case bytes.HasPrefix(line, []byte(logStart)):
		u.logEnd = bytes.Replace(line, []byte("START"), []byte("END"), 1)
		return true
	case u.continued || isFromTerminal(line[min(indent, u.fenceIndent):]):
		u.continued = bytes.HasSuffix(line, []byte(`\`))
		return true
	}
	return false
}

func (u *unwrapper) peekLine() []byte {
	head, _ := u.text.Peek(min(u.text.Buffered(), lineHead))
	if bytes.IndexByte(head, '\n') < 0 {
		head, _ = u.text.Peek(lineHead)
	}
	line, _, _ := bytes.Cut(head, []byte("\n"))
	return bytes.TrimRight(bytes.TrimPrefix(line, []byte(ByteOrderMark)), " \t\r")
}

func isFromTerminal(line []byte) bool {
	const syntax = " \t\"'{}],#-!&*?|"
	if strings.IndexByte(syntax, line[0]) >= 0 {
		return false
	}
	return remark.Match(line) || !yamlKey.Match(line) && prompt.Match(line)
}

func indentOf(line []byte) int { return len(line) - len(bytes.TrimLeft(line, " ")) }

// skipLine reports whether the line has a line break.
func (u *unwrapper) skipLine() bool {
	for {
		text, _ := u.text.Peek(u.text.Buffered())
		var err error
		if bytes.IndexByte(text, '\n') < 0 {
			text, err = u.text.Peek(lookahead)
		}
		line, _, ended := bytes.Cut(text, []byte("\n"))
		if !ended && err == nil {
			// The end of a log may follow the last line's text directly, so a long line keeps its tail.
			_, _ = u.text.Discard(len(text) - 2*lineHead)
			continue
		}
		if u.logEnd != nil && bytes.HasSuffix(bytes.TrimRight(line, " \t\r"), u.logEnd) {
			u.logEnd = nil
		}
		_, _ = u.text.Discard(min(len(line)+1, len(text)))
		return ended
	}
}

// stickyReader repeats its first error, which bufio would hand to one Peek and then forget.
type stickyReader struct {
	text io.Reader
	err  error
}

func (s *stickyReader) Read(buffer []byte) (n int, err error) {
	if s.err == nil {
		n, s.err = s.text.Read(buffer)
	}
	return n, s.err
}
