package clusterstate

import (
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// WaitingPod is a pod that the scheduler has found no node for, or that another tool's gate keeps from it.
type WaitingPod struct {
	*Pod
	// Promised is the node that has room set aside for it already, if there is one.
	Promised string
	// Made is set if that is room that the policy has made.
	Made bool
}

// Unschedulable reports whether the scheduler has tried pod and found no node.
func Unschedulable(pod *corev1.Pod) bool {
	scheduled := Condition(pod, corev1.PodScheduled)
	return pod.Spec.NodeName == "" && scheduled != nil && scheduled.Status == corev1.ConditionFalse && scheduled.Reason == corev1.PodReasonUnschedulable
}

// ForeignGate names a scheduling gate of pod that is not Evenkeel's, or returns "".
func ForeignGate(pod *corev1.Pod) string {
	for _, gate := range pod.Spec.SchedulingGates {
		if gate.Name != v1alpha1.SteeringGate {
			return gate.Name
		}
	}
	return ""
}

// OwnerName is pod's controller or else the pod itself, as Kind/name.
func OwnerName(pod *corev1.Pod) string {
	if owner := workload.Controller(&pod.ObjectMeta); owner != nil {
		return owner.Kind + "/" + owner.Name
	}
	return "Pod/" + pod.Name
}

// reservationOf returns the policy's reservation for pod, unless the scheduler has nominated another node since.
func (v *View) reservationOf(pod *Pod) *v1alpha1.Reservation {
	all := v.Policy.Status.Reservations
	index := slices.IndexFunc(all, func(held v1alpha1.Reservation) bool { return held.UID == pod.UID })
	if nominee := pod.Status.NominatedNodeName; index < 0 || nominee != "" && nominee != all[index].Node {
		return nil
	}
	return &all[index]
}

// TakesWaiting reports whether a waiting pod may be given room on node. One that is kept for its DaemonSet's pod takes that alone.
func TakesWaiting(node *Node, pod *corev1.Pod) bool {
	return node.Target || node.Reason == DaemonPodWaiting && daemonNode(pod) == node.Name
}

// RoomWanted sums the requests of the pods for which the policy may make room.
func (v *View) RoomWanted() (wanted Resources) {
	if v.Spec.Pending != v1alpha1.PendingMakeRoom || len(v.Waiting) == 0 {
		return wanted
	}
	var none, largest Resources
	for _, node := range v.Nodes {
		largest.RaiseTo(&node.Allocatable)
	}
	for _, pod := range v.Waiting {
		if pod.Promised == "" && ForeignGate(pod.Pod.Pod) == "" && !IsPlaceholder(pod.Pod.Pod) && none.Lacking(&pod.Requests, &largest) == "" {
			wanted.Add(&pod.Requests)
		}
	}
	return wanted
}
