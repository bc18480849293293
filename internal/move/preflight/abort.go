package preflight

import (
	"cmp"
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/method"
)

// abort judges a move in flight that has yet to take its irreversible step.
func (r *review) abort(move *clusterstate.Move) string {
	if move.Follows() || !move.Running() || move.Phase != v1alpha1.MoveEvicting && move.Phase != v1alpha1.MoveReleasing {
		return ""
	}
	if r.halted != "" {
		return r.halted
	}
	why := r.forbidden(move)
	if why == "" && !move.Landed() {
		why = r.targetClosed(move)
		if to := move.Target; why == "" && !clusterstate.IsReleased(move.Original.Pod) && to.Bound.Requests.Lacking(&move.Arrival.Requests, r.roomFor(move)) != "" {
			why = "no longer fits on " + move.To
		}
	}
	if why == "" && move.Phase == v1alpha1.MoveEvicting {
		why = r.indispensable(move)
	}
	if why == "" {
		return ""
	}
	return "the pod " + why
}

// indispensable says why the workload or its quorum cannot spare the pod. It counts as gone
// the pods whose evictions began earlier and have not gone through yet.
func (r *review) indispensable(move *clusterstate.Move) string {
	pod, workload := move.Original.Pod, r.WorkloadOf(move.Model.Pod)
	if workload == nil {
		return ""
	}
	leaving := 0
	for _, earlier := range r.inFlight[:slices.Index(r.inFlight, move)] {
		if method.Of(earlier.Method).LeavesGap && earlier.Serving() && r.WorkloadOf(earlier.Original.Pod) == workload {
			leaving++
		}
	}
	var pin protect.Pin
	if method.Of(move.Method).SecondCopy {
		pin = r.Protect.LastReplicaPin(pod, workload, leaving)
	} else {
		pin = cmp.Or(r.Protect.EvictionPin(pod, r.traits(move).Necessity, leaving), r.Protect.QuorumPin(pod))
	}
	switch {
	case pin.Reason == protect.SingleReplica:
		return "is its workload's last ready replica"
	case pin.Holds():
		return nowPinned(pin)
	}
	return ""
}
