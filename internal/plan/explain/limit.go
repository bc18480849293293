package explain

import (
	"cmp"
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
)

// roundingSlack is far above the error in a utilization.
const roundingSlack = 1e-9

// limit says what keeps the plan from doing more, for the highest aim that it leaves unmet.
func (r *Report) limit() v1alpha1.Limit {
	switch shortfall := r.Plan.Shortfall; {
	case r.Interrupted:
		return v1alpha1.LimitDeadline
	case r.Halt != "":
		return ""
	case shortfall != nil && shortfall.Pinned > 0:
		return v1alpha1.LimitPins
	case shortfall != nil && shortfall.NoRoom > 0:
		return r.strandedLimit()
	case r.OutOfBudget && (shortfall != nil || r.Plan.FlowTime != nil || r.worstViolation() != nil):
		return v1alpha1.LimitBudget
	case r.roomLimit() != "":
		return r.roomLimit()
	case r.worstViolation() != nil:
		return r.worstViolation().LimitedBy
	case r.onlyUpgrading():
		return v1alpha1.LimitPins
	case r.Plan.LimitedBy == v1alpha1.LimitSurvival && !r.OutOfBudget: // The aim has said so.
		return v1alpha1.LimitSurvival
	case r.Packs():
		limit, _ := r.packingLimit()
		return limit
	case r.Plan.FlowTime != nil || r.Peak <= r.Cluster.TargetPeak:
		return ""
	}
	return r.peakLimit()
}

// strandedLimit is the rules if some node has room for a pod that has to move.
func (r *Report) strandedLimit() v1alpha1.Limit {
	for _, job := range r.Stranded {
		for i := range r.Nodes {
			to := &r.Nodes[i]
			if to.Target && r.lackOfRoom(&r.Jobs[job].Arrival, to) == (Objection{}) && r.refusal(job, to) != (Objection{}) {
				return v1alpha1.LimitRules
			}
		}
	}
	return v1alpha1.LimitRoom
}

// peakLimit asks what stands between the hottest node and one more move that would relieve it.
func (r *Report) peakLimit() v1alpha1.Limit {
	hottest, coolest := r.extremes()
	if coolest == nil {
		return v1alpha1.LimitRoom
	}
	pinned, tooClose := r.pinnedOn(hottest), r.tooClose(hottest, coolest) != Objection{}
	// Over time, nodes with equal peaks may still differ by the hour, and a plan ends where no move pays.
	overTime := r.Cluster.Timeline != nil
	switch {
	case !tooClose && len(pinned) > 0 && r.PinnedPeak >= r.Peak-roundingSlack:
		return v1alpha1.LimitPins
	case r.OutOfBudget || r.Reserved > 0:
		return v1alpha1.LimitBudget
	case hottest.After <= coolest.After, overTime && tooClose:
		return ""
	case tooClose:
		return v1alpha1.LimitTolerance
	}
	for _, pod := range pinned {
		if demand := r.Cluster.Demand(pod.Pod); len(r.relievers(hottest, &demand, &demand)) > 0 {
			return v1alpha1.LimitPins
		}
	}
	for index := range r.Jobs {
		if job := &r.Jobs[index]; job.From == hottest.Node && r.Outcome.Targets[index] == nil {
			if slices.ContainsFunc(r.relievers(hottest, &job.Demand, &job.Arrival), func(to *NodeLoad) bool { return r.refusal(index, to) != Objection{} }) {
				return v1alpha1.LimitRules
			}
		}
	}
	if overTime {
		return ""
	}
	return v1alpha1.LimitRoom
}

// pinnedOn returns the pinned pods on a node that could mean something elsewhere, the heaviest first.
func (r *Report) pinnedOn(node *NodeLoad) []planner.PinnedPod {
	weight := func(pod planner.PinnedPod) float64 {
		return r.Cluster.Utilization(node.Node, new(r.Cluster.Demand(pod.Pod).Load))
	}
	pods := those(r.Pinned, func(pod planner.PinnedPod) bool {
		return pod.Spec.NodeName == node.Name && !clusterstate.BelongsToNode(pod.Pod.Pod) && pod.DeletionTimestamp == nil && !r.Cluster.Moving(pod.Pod) && weight(pod) > 0
	})
	slices.SortStableFunc(pods, func(a, b planner.PinnedPod) int { return cmp.Compare(weight(b), weight(a)) })
	return pods
}

// relievers are the nodes to which, rules aside, a pod could go and leave both cooler than hottest is.
func (r *Report) relievers(hottest *NodeLoad, leaving, arriving *clusterstate.Demand) (nodes []*NodeLoad) {
	rest := r.Outcome.Demand(hottest.Node).Load.Clone()
	if rest.Subtract(&leaving.Load); r.Cluster.Utilization(hottest.Node, &rest) >= hottest.After {
		return nil
	}
	for i := range r.Nodes {
		to := &r.Nodes[i]
		if to.Excluded() != "" || to.After >= hottest.After {
			continue
		}
		if r.loadWith(to, r.Outcome.Demand(to.Node), arriving) < hottest.After && cmp.Or(r.tooClose(hottest, to), r.lackOfRoom(arriving, to)) == (Objection{}) {
			nodes = append(nodes, to)
		}
	}
	return nodes
}
