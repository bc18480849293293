package dump

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/evenkeel-io/evenkeel/internal/files/textfile"
)

// placedError already names its file and place.
type placedError struct {
	place place
	err   error
}

func (e *placedError) Error() string { return e.place.String() + ": " + e.err.Error() }
func (e *placedError) Unwrap() error { return e.err }

// formError is a fault in how a file was saved, which saving it again mends.
type formError string

func (e formError) Error() string { return string(e) }

const (
	errNoObjects    formError = "no Kubernetes objects found"
	errEmpty        formError = "the file is empty"
	errCutShort     formError = "the file is cut short"
	errListCutShort formError = "the list ends without its kind, so the file seems cut short"
	errStartMissing formError = "this line does not fit the indentation above it, so the start of the file may be missing"
	errTabs         formError = "this line is indented with a tab, and YAML allows only spaces"
	errTable        formError = "this is a table, as kubectl prints without -o, and it leaves out most of each object"
	errDescribe     formError = "this is the output of kubectl describe, which is for people to read"
	errRedactedName formError = "the bundle's redaction hid the names of the nodes, so their pods cannot be told apart"
)

// redacted is what troubleshoot.sh writes for an address, even in a name.
const redacted = "***HIDDEN***"

func withAdvice(err error) error {
	if _, ok := errors.AsType[formError](err); !ok && !errors.Is(err, textfile.ErrDamaged) {
		return err
	}
	return fmt.Errorf(`%w; make a dump with "evenkeel snapshot > cluster.json" or "kubectl get nodes,pods -A -o json > cluster.json"`, err)
}

var (
	tableRow      = regexp.MustCompile(`^\w[^\s:]*(  +|\t)[^\s:#]`)
	describeStart = regexp.MustCompile(`^Name:(  |\t)`)
	kubectlError  = regexp.MustCompile(`^(Error from server|Unable to connect to the server|The connection to the server|error: (You must|the server))`)
)

// otherOutput recognises a line that is not YAML, though it might parse.
func otherOutput(line []byte) error {
	// Text in a block is indented by two spaces or more, and may begin with anything.
	if err := textfile.Mistake(bytes.TrimPrefix(line, []byte(" "))); err != nil {
		return err
	}
	switch {
	case line[0] == ' ' || line[0] == '-':
	case tableRow.Match(line):
		return errTable
	case describeStart.Match(line):
		return errDescribe
	case kubectlError.Match(line):
		return formError(fmt.Sprintf("kubectl failed here, with %q", line[:min(len(line), 200)]))
	}
	return nil
}

// yamlError is a fault in the syntax of YAML, in the library's words.
type yamlError struct {
	line    int
	problem string
}

func (e *yamlError) Error() string { return "invalid YAML: " + e.problem }

// isAtEnd reports whether the text ran out in a quotation or a key.
func (e *yamlError) isAtEnd(last place) bool {
	return strings.Contains(e.problem, "end of stream") || e.line >= last.line && strings.Contains(e.problem, "expected ':'")
}

var (
	yamlErrorPattern = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)`)
	tabIndent        = regexp.MustCompile(`^[ -]*\t`)
)

// explainYAMLError places an error in text, whose first line follows the place before.
func explainYAMLError(err error, text []byte, before place) error {
	match := yamlErrorPattern.FindStringSubmatch(err.Error())
	number, _ := strconv.Atoi(match[1]) // The library leaves out the first line's number.
	at, problem := before, match[2]
	at.line += max(number, 1)
	switch {
	case strings.Contains(problem, "max depth"):
		return &placedError{at, errDepth}
	case strings.Contains(problem, "<document start>") && bytes.HasPrefix(text, []byte(" ")):
		at.line = before.line + number + 1 // The library counts these lines from 0.
		return &placedError{at, errStartMissing}
	}
	// The library names a line near the cause, or none.
	here := before
	for line := range bytes.Lines(text) {
		here.line++
		switch distance := here.line - at.line; {
		case (distance == 0 || distance > 0 && strings.Contains(problem, "tab character")) && tabIndent.Match(line):
			return &placedError{here, errTabs}
		case distance >= -1 && distance <= 1 && bytes.Contains(line, []byte(textfile.NoBreakSpace)):
			return &placedError{here, textfile.ErrNoBreakSpace}
		case strings.Contains(problem, "control characters") && bytes.Contains(line, []byte(textfile.ColourCode)):
			return &placedError{here, textfile.ErrColour}
		}
	}
	return &placedError{at, &yamlError{at.line, problem}}
}

// strays are values that are not Kubernetes objects, among some that are.
type strays struct {
	count int
	first place
}

func (s *strays) add(at place) { s.merge(strays{1, at}) }

func (s *strays) merge(more strays) {
	if s.count == 0 {
		s.first = more.first
	}
	s.count += more.count
}

// sample counts names, and keeps the first few in alphabetical order.
type sample struct {
	count int
	first []string
}

func (s *sample) add(name string) {
	const shown = 3
	position, _ := slices.BinarySearch(s.first, name)
	s.count++
	s.first = slices.Insert(s.first, position, name)[:min(s.count, shown)]
}

func (s *sample) String() string {
	if more := s.count - len(s.first); more > 0 {
		return fmt.Sprintf("%s and %d more", strings.Join(s.first, ", "), more)
	}
	return strings.Join(s.first, ", ")
}
