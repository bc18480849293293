package planner

import (
	"context"
	"maps"
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/solver"
)

// cheapSearch is the number of jobs up to which a second search costs little.
const cheapSearch = 200

// scope is the jobs that a search may move.
type scope int

const (
	anyJob scope = iota
	unmovedJobs
	movedJobs
)

// improve lets an aim add moves, and send the pods that move already where they serve it better.
// It reports whether that left more of the budget than the aim had thought, so that it should search again.
func (a *attempt) improve(ctx context.Context, turn *turn) (refunded bool, err error) {
	redirects, spare := len(a.moves) > 0, a.whole.Budget.Moves-a.Spent.Moves
	var merged bool
	if redirects && spare > 0 {
		merged, refunded, err = a.extend(ctx, turn, anyJob)
	}
	// With fewer jobs to choose from, the algorithm may prove a plan that it missed.
	again := turn.UsesAlgorithm && a.effort != aim.Quick && len(a.Jobs) <= cheapSearch
	if err == nil && (!merged || again) {
		_, _, err = a.extend(ctx, turn, unmovedJobs)
	}
	// A second target is free, but a search that may also make new moves is charged for it.
	if err == nil && redirects && a.effort != aim.Quick && (!merged || spare < int64(len(a.moves))) {
		_, _, err = a.extend(ctx, turn, movedJobs)
	}
	if err == nil {
		err = a.gather(ctx, turn)
	}
	return refunded, err
}

// extend searches once. It reports whether the moves could be merged into the plan, even if they were not worth
// it, and whether that left more of the budget than the search had thought.
func (a *attempt) extend(ctx context.Context, turn *turn, within scope) (merged, refunded bool, err error) {
	rest := a.rest(turn, within)
	found, err := a.search(ctx, turn, rest, a.moves)
	if err != nil || len(found.Moves) == 0 {
		return err == nil, false, err
	}
	if _, err := check(rest, found.Moves); err != nil {
		return false, false, err
	}
	more, done := found.Moves, len(a.moves)
	if turn.UsesAlgorithm && !slices.ContainsFunc(more, func(move solver.Move) bool { return a.hasMoved(move.Job) }) {
		if more = more[:a.bestPrefix(slices.Concat(a.moves, more), done)-done]; len(more) == 0 {
			return true, false, nil
		}
	}
	next, legal := a.merged(turn, more)
	refunded = len(next.moves) < done+len(more)
	switch {
	case !legal:
		return false, false, nil
	case !a.better(next.moves, a.moves):
		return !refunded, false, nil
	case a.drawsObjection(&next):
		return false, false, nil
	}
	if found.Bound != nil {
		a.found[turn.Traits] = found
	}
	a.checked, a.alone, a.adapted = next, false, a.adapted || found.Adapted
	a.version++
	return true, refunded, nil
}

func (a *attempt) hasMoved(job int) bool {
	return len(a.moves) > 0 && a.Assignment[job] != a.whole.Jobs[job].Machine
}

// rest is what the moves so far, and the room that higher aims reserve, leave of the problem for a turn.
func (a *attempt) rest(turn *turn, within scope) *solver.Problem {
	rest := restOf(a.whole, &a.checked)
	awaited := a.reserve(rest, turn.above.Reserved(a.After(a.moves)))
	if within == movedJobs {
		rest.Budget = aim.NoLimit
	} else if turn.ObeysTolerance {
		rest.Tolerance = a.problem.Tolerance
	}
	frozen := func(job int) bool {
		switch {
		case turn.WholeNodes && awaited[rest.Jobs[job].Machine]:
			return true
		case a.hasMoved(job):
			return within == unmovedJobs
		}
		return within == movedJobs || a.Jobs[job].OwnPin != nil && !turn.MovesAnyPod || turn.Spares(&a.Jobs[job]).Holds()
	}
	if len(a.moves) == 0 {
		return aim.Freeze(rest, frozen)
	}
	for job := range rest.Jobs { // They are a copy already.
		if frozen(job) {
			rest.Jobs[job].Allowed = aim.Nowhere
		}
	}
	return rest
}

