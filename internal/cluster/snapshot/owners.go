package snapshot

import (
	"context"
	"time"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/api/validate/content"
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
	// scalable are the kinds that have answered with a scale.
	scalable sets.Set[schema.GroupKind]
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
	return &OwnerReader{
		api: api, scalable: sets.New[schema.GroupKind](),
		newMapper: func() (meta.RESTMapper, error) { return apiutil.NewDynamicRESTMapper(config, client) },
	}, err
}

// Read lists each kind with known fields that owns one of the pods, and asks every other custom owner for its
// scale subresource. Whatever cannot be read is left out, which leaves that workload's size unknown.
// failed has the kinds that may yet answer. A missing kind, object or right is no failure.
func (r *OwnerReader) Read(ctx context.Context, pods []*corev1.Pod) (owners []*workload.Custom, failed map[schema.GroupKind]error) {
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
	failed = map[schema.GroupKind]error{}
	for kind := range listed.Union(sets.KeySet(named)) {
		found, err := r.readKind(ctx, kind, named[kind])
		if apierrors.IsNotFound(err) {
			r.mapper = nil
		}
		if owners = append(owners, found...); err != nil && !lasting(err) {
			failed[kind] = err
		}
	}
	for _, owner := range owners {
		StripObject(owner)
	}
	return owners, failed
}

// lasting reports whether asking again would get the same answer, until somebody changes the cluster.
func lasting(err error) bool {
	return meta.IsNoMatchError(err) || apierrors.IsNotFound(err) || apierrors.IsForbidden(err) || apierrors.IsMethodNotSupported(err)
}

// readKind lists the kind if there are no names.
func (r *OwnerReader) readKind(ctx context.Context, kind schema.GroupKind, names sets.Set[types.NamespacedName]) ([]*workload.Custom, error) {
	if r.mapper == nil {
		mapper, err := r.newMapper()
		if err != nil {
			return nil, err
		}
		r.mapper = mapper
	}
	mapping, err := r.mapper.RESTMapping(kind)
	switch {
	case err != nil:
		return nil, err
	case names == nil:
		return r.list(ctx, mapping)
	}
	return r.scales(ctx, mapping, names)
}

func (r *OwnerReader) list(ctx context.Context, mapping *meta.RESTMapping) (owners []*workload.Custom, err error) {
	pages := pager.New(func(ctx context.Context, options metav1.ListOptions) (runtime.Object, error) {
		return r.api.Resource(mapping.Resource).List(ctx, options)
	})
	pages.PageBufferSize = 0
	err = pages.EachListItem(ctx, metav1.ListOptions{}, func(item runtime.Object) error {
		if object, ok := item.(*unstructured.Unstructured); ok {
			owners = append(owners, workload.NewCustom(object))
		}
		return nil
	})
	return owners, err
}

// scales gives up on a kind that has never answered, since its lack of the subresource looks like the lack of each object.
func (r *OwnerReader) scales(ctx context.Context, mapping *meta.RESTMapping, names sets.Set[types.NamespacedName]) (owners []*workload.Custom, refusal error) {
	kind, failures := mapping.GroupVersionKind.GroupKind(), 0
	for name := range names {
		if len(content.IsPathSegmentName(name.Name)) > 0 {
			continue // No object has such a name.
		}
		scale, err := r.api.Resource(mapping.Resource).Namespace(name.Namespace).Get(ctx, name.Name, metav1.GetOptions{}, "scale")
		switch {
		case err == nil:
			owner := workload.NewCustom(scale)
			owner.SetGroupVersionKind(mapping.GroupVersionKind)
			owners = append(owners, owner)
			r.scalable.Insert(kind)
		case !lasting(err):
			return owners, err
		default:
			if refusal, failures = err, failures+1; failures >= mostFailures && !r.scalable.Has(kind) {
				return owners, err
			}
		}
	}
	return owners, refusal
}
