package clusterstate

import (
	"iter"
	"maps"
	"reflect"
	"slices"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/workload"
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

// setController also files the controller's pods anew, if it may now make them part of another workload.
func (n *Namespace) setController(object snapshot.Object, present bool) {
	kind := snapshot.TypeOf(object).GroupKind()
	var own []*Pod
	if old := n.Named(kind, object.GetName()); old == nil || !present || old.GetUID() != object.GetUID() || !reflect.DeepEqual(old.GetOwnerReferences(), object.GetOwnerReferences()) {
		own = n.podsNaming(object.GetName())
	}
	for _, pod := range own {
		editList(&n.members, n.workloadOf(pod.Pod), func(list *List[*Pod]) { list.set(pod, false) })
	}
	editList(&n.controllers, kind, func(list *List[metav1.Object]) { list.set(object, present) })
	for _, pod := range own {
		editList(&n.members, n.workloadOf(pod.Pod), func(list *List[*Pod]) { list.set(pod, true) })
	}
}

// podsNaming returns the pods whose controller has that name.
func (n *Namespace) podsNaming(controller string) (pods []*Pod) {
	for _, pod := range n.Pods {
		if reference := workload.Controller(&pod.ObjectMeta); reference != nil && reference.Name == controller {
			pods = append(pods, pod)
		}
	}
	return pods
}

// workloadKey names a workload within its namespace.
type workloadKey struct{ group, name string }

func keyOf(top *workload.Top) workloadKey { return workloadKey{top.Group, top.Name} }

// workloadOf is zero for a pod that has none. Of the namespace's objects, only the pod's own controller bears on it.
func (n *Namespace) workloadOf(pod *corev1.Pod) workloadKey {
	if owner := workload.Resolve(n, pod); owner != nil {
		return keyOf(&owner.Top)
	}
	return workloadKey{}
}

// twins reports whether two pods of a namespace are sure to have the same workload.
func twins(a, b *corev1.Pod) bool {
	first, second := workload.Controller(&a.ObjectMeta), workload.Controller(&b.ObjectMeta)
	return first != nil && second != nil && first.UID == second.UID && first.Name == second.Name &&
		first.Kind == second.Kind && first.APIVersion == second.APIVersion && maps.Equal(a.Labels, b.Labels)
}

// editList keeps no empty list in lists.
func editList[K comparable, T named](lists *map[K]List[T], key K, edit func(*List[T])) {
	if *lists == nil {
		*lists = map[K]List[T]{}
	}
	list := (*lists)[key]
	if edit(&list); len(list) > 0 {
		(*lists)[key] = list
	} else {
		delete(*lists, key)
	}
}
