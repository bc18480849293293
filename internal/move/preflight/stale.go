package preflight

import (
	"fmt"
	"slices"
	"strings"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/method"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

func (r *review) stale() string {
	if r.halted != "" {
		return r.halted
	}
	begun := map[string]bool{}
	for _, move := range r.next {
		begun[move.From] = begun[move.From] || r.traits(move).WholeNodes
	}
	for turn, move := range r.waiting {
		// Each check relies on those before it.
		checks := []func(*clusterstate.Move) string{podChanged, r.sourceChanged, r.targetClosed}
		if turn < len(r.next) {
			checks = []func(*clusterstate.Move) string{podChanged, r.forbidden, r.targetClosed, r.unfit}
		} else if begun[move.From] {
			checks = []func(*clusterstate.Move) string{podChanged, r.forbidden, r.targetClosed}
		}
		for _, check := range checks {
			if why := check(move); why != "" {
				return move.String() + " " + why
			}
		}
	}
	if why := r.uncoveredDrain(); why != "" {
		return why
	}
	return r.replay()
}

func podChanged(move *clusterstate.Move) string {
	switch {
	case move.Renamed:
		return "was replaced by another pod of that name"
	case !move.Running():
		return "is gone"
	case move.Original.Spec.NodeName != move.From:
		return "is no longer on " + move.From
	}
	return ""
}

// sourceChanged says why the node of a pod that is still there gives no more cause to move it.
func (r *review) sourceChanged(move *clusterstate.Move) string {
	behind := slices.IndexFunc(r.claimants, func(each aim.Ranked) bool { return each.Reason == move.Reason })
	switch {
	case move.Source == nil || move.Source.Holder != "":
		return fmt.Sprintf("is on %s, which has left the pool", move.From)
	case clusterstate.IsReleased(move.Original.Pod):
		return "" // Its replacement is on the way, and nobody else would remove it.
	case move.Source.DrainedByOthers:
		return fmt.Sprintf("is on %s, which another tool now drains", move.From)
	case behind < 0:
		return fmt.Sprintf("moves for %s, which the policy no longer asks for", move.Reason)
	}
	switch claimed, pin := r.claimants[behind].Claim(move.Original, move.Source); {
	case !claimed:
		return fmt.Sprintf("is on %s, whose %s was called off", move.From, strings.ToLower(string(move.Reason)))
	case pin.Holds() && move.Phase.Waiting():
		return nowPinned(pin)
	}
	return ""
}

// forbidden says why the pod, which is still there, may no longer leave its node.
func (r *review) forbidden(move *clusterstate.Move) string {
	if move.Source != nil && move.Source.Holder == "" {
		if pin := r.Protect.Recheck(move.Original.Pod, move.Move, r.traits(move).Necessity); pin.Holds() {
			return nowPinned(pin)
		}
	}
	return r.sourceChanged(move)
}

func nowPinned(pin protect.Pin) string { return "may no longer move: " + pin.String() }

func (r *review) targetClosed(move *clusterstate.Move) string {
	switch to := move.Target; {
	case to == nil:
		return fmt.Sprintf("is to go to %s, which is gone or has left the pool", move.To)
	case !to.Target, to.Upgrading && r.traits(move).Necessity == protect.Optional,
		to.Unmeasured && r.traits(move).Necessity == protect.Optional && move.Phase.Waiting() && !r.receives(to):
		return fmt.Sprintf("is to go to %s, which takes no pods: %s", move.To, to.Excluded())
	}
	return ""
}

// receives reports whether the plan has sent pods to node. They have no samples yet, through no fault of the node.
func (r *review) receives(node *clusterstate.Node) bool {
	return r.plans(func(move *v1alpha1.Move) bool { return move.To == node.Name && !move.Phase.Waiting() })
}

// unfit says why a workload that none of our moves disturbs is not fit to lose the pod.
func (r *review) unfit(move *clusterstate.Move) string {
	if pin := r.Protect.Unfit(move.Original.Pod, move.Move, r.traits(move).Necessity); pin.Holds() && !r.disturbed(move) {
		return nowPinned(pin)
	}
	return ""
}

// disturbed reports whether a move in flight, or one that has only just finished,
// may be why the workload, quorum, disruption budget or quota of move has nothing to spare.
func (r *review) disturbed(move *clusterstate.Move) bool {
	pod := move.Original.Pod
	quotaFull := method.Of(move.Method).SecondCopy && r.Protect.QuotaRefusing(pod, pod) != ""
	workload, shared := r.WorkloadOf(pod), r.Protect.BudgetOf(pod)
	quorum := r.QuorumOf(workload)
	touches := func(other *v1alpha1.Move) bool {
		if other.Namespace != pod.Namespace {
			return false
		}
		moved := r.WorkloadOfMove(other)
		return quotaFull || moved == workload || r.takesFrom(quorum, other) || shared != nil && shared.Covers(moved)
	}
	if slices.ContainsFunc(r.inFlight, func(other *clusterstate.Move) bool { return touches(other.Move) }) {
		return true
	}
	ledger := r.Policy.Status.Budget
	if ledger == nil || len(ledger.Spent) == 0 || r.Now.Sub(ledger.Spent[len(ledger.Spent)-1].Time.Time) > statusLag {
		return false
	}
	return r.plans(func(other *v1alpha1.Move) bool { return other.Phase == v1alpha1.MoveSucceeded && touches(other) })
}

// uncoveredDrain looks for more pods on draining nodes than the plan moves or owns up to.
func (r *review) uncoveredDrain() string {
	uncovered := 0
	var nodes []string
	for _, node := range r.Nodes {
		before := uncovered
		for i := 0; node.DrainAsked && i < len(node.Pods); i++ {
			if pod := node.Pods[i]; r.AwaitsDrain(pod, node) && !r.plansToMove(pod) {
				uncovered++
			}
		}
		if uncovered > before {
			nodes = append(nodes, node.Name)
		}
	}
	if shortfall := r.Policy.Status.Plan.Shortfall; uncovered == 0 || shortfall != nil && uncovered <= int(shortfall.Pods) {
		return ""
	}
	return "the plan does not cover the drain of " + phrase.Some(nodes)
}

func (r *review) plansToMove(pod *clusterstate.Pod) bool {
	return r.plans(func(move *v1alpha1.Move) bool { return move.Pod == pod.Name && move.Namespace == pod.Namespace })
}

// plans reports whether some move of the stored plan matches.
func (r *review) plans(matches func(*v1alpha1.Move) bool) bool {
	planned := r.Planned()
	for i := range planned {
		if matches(&planned[i]) {
			return true
		}
	}
	return false
}
