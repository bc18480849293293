package watch

import (
	"iter"
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime/schema"

	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// NamespaceNames returns the name of every namespace.
func (v *View) NamespaceNames() []string { return v.namespaces.ListKeys() }

// Owners returns the built-in controllers of a namespace. Unlike [View.State], it is for any goroutine.
func (v *View) Owners(namespace string) workload.Source {
	return builtIn{controllers{v.stores, namespace}}
}

// builtIn has nothing of a kind that is not cached.
type builtIn struct{ controllers }

func (b builtIn) Named(kind schema.GroupKind, name string) metav1.Object {
	if b.stores[kind] == nil {
		return nil
	}
	return b.controllers.Named(kind, name)
}

func (b builtIn) All(kind schema.GroupKind) iter.Seq[metav1.Object] {
	if b.stores[kind] == nil {
		return slices.Values([]metav1.Object(nil))
	}
	return b.controllers.All(kind)
}
