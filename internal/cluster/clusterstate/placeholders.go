package clusterstate

import (
	corev1 "k8s.io/api/core/v1"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
)

// IsPlaceholder reports whether pod only keeps room for others. It takes up its requests, but is no load.
func IsPlaceholder(pod *corev1.Pod) bool { return ecosystem.IsPlaceholder(&pod.Spec) }

// Preempts reports whether the scheduler would remove any placeholder for pod.
func Preempts(pod *corev1.Pod) bool {
	return ptr.Deref(pod.Spec.Priority, 0) >= 0 && ptr.Deref(pod.Spec.PreemptionPolicy, "") != corev1.PreemptNever
}

// HasPlaceholders reports whether the node has any.
func (n *Node) HasPlaceholders() bool { return n.Placeholders.Pods > 0 }

// RoomFor returns what the requests on the node may add up to once pod is there. The scheduler preempts
// only for a pod that fits nowhere, so only one that cannot return to its own node can count on that.
func (n *Node) RoomFor(pod *corev1.Pod, forced bool) *Resources {
	if !forced || !n.HasPlaceholders() || !Preempts(pod) {
		return &n.Allocatable
	}
	room := n.Allocatable.Clone()
	room.Add(&n.Placeholders)
	return &room
}
