package room

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
	"github.com/evenkeel-io/evenkeel/solver"
)

// mostExcusesStored is how many pods without a node a policy's status lists.
const mostExcusesStored = 100

// reporter is a task with what a search found out.
type reporter struct {
	*task
	// most is a number of landings that no plan exceeds.
	most int
}

// Report only counts if the aim is off.
func (t *task) Report(findings *aim.Findings, plan *v1alpha1.Plan) (before, after, bound float64) {
	if !(Aim{}).Enabled(t.Spec) {
		return t.count(), t.count(), 0
	}
	return (&reporter{task: t, most: len(t.candidates)}).Report(findings, plan)
}

// count leaves out gated pods, which the scheduler has not tried.
func (t *task) count() (pods float64) {
	for _, pod := range t.Waiting {
		if clusterstate.Unschedulable(pod.Pod.Pod) {
			pods++
		}
	}
	return pods
}

// Report lists the pods that land, and then the others.
func (r *reporter) Report(findings *aim.Findings, plan *v1alpha1.Plan) (before, after, bound float64) {
	landings := r.bestLandings(findings.Outcome)
	slices.SortFunc(landings, func(a, b landing) int { return a.pod.index - b.pod.index })
	landed, loads := make([]bool, len(r.candidates)), map[*clusterstate.Node]*clusterstate.Resources{}
	for _, each := range landings {
		if landed[each.pod.index] = true; loads[each.node] == nil {
			loads[each.node] = new(findings.Outcome.Demand(each.node).Load.Clone())
		}
		loads[each.node].Add(&each.pod.demand.Load)
	}
	for _, each := range landings {
		listed := excuse{}.of(each.pod.Pod)
		listed.Node, listed.Load = each.node.Name, phrase.Percent(r.Utilization(each.node, loads[each.node]))
		plan.Waiting = append(plan.Waiting, listed)
	}
	left := slices.Concat(r.leftOut(findings.Problem, landed, len(landings)), r.excused)
	if r.MaxPlanMoves > 0 {
		left = left[:min(len(left), mostExcusesStored)]
	}
	plan.Waiting, before = append(plan.Waiting, left...), r.count()
	// The search began after the higher aims' moves, so other targets for those may have done better than its bound.
	return before, before - float64(len(landings)), before - float64(max(r.most, len(landings)))
}

// leftOut says why each candidate that does not land does not.
func (r *reporter) leftOut(problem *solver.Problem, landed []bool, count int) (left []v1alpha1.WaitingPod) {
	affordable, moves := map[int]bool{}, 0
	if r.unlimited != nil {
		moves = len(r.unlimited.Moves) - r.unlimited.Placed
		for _, move := range r.unlimited.Moves {
			if index := move.Job - len(r.Jobs); index >= 0 && !landed[index] && count+len(affordable) < r.unlimited.Placed {
				affordable[index] = true
			}
		}
	}
	for _, pod := range r.candidates {
		var why excuse
		switch {
		case landed[pod.index]:
			continue
		case affordable[pod.index]:
			why = excusef(v1alpha1.WaitBudget, "The budget is too small: %s would make room for %s in all.", phrase.Count(moves, "move"), phrase.Count(r.unlimited.Placed, "pod"))
		case r.pinnedOut(problem, pod):
			why = excusef(v1alpha1.WaitPins, "On every node that it may use, pods that cannot move leave too little room.")
		default:
			why = excusef(v1alpha1.WaitNoRoom, "No moves were found that make room: the pods in its way have nowhere to go, or placement rules keep it out. A new node may help.")
		}
		left = append(left, why.of(pod.Pod))
	}
	return left
}

func (r *reporter) pinnedOut(problem *solver.Problem, pod *candidate) bool {
	size := r.Size(&pod.demand)
	for index := range pod.allowed.Below(len(problem.Machines)) {
		machine, fits := &problem.Machines[index], true
		for i, resource := range problem.Resources {
			fits = fits && (!resource.Limited || size[i] == 0 || machine.Fixed[i]+size[i] <= machine.Capacity[i])
		}
		if fits {
			return false
		}
	}
	return true
}
