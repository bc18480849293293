package lifecycle

import (
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	scheduling "k8s.io/component-helpers/scheduling/corev1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
)

// Nominees returns the waiting pods that the policies keep nominated to a node, whether or not the scheduler has just undone that.
func Nominees(policies []*v1alpha1.RebalancePolicy, node string, lookup PodLookup, now time.Time) (nominees []*corev1.Pod) {
	for _, policy := range policies {
		if policy.DeletionTimestamp != nil || policy.Spec.Mode == v1alpha1.ModePlan || policy.Spec.Pending != v1alpha1.PendingMakeRoom {
			continue
		}
		for _, held := range policy.Status.Reservations {
			if held.Node != node || held.Until != nil && !held.Until.After(now) || !ShouldNominate(policy, &held) {
				continue
			}
			if pod := lookup(held.Namespace, held.Pod); pod != nil && pod.UID == held.UID && watch.Active(pod) && pod.Spec.NodeName == "" {
				nominees = append(nominees, pod)
			}
		}
	}
	return nominees
}

// TakesReservedRoom reports whether the scheduler, seeing the nominations, would find too little room on node for pod.
// A nominee never does, and nor does a DaemonSet's pod, which has no other node.
func TakesReservedRoom(pod *corev1.Pod, node *corev1.Node, all, nominees []*corev1.Pod) bool {
	if clusterstate.IsDaemon(pod) || slices.ContainsFunc(nominees, func(nominee *corev1.Pod) bool { return nominee.UID == pod.UID }) {
		return false
	}
	var taken clusterstate.Resources
	for _, nominee := range nominees {
		if nominee.Spec.SchedulerName == pod.Spec.SchedulerName && scheduling.PodPriority(nominee) >= scheduling.PodPriority(pod) {
			taken.Add(new(clusterstate.Requests(nominee)))
		}
	}
	if taken.Pods == 0 {
		return false
	}
	for _, resident := range all {
		if resident.Spec.NodeName == node.Name && !clusterstate.Finished(resident) {
			taken.Add(new(clusterstate.Requests(resident)))
		}
	}
	return taken.Lacking(new(clusterstate.Requests(pod)), new(clusterstate.ResourcesOf(node.Status.Allocatable))) != ""
}
