package clusterstate

import (
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot/vpa"
	"github.com/evenkeel-io/evenkeel/internal/cluster/timeline"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// Owner is a pod's direct controller, with the workload that it is part of.
type Owner struct {
	*workload.Owner
	Workload *Workload

	hasReplicas bool
	autoscaler  *vpa.VerticalPodAutoscaler
	// profile is the one that a pod of it last asked for.
	profile *timeline.Profile
}

type ownerKey struct {
	apiVersion, kind, name string
	uid                    types.UID
}

// namespaceOwners is the owners and workloads of one namespace.
type namespaceOwners struct {
	*Namespace
	owners    map[ownerKey]*Owner
	workloads map[workloadKey]*Workload
	// quorums is made when it is first needed.
	quorums map[string]*Quorum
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
		index.last = &namespaceOwners{Namespace: v.State.Namespace(namespace), owners: map[ownerKey]*Owner{}, workloads: map[workloadKey]*Workload{}}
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
	for _, pod := range n.members[workloadKey{w.Group, w.Name}] {
		if pod.DeletionTimestamp != nil && w.SizeUnknown && w.traits.KeepsName {
			w.Desired++ // Its replacement cannot exist yet.
		}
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
	key := ownerKey{ref.APIVersion, ref.Kind, ref.Name, ref.UID}
	if n.last != nil && key == n.lastKey {
		return n.last
	}
	found := n.owners[key]
	if found == nil {
		found = n.newOwner(workload.Resolve(n.Namespace, pod))
		n.owners[key] = found
	}
	n.lastKey, n.last = key, found
	return found
}

func (n *namespaceOwners) newOwner(resolved *workload.Owner) *Owner {
	made, key := &Owner{Owner: resolved}, keyOf(&resolved.Top)
	if made.Workload = n.workloads[key]; made.Workload == nil {
		made.Workload = &Workload{Namespace: n.Name, Name: key.name, Group: key.group}
		n.workloads[key] = made.Workload
	}
	made.Workload.declare(made.Owner)
	made.autoscaler = n.autoscalerOf(&made.Top)
	return made
}
