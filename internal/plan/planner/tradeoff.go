package planner

import (
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/search"
)

const (
	// moreMoves is the step by which a larger budget is tried.
	moreMoves = 10
	// noticeable is the least fall in the peak for which a budget that is not used up counts as too small.
	noticeable = 0.005
)

// weighBudget completes the trade-off curve, and finds whether more budget would help.
func (d *draft) weighBudget(ctx context.Context) {
	if weigher, ok := d.objective().(aim.Weigher); ok {
		own := func(job int) bool { return d.plan.movedFor[job] == d.traits[len(d.traits)-1] }
		curve, outOfBudget := weigher.TradeOff(ctx, d.problem, d.plan.moves, own)
		d.result.Plan.TradeOff, d.result.OutOfBudget = curve, d.result.OutOfBudget || outOfBudget
	} else if d.curve == nil && d.lowersPeak() {
		d.sweep(ctx)
	}
	left, reached := d.problem.Budget, d.After(d.plan.moves).Peak()
	// Where an aim dropped some of the solver's moves, the points that rest on those are no plan's.
	d.curve = slices.DeleteFunc(d.curve, func(point search.Point) bool { return point.Moves < left.Moves && point.Peak < reached-1e-12 })
	if own := slices.IndexFunc(d.curve, func(point search.Point) bool { return point.Moves == left.Moves }); own >= 0 {
		d.curve[own].Peak = reached
	}
	if reached <= d.TargetPeak {
		reached = 0
	}
	if d.plan.Spent.Moves < left.Moves {
		reached -= noticeable
	}
	if slices.ContainsFunc(d.curve, func(point search.Point) bool { return point.Moves > left.Moves && point.Peak < reached }) {
		d.result.OutOfBudget = true
	}
	// The curve shows neither the limit on cost, nor another objective, nor relief for the next-hottest nodes.
	exhausted := d.plan.Spent.Moves == left.Moves && (left.Moves == 0 || !d.lowersPeak()) || d.searches() && left.Moves-d.plan.Spent.Moves < moreMoves
	if !d.result.OutOfBudget && (exhausted || left.Cost != solver.Unlimited) {
		more, err := d.attempt(ctx, d.whatIf(), solver.Budget{Moves: left.Moves + moreMoves, Cost: solver.Unlimited})
		d.result.OutOfBudget = err == nil && (more.Spent.Moves > left.Moves || more.Spent.Cost > left.Cost) && d.better(more.moves, d.plan.moves)
	}
}

// whatIf is the method for other budgets. A plan in stages would cost several times as much otherwise.
func (d *draft) whatIf() method {
	if d.plan.staged && d.method.name == estimate.name {
		return estimate
	}
	return d.method
}

// sweep draws the curve by planning again, and leaves out budgets that the algorithm refuses.
// A better plan that the budget allows becomes the plan.
func (d *draft) sweep(ctx context.Context) {
	jobs := int64(len(d.Jobs))
	own := min(d.problem.Budget.Moves, jobs)
	for _, moves := range slices.Compact([]int64{own / 2, own, min(own+max(own, moreMoves), jobs)}) {
		found := &d.plan
		if moves != own {
			var err error
			if found, err = d.attempt(ctx, d.whatIf(), solver.Budget{Moves: moves, Cost: d.problem.Budget.Cost}); err != nil || len(found.Stranded) > len(d.plan.Stranded) {
				continue
			}
		}
		peak := d.After(found.moves).Peak()
		if moves < own && len(found.Stranded) == len(d.plan.Stranded) && peak < d.After(d.plan.moves).Peak() && d.better(found.moves, d.plan.moves) {
			d.plan = *found
		}
		d.curve = append(d.curve, search.Point{Moves: moves, Peak: peak})
	}
}
