// Package watch reads the controller's informer caches without copying.
package watch

import (
	"context"
	"errors"
	"fmt"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/types"
	toolscache "k8s.io/client-go/tools/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

const (
	ownerIndex  = "owner"
	markedIndex = "marked"
)

// View is the cached cluster. What it returns is shared and must not be modified.
type View struct {
	pods, nodes, policies, namespaces toolscache.Indexer
	// customOwners is filled by [View.SetOwners], and not by an informer.
	customOwners toolscache.Indexer
	stores       map[schema.GroupKind]toolscache.Indexer
	// followed are all the stores, from which the trackers make their states.
	followed []toolscache.Indexer
	trackers []*Tracker
	deleted  deletedNodes
}

// SupportingKinds are the kinds that plans depend on besides nodes, pods and policies.
func SupportingKinds() (kinds []client.Object) {
	for _, kind := range snapshot.Kinds {
		switch example := kind.New().(type) {
		case *corev1.Node, *corev1.Pod, *v1alpha1.RebalancePolicy:
		default:
			kinds = append(kinds, example)
		}
	}
	return kinds
}

// NewView registers its informers with a cache that has not started yet.
func NewView(ctx context.Context, informers InformerSource) (*View, error) {
	view := &View{stores: map[schema.GroupKind]toolscache.Indexer{}, customOwners: toolscache.NewIndexer(customKey, toolscache.Indexers{})}
	view.NewTracker()
	for _, kind := range snapshot.Kinds {
		if err := view.add(ctx, informers, kind); err != nil {
			return nil, fmt.Errorf("watching %s: %w", kind.Resource, err)
		}
	}
	return view, view.follow(view.customOwners, customKey)
}

func (v *View) add(ctx context.Context, informers InformerSource, kind *snapshot.Kind) error {
	found, err := informers.GetInformer(ctx, kind.New())
	if err != nil {
		return err
	}
	informer, ok := found.(toolscache.SharedIndexInformer)
	if !ok {
		return errors.New("the cache is not cluster-wide")
	}
	store, indexers := informer.GetIndexer(), toolscache.Indexers{}
	v.stores[kind.GroupKind()] = store
	switch kind.New().(type) {
	case *corev1.Pod:
		v.pods, indexers[ownerIndex], indexers[markedIndex] = store, indexOwner, indexMarked
	case *corev1.Node:
		v.nodes = store
	case *corev1.Namespace:
		v.namespaces = store
	case *v1alpha1.RebalancePolicy:
		v.policies = store
	}
	if workload.IsRead(kind.GroupKind()) {
		indexers[uidIndex] = indexUID
	}
	return errors.Join(v.follow(store, toolscache.MetaNamespaceKeyFunc), informer.AddIndexers(indexers))
}

// Pod returns the pod of that name, or nil.
func (v *View) Pod(namespace, name string) *corev1.Pod {
	return get[*corev1.Pod](v.pods, namespace+"/"+name)
}

// Pods returns every pod.
func (v *View) Pods() []*corev1.Pod { return typed[*corev1.Pod](v.pods.List()) }

// PodsOf returns the pods that a controller owns. The namespace is part of the
// key because anyone can write another namespace's UID into an owner reference.
func (v *View) PodsOf(namespace string, owner types.UID) []*corev1.Pod {
	return indexed[*corev1.Pod](v.pods, ownerIndex, namespace+"/"+string(owner))
}

// MarkedPods returns the pods that are gated or released.
func (v *View) MarkedPods() []*corev1.Pod {
	return indexed[*corev1.Pod](v.pods, markedIndex, markedIndex)
}

// Node returns the node of that name, or nil.
func (v *View) Node(name string) *corev1.Node { return get[*corev1.Node](v.nodes, name) }

// Nodes returns every node.
func (v *View) Nodes() []*corev1.Node { return typed[*corev1.Node](v.nodes.List()) }

// Namespace returns the namespace of that name, or nil.
func (v *View) Namespace(name string) *corev1.Namespace {
	return get[*corev1.Namespace](v.namespaces, name)
}

// Policy returns the policy of that name, or nil.
func (v *View) Policy(name string) *v1alpha1.RebalancePolicy {
	return get[*v1alpha1.RebalancePolicy](v.policies, name)
}

// Policies returns every policy.
func (v *View) Policies() []*v1alpha1.RebalancePolicy {
	return typed[*v1alpha1.RebalancePolicy](v.policies.List())
}

// InGroup returns every object of an API group.
func (v *View) InGroup(group string) (objects []client.Object) {
	for kind, store := range v.stores {
		if kind.Group == group {
			objects = append(objects, typed[client.Object](store.List())...)
		}
	}
	return objects
}

func indexed[T any](store toolscache.Indexer, index, key string) []T {
	items, _ := store.ByIndex(index, key) // fails only for an index that NewView did not add
	return typed[T](items)
}

func indexOwner(item any) ([]string, error) {
	if pod, ok := item.(*corev1.Pod); ok {
		if owner := metav1.GetControllerOfNoCopy(pod); owner != nil {
			return []string{pod.Namespace + "/" + string(owner.UID)}, nil
		}
	}
	return nil, nil
}

func indexMarked(item any) ([]string, error) {
	if pod, ok := item.(*corev1.Pod); ok && (Gated(pod) || clusterstate.IsReleased(pod)) {
		return []string{markedIndex}, nil
	}
	return nil, nil
}

func get[T any](store toolscache.Indexer, key string) T {
	item, _, _ := store.GetByKey(key) // an in-memory store does not fail
	object, _ := item.(T)
	return object
}

func typed[T any](items []any) []T {
	objects := make([]T, 0, len(items))
	for _, item := range items {
		if object, ok := item.(T); ok {
			objects = append(objects, object)
		}
	}
	return objects
}
