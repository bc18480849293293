package clusterstate

import (
	"iter"
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

// Named implements workload.Source.
func (n *Namespace) Named(kind schema.GroupKind, name string) metav1.Object {
	return n.controllers[kind].Get(n.Name, name)
}

// WithUID implements workload.Source.
func (n *Namespace) WithUID(kind schema.GroupKind, uid types.UID) metav1.Object {
	for _, object := range n.controllers[kind] {
		if object.GetUID() == uid {
			return object
		}
	}
	return nil
}

// All implements workload.Source.
func (n *Namespace) All(kind schema.GroupKind) iter.Seq[metav1.Object] {
	return slices.Values(n.controllers[kind])
}

func (n *Namespace) setController(object snapshot.Object, present bool) {
	if n.controllers == nil {
		n.controllers = map[schema.GroupKind]List[metav1.Object]{}
	}
	kind := snapshot.KindOf(object).GroupKind()
	list := n.controllers[kind]
	if list.set(object, present); len(list) > 0 {
		n.controllers[kind] = list
	} else {
		delete(n.controllers, kind)
	}
}