// reserve adds room to the fixed load of rest, and returns the machines that have some.
func (a *attempt) reserve(rest *solver.Problem, reserved []aim.Reserved) map[int]bool {
	awaited := map[int]bool{}
	if len(reserved) > 0 {
		rest.Machines = slices.Clone(rest.Machines)
	}
	for _, room := range reserved {
		machine, fixed := &rest.Machines[room.Node.Index], a.size(room.Demand)
		for r := range fixed {
			fixed[r] += machine.Fixed[r]
		}
		machine.Fixed, awaited[room.Node.Index] = fixed, true
	}
	return awaited
}

// merged returns the plan with a turn's moves, if the whole is legal. A pod moves for the first aim that
// moved it, except that any other takes it over from one that obeys the tolerance.
func (a *attempt) merged(turn *turn, more []solver.Move) (next checked, legal bool) {
	movedFor := map[int]*aim.Traits{}
	for _, move := range more {
		if !turn.ObeysTolerance && a.optional(move) {
			movedFor[move.Job] = turn.Traits
		}
	}
	maps.Copy(movedFor, a.movedFor)
	for _, early := range []bool{true, false} {
		moves := merge(a.whole, a.moves, more, early)
		redirected := len(moves) < len(a.moves)+len(more)
		if redirected {
			moves = reorder(a.whole, moves)
		}
		if next, err := check(a.whole, moves); err == nil && (!redirected || a.keepsTolerance(moves, movedFor)) {
			maps.DeleteFunc(movedFor, func(job int, _ *aim.Traits) bool { return next.Assignment[job] == a.whole.Jobs[job].Machine })
			next.movedFor = movedFor
			return next, true
		}
	}
	return checked{}, false
}

// keepsTolerance is for a plan in which some targets have changed since the solver held its moves to the tolerance.
func (in *instance) keepsTolerance(moves []solver.Move, movedFor map[int]*aim.Traits) bool {
	const roundingSlack = 1e-9
	outcome := in.After(nil)
	for _, move := range moves {
		if job := &in.Jobs[move.Job]; job.Traits.ObeysTolerance && movedFor[move.Job] == nil &&
			math.Abs(outcome.Utilization(job.From)-outcome.Utilization(in.Nodes[move.To])) < in.problem.Tolerance-roundingSlack {
			return false
		}
		outcome.Apply(move)
	}
	return true
}

// gather lets an aim that may do so search once more without keeping replicas strictly
// apart. Only the moves that it then makes keep that freedom, so no lower aim gains it.
func (a *attempt) gather(ctx context.Context, turn *turn) error {
	if !turn.MayGather || a.Spec.Replicas != v1alpha1.ReplicasKeepApart || a.whole.Rules == nil || a.Spent.Moves >= a.whole.Budget.Moves {
		return nil
	}
	strict, version := a.whole, a.version
	a.whole = aim.Gathering(strict, func(int) bool { return true })
	_, _, err := a.extend(ctx, turn, unmovedJobs)
	if a.whole = strict; a.version != version {
		a.whole = a.allowingGathered(strict, &a.checked)
	}
	return err
}

// allowingGathered returns problem with rules that admit those of the plan's moves that rightly gather replicas.
func (in *instance) allowingGathered(problem *solver.Problem, plan *checked) *solver.Problem {
	if len(plan.movedFor) == 0 {
		return problem
	}
	gathering := map[int]bool{}
	for turn, broken := range in.breaches(plan.moves) {
		if job := plan.moves[turn].Job; broken&placement.ApartByNode != 0 && plan.movedFor[job] != nil && plan.movedFor[job].MayGather {
			gathering[job] = true
		}
	}
	if len(gathering) == 0 {
		return problem
	}
	return aim.Gathering(problem, func(job int) bool { return gathering[job] })
}
