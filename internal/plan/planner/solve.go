package planner

import (
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/solver"
)

// draft is a result in the making.
type draft struct {
	*budgets
	survey *survey
	// forOptional is the budget less its reserve for drains.
	forOptional solver.Budget
	result      *Result
	// chosen has no moves until there is a plan.
	chosen *candidate
}

func (d *draft) solve(ctx context.Context) (err error) {
	if d.chosen, err = d.best(ctx, d.result.Budget); err != nil {
		return err
	}
	if err := d.forceMore(ctx); err != nil {
		return err
	}
	d.reserveForForced(ctx)
	d.keepOffer()
	return nil
}

// forceMore relaxes the rules for the forced moves that the plan leaves out, if
// that helps. It then tells those that lack room from those that lack budget.
func (d *draft) forceMore(ctx context.Context) error {
	unlimited, left := d.chosen.checked, d.result.Budget
	if len(d.chosen.Stranded) > 0 {
		waived, found, err := d.relax(ctx)
		if unlimited = found; err == nil && waived != d.instance {
			d.budgets = waived.budgets(d.effort)
			d.chosen, err = d.best(ctx, left)
		}
		if err != nil {
			return err
		}
	}
	stranded, pinned := len(d.chosen.Stranded), d.survey.blockers
	if stranded+pinned == 0 {
		return nil
	}
	shortfall := &v1alpha1.Shortfall{Pods: int32(stranded + pinned), Pinned: int32(pinned), NoRoom: int32(stranded)}
	d.result.Plan.Shortfall = shortfall
	if len(unlimited.Stranded) < stranded && !unlimited.within(left) {
		shortfall.ExtraMoves, shortfall.ExtraCost = int32(max(unlimited.Spent.Moves-left.Moves, 0)), max(unlimited.Spent.Cost-left.Cost, 0)
		shortfall.NoRoom, d.result.OutOfBudget = int32(len(unlimited.Stranded)), true
	}
	return nil
}

// reserveForForced plans again with less budget, if optional moves took the reserve for
// drains, or what a forced move will need once a passing pin has ended.
func (d *draft) reserveForForced(ctx context.Context) {
	left, wanted := d.result.Budget, d.survey.deferred
	if d.effort == aim.Quick {
		wanted = solver.Budget{}
	} else if left.Cost == solver.Unlimited {
		wanted.Cost = 0
	}
	less := solver.Budget{Moves: min(left.Moves-wanted.Moves, d.forOptional.Moves), Cost: min(left.Cost-wanted.Cost, d.forOptional.Cost)}
	if d.chosen.within(less) || !slices.ContainsFunc(d.chosen.moves, d.optional) {
		return
	}
	// The forced moves that can go now come first, with any that make way for them.
	upToForced, err := check(d.allowingGathered(d.withoutTolerance(), &d.chosen.checked), d.chosen.moves[:d.UpToLastForced(d.chosen.moves)])
	if err != nil {
		return
	}
	for _, needed := range []solver.Budget{d.Forcing(d.problem, d.chosen.moves), upToForced.Spent} {
		less = solver.Budget{Moves: max(less.Moves, needed.Moves), Cost: max(less.Cost, needed.Cost)}
		if found, err := d.best(ctx, less); err == nil && len(found.Stranded) <= len(d.chosen.Stranded) {
			d.chosen, d.result.Budget, d.result.Reserved = found.insteadOf(d.chosen), less, wanted.Moves
			return
		}
	}
	upToForced.movedFor = d.chosen.movedForAmong(upToForced.moves)
	d.chosen, d.result.Budget, d.result.Reserved = d.chosen.with(upToForced).insteadOf(d.chosen), less, wanted.Moves
}

// moreWouldHelp tries a larger budget where a curve may not show what it buys: curves
// leave out the limit on cost, the higher aims and relief for the next-hottest nodes.
func (d *draft) moreWouldHelp(ctx context.Context) bool {
	left := d.result.Budget
	spare := left.Moves - d.chosen.Spent.Moves
	exhausted := spare == 0 && (left.Moves == 0 || len(d.result.Plan.TradeOff) == 0) || d.severalSearches() && spare < aim.MoreMoves
	if !exhausted && left.Cost == solver.Unlimited {
		return false
	}
	more, err := d.whatIf(ctx, d.chosen, solver.Budget{Moves: left.Moves + aim.MoreMoves, Cost: solver.Unlimited})
	return err == nil && !more.within(left) && d.compareScores(more, d.chosen) < 0
}
