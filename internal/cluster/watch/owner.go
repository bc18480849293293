package watch

import (
	"iter"
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/types"
	toolscache "k8s.io/client-go/tools/cache"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

const uidIndex = "uid"

// OwnerOf returns the controller that replaces a move's pod. It returns nil if
// that is gone or is of a kind that is not cached.
func (v *View) OwnerOf(move *v1alpha1.Move) *workload.Owner {
	return workload.ResolveUID(controllers{v.stores, move.Namespace}, move.Owner)
}

// uidBucket lets objects share an entry of the index, since one apiece would cost some hundred bytes each.
func uidBucket(uid types.UID) string { return string(uid[:min(len(uid), 2)]) }

func indexUID(item any) ([]string, error) {
	if object, ok := item.(metav1.Object); ok {
		return []string{uidBucket(object.GetUID())}, nil
	}
	return nil, nil
}

// controllers is one namespace of the caches, as a [workload.Source].
type controllers struct {
	stores    map[schema.GroupKind]toolscache.Indexer
	namespace string
}

func (c controllers) Named(kind schema.GroupKind, name string) metav1.Object {
	return get[metav1.Object](c.stores[kind], c.namespace+"/"+name)
}

func (c controllers) WithUID(kind schema.GroupKind, uid types.UID) metav1.Object {
	for _, object := range indexed[metav1.Object](c.stores[kind], uidIndex, uidBucket(uid)) {
		if object.GetUID() == uid && object.GetNamespace() == c.namespace {
			return object
		}
	}
	return nil
}

func (c controllers) All(kind schema.GroupKind) iter.Seq[metav1.Object] {
	return slices.Values(indexed[metav1.Object](c.stores[kind], toolscache.NamespaceIndex, c.namespace))
}
