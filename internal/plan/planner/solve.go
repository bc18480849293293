package planner

import (
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/registry"
	"github.com/evenkeel-io/evenkeel/solver/search"
)

// draft is a plan in the making.
type draft struct {
	*instance
	method method
	survey *survey
	result *Result

	// plan has no moves until there is one.
	plan candidate
	// curve came with the plan, if the solver's figures are those that the API will show.
	curve     []search.Point
	peakBound float64
}

func (d *draft) solve(ctx context.Context) error {
	if err := d.solveOnce(ctx); err != nil {
		return err
	}
	if err := d.forceMore(ctx); err != nil || d.method.quick {
		return err
	}
	if err := d.boundPeak(ctx); err != nil {
		return err
	}
	d.reserveForForced(ctx)
	d.weighBudget(ctx)
	if ctx.Err() != nil {
		// Any of those steps may have been cut short, so what they say of other budgets is void.
		d.result.Interrupted, d.result.OutOfBudget, d.curve = true, false, nil
		if shortfall := d.result.Plan.Shortfall; shortfall != nil {
			*shortfall = v1alpha1.Shortfall{Pods: shortfall.Pods, Pinned: shortfall.Pinned}
		}
	}
	return nil
}

// direct reports whether the default solver's own peak and bound are the plan's.
func (d *draft) direct() bool {
	return d.method.name == registry.Default && d.lowersPeak() && d.Spec.Cost.WarmUpPercent == 0
}

func (d *draft) solveOnce(ctx context.Context) error {
	how := d.method
	if !how.quick && d.direct() && d.nominatedPeak() == 0 {
		how.atOnce = func(ctx context.Context, problem *solver.Problem) (solution *solver.Solution, err error) {
			prepared, err := search.New(problem)
			if err == nil {
				solution, d.curve, err = prepared.SolveWithTradeOff(ctx)
			}
			return solution, err
		}
	}
	found, err := d.attempt(ctx, how, d.problem.Budget)
	if err == nil {
		if d.plan = *found; found.staged {
			d.curve = nil
			d.problem = d.allowingGathered(d.problem, found)
		}
	}
	return err
}

// forceMore waives safeguards for the forced moves that the plan leaves out, if
// that helps. It then tells those that lack room from those that lack budget.
func (d *draft) forceMore(ctx context.Context) error {
	unlimited := &d.plan
	if len(d.plan.Stranded) > 0 {
		waived, found, err := d.waiveSafeguards(ctx, d.method)
		if unlimited = found; err == nil && waived != d.instance {
			d.instance = waived
			err = d.solveOnce(ctx)
		}
		if err != nil {
			return err
		}
	}
	stranded, pinned, left := len(d.plan.Stranded), d.survey.blockers, d.problem.Budget
	if stranded+pinned == 0 {
		return nil
	}
	shortfall := &v1alpha1.Shortfall{Pods: int32(stranded + pinned), Pinned: int32(pinned), NoRoom: int32(stranded)}
	d.result.Plan.Shortfall = shortfall
	if len(unlimited.Stranded) < stranded && (unlimited.Spent.Moves > left.Moves || unlimited.Spent.Cost > left.Cost) {
		shortfall.ExtraMoves, shortfall.ExtraCost = int32(max(unlimited.Spent.Moves-left.Moves, 0)), max(unlimited.Spent.Cost-left.Cost, 0)
		shortfall.NoRoom, d.result.OutOfBudget = int32(len(unlimited.Stranded)), true
	}
	return nil
}

// reserveForForced plans again with less budget, if optional moves took what a
// forced one will need once a passing pin has ended.
func (d *draft) reserveForForced(ctx context.Context) {
	left, wanted, forced := d.problem.Budget, d.survey.deferred, solver.Budget{}
	if left.Cost == solver.Unlimited {
		wanted.Cost = 0
	}
	if spent := d.plan.Spent; left.Moves-spent.Moves >= wanted.Moves && left.Cost-spent.Cost >= wanted.Cost || !slices.ContainsFunc(d.plan.moves, d.optional) {
		return
	}
	for _, move := range d.plan.moves {
		if job := &d.Jobs[move.Job]; !job.Optional() && !job.Follows() {
			forced.Moves, forced.Cost = forced.Moves+1, forced.Cost+d.problem.Price(move.Job, move.To)
		}
	}
	less := solver.Budget{Moves: max(left.Moves-wanted.Moves, forced.Moves), Cost: max(left.Cost-wanted.Cost, forced.Cost)}
	found, err := d.attempt(ctx, d.method, less)
	if err != nil || len(found.Stranded) > len(d.plan.Stranded) {
		return // The forced moves that can go now come first.
	}
	found.bound = d.plan.bound
	d.plan, d.curve, d.problem.Budget, d.result.Reserved = *found, nil, less, wanted.Moves
}
