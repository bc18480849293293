package clusterstate

import (
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot/vpa"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// Owner is a pod's direct controller, with the workload that it is part of.
type Owner struct {
	*workload.Owner
	Workload *Workload

	hasReplicas bool
	autoscaler  *vpa.VerticalPodAutoscaler
}

type ownerKey struct {
	kind, name string
	uid        types.UID
}

// namespaceOwners is the owners and workloads of one namespace.
type namespaceOwners struct {
	*Namespace
	owners    map[ownerKey]*Owner
	workloads map[string]*Workload
	// Replicas tend to come one after another.
	lastKey ownerKey
	last    *Owner
}

type ownerIndex struct {
	byNamespace map[string]*namespaceOwners
	last        *namespaceOwners
}

// OwnerOf returns pod's controller, or nil if it has none.
func (v *View) OwnerOf(pod *corev1.Pod) *Owner {
	owner := v.templateOwner(pod)
	if owner != nil {
		v.countOnce(owner.Workload)
	}
	return owner
}

// templateOwner is like OwnerOf, but reads no other pod, so its workload may not be counted yet.
func (v *View) templateOwner(pod *corev1.Pod) *Owner { return v.ownersIn(pod.Namespace).ownerOf(pod) }

func (v *View) ownersIn(namespace string) *namespaceOwners {
	index := &v.owners
	if index.last != nil && index.last.Name == namespace {
		return index.last
	}
	if index.last = index.byNamespace[namespace]; index.last == nil {
		if index.byNamespace == nil {
			index.byNamespace = map[string]*namespaceOwners{}
		}
		index.last = &namespaceOwners{Namespace: v.State.Namespace(namespace), owners: map[ownerKey]*Owner{}, workloads: map[string]*Workload{}}
		index.byNamespace[namespace] = index.last
	}
	return index.last
}

// countOnce finds a workload's strength, and reads no pod of another.
func (v *View) countOnce(w *Workload) {
	if w.counted {
		return
	}
	w.counted = true
	n := v.ownersIn(w.Namespace)
	for _, pod := range n.members[w.Name] {
		if pod.DeletionTimestamp != nil || IsReleased(pod.Pod) {
			continue
		}
		if owner := n.ownerOf(pod.Pod); !owner.hasReplicas {
			owner.hasReplicas = true
			w.Revisions++
		}
		w.count(pod, v.Doomed(pod.Pod))
	}
}

func (n *namespaceOwners) ownerOf(pod *corev1.Pod) *Owner {
	ref := workload.Controller(&pod.ObjectMeta)
	if ref == nil {
		return nil
	}
	key := ownerKey{ref.Kind, ref.Name, ref.UID}
	if n.last != nil && key == n.lastKey {
		return n.last
	}
	found := n.owners[key]
	if found == nil {
		found = n.newOwner(pod)
		n.owners[key] = found
	}
	n.lastKey, n.last = key, found
	return found
}

func (n *namespaceOwners) newOwner(pod *corev1.Pod) *Owner {
	made := &Owner{Owner: workload.Resolve(n.Namespace, pod)}
	if made.Workload = n.workloads[made.Top.Name]; made.Workload == nil {
		made.Workload = &Workload{Namespace: n.Name, Name: made.Top.Name}
		n.workloads[made.Top.Name] = made.Workload
	}
	made.Workload.declare(made.Owner)
	made.autoscaler = n.autoscalerOf(&made.Top)
	return made
}
