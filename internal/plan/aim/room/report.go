package room

import (
	"context"
	"slices"

	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
	"github.com/evenkeel-io/evenkeel/solver"
)

// mostExcusesStored is how many pods without a node a policy's status lists.
const mostExcusesStored = 100

// count leaves out gated pods, which the scheduler has not tried.
func (t *task) count() (pods float64) {
	for _, pod := range t.Waiting {
		if clusterstate.Unschedulable(pod.Pod.Pod) {
			pods++
		}
	}
	return pods
}

// Report lists the pods that land, and then the others. It only counts them if the aim is off.
func (t *task) Report(_ context.Context, findings *aim.Findings, plan *v1alpha1.Plan) (aim.Figures, error) {
	before := t.count()
	if !t.On {
		return aim.Figures{Before: before, After: before}, nil
	}
	landings := t.bestLandings(findings.Outcome)
	slices.SortFunc(landings, func(a, b landing) int { return a.pod.index - b.pod.index })
	landed, filled := make([]bool, len(t.candidates)), t.After(findings.Moves)
	for _, each := range landings {
		landed[each.pod.index] = true
		filled.Add(each.node, &each.pod.demand)
	}
	for _, each := range landings {
		listed := excuse{}.of(each.pod.Pod)
		listed.Node, listed.Load = each.node.Name, phrase.Percent(filled.Utilization(each.node))
		plan.Waiting = append(plan.Waiting, listed)
	}
	left := slices.Concat(t.leftOut(findings.Problem, landed, len(landings)), t.excused)
	if t.MaxPlanMoves > 0 {
		left = left[:min(len(left), mostExcusesStored)]
	}
	plan.Waiting = append(plan.Waiting, left...)
	// The search began after the higher aims' moves, so other targets for those may have done better than its bound.
	placed := float64(len(landings))
	most := max(ptr.Deref(findings.Found.Bound, float64(len(t.candidates))), placed)
	return aim.Figures{Before: before, After: before - placed, Bound: before - most}, nil
}

// leftOut says why each candidate that does not land does not.
func (t *task) leftOut(problem *solver.Problem, landed []bool, count int) (left []v1alpha1.WaitingPod) {
	affordable, moves := map[int]bool{}, 0
	if t.unlimited != nil {
		moves = len(t.unlimited.Moves) - t.unlimited.Placed
		for _, move := range t.unlimited.Moves {
			if index := move.Job - len(t.Jobs); index >= 0 && !landed[index] && count+len(affordable) < t.unlimited.Placed {
				affordable[index] = true
			}
		}
	}
	var taken, allocatable clusterstate.Resources
	for _, node := range t.Nodes {
		taken.Add(&node.Bound.Requests)
		allocatable.Add(&node.Allocatable)
	}
	for _, pod := range t.candidates {
		if landed[pod.index] {
			taken.Add(&pod.Requests)
		}
	}
	for _, pod := range t.candidates {
		var why excuse
		switch exhausted := taken.Lacking(&pod.Requests, &allocatable); {
		case landed[pod.index]:
			continue
		case affordable[pod.index]:
			why = excusef(v1alpha1.WaitBudget, "The budget is too small: %s would make room for %s in all.", phrase.Count(moves, "move"), phrase.Count(t.unlimited.Placed, "pod"))
		case t.pinnedOut(problem, pod):
			why = excusef(v1alpha1.WaitPins, "On every node that it may use, pods that cannot move leave too little room.")
		case pod.group != nil && pod.group.lacking > 1:
			why = pod.group.excuse()
		case exhausted != "":
			why = excusef(v1alpha1.WaitNoRoom, "The nodes have too little %s free in all, so no move would help. A new node would.", exhausted)
		default:
			why = excusef(v1alpha1.WaitNoRoom, "No moves were found that make room: the pods in its way have nowhere to go, or placement rules keep it out. A new node may help.")
		}
		left = append(left, why.of(pod.Pod))
	}
	return left
}

func (t *task) pinnedOut(problem *solver.Problem, pod *candidate) bool {
	size := t.Size(&pod.demand)
	for index := range pod.allowed.Below(len(problem.Machines)) {
		if aim.Fits(problem, index, problem.Machines[index].Fixed, size) {
			return false
		}
	}
	return true
}
