package clusterstate

import (
	corev1 "k8s.io/api/core/v1"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
)

// IsPlaceholder reports whether pod only keeps room for others. It takes up its requests, but is no load.
func IsPlaceholder(pod *corev1.Pod) bool { return ecosystem.IsPlaceholder(&pod.Spec) }

// outranks reports whether the scheduler would remove any placeholder for pod.
func outranks(pod *corev1.Pod) bool {
	return ptr.Deref(pod.Spec.Priority, 0) >= 0 && ptr.Deref(pod.Spec.PreemptionPolicy, "") != corev1.PreemptNever
}

// Preempts reports whether the replacement of a pod on from, which may be nil, can count on that. The scheduler
// preempts only for a pod that fits nowhere, so the replacement must not be able to return to its own node.
func Preempts(pod *corev1.Pod, from *Node) bool {
	return outranks(pod) && (from == nil || from.Spec.Unschedulable || from.DrainedByOthers)
}

// HasPlaceholders reports whether the node has any.
func (n *Node) HasPlaceholders() bool { return n.Placeholders.Pods > 0 }

// RoomFor returns what the requests on the node may add up to once the replacement of a pod on from is there.
func (n *Node) RoomFor(pod *corev1.Pod, from *Node) *Resources {
	if !n.HasPlaceholders() || !Preempts(pod, from) {
		return &n.Allocatable
	}
	room := n.Allocatable.Clone()
	room.Add(&n.Placeholders)
	return &room
}
