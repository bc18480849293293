package lifecycle

import (
	"fmt"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	scheduling "k8s.io/component-helpers/scheduling/corev1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
	"github.com/evenkeel-io/evenkeel/internal/policy/pace"
)

const (
	// landingTime is how long the scheduler gets to bind a pod that has room. Its own back-off is 10 seconds at most.
	landingTime = time.Minute
	// ownersInVain is how many of a namespace's owners may back off before the whole namespace does.
	ownersInVain = 3
)

// PodLookup returns the pod of that name, or nil.
type PodLookup func(namespace, name string) *corev1.Pod

func stillWaits(pod *corev1.Pod, uid types.UID) bool {
	return pod != nil && pod.UID == uid && watch.Active(pod) && pod.Spec.NodeName == ""
}

// Reserve records a reservation for each waiting pod whose node the plan has begun to clear.
func Reserve(policy *v1alpha1.RebalancePolicy, lookup PodLookup) {
	status := &policy.Status
	if status.Plan == nil || policy.Spec.Pending != v1alpha1.PendingMakeRoom || len(status.Plan.Waiting) == 0 {
		return
	}
	clearing := map[string]bool{}
	for _, move := range plannedMoves(policy) {
		clearing[move.From] = clearing[move.From] || move.Reason == v1alpha1.ReasonMakeRoom && InFlight(&move)
	}
	for _, planned := range status.Plan.Waiting {
		if !clearing[planned.Node] || slices.ContainsFunc(status.Reservations, func(held v1alpha1.Reservation) bool { return held.UID == planned.UID }) {
			continue
		}
		if pod := lookup(planned.Namespace, planned.Pod); stillWaits(pod, planned.UID) && pod.Status.NominatedNodeName == "" {
			status.Reservations = append(status.Reservations,
				v1alpha1.Reservation{Namespace: pod.Namespace, Pod: pod.Name, UID: pod.UID, Owner: clusterstate.OwnerName(pod), Node: planned.Node})
		}
	}
}

// ShouldNominate is false while a move has yet to reach the reserved node that is still being cleared: the nomination could keep its pod out.
func ShouldNominate(policy *v1alpha1.RebalancePolicy, held *v1alpha1.Reservation) bool {
	return !AnyMove(policy, func(move *v1alpha1.Move) bool { return oursUnfinished(move) && move.From == held.Node }) ||
		!AnyMove(policy, func(move *v1alpha1.Move) bool {
			return oursUnfinished(move) && move.To == held.Node && move.LandedOn == ""
		})
}

// ReviewReservations ends those whose pod has landed or will not. withdraw takes a
// pod's nomination back, and reports whether it did; until then the reservation stays.
func ReviewReservations(policy *v1alpha1.RebalancePolicy, now time.Time, lookup PodLookup, withdraw func(*corev1.Pod) bool) (effects Effects) {
	var kept []v1alpha1.Reservation
	for _, held := range policy.Status.Reservations {
		pod := lookup(held.Namespace, held.Pod)
		switch {
		case pod != nil && pod.UID == held.UID && pod.Spec.NodeName != "":
			continue
		case !stillWaits(pod, held.UID):
			effects.Add(inVain(policy, &held, "it was deleted", now))
			continue
		case pod.Status.NominatedNodeName != "" && pod.Status.NominatedNodeName != held.Node:
			continue // The scheduler preempts for it elsewhere.
		}
		over, why := progress(policy, &held, now)
		if !over || pod.Status.NominatedNodeName != "" && !withdraw(pod) {
			if kept = append(kept, held); held.Until != nil {
				effects.wakeAt(held.Until.Time)
			}
		} else if why != "" {
			effects.Add(inVain(policy, &held, why, now))
		}
	}
	policy.Status.Reservations = kept
	return effects
}

