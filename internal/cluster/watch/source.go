package watch

import (
	"context"
	"net/http"
	"reflect"
	"time"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/util/net"
	"k8s.io/apimachinery/pkg/watch"
	"k8s.io/client-go/rest"
	toolscache "k8s.io/client-go/tools/cache"
	"k8s.io/klog/v2"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

// InformerFactory is for the NewInformer of a manager's cache.
type InformerFactory func(toolscache.ListerWatcher, runtime.Object, time.Duration, toolscache.Indexers) toolscache.SharedIndexInformer

// NewInformerFactory makes informers that hold a snapshot's kinds stripped, and other kinds whole.
func NewInformerFactory(config *rest.Config) (InformerFactory, error) {
	sources := map[reflect.Type]source{}
	for _, kind := range snapshot.Kinds {
		api, err := kind.Client(config)
		if err != nil {
			return nil, err
		}
		sources[reflect.TypeOf(kind.New())] = source{kind: kind, api: api}
	}
	return func(standard toolscache.ListerWatcher, example runtime.Object, resync time.Duration, indexers toolscache.Indexers) toolscache.SharedIndexInformer {
		s, known := sources[reflect.TypeOf(example)]
		if !known {
			return toolscache.NewSharedIndexInformer(standard, example, resync, indexers)
		}
		informer := toolscache.NewSharedIndexInformer(s.listWatch(), example, resync, indexers)
		s.store = informer.GetStore()
		return informer
	}, nil
}

// source feeds an informer with one kind's objects, stripped.
type source struct {
	kind *snapshot.Kind
	api  rest.Interface
	// store is the informer's.
	store toolscache.Store
}

func (s *source) listWatch() *toolscache.ListWatch {
	return &toolscache.ListWatch{ListWithContextFunc: s.list, WatchFuncWithContext: s.watch}
}

func (s *source) list(ctx context.Context, options metav1.ListOptions) (runtime.Object, error) {
	return s.kind.ListPage(ctx, s.api, options)
}

func (s *source) watch(ctx context.Context, options metav1.ListOptions) (watch.Interface, error) {
	options.Watch = true
	body, err := s.api.Get().Resource(s.kind.Resource).VersionedParams(&options, metav1.ParameterCodec).Stream(ctx)
	if net.IsProbableEOF(err) || net.IsTimeout(err) {
		return watch.NewEmptyWatch(), nil // As client-go's own watch does.
	} else if err != nil {
		return nil, err
	}
	events := &changesOnly{Decoder: s.kind.Events(body), store: s.store, passed: options.ResourceVersion}
	reporter := apierrors.NewClientErrorReporter(http.StatusInternalServerError, http.MethodGet, "ClientWatchDecoding")
	return watch.NewStreamWatcherWithLogger(klog.FromContext(ctx), events, reporter), nil
}

// changesOnly skips the updates that leave a stripped object as it is, such as heartbeats.
// Each would wake five more goroutines, which costs more than decoding it.
type changesOnly struct {
	watch.Decoder
	store toolscache.Store
	// passed is the resource version of the last event that was not skipped.
	passed string
}

// Decode implements watch.Decoder.
func (c *changesOnly) Decode() (watch.EventType, runtime.Object, error) {
	for {
		change, decoded, err := c.Decoder.Decode()
		object, ok := decoded.(snapshot.Object)
		if !ok {
			return change, decoded, err
		}
		if change != watch.Modified || needsVersion(object) || !c.isStored(object) {
			c.passed = object.GetResourceVersion()
			return change, object, nil
		}
	}
}

// isStored reports whether the store has the object but for its resource version,
// and no event that might change that is still on its way there.
func (c *changesOnly) isStored(object snapshot.Object) bool {
	if c.passed == "" || c.store.LastStoreSyncResourceVersion() != c.passed {
		return false
	}
	item, _, _ := c.store.Get(object) // An in-memory store does not fail.
	stored, ok := item.(snapshot.Object)
	if !ok {
		return false
	}
	defer object.SetResourceVersion(object.GetResourceVersion())
	object.SetResourceVersion(stored.GetResourceVersion())
	return reflect.DeepEqual(stored, object)
}

// needsVersion reports whether a write may name the cached object's resource version
// as its precondition, which those to a policy and to an unscheduled pod do.
func needsVersion(object snapshot.Object) bool {
	switch object := object.(type) {
	case *v1alpha1.RebalancePolicy:
		return true
	case *corev1.Pod:
		return object.Spec.NodeName == ""
	}
	return false
}
