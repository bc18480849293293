package dump

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/files/textfile"
)

const sniffSize = 512

// jsonOpening tells JSON from YAML in flow style, whose keys have no quotes.
var jsonOpening = regexp.MustCompile(`^(\[[\[\s]*(\]|"|$)|[\[\s]*\{\s*("|\}|$))`)

// scanner finds the objects in one file: at the top, in arrays and in the items of lists.
type scanner struct {
	file    string
	into    *collector
	window  *window
	decoder jsontext.Decoder
	// origin is the window's offset at which the decoder began.
	origin   int64
	fromYAML bool

	// named is the kind that the file's name stands for, or nil.
	named *snapshot.Kind

	// recognised is set by any Kubernetes object or list, and needed by one of a kind that plans read, even if it is broken.
	recognised, needed bool
	strays             strays
}

func newScanner(into *collector, file string, text io.Reader, named *snapshot.Kind) *scanner {
	return &scanner{file: file, into: into, window: newWindow(text, place{file: file, line: 1, column: 1}), named: named}
}

// item is the text of one object.
type item struct {
	metav1.TypeMeta

	text  []byte
	place place
}

// list is what is known of the list that is being scanned.
type list struct {
	metav1.TypeMeta

	// isFile marks what holds a file's outermost values, and has no kind.
	isFile bool
	count  int
	// untyped items wait for the list's kind, which may follow them.
	untyped []item
}

func (l *list) itemType() metav1.TypeMeta {
	return metav1.TypeMeta{APIVersion: l.APIVersion, Kind: strings.TrimSuffix(l.Kind, "List")}
}

func (s *scanner) scan() error {
	for {
		head := s.skipSpace()
		switch {
		case len(head) == 0 && errors.Is(s.window.err, io.EOF):
			if !s.recognised {
				return fmt.Errorf("%s: %w", s.file, errNoObjects)
			}
			return nil
		case len(head) == 0:
			return s.placed(s.window.err)
		case !s.fromYAML && !jsonOpening.Match(head):
			start := s.window.startPlace
			start.lineOnly = true
			s.window, s.fromYAML = newWindow(newYAMLStream(s.window.rest(), start, &s.into.budget), start), true
			continue
		}
		s.window.cursor = s.origin
		// Text in a legacy code page can only be in annotations and the like, which are dropped.
		// A field that is given twice is found later, in the objects that are decoded.
		s.decoder.Reset(s.window, jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true))
		if err := s.value(&list{isFile: true}); err != nil {
			return s.placed(err)
		}
		s.window.release(s.offset())
	}
}

// skipSpace sets origin to the next value and returns its first bytes. It leaves a line's indentation in the window, for YAML.
func (s *scanner) skipSpace() []byte {
	s.origin = s.window.start
	for {
		text := s.window.peek(s.origin, sniffSize)
		rest := bytes.TrimPrefix(bytes.TrimLeft(text, " \t\r\n"), []byte(textfile.ByteOrderMark))
		space := text[:len(text)-len(rest)]
		if len(space) == 0 {
			return text[:min(len(text), sniffSize)]
		}
		if end := bytes.LastIndexByte(space, '\n'); end >= 0 {
			s.window.release(s.origin + int64(end) + 1)
		}
		s.origin += int64(len(space))
	}
}

func (s *scanner) offset() int64 { return s.origin + s.decoder.InputOffset() }

func (s *scanner) value(parent *list) error {
	if err := s.into.count(); err != nil {
		return err
	}
	parent.count++
	switch s.decoder.PeekKind() {
	case '{':
		return s.object(parent)
	case '[':
		return s.array(parent)
	}
	token, err := s.decoder.ReadToken()
	if err != nil {
		return err
	}
	s.window.release(s.offset())
	if token.Kind() != 'n' {
		s.strays.add(s.window.startPlace)
	}
	return nil
}

func (s *scanner) array(parent *list) error {
	if _, err := s.decoder.ReadToken(); err != nil {
		return err
	}
	if s.decoder.PeekKind() == ']' && s.decoder.StackDepth() == 1 {
		s.recognised = true
		s.into.coverage.addList(s.namedType())
	}
	for s.decoder.PeekKind() != ']' {
		if err := s.value(parent); err != nil {
			return err
		}
	}
	_, err := s.decoder.ReadToken()
	return err
}

