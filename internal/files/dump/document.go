package dump

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/evenkeel-io/evenkeel/internal/files/textfile"
)

var errSettingsSize = fmt.Errorf("a file of settings is over the limit of %d MiB", maxObjectBytes>>20)

// Document is a value in another program's settings. It knows its place, so that errors name their line.
// The zero Document is a value that is left out.
type Document struct{ item item }

// Documents reads one file of settings, in any form of JSON or YAML that a dump may have.
func (r Reader) Documents(path string) ([]Document, error) {
	if path == Stdin {
		return readDocuments(displayName(path), r.Stdin)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return readDocuments(path, file)
}

func readDocuments(name string, file io.Reader) ([]Document, error) {
	into := newCollector(nil)
	decoded, err := into.textOf(into.budget.countStored(file))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	text, err := readSettings(decoded)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	start := place{file: name, line: 1, column: 1}
	if head := bytes.TrimSpace(text); !jsonOpening.Match(head[:min(len(head), sniffSize)]) {
		start.lineOnly = true
		if text, err = readSettings(newYAMLStream(bytes.NewReader(text), start, &into.budget)); errors.Is(err, errSettingsSize) {
			return nil, fmt.Errorf("%s: %w", name, err)
		} else if err != nil {
			return nil, err
		}
	}
	decoder := jsontext.NewDecoder(bytes.NewReader(text), lenient)
	documents, err := item{text: text, place: start}.values(decoder)
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		offset := min(syntax.ByteOffset, int64(len(text)))
		last := max(len(bytes.TrimRight(text[:offset], " \t\r\n"))-1, 0) // The decoder is past a last comma when it objects.
		switch mistake := cmp.Or(textfile.Mistake(text[offset:]), textfile.Mistake(text[last:])); {
		case mistake != nil:
			err = mistake
		case errors.Is(err, jsontext.ErrDuplicateName):
			err = givenTwice(syntax.JSONPointer.LastToken())
		case errors.Is(err, io.ErrUnexpectedEOF):
			err = errCutShort
		default:
			err = syntax.Err
		}
		return nil, &placedError{start.after(text[:offset]), err}
	}
	return documents, nil
}

func readSettings(text io.Reader) ([]byte, error) {
	all, err := io.ReadAll(io.LimitReader(text, maxObjectBytes+1))
	if len(all) > maxObjectBytes {
		return nil, errSettingsSize
	}
	return all, err
}

// values reads up to the end of the text, or of the list or object that the decoder is in.
func (i item) values(decoder *jsontext.Decoder) ([]Document, error) {
	var found []Document
	at, done := i.place, int64(0)
	for decoder.StackDepth() == 0 || decoder.PeekKind() != ']' && decoder.PeekKind() != '}' {
		value, err := decoder.ReadValue()
		if err != nil {
			return found, err
		}
		end := decoder.InputOffset()
		start := end - int64(len(value))
		at, done = at.after(i.text[done:start]), start
		found = append(found, Document{item{TypeMeta: i.TypeMeta, text: i.text[start:end], place: at}})
	}
	return found, nil
}

// inside returns a list's elements, or an object's names and values in turn.
func (d Document) inside(kind jsontext.Kind) []Document {
	decoder := jsontext.NewDecoder(bytes.NewReader(d.item.text), lenient)
	if token, err := decoder.ReadToken(); err != nil || token.Kind() != kind {
		return nil
	}
	found, _ := d.item.values(decoder) // The text was checked when it was read.
	return found
}

// Elements returns those of a list.
func (d Document) Elements() []Document { return d.inside('[') }

// Members yields the fields of an object.
func (d Document) Members(yield func(name string, value Document) bool) {
	parts := d.inside('{')
	for i := 0; i+1 < len(parts); i += 2 {
		if !yield(parts[i].Text(), parts[i+1]) {
			return
		}
	}
}

// Field returns one field of an object.
func (d Document) Field(name string) Document {
	for found, value := range d.Members {
		if found == name {
			return value
		}
	}
	return Document{}
}

// Given reports whether the value is written, if only as null.
func (d Document) Given() bool { return len(d.item.text) > 0 }

// IsSet reports whether the value is written and is not null.
func (d Document) IsSet() bool { return d.Given() && string(d.item.text) != "null" }

// Text returns the value of a string, and "" for anything else.
func (d Document) Text() string {
	var text string
	if json.Unmarshal(d.item.text, &text, lenient) != nil {
		return ""
	}
	return text
}

// Embedded reads the file that a string holds, as in a ConfigMap.
func (d Document) Embedded(name string) ([]Document, error) {
	return readDocuments(name+" in "+d.item.place.file, strings.NewReader(d.Text()))
}

// Derive makes a document of a value that was worked out from this one. Errors in it go by the name.
func Derive[T any](from Document, name string, value T) (Document, error) {
	text, err := json.Marshal(value, json.Deterministic(true))
	if err != nil {
		return Document{}, from.Errorf("%s: %w", name, err)
	}
	return Document{item{text: text, place: place{file: name + " in " + from.item.place.file, line: 1, column: 1, lineOnly: true}}}, nil
}

// Raw returns the value as JSON. It is empty if the value is left out.
func (d Document) Raw() jsontext.Value { return d.item.text }

// Decode refuses unknown fields, and begins its errors with the subject. It leaves into alone if the value is not set.
func (d Document) Decode(subject string, into any) error {
	if !d.IsSet() {
		return nil
	}
	d.item.Kind = subject
	return d.item.decode(into, json.JoinOptions(lenient, json.RejectUnknownMembers(true)))
}

// Errorf makes an error that names the value's place.
func (d Document) Errorf(format string, args ...any) error {
	return &placedError{d.item.place, fmt.Errorf(format, args...)}
}
