package dump

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/evenkeel-io/evenkeel/internal/files/textfile"
)

// A batch is how much of a list is parsed at once. An alias reaches no further back than its batch.
const (
	batchBytes  = 4 << 20
	batchValues = maxObjectValues / 2
)

// cut says how a list is cut between two items: what closes the YAML before
// and reopens it after, and what that adds to the JSON.
type cut struct {
	// itemStart begins the line before which the list can be cut.
	itemStart             string
	closeYAML, reopenYAML string
	closeJSON, reopenJSON string
}

var kyamlCut = cut{itemStart: "  }, {", closeYAML: "}]}", reopenYAML: "{items: [\n", closeJSON: "]}", reopenJSON: `{"items":[`}

// yamlStream turns YAML into JSON with every value on its original line. The
// library parses only whole documents, and kubectl writes a cluster as one,
// so the stream cuts long lists into batches of items.
type yamlStream struct {
	lines *bufio.Scanner
	out   bytes.Buffer
	err   error
	emit  emitter

	// next is the place of the line to be read, and first that of the batch.
	next, first place
	batch       []byte
	batchLimit  int
	// batchValues and objectValues estimate the values in the batch and in its last object.
	batchValues, objectValues int
	// blanks are empty lines that join the batch only if its document goes on.
	blanks   int
	document outline
	// resumed is the list that the batch continues.
	resumed *cut
}

// outline is what the unindented lines tell of a document.
type outline struct {
	firstKey, lastKey string
	hasItems, hasKind bool
	// inBraces is set if the document opens with a brace, and closed if the last line may close it.
	inBraces, closed bool
	// open is the list that the last line was in.
	open *cut
}

func newYAMLStream(text io.Reader, start place, limits *budget) *yamlStream {
	stream := &yamlStream{lines: bufio.NewScanner(text), next: start, first: start, batchLimit: batchBytes}
	stream.lines.Buffer(nil, maxObjectBytes)
	stream.lines.Split(scanLines)
	stream.emit.line, stream.emit.budget = start.line, limits
	return stream
}

// scanLines also ends a line at a lone carriage return, as YAML does.
func scanLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	if end := bytes.IndexAny(data, "\r\n"); end >= 0 && end+1 < len(data) && data[end] == '\r' && data[end+1] != '\n' {
		return end + 1, data[:end], nil
	}
	return bufio.ScanLines(data, atEOF)
}

func (y *yamlStream) Read(buffer []byte) (int, error) {
	for y.out.Len() == 0 && y.err == nil {
		y.err = y.advance()
	}
	if y.out.Len() > 0 {
		return y.out.Read(buffer)
	}
	return 0, y.err
}

// advance takes one line.
func (y *yamlStream) advance() error {
	if !y.lines.Scan() {
		return y.end()
	}
	line := bytes.TrimPrefix(y.lines.Bytes(), []byte(textfile.ByteOrderMark))
	if len(line) == 0 {
		y.blanks++
		y.next.line++
		return nil
	}
	if err := otherOutput(line); err != nil {
		return &placedError{y.next, err}
	}
	line, err := y.follow(line)
	if err != nil {
		return err
	}
	if len(y.batch) == 0 {
		y.first, y.blanks = y.next, 0
	}
	values := countValues(line)
	y.batchValues += values
	if y.objectValues += values; y.objectValues > maxObjectValues {
		return &placedError{y.next, errObjectValues}
	}
	if len(y.batch)+y.blanks+len(line) >= maxObjectBytes {
		return &placedError{y.first, errObjectSize}
	}
	for ; y.blanks > 0; y.blanks-- {
		y.batch = append(y.batch, '\n')
	}
	y.batch = append(append(y.batch, line...), '\n')
	y.next.line++
	return nil
}

func (y *yamlStream) end() error {
	switch err := y.lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return &placedError{y.next, errObjectSize}
	case errors.Is(err, io.ErrUnexpectedEOF):
		return &placedError{y.lastLine(), errCutShort}
	case err != nil:
		return &placedError{y.next, err}
	}
	err := y.flush(nil)
	if syntax, ok := errors.AsType[*yamlError](err); ok && (y.document.inBraces && !y.document.closed || syntax.isAtEnd(y.lastLine())) {
		return &placedError{y.lastLine(), errCutShort}
	}
	return cmp.Or(err, io.EOF)
}

func (y *yamlStream) lastLine() place {
	last := y.next
	last.line = max(last.line-y.blanks-1, 1)
	return last
}

// follow flushes the batch if the line begins a document, or an item of a long list. It returns what is left of the line.
func (y *yamlStream) follow(line []byte) (_ []byte, err error) {
	document := &y.document
	switch key := topLevelKey(line); {
	case isMarker(line, "---") || isMarker(line, "..."):
		line, err = line[len("---"):], y.flush(nil)
	case bytes.HasPrefix(line, []byte("%YAML ")):
		line = nil
	case line[0] == '{':
		// The output of two kubectl commands in one file has no marker between them.
		if document.closed || document.hasKind && !document.inBraces {
			err = y.flush(nil)
		}
		document.inBraces = document.inBraces || document.firstKey == "" && document.lastKey == ""
	case key != "":
		if (key == document.firstKey && !document.inBraces || document.closed) && (key == "apiVersion" || key == "kind") {
			err = y.flush(nil)
		}
		document.firstKey, document.lastKey, document.open = cmp.Or(document.firstKey, key), key, nil
		document.hasItems, document.hasKind = document.hasItems || key == "items", document.hasKind || key == "kind"
	case document.open == nil:
		document.open = document.listOpenedBy(line)
	case isMarker(line, document.open.itemStart):
		y.objectValues = 0
		if len(y.batch) > y.batchLimit || y.batchValues > batchValues {
			if document.open == &kyamlCut {
				line = line[len("  },"):]
			}
			err = y.flush(document.open)
		}
	}
	document.closed = document.inBraces && bytes.HasSuffix(line, []byte("}")) && line[0] != ' '
	return line, err
}

