// Package instance reads the bare scheduling instances of "evenkeel solve", and
// reports solutions in their units.
package instance

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"reflect"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/evenkeel-io/evenkeel/internal/files/textfile"
	"github.com/evenkeel-io/evenkeel/solver"
)

const maxFileSize = 64 << 20

type file struct {
	Machines []*machine `json:"machines"`
	Jobs     []*job     `json:"jobs"`
	Budget   *number    `json:"budget"`
	MaxMoves *number    `json:"maxMoves"`
	Restarts bool       `json:"restarts"`
}

type machine struct {
	Name    string  `json:"name"`
	Speed   *number `json:"speed"`
	Fixed   *number `json:"fixed"`
	Removed bool    `json:"removed"`
	Closed  bool    `json:"closed"`
}

type job struct {
	Name       string            `json:"name"`
	Size       *number           `json:"size"`
	Machine    *string           `json:"machine"`
	Price      *number           `json:"price"`
	Extension  *number           `json:"extension"`
	Done       *number           `json:"done"`
	Allowed    []string          `json:"allowed"`
	Sizes      map[string]number `json:"sizes"`
	Prices     map[string]number `json:"prices"`
	Extensions map[string]number `json:"extensions"`
}

// Read parses an instance. An error names the place of the fault.
func Read(input io.Reader, objective solver.Objective) (*Instance, error) {
	text, err := textfile.Decode(input)
	if err != nil {
		return nil, err
	}
	limited := &io.LimitedReader{R: text, N: maxFileSize + 1}
	cut := false
	data, err := io.ReadAll(textfile.Unwrap(limited, func() { cut = true }))
	switch {
	case limited.N == 0:
		return nil, fmt.Errorf("the instance is larger than %d MiB", maxFileSize>>20)
	case cut, errors.Is(err, io.ErrUnexpectedEOF):
		return nil, errors.New("the file is cut short")
	case err != nil:
		return nil, err
	case len(bytes.TrimSpace(data)) == 0:
		return nil, errors.New("the input is empty")
	}
	var f file
	if err := json.Unmarshal(data, &f, json.RejectUnknownMembers(true)); err != nil {
		return nil, explain(err, data)
	}
	return f.instance(objective)
}

// explain puts an error of the decoder in the terms of the file.
func explain(err error, data []byte) error {
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		cause := "not valid JSON: " + syntax.Err.Error()
		switch mistake := textfile.Mistake(data[min(syntax.ByteOffset, int64(len(data))):]); {
		case mistake != nil:
			cause = mistake.Error()
		case errors.Is(err, io.ErrUnexpectedEOF):
			cause = "the JSON is cut short"
		case errors.Is(err, jsontext.ErrDuplicateName):
			cause = path(syntax.JSONPointer) + " is given twice"
		case strings.Contains(cause, "UTF-8"):
			cause = "the text is not UTF-8; save it in that encoding"
		}
		return fmt.Errorf("%s: %s", position(data, syntax.ByteOffset), cause)
	}
	semantic, ok := errors.AsType[*json.SemanticError](err)
	if !ok {
		return err
	}
	place := position(data, semantic.ByteOffset) + ": " + path(semantic.JSONPointer)
	switch {
	case errors.Is(err, json.ErrUnknownName):
		return fmt.Errorf("%s: unknown field; the fields here are %s", place, fieldNames(semantic.GoType))
	case semantic.Err != nil:
		return fmt.Errorf("%s: %w", place, semantic.Err)
	}
	kinds := map[reflect.Kind]string{reflect.Bool: "true or false", reflect.String: "a string in quotes", reflect.Slice: "a list"}
	if want, ok := kinds[semantic.GoType.Kind()]; ok {
		return fmt.Errorf("%s: must be %s", place, want)
	}
	return fmt.Errorf("%s: must be an object", place)
}

func position(data []byte, offset int64) string {
	before := data[:min(offset, int64(len(data)))]
	line := before[bytes.LastIndexByte(before, '\n')+1:]
	return fmt.Sprintf("line %d, column %d", bytes.Count(before, []byte("\n"))+1, len(bytes.Runes(line))+1)
}

func path(pointer jsontext.Pointer) string {
	return cmp.Or(textfile.FieldPath(pointer), "the instance")
}

func fieldNames(of reflect.Type) string {
	var names []string
	for field := range of.Fields() {
		names = append(names, field.Tag.Get("json"))
	}
	return strings.Join(names, ", ")
}
