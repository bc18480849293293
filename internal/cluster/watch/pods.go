package watch

import (
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

// evictionReason is what the API server writes into DisruptionTarget.
const evictionReason = "EvictionByEvictionAPI"

// Gated reports whether the pod has our scheduling gate.
func Gated(pod *corev1.Pod) bool {
	return slices.Contains(pod.Spec.SchedulingGates, corev1.PodSchedulingGate{Name: v1alpha1.SteeringGate})
}

// Active reports whether the pod is neither terminating nor finished.
func Active(pod *corev1.Pod) bool {
	return pod.DeletionTimestamp == nil && !clusterstate.Finished(pod)
}

// ReadySince returns when an active pod became Ready, if it is.
func ReadySince(pod *corev1.Pod) (time.Time, bool) {
	ready := clusterstate.Condition(pod, corev1.PodReady)
	if ready == nil {
		return time.Time{}, false
	}
	return ready.LastTransitionTime.Time, ready.Status == corev1.ConditionTrue && Active(pod)
}

// Evicted reports whether the Eviction API accepted a request for the pod.
func Evicted(pod *corev1.Pod) bool {
	target := clusterstate.Condition(pod, corev1.DisruptionTarget)
	return target != nil && target.Status == corev1.ConditionTrue && target.Reason == evictionReason
}
