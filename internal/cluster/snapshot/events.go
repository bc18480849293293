package snapshot

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/watch"
)

const (
	// maxEventSize is client-go's limit too.
	maxEventSize = 16 << 20
	// protobufMagic comes before the runtime.Unknown that wraps each object.
	protobufMagic = "k8s\x00"
)

// The numbers of the protobuf fields on the way to an event's object.
const (
	eventType, eventObject = 1, 2 // metav1.WatchEvent
	extensionRaw           = 1    // runtime.RawExtension
	unknownRaw             = 2    // runtime.Unknown
)

// eventDecoder is in place of client-go's, which copies a protobuf object twice and
// scans a JSON one many times before it decodes all of it.
type eventDecoder struct {
	kind   *Kind
	body   io.Closer
	reader *bufio.Reader
	pruner pruner
	frame  []byte
	// text is nil unless the server answers in JSON.
	text *jsontext.Decoder
}

// Events decodes the body of a watch on the kind, in protobuf or JSON, to stripped objects.
func (k *Kind) Events(body io.ReadCloser) watch.Decoder {
	return &eventDecoder{kind: k, body: body, reader: bufio.NewReader(body), pruner: prunerFor(reflect.TypeOf(k.New()))}
}

// Close implements watch.Decoder.
func (d *eventDecoder) Close() { _ = d.body.Close() }

// Decode implements watch.Decoder.
func (d *eventDecoder) Decode() (watch.EventType, runtime.Object, error) {
	change, encoded, err := d.next()
	if err != nil {
		return "", nil, err
	}
	var object runtime.Object
	switch change {
	case watch.Added, watch.Modified, watch.Deleted, watch.Bookmark:
		object = d.kind.New()
	case watch.Error:
		object = &metav1.Status{}
	default:
		return "", nil, fmt.Errorf("unknown type of event %q", change)
	}
	if err := d.unmarshal(encoded, object); err != nil {
		return "", nil, fmt.Errorf("decoding %T: %w", object, err)
	}
	// A bookmark's annotations mark the end of the first list.
	if typed, ok := object.(Object); ok && change != watch.Bookmark {
		StripObject(typed)
	}
	return change, object, nil
}

// next returns an object's encoding, which is valid until the next call.
func (d *eventDecoder) next() (watch.EventType, []byte, error) {
	if d.text == nil {
		first, err := d.reader.Peek(1)
		if err != nil {
			return "", nil, err
		}
		if first[0] != '{' {
			return d.nextProtobuf()
		}
		d.text = jsontext.NewDecoder(d.reader, tolerant)
	}
	event := struct {
		Type   watch.EventType `json:"type"`
		Object jsontext.Value  `json:"object"`
	}{Object: d.frame[:0]}
	err := json.UnmarshalDecode(d.text, &event)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = io.ErrUnexpectedEOF // The watcher takes only the bare error for a lost connection.
	}
	d.frame = event.Object
	return event.Type, d.frame, err
}

// tolerant accepts what client-go does.
var tolerant = json.JoinOptions(jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))

func (d *eventDecoder) nextProtobuf() (watch.EventType, []byte, error) {
	var header [4]byte
	if _, err := io.ReadFull(d.reader, header[:]); err != nil {
		return "", nil, err
	}
	size := binary.BigEndian.Uint32(header[:])
	if size > maxEventSize {
		return "", nil, fmt.Errorf("an event of %d bytes is too large", size)
	}
	d.frame = slices.Grow(d.frame[:0], int(size))[:size]
	if _, err := io.ReadFull(d.reader, d.frame); err != nil {
		return "", nil, err
	}
	wrapped, _ := bytes.CutPrefix(fieldOf(fieldOf(d.frame, eventObject), extensionRaw), []byte(protobufMagic))
	encoded := fieldOf(wrapped, unknownRaw)
	if encoded == nil {
		return "", nil, errors.New("an event holds no object in protobuf")
	}
	return watch.EventType(fieldOf(d.frame, eventType)), encoded, nil
}

func (d *eventDecoder) unmarshal(encoded []byte, into runtime.Object) error {
	if d.text != nil {
		err := json.Unmarshal(encoded, into, tolerant)
		into.GetObjectKind().SetGroupVersionKind(schema.GroupVersionKind{}) // As client-go does.
		return err
	}
	message, ok := into.(interface{ Unmarshal([]byte) error })
	if !ok {
		return errors.New("it has no protobuf form")
	}
	if _, isObject := into.(Object); isObject {
		encoded = d.pruner.prune(encoded)
	}
	return message.Unmarshal(encoded)
}
