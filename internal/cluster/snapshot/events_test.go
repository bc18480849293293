package snapshot_test

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"testing"

	"github.com/google/go-cmp/cmp"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer/streaming"
	"k8s.io/apimachinery/pkg/watch"
	"k8s.io/client-go/kubernetes/scheme"
	restwatch "k8s.io/client-go/rest/watch"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

var mediaTypes = []string{runtime.ContentTypeProtobuf, runtime.ContentTypeJSON}

// encodeEvents returns a watch's body as client-go writes it, and its own decoder of that.
func encodeEvents(t *testing.T, mediaType string, events ...watch.Event) ([]byte, watch.Decoder) {
	t.Helper()
	info, _ := runtime.SerializerInfoForMediaType(scheme.Codecs.SupportedMediaTypes(), mediaType)
	stream := info.StreamSerializer
	var body bytes.Buffer
	encoder := restwatch.NewEncoder(streaming.NewEncoder(stream.NewFrameWriter(&body), stream), info.Serializer)
	for _, event := range events {
		if err := encoder.Encode(&event); err != nil {
			t.Fatal(err)
		}
	}
	return body.Bytes(), restwatch.NewDecoder(streaming.NewDecoder(stream.NewFrameReader(bodyOf(body.Bytes())), stream), info.Serializer)
}

func bodyOf(content []byte) io.ReadCloser { return io.NopCloser(bytes.NewReader(content)) }

func podKind() *snapshot.Kind {
	for _, kind := range snapshot.Kinds {
		if kind.Kind == "Pod" {
			return kind
		}
	}
	return nil
}

// This fails if a field that Strip keeps is cut before decoding.
func TestEventsAreThoseOfClientGoStripped(t *testing.T) {
	for _, kind := range snapshot.Kinds {
		if !scheme.Scheme.Recognizes(kind.GroupVersionKind) {
			continue
		}
		var events []watch.Event
		for seed := range int64(40) {
			object := filled(kind, seed)
			object.GetObjectKind().SetGroupVersionKind(kind.GroupVersionKind)
			object.SetManagedFields([]metav1.ManagedFieldsEntry{{Manager: "test"}})
			events = append(events, watch.Event{Type: []watch.EventType{watch.Added, watch.Modified, watch.Deleted}[seed%3], Object: object})
		}
		for _, mediaType := range mediaTypes {
			body, reference := encodeEvents(t, mediaType, events...)
			decoder := kind.Events(bodyOf(body))
			for range events {
				wantChange, want, wantErr := reference.Decode()
				change, got, err := decoder.Decode()
				_, stripErr := snapshot.Strip(want)
				if err := errors.Join(err, wantErr, stripErr); err != nil || change != wantChange || !equality.Semantic.DeepEqual(want, got) {
					t.Fatalf("%s in %s: %s, want %s: %v\n%s", kind.Kind, mediaType, change, wantChange, err, cmp.Diff(want, got))
				}
			}
			if _, _, err := decoder.Decode(); !errors.Is(err, io.EOF) {
				t.Errorf("%s in %s: the end is %v", kind.Kind, mediaType, err)
			}
		}
	}
}

func TestEventsKeepBookmarksAndErrorsWhole(t *testing.T) {
	bookmark := &corev1.Pod{ObjectMeta: metav1.ObjectMeta{ResourceVersion: "7", Annotations: map[string]string{metav1.InitialEventsAnnotationKey: "true"}}}
	expired := &apierrors.NewResourceExpired("too old").ErrStatus
	for _, mediaType := range mediaTypes {
		body, _ := encodeEvents(t, mediaType, watch.Event{Type: watch.Bookmark, Object: bookmark}, watch.Event{Type: watch.Error, Object: expired})
		decoder := podKind().Events(bodyOf(body))
		if change, got, err := decoder.Decode(); err != nil || change != watch.Bookmark || !equality.Semantic.DeepEqual(got, bookmark) {
			t.Errorf("%s: %s %v, %v", mediaType, change, got, err)
		}
		change, got, err := decoder.Decode()
		if status, ok := got.(*metav1.Status); err != nil || change != watch.Error || !ok || status.Code != http.StatusGone || status.Message != "too old" {
			t.Errorf("%s: %s %v, %v", mediaType, change, got, err)
		}
	}
}

func TestABrokenStreamIsAnError(t *testing.T) {
	var cluster synth.Cluster
	event := watch.Event{Type: watch.Added, Object: cluster.AddPod("shop", "web", synth.Spec(synth.Resources(100, 0)), "n1")}
	for _, mediaType := range mediaTypes {
		body, _ := encodeEvents(t, mediaType, event)
		body = bytes.TrimSuffix(body, []byte("\n"))
		for length := range body {
			// The watcher compares with ==, and then watches again without a new list.
			if _, _, err := podKind().Events(bodyOf(body[:length])).Decode(); err != io.EOF && err != io.ErrUnexpectedEOF { //nolint:errorlint // See above.
				t.Fatalf("%s, cut after %d bytes: %v", mediaType, length, err)
			}
			damaged := bytes.Clone(body)
			damaged[length] ^= 0xff
			if _, object, err := podKind().Events(bodyOf(damaged)).Decode(); (err == nil) == (object == nil) {
				t.Fatalf("%s, damaged at %d: %v, %v", mediaType, length, object, err)
			}
		}
	}
	if _, _, err := podKind().Events(bodyOf([]byte("<html>Bad gateway</html>"))).Decode(); err == nil {
		t.Error("a web page passed for an event")
	}
}