func (s *scanner) object(parent *list) error {
	if _, err := s.decoder.ReadToken(); err != nil {
		return err
	}
	start := s.offset() - 1
	s.window.release(start)
	begins := s.window.startPlace
	self, hasItems, err := s.members()
	s.needed = s.needed || isNeeded(self.itemType())
	switch {
	case err != nil:
		return err
	case hasItems && self.APIVersion != "" && self.Kind == "" && s.fromYAML:
		// kubectl writes a list's kind last, and YAML has no other sign of its end.
		return errListCutShort
	case hasItems || strings.HasSuffix(self.Kind, "List"):
		s.recognised = s.recognised || self.Kind != "" || s.strays.count == 0
		return s.close(self)
	}
	found := item{TypeMeta: self.TypeMeta, text: s.window.text[:s.offset()-start], place: begins}
	if found.Kind == "" {
		found.TypeMeta = parent.itemType()
	}
	if found.Kind == "" {
		found.TypeMeta = s.typeByShape(found.text, parent)
	}
	switch {
	case found.Kind != "":
		s.recognised, s.needed = true, s.needed || isNeeded(found.TypeMeta)
		return s.into.add(found)
	case parent.isFile:
		s.strays.add(found.place)
	default:
		found.text = bytes.Clone(found.text)
		parent.untyped = append(parent.untyped, found)
	}
	return nil
}

// members reads an object's type and scans its items, if it is a list.
func (s *scanner) members() (self *list, hasItems bool, err error) {
	self = &list{}
	for err == nil {
		var name jsontext.Token
		if name, err = s.decoder.ReadToken(); err != nil || name.Kind() == '}' {
			break
		}
		switch key, next := name.String(), s.decoder.PeekKind(); {
		case key == "kind" && self.Kind != "", key == "apiVersion" && self.APIVersion != "", key == "items" && hasItems:
			err = givenTwice(key)
		case key == "kind" && next == '"':
			err = json.UnmarshalDecode(&s.decoder, &self.Kind)
		case key == "apiVersion" && next == '"':
			err = json.UnmarshalDecode(&s.decoder, &self.APIVersion)
		case key == "api_version":
			s.needed = true
			err = errors.New("the fields are spelt as in the Python client; save objects with sanitize_for_serialization, not to_dict")
		case key == "items" && next == '[' && strings.HasSuffix(cmp.Or(self.Kind, "List"), "List"):
			hasItems, err = true, s.array(self)
		default:
			err = s.decoder.SkipValue()
		}
	}
	return self, hasItems, err
}

// close settles the items that waited for their list's kind.
func (s *scanner) close(ended *list) error {
	itemType := ended.itemType()
	if itemType.Kind == "" && ended.count == 0 {
		// kubectl calls every list a List, so only the file's name tells what an empty one lacks.
		itemType = s.namedType()
	}
	s.into.coverage.addList(itemType)
	for _, found := range ended.untyped {
		if found.TypeMeta = itemType; found.Kind == "" {
			s.strays.add(found.place)
		} else if err := s.into.add(found); err != nil {
			return err
		}
	}
	return nil
}

func (s *scanner) namedType() metav1.TypeMeta {
	if s.named == nil {
		return metav1.TypeMeta{}
	}
	return metav1.TypeMeta{Kind: s.named.Kind}
}

// typeByShape recognises objects that the API server listed without a kind, and that jq or a bundle then took out of their list.
func (s *scanner) typeByShape(text []byte, parent *list) metav1.TypeMeta {
	var shape struct {
		Metadata struct {
			Name string `json:"name"`
		} `json:"metadata"`
		Spec struct {
			Containers []struct{} `json:"containers"`
		} `json:"spec"`
		Status struct {
			Allocatable *struct{} `json:"allocatable"`
		} `json:"status"`
	}
	switch err := json.Unmarshal(text, &shape, jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true)); {
	case err == nil && len(shape.Spec.Containers) > 0:
		return metav1.TypeMeta{Kind: "Pod"}
	case err == nil && shape.Status.Allocatable != nil:
		return metav1.TypeMeta{Kind: "Node"}
	case err == nil && shape.Metadata.Name != "" && parent.isFile:
		return s.namedType()
	}
	return metav1.TypeMeta{}
}

func (s *scanner) placed(err error) error {
	if known, ok := errors.AsType[*placedError](err); ok {
		return known
	}
	at := s.window.placeOf(s.offset())
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		offset := max(s.origin+syntax.ByteOffset, s.window.start)
		at, err = s.window.placeOf(offset), cmp.Or(textfile.Mistake(s.window.held(offset)), syntax.Err)
		if strings.Contains(err.Error(), "max depth") {
			err = errDepth
		}
	} else if s.window.err != nil && errors.Is(err, s.window.err) {
		err = s.window.err
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = errCutShort
	}
	return &placedError{at, err}
}