// progress brings the reservation of a pod that still waits up to date. If it is over, why is empty unless the moves were in vain.
func progress(policy *v1alpha1.RebalancePolicy, held *v1alpha1.Reservation, now time.Time) (over bool, why string) {
	if policy.Spec.Pending != v1alpha1.PendingMakeRoom || policy.Spec.Mode == v1alpha1.ModePlan {
		return true, ""
	}
	clears := func(node string, matches func(*v1alpha1.Move) bool) bool {
		return AnyMove(policy, func(move *v1alpha1.Move) bool {
			return move.From == node && move.Reason == v1alpha1.ReasonMakeRoom && matches(move)
		})
	}
	if node := plannedNode(policy, held); node != held.Node && clears(node, oursWaiting) {
		return true, "others took the room"
	}
	unfinished := clears(held.Node, oursUnfinished)
	held.Made = held.Made || clears(held.Node, succeeded) && !clears(held.Node, func(move *v1alpha1.Move) bool { return !succeeded(move) })
	switch {
	case unfinished && !held.Made && AnyMove(policy, OursInFlight):
		held.Until = nil
	case held.Until == nil:
		// A plan that was dropped halfway gets the time to be followed by another.
		patience := min(landingTime+policy.Spec.Pace.Settle.Duration, policy.Spec.Pace.PhaseTimeout.Duration)
		held.Until = new(metav1.NewTime(now.Add(patience).Truncate(time.Second)))
	case held.Until.After(now):
	case held.Made:
		return true, "the scheduler did not bind it"
	case unfinished:
		return true, "" // The plan is paused, and a nomination would keep an autoscaler from helping meanwhile.
	default:
		return true, "the moves were not finished"
	}
	return false, ""
}

func plannedNode(policy *v1alpha1.RebalancePolicy, held *v1alpha1.Reservation) string {
	if plan := policy.Status.Plan; plan != nil {
		if i := slices.IndexFunc(plan.Waiting, func(planned v1alpha1.WaitingPod) bool { return planned.UID == held.UID }); i >= 0 {
			return plan.Waiting[i].Node
		}
	}
	return ""
}

// inVain backs off from the pod's owner. Since a tenant can make up owners, several of them hold back the namespace.
func inVain(policy *v1alpha1.RebalancePolicy, held *v1alpha1.Reservation, why string, now time.Time) (effects Effects) {
	status, owners := &policy.Status, 1
	for _, hold := range status.Holds {
		switch {
		case hold.Reason != v1alpha1.HoldRoomInVain || hold.Namespace != held.Namespace:
		case hold.Name != held.Owner:
			owners++
		case hold.Until.After(now):
			return effects // A sibling's room was in vain a moment ago, which is the same setback.
		}
	}
	first := policy.Spec.Pace.Cooldown.Duration
	pace.BackOff(status, v1alpha1.HoldRoomInVain, &v1alpha1.Move{Namespace: held.Namespace, Workload: held.Owner}, first, now)
	if owners >= ownersInVain {
		pace.BackOff(status, v1alpha1.HoldNamespaceRoomInVain, &v1alpha1.Move{Workload: held.Namespace}, first, now)
	}
	effects.policyEvent(corev1.EventTypeWarning, "RoomInVain",
		fmt.Sprintf("Pods were moved off %s to make room for %s/%s, but %s. Evenkeel now waits before it makes room for %s again; status.holds says how long", held.Node, held.Namespace, held.Pod, why, held.Owner))
	effects.replanAt(now)
	return effects
}

// waitsForBudget reports whether a refill could make room for some pod.
func waitsForBudget(plan *v1alpha1.Plan) bool {
	return slices.ContainsFunc(plan.Waiting, func(pod v1alpha1.WaitingPod) bool { return pod.Reason == v1alpha1.WaitBudget })
}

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
			if pod := lookup(held.Namespace, held.Pod); stillWaits(pod, held.UID) {
				nominees = append(nominees, pod)
			}
		}
	}
	return nominees
}

// Preceding returns the nominees to which pod must give way. A nominee gives way to none.
// Nor does a pod that may have no other node: a DaemonSet's, or one whose volume may just have been made for this one.
func Preceding(pod *corev1.Pod, nominees []*corev1.Pod) []*corev1.Pod {
	if clusterstate.IsDaemon(pod) || clusterstate.Attaches(pod) || slices.ContainsFunc(nominees, func(nominee *corev1.Pod) bool { return nominee.UID == pod.UID }) {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(nominees), func(nominee *corev1.Pod) bool {
		return nominee.Spec.SchedulerName != pod.Spec.SchedulerName || scheduling.PodPriority(nominee) < scheduling.PodPriority(pod)
	})
}

// TakesReservedRoom reports whether the scheduler, seeing the nominations, would find too little room on node for pod.
func TakesReservedRoom(pod *corev1.Pod, node *corev1.Node, all, nominees []*corev1.Pod) bool {
	var taken clusterstate.Resources
	for _, nominee := range Preceding(pod, nominees) {
		taken.Add(new(clusterstate.Requests(nominee)))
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