// countValues counts the marks that can begin a value or a comment. The library
// needs some hundred bytes for each, and has no limit of its own.
func countValues(line []byte) (count int) {
	for i, char := range line {
		switch char {
		case ',', '[', '{', '#':
			count++
		case ':', '-', '?':
			// YAML has line breaks outside ASCII too.
			if i+1 == len(line) || line[i+1] <= ' ' || line[i+1] >= utf8.RuneSelf {
				count++
			}
		}
	}
	return count
}

func isMarker(line []byte, marker string) bool {
	rest, found := bytes.CutPrefix(line, []byte(marker))
	return found && (len(rest) == 0 || rest[0] == ' ' || rest[0] == '\t')
}

var topLevelKeyPattern = regexp.MustCompile(`^["']?([A-Za-z][^\s:"']*)["']? *:(\s|$)`)

func topLevelKey(line []byte) string {
	if len(line) > 0 && line[0] != ' ' {
		if match := topLevelKeyPattern.FindSubmatch(line); match != nil {
			return string(match[1])
		}
	}
	return ""
}

// listOpenedBy returns the cut for a list of objects whose first item begins on the line.
func (o *outline) listOpenedBy(line []byte) *cut {
	content := bytes.TrimLeft(line, " ")
	if len(content) == 0 || content[0] == '#' {
		return nil
	}
	itemStart := string(line[:len(line)-len(content)+1])
	key := o.lastKey
	o.lastKey = "(value)"
	switch {
	case o.firstKey == "" && string(line) == "  items: [{":
		return &kyamlCut
	case isMarker(content, "-") && (key == "items" || key == "usage"): // A snapshot lists the usage of every pod.
		return &cut{itemStart: itemStart, reopenYAML: key + ":\n", closeJSON: "]}", reopenJSON: `{"` + key + `":[`}
	case isMarker(content, "-") && key == "":
		return &cut{itemStart: itemStart, reopenYAML: "\n", closeJSON: "]", reopenJSON: "["}
	}
	return nil
}

// flush turns the batch into JSON: up to a cut in its list, or to the end of its document.
func (y *yamlStream) flush(at *cut) error {
	if at == nil && y.document.firstKey == "apiVersion" && y.document.hasItems && !y.document.hasKind {
		return &placedError{y.lastLine(), errListCutShort}
	}
	y.emit.budget.expansionLeft += maxAliasGrowth * int64(len(y.batch))
	text, before := bytes.ToValidUTF8(y.batch, []byte("\uFFFD")), y.first
	before.line--
	if y.resumed != nil {
		text = append([]byte(y.resumed.reopenYAML), text...)
		before.line--
	}
	if at != nil {
		text = append(text, at.closeYAML...)
	}
	document, err := parseYAML(text)
	if err != nil {
		return explainYAMLError(err, text, before)
	}
	y.out.WriteString(strings.Repeat("\n", max(y.first.line-y.emit.line, 0)))
	y.emit.line = max(y.emit.line, y.first.line)
	converted, err := y.emit.document(document, before)
	if err != nil {
		return err
	}
	if at != nil && !bytes.HasSuffix(converted, []byte(at.closeJSON)) {
		return &placedError{y.next, &yamlError{y.next.line, "this item is outside its list"}}
	}
	if y.resumed != nil {
		converted = append([]byte{','}, bytes.TrimPrefix(converted, []byte(y.resumed.reopenJSON))...)
	}
	if at != nil {
		y.out.Write(bytes.TrimSuffix(converted, []byte(at.closeJSON)))
	} else {
		y.out.Write(append(converted, ' '))
		y.document = outline{}
	}
	y.batch, y.first, y.resumed = y.batch[:0], y.next, at
	y.batchValues, y.objectValues = 0, 0
	return nil
}

// tagDirective is of no use in Kubernetes, and the library compares each with all the others.
var tagDirective = regexp.MustCompile(`(^|[\n\r\x{85}\x{2028}\x{2029}\x{FEFF}])%TAG\s`)

// parseYAML parses one document. Unlike yaml.Unmarshal, it does not ignore text that follows.
func parseYAML(text []byte) (*yaml.Node, error) {
	if bytes.Contains(text, []byte("%TAG")) && tagDirective.Match(text) {
		return nil, errors.New("%TAG directives are not supported")
	}
	var document, next yaml.Node
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	err := decoder.Decode(&document)
	if err == nil {
		err = cmp.Or(decoder.Decode(&next), errors.New("a document begins after an unusual line break"))
	}
	if errors.Is(err, io.EOF) {
		return &document, nil
	}
	return nil, err
}
