// Package watch reads the controller's informer caches without copying.
package watch

import (
	"context"
	"fmt"

	admissionregistrationv1 "k8s.io/api/admissionregistration/v1"
	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	storagev1 "k8s.io/api/storage/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	toolscache "k8s.io/client-go/tools/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot/vpa"
)

const (
	ownerIndex  = "owner"
	markedIndex = "marked"
)

// View is the cached cluster. What it returns is shared and must not be modified.
type View struct {
	pods, nodes, policies, replicaSets, statefulSets toolscache.Indexer
	namespaces                                       toolscache.Indexer
	tracker                                          stateTracker
}

// SupportingKinds are the kinds that plans depend on besides nodes, pods and policies.
func SupportingKinds() []client.Object {
	return []client.Object{
		&corev1.Namespace{}, &corev1.Service{}, &corev1.ResourceQuota{},
		&corev1.PersistentVolumeClaim{}, &corev1.PersistentVolume{}, &storagev1.CSINode{},
		&appsv1.Deployment{}, &appsv1.ReplicaSet{}, &appsv1.StatefulSet{}, &policyv1.PodDisruptionBudget{},
		&vpa.VerticalPodAutoscaler{}, &admissionregistrationv1.MutatingWebhookConfiguration{},
	}
}

// NewView registers its informers with a cache that has not started yet.
func NewView(ctx context.Context, informers InformerSource) (*View, error) {
	view := &View{}
	for _, kind := range append(SupportingKinds(), &corev1.Pod{}, &corev1.Node{}, &v1alpha1.RebalancePolicy{}) {
		informer, err := informers.GetInformer(ctx, kind)
		if err != nil {
			return nil, fmt.Errorf("watching %T: %w", kind, err)
		}
		indexed, ok := informer.(toolscache.SharedIndexInformer)
		if !ok {
			return nil, fmt.Errorf("watching %T: the cache is not cluster-wide", kind)
		}
		store := indexed.GetIndexer()
		if err := view.tracker.follow(indexed); err != nil {
			return nil, fmt.Errorf("watching %T: %w", kind, err)
		}
		switch kind.(type) {
		case *corev1.Pod:
			view.pods = store
			if err := indexed.AddIndexers(toolscache.Indexers{ownerIndex: indexOwner, markedIndex: indexMarked}); err != nil {
				return nil, fmt.Errorf("indexing pods: %w", err)
			}
		case *corev1.Node:
			view.nodes = store
		case *corev1.Namespace:
			view.namespaces = store
		case *v1alpha1.RebalancePolicy:
			view.policies = store
		case *appsv1.ReplicaSet:
			view.replicaSets = store
		case *appsv1.StatefulSet:
			view.statefulSets = store
		}
	}
	return view, nil
}

// Pod returns the pod of that name, or nil.
func (v *View) Pod(namespace, name string) *corev1.Pod {
	return get[corev1.Pod](v.pods, namespace+"/"+name)
}

// Pods returns every pod.
func (v *View) Pods() []*corev1.Pod { return typed[*corev1.Pod](v.pods.List()) }

// PodsOf returns the pods that a controller owns. The namespace is part of the
// key because anyone can write another namespace's UID into an owner reference.
func (v *View) PodsOf(namespace string, owner types.UID) []*corev1.Pod {
	return v.indexedPods(ownerIndex, namespace+"/"+string(owner))
}

// MarkedPods returns the pods that are gated or released.
func (v *View) MarkedPods() []*corev1.Pod { return v.indexedPods(markedIndex, markedIndex) }

// Node returns the node of that name, or nil.
func (v *View) Node(name string) *corev1.Node { return get[corev1.Node](v.nodes, name) }

// Nodes returns every node.
func (v *View) Nodes() []*corev1.Node { return typed[*corev1.Node](v.nodes.List()) }

// Namespace returns the namespace of that name, or nil.
func (v *View) Namespace(name string) *corev1.Namespace {
	return get[corev1.Namespace](v.namespaces, name)
}

// Policy returns the policy of that name, or nil.
func (v *View) Policy(name string) *v1alpha1.RebalancePolicy {
	return get[v1alpha1.RebalancePolicy](v.policies, name)
}

// Policies returns every policy.
func (v *View) Policies() []*v1alpha1.RebalancePolicy {
	return typed[*v1alpha1.RebalancePolicy](v.policies.List())
}

func (v *View) indexedPods(index, key string) []*corev1.Pod {
	items, _ := v.pods.ByIndex(index, key) // fails only for an index that NewView did not add
	return typed[*corev1.Pod](items)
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

func get[T any](store toolscache.Indexer, key string) *T {
	item, _, _ := store.GetByKey(key) // an in-memory store does not fail
	object, _ := item.(*T)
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
