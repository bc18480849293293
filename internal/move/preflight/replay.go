package preflight

import (
	"fmt"
	"slices"
	"sync"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim/aims"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/solver"
)

// replay makes the waiting moves in order, from the state that the moves in flight lead to.
func (r *review) replay() string {
	changes := r.After((*clusterstate.Move).InFlight)
	in, steps, makingWay := r.instance(changes)
	touched := in.Touched(steps...)
	before, after := in.After(nil), in.After(nil)
	for _, node := range touched {
		r.expectSiblingsUse(node, before, after)
		for _, pod := range node.Pods {
			// A placeholder's room is on offer already, to the moves that can take it.
			if r.leaving(pod) && !r.Moving(pod) && !clusterstate.IsPlaceholder(pod.Pod) {
				after.Remove(node, &clusterstate.Demand{Requests: pod.Requests})
				changes.Gone[pod.Pod] = true
			}
		}
	}
	rules := r.newRules(changes, r.next)
	for turn, move := range r.waiting {
		if lacking := after.Promised(move.Target).Requests.Lacking(&move.Arrival.Requests, r.roomFor(move)); lacking != "" {
			return fmt.Sprintf("%s no longer fits on %s, for lack of %s", move, move.To, lacking)
		}
		if turn < len(r.next) {
			if refusal := rules.state.Refusal(turn, rules.moves[turn].To); refusal != "" {
				return fmt.Sprintf("%s may no longer go to %s: %s", move, move.To, refusal)
			}
			if move.Mends != "" && !clusterstate.IsReleased(move.Original.Pod) && len(rules.state.Mends(turn, rules.moves[turn].To)) == 0 {
				return move.String() + " no longer mends anything"
			}
			rules.state.Move(turn, rules.moves[turn].To)
		}
		after.Apply(steps[turn])
	}
	after.Apply(steps[len(r.waiting):]...)

	ranking := aims.Begin(in)
	proposal := &aim.Proposal{
		Moves: steps[:len(r.waiting)], MakingWay: makingWay, After: after, Stored: r.Policy.Status.Plan,
		AimOf: func(job int) *aim.Traits { return in.Jobs[job].Traits },
	}
	if why := ranking.Objection(proposal); why != "" {
		return why
	}
	if !ranking.Better(after, before, touched) {
		return "the remaining moves no longer improve anything"
	}
	return ""
}

// instance has a job for each waiting move, and then for each that another tool
// has yet to make, since optional moves may be there to make room for those.
// makingWay counts the waiting moves that come before a forced move of either kind.
func (r *review) instance(changes clusterstate.Changes) (in *aim.Instance, steps []solver.Move, makingWay int) {
	moves := slices.Clip(r.waiting)
	for _, move := range r.Moves {
		if move.Follows() && !move.InFlight() && move.Running() && move.Source != nil && move.Source.Draining && move.Target != nil && move.Target.Target {
			moves = append(moves, move)
		}
	}
	in, steps = &aim.Instance{View: r.View, Losses: r.Losses, Jobs: make([]aim.Job, len(moves))}, make([]solver.Move, len(moves))
	lastForced := -1
	for i, move := range moves {
		in.Jobs[i] = aim.Job{Pod: move.Original, Traits: r.traits(move), From: move.Source, Demand: r.Demand(move.Original), Arrival: move.Arrival, Price: move.Cost}
		steps[i] = solver.Move{Job: i, To: move.Target.Index}
		if !in.Jobs[i].Optional() {
			lastForced = max(lastForced, move.Index)
		}
	}
	for makingWay < len(r.waiting) && r.waiting[makingWay].Index < lastForced {
		makingWay++
	}
	// These rules have all the policy's nodes as machines, as a plan's do.
	in.Rules = sync.OnceValue(func() *placement.Model {
		jobs := make([]placement.Job, len(moves))
		for i, move := range moves {
			jobs[i] = r.placementJob(move)
		}
		return r.Placement.Model(in.Machines(), jobs, r.Setting(changes))
	})
	return in, steps, makingWay
}

// expectSiblingsUse corrects node's load for the plan's own replacements. They
// have no samples yet, but were planned to use what their siblings do.
func (r *review) expectSiblingsUse(node *clusterstate.Node, outcomes ...*aim.Outcome) {
	for _, pod := range node.Pods {
		if r.Timeline != nil || !r.Unmeasured(pod) {
			continue
		}
		ours := r.plans(func(move *v1alpha1.Move) bool { return move.Replacement == pod.Name && move.Namespace == pod.Namespace })
		if mean := r.MeanUse(pod.Pod); ours && mean != nil {
			for _, outcome := range outcomes {
				outcome.Remove(node, &clusterstate.Demand{Load: r.Demand(pod).Load})
				outcome.Add(node, &clusterstate.Demand{Load: *mean})
			}
		}
	}
}
