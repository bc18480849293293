package snapshot

import (
	"context"
	"time"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/sets"
	"k8s.io/client-go/dynamic"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/pager"
	"sigs.k8s.io/controller-runtime/pkg/client/apiutil"

	"github.com/evenkeel-io/evenkeel/internal/workload"
)

const (
	ownerTimeout = 15 * time.Second
	// mostUnknownKinds and mostFailures bound the requests that made-up owner references can cause.
	mostUnknownKinds = 32
	mostFailures     = 3
)

// OwnerReader reads the custom resources that own pods. It is not safe for concurrent use.
type OwnerReader struct {
	api       dynamic.Interface
	newMapper func() (meta.RESTMapper, error)
	// mapper is dropped whenever a version that it knows of may have been retired.
	mapper meta.RESTMapper
}

// NewOwnerReader makes no request.
func NewOwnerReader(config *rest.Config) (*OwnerReader, error) {
	config = rest.CopyConfig(config)
	config.Timeout, config.QPS, config.WarningHandler = ownerTimeout, -1, rest.NoWarnings{}
	client, err := rest.HTTPClientFor(config)
	if err != nil {
		return nil, err
	}
	api, err := dynamic.NewForConfigAndClient(config, client)
	return &OwnerReader{api: api, newMapper: func() (meta.RESTMapper, error) { return apiutil.NewDynamicRESTMapper(config, client) }}, err
}

// Read lists each kind with known fields that owns one of the pods, and asks every other custom owner for its
// scale subresource. Whatever cannot be read is left out, which leaves that workload's size unknown.
func (r *OwnerReader) Read(ctx context.Context, pods []*corev1.Pod) (owners []*workload.Custom) {
	listed, named := sets.New[schema.GroupKind](), map[schema.GroupKind]sets.Set[types.NamespacedName]{}
	for _, pod := range pods {
		reference := workload.Controller(&pod.ObjectMeta)
		kind := workload.KindOf(reference)
		switch name := (schema.GroupKind{Group: kind.Group, Kind: kind.Name}); {
		case kind.HasKnownFields():
			listed.Insert(name)
		case kind.NeedsObject() && (named[name] != nil || len(named) < mostUnknownKinds):
			if named[name] == nil {
				named[name] = sets.New[types.NamespacedName]()
			}
			named[name].Insert(types.NamespacedName{Namespace: pod.Namespace, Name: reference.Name})
		}
	}
	for kind := range listed {
		owners = append(owners, r.list(ctx, kind)...)
	}
	for kind, names := range named {
		owners = append(owners, r.scales(ctx, kind, names)...)
	}
	for _, owner := range owners {
		StripObject(owner)
	}
	return owners
}

// mapping returns nil for a kind that the cluster does not serve.
func (r *OwnerReader) mapping(kind schema.GroupKind) *meta.RESTMapping {
	if r.mapper == nil {
		mapper, err := r.newMapper()
		if err != nil {
			return nil
		}
		r.mapper = mapper
	}
	mapping, _ := r.mapper.RESTMapping(kind)
	return mapping
}

func (r *OwnerReader) list(ctx context.Context, kind schema.GroupKind) (owners []*workload.Custom) {
	mapping := r.mapping(kind)
	if mapping == nil {
		return nil
	}
	pages := pager.New(func(ctx context.Context, options metav1.ListOptions) (runtime.Object, error) {
		return r.api.Resource(mapping.Resource).List(ctx, options)
	})
	pages.PageBufferSize = 0
	err := pages.EachListItem(ctx, metav1.ListOptions{}, func(item runtime.Object) error {
		if object, ok := item.(*unstructured.Unstructured); ok {
			owners = append(owners, workload.NewCustom(object))
		}
		return nil
	})
	if apierrors.IsNotFound(err) {
		r.mapper = nil
	}
	return owners
}

func (r *OwnerReader) scales(ctx context.Context, kind schema.GroupKind, names sets.Set[types.NamespacedName]) (owners []*workload.Custom) {
	mapping, failures := r.mapping(kind), 0
	if mapping == nil {
		return nil
	}
	for name := range names {
		scale, err := r.api.Resource(mapping.Resource).Namespace(name.Namespace).Get(ctx, name.Name, metav1.GetOptions{}, "scale")
		if err == nil {
			owner := workload.NewCustom(scale)
			owner.SetGroupVersionKind(mapping.GroupVersionKind)
			owners, failures = append(owners, owner), 0
			continue
		}
		if apierrors.IsNotFound(err) {
			r.mapper = nil
		}
		if failures++; failures == mostFailures {
			break
		}
	}
	return owners
}
