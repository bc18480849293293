package planner

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/solver"
)

// fewJobs is the size up to which planning for every budget costs little.
const fewJobs = 40

// budgets plans one instance for any budget, and remembers the plans.
//
// Aims that take turns can be luckier with less: a pod that goes elsewhere for lack of budget may leave the very
// gap that a repair needs. So the plan of a small instance must also beat the plan for one move fewer, and that the one before.
type budgets struct {
	*instance
	effort aim.Effort
	// made has each budget's own attempt, and bests the best plan within it.
	made, bests map[solver.Budget]*candidate
}

func (in *instance) budgets(effort aim.Effort) *budgets {
	return &budgets{instance: in, effort: effort, made: map[solver.Budget]*candidate{}, bests: map[solver.Budget]*candidate{}}
}

// severalSearches reports whether a plan may be made in more than one turn.
func (b *budgets) severalSearches() bool { return len(turnsOf(b.begin().aims)) > 1 }

func (b *budgets) triesEach() bool {
	return b.effort != aim.Quick && b.Algorithm == nil && len(b.Jobs) <= fewJobs && b.severalSearches()
}

func (b *budgets) plan(ctx context.Context, effort aim.Effort, limit solver.Budget) (_ *candidate, err error) {
	if b.made[limit] == nil {
		b.made[limit], err = b.attempt(ctx, effort, limit)
	}
	return b.made[limit], err
}

// best returns the best plan that it finds within limit.
func (b *budgets) best(ctx context.Context, limit solver.Budget) (_ *candidate, err error) {
	if !b.triesEach() {
		return b.plan(ctx, b.effort, limit)
	}
	limit.Moves = min(limit.Moves, int64(len(b.Jobs)))
	if b.bests[limit] == nil {
		b.bests[limit], err = b.bestOfAll(ctx, limit)
	}
	return b.bests[limit], err
}

// bestOfAll compares a budget's own plan with the best for one move fewer.
func (b *budgets) bestOfAll(ctx context.Context, limit solver.Budget) (*candidate, error) {
	ample, err := b.plan(ctx, aim.Full, solver.Budget{Moves: int64(len(b.Jobs)), Cost: limit.Cost})
	if err != nil {
		return nil, err
	}
	// A search is charged for a pod's second target too, so a budget can bind up to twice what the ample plan moves or strands.
	own := ample
	if limit.Moves < 2*(ample.Spent.Moves+int64(len(ample.Stranded))) {
		if own, err = b.plan(ctx, aim.Full, limit); err != nil {
			return nil, err
		}
	}
	if ample.within(limit) && b.beats(ample, own) {
		own = ample
	}
	if limit.Moves <= b.Forcing(b.problem, ample.moves).Moves { // One move fewer would strand a pod.
		return own, nil
	}
	fewer, err := b.best(ctx, solver.Budget{Moves: limit.Moves - 1, Cost: limit.Cost})
	if err == nil && b.compareScores(fewer, own) < 0 {
		fewer, err = b.resume(ctx, fewer, limit)
	}
	switch {
	case err != nil:
		return nil, err
	case b.beats(fewer, own):
		return fewer.insteadOf(own), nil
	}
	return own, nil
}

// mostForced returns the plan that strands the fewest pods with no limit on the budget.
func (b *budgets) mostForced(ctx context.Context) (checked, error) {
	most, err := b.forceMost(ctx, b.effort)
	if err != nil || len(most.Stranded) == 0 || !b.triesEach() {
		return most, err
	}
	best, err := b.best(ctx, aim.NoLimit)
	if err != nil || len(best.Stranded) >= len(most.Stranded) {
		return most, err
	}
	// The least budget that does as well leaves out the moves of lower aims.
	for moves := b.Forcing(b.problem, best.moves).Moves; ; moves++ {
		least, err := b.best(ctx, solver.Budget{Moves: moves, Cost: solver.Unlimited})
		if err != nil {
			return checked{}, err
		}
		if len(least.Stranded) <= len(best.Stranded) {
			return least.checked, nil
		}
	}
}

// whatIf plans for another budget than that of plan. A plan of several searches would cost several times as much at full effort.
func (b *budgets) whatIf(ctx context.Context, plan *candidate, limit solver.Budget) (*candidate, error) {
	switch {
	case b.triesEach() && limit.Moves <= b.problem.Budget.Moves && limit.Cost == b.problem.Budget.Cost:
		return b.best(ctx, limit)
	case plan.alone || b.Algorithm != nil:
		return b.plan(ctx, aim.Full, limit)
	case b.Timeline != nil && b.made[limit] == nil && len(plan.Stranded) == 0 && plan.within(limit):
		// A search over time has no quick form, so it goes on from the plan.
		var err error
		b.made[limit], err = b.resume(ctx, plan, limit)
		return b.made[limit], err
	}
	return b.plan(ctx, aim.Quick, limit)
}

// luckier returns a plan that was made for a smaller budget and scores better than plan, or nil.
func (b *budgets) luckier(plan *candidate, limit solver.Budget) (found *candidate) {
	for _, smaller := range slices.SortedFunc(maps.Keys(b.made), func(x, y solver.Budget) int { return cmp.Compare(x.Moves, y.Moves) }) {
		if other := b.made[smaller]; other != nil && smaller.Moves < limit.Moves && smaller.Cost == limit.Cost && b.compareScores(other, cmp.Or(found, plan)) < 0 {
			found = other
		}
	}
	return found
}
