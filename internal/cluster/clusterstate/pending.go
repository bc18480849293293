package clusterstate

import (
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// bookPending sets room aside for the pending pods that are promised a node,
// but for those in booked, whose moves have done so. It also lists those that wait.
func (v *View) bookPending(booked map[*Pod]bool) {
	for _, pod := range v.State.Pending {
		if pod.DeletionTimestamp != nil || booked[pod] || v.placing[Key(pod.Pod)] {
			continue
		}
		waiting := WaitingPod{Pod: pod, Promised: pod.Status.NominatedNodeName}
		if held := v.reservationOf(pod); held != nil && held.Made {
			waiting.Promised, waiting.Made = held.Node, true
		} else if held != nil {
			waiting.Promised = "" // The nomination is our own, and the room is not there yet.
		}
		if nominee := v.byName[waiting.Promised]; nominee != nil {
			v.noteIfOversized(pod, nominee)
			nominee.Nominated.Add(new(v.Demand(pod)))
		} else if own := v.byName[daemonNode(pod.Pod)]; own != nil && own.Target && own.bookDaemon(new(v.Demand(pod))) {
			waiting.Promised = own.Name
		}
		if Unschedulable(pod.Pod) || ForeignGate(pod.Pod) != "" {
			v.Waiting = append(v.Waiting, waiting)
		}
	}
}

// bookDaemon keeps room for a DaemonSet's pod, which can go nowhere else. If
// there is none, the node takes no pods, unless the pod would never fit anyway.
func (n *Node) bookDaemon(daemon *Demand) (booked bool) {
	taken := n.Bound.Requests.Clone()
	taken.Add(&n.Nominated.Requests)
	if taken.Lacking(&daemon.Requests, &n.Allocatable) == "" {
		n.Nominated.Add(daemon)
		return true
	}
	var lasting Resources
	for _, pod := range n.Pods {
		if BelongsToNode(pod.Pod) && pod.DeletionTimestamp == nil {
			lasting.Add(&pod.Requests)
		}
	}
	if lasting.Lacking(&daemon.Requests, &n.Allocatable) == "" {
		n.NodeStatus = closed(DaemonPodWaiting)
	}
	return false
}

// daemonNode returns the node to which the DaemonSet controller has tied a pod, or "".
func daemonNode(pod *corev1.Pod) string {
	if !IsDaemon(pod) {
		return ""
	}
	for _, term := range RequiredTerms(pod) {
		for _, field := range term.MatchFields {
			if field.Key == metav1.ObjectNameField && field.Operator == corev1.NodeSelectorOpIn && len(field.Values) == 1 {
				return field.Values[0]
			}
		}
	}
	return ""
}
