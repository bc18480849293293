package planner

import (
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim/aims"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/solver"
)

// maxRounds bounds how often the aims take turns. A lower aim's moves can open the way for a higher one's.
const maxRounds = 6

// unchanged is the version of a plan that has only its forced moves.
const unchanged = 1

// attempt is a plan for one budget, to which the aims add in turn.
type attempt struct {
	*instance
	candidate
	effort aim.Effort
	// whole is the problem that the plan as a whole must pass. The tolerance is checked where it applies.
	whole *solver.Problem
	// version counts the plan's changes, so that no aim searches the same state twice.
	version int
}

// turn is one aim's part in an attempt.
type turn struct {
	aim.Ranked
	above aim.Ranking
	// seen is the version of the plan that the aim last left, or zero.
	seen int
}

// attempt makes a plan for one budget.
func (in *instance) attempt(ctx context.Context, effort aim.Effort, limit solver.Budget) (*candidate, error) {
	a := &attempt{instance: in, candidate: in.begin(), effort: effort, whole: new(*in.problem), version: unchanged}
	return a.run(ctx, limit)
}

// resume adds to a plan what a larger budget allows.
func (in *instance) resume(ctx context.Context, plan *candidate, limit solver.Budget) (*candidate, error) {
	a := &attempt{instance: in, candidate: *plan, effort: aim.Full, whole: new(*in.allowingGathered(in.problem, &plan.checked)), version: unchanged + 1}
	a.found = map[*aim.Traits]aim.Found{}
	return a.run(ctx, limit)
}

// run lets each aim improve the plan, in order of priority, until none has anything to add.
func (a *attempt) run(ctx context.Context, limit solver.Budget) (_ *candidate, err error) {
	a.whole.Budget, a.whole.Tolerance = limit, 0
	turns := turnsOf(a.aims)
	for range maxRounds {
		for _, next := range turns {
			if err := a.take(ctx, next); err != nil {
				return nil, err
			}
		}
	}
	if a.Assignment == nil {
		a.checked, err = check(a.whole, nil)
	}
	return &a.candidate, err
}

// begin returns a plan with no moves, which has yet to be checked.
func (in *instance) begin() candidate {
	return candidate{aims: aims.Begin(in.Instance), found: map[*aim.Traits]aim.Found{}}
}

// turnsOf gives the forced moves no turn of their own if the next aim makes them in its run.
func turnsOf(ranking aim.Ranking) (turns []*turn) {
	for rank, each := range ranking {
		if each.Necessity != protect.Forced || !ranking[rank+1].UsesAlgorithm {
			turns = append(turns, &turn{Ranked: each, above: ranking[:rank]})
		}
	}
	return turns
}

func (a *attempt) take(ctx context.Context, turn *turn) (err error) {
	var again bool
	switch {
	case turn.seen == a.version:
	case turn.Necessity == protect.Forced:
		err = a.force(ctx, turn)
	case turn.UsesAlgorithm && a.onlyForced(turn):
		err = a.planAlone(ctx, turn)
	default:
		again, err = a.improve(ctx, turn)
	}
	if !again {
		turn.seen = a.version
	}
	return err
}

// force starts the plan with the forced moves, and lets the lowest aim choose where they go.
func (a *attempt) force(ctx context.Context, turn *turn) error {
	if a.version != unchanged {
		return nil
	}
	found, err := a.search(ctx, turn, a.leavingOwnPins(a.whole), nil)
	if err != nil || len(found.Moves) == 0 {
		return err
	}
	if a.checked, err = check(a.whole, found.Moves); err != nil {
		return err
	}
	objective := a.aims[len(a.aims)-1]
	next, err := check(a.whole, objective.Retarget(ctx, &aim.Turn{Problem: a.whole, Done: a.moves, Effort: min(a.effort, aim.Full)}))
	if err == nil && len(next.Stranded) <= len(a.Stranded) && !a.drawsObjection(&next) {
		a.checked = next
	}
	return err
}

// onlyForced reports whether no aim above has found anything to do but the forced moves, or has to hold the search back.
func (a *attempt) onlyForced(turn *turn) bool {
	return a.version == unchanged && !turn.above.Confines() && len(turn.above.Reserved(a.After(a.moves))) == 0
}

// planAlone leaves the forced moves and the objective to one search, and keeps its optional moves only as far as they improve on the rest.
func (a *attempt) planAlone(ctx context.Context, turn *turn) error {
	problem := a.leavingOwnPins(a.whole)
	problem.Tolerance = a.problem.Tolerance
	found, err := a.search(ctx, turn, problem, nil)
	if err != nil {
		return err
	}
	next, err := check(problem, found.Moves)
	if err != nil {
		return err
	}
	if kept := a.bestPrefix(found.Moves, 0); kept < len(found.Moves) {
		if next, err = check(problem, found.Moves[:kept]); err != nil {
			return err
		}
	}
	if forced := slices.DeleteFunc(slices.Clone(next.moves), a.optional); len(forced) < len(next.moves) && !a.better(next.moves, forced) {
		if plain, err := check(problem, forced); err == nil {
			next = plain
		}
	}
	if !slices.Equal(next.moves, a.moves) {
		a.version++
	}
	a.checked, a.alone, a.adapted = next, true, found.Adapted
	return nil
}

// search asks an aim for moves, which are unchecked.
func (a *attempt) search(ctx context.Context, turn *turn, problem *solver.Problem, done []solver.Move) (aim.Found, error) {
	_, searched := a.found[turn.Traits]
	asked := &aim.Turn{Problem: problem, Done: done, Effort: a.effort, First: !searched}
	if a.Timeline != nil {
		asked.Reserved = turn.above.Reserved(a.After(done))
	}
	if !turn.UsesAlgorithm || !a.onlyForced(turn) {
		asked.Effort = min(a.effort, aim.Full) // No search's curve speaks for a plan that several make.
	}
	found, err := turn.above.Confine(turn.Ranked).Search(ctx, asked)
	if err != nil {
		return found, a.cluster.searchFailed(err)
	}
	if !searched {
		a.found[turn.Traits] = found
	}
	return found, nil
}

// leavingOwnPins freezes the jobs that the aim which claimed them leaves alone, and add-ons, which cannot be relied on to make way.
func (in *instance) leavingOwnPins(problem *solver.Problem) *solver.Problem {
	return aim.Freeze(problem, func(job int) bool { return in.Jobs[job].OwnPin != nil || in.Jobs[job].AddOn })
}

// better reports whether the moves in next do strictly better than those in base.
func (a *attempt) better(next, base []solver.Move) bool {
	return a.aims.Better(a.After(next), a.After(base), a.Touched(slices.Concat(next, base)...))
}

// bestPrefix returns how many of moves to keep, and no fewer than least, so that the plan does not end
// in optional moves that together gain nothing. Preflight would call those off.
func (a *attempt) bestPrefix(moves []solver.Move, least int) int {
	kept := least + a.UpToLastForced(moves[least:])
	best, current := a.After(moves[:kept]), a.After(moves[:kept])
	quick := a.aims.Quick()
	for turn := kept; turn < len(moves); turn++ {
		current.Apply(moves[turn])
		if since := moves[kept : turn+1]; quick.Better(current, best, a.Touched(since...)) {
			best.Apply(since...)
			kept = turn + 1
		}
	}
	return kept
}

// drawsObjection reports whether preflight would refuse next, and not the plan so far. What next adds then waits for the following plan.
func (a *attempt) drawsObjection(next *checked) bool {
	return a.newlyRefused(a.aims, next, &a.checked)
}
