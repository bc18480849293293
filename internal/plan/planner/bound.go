package planner

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/solver"
)

// boundPeak proves how low any plan could get the peak that the API shows.
func (d *draft) boundPeak(ctx context.Context) (err error) {
	if _, searches := d.objective().(aim.Searcher); searches {
		return nil // The plan does not seek a low peak, so the trivial bound will do.
	}
	if d.peakBound = d.plan.bound; !d.direct() || d.plan.staged {
		d.peakBound, err = d.boundSeparately(ctx)
	}
	d.peakBound -= d.nominatedPeak()
	return err
}

// boundSeparately bounds the peak without warm-up, for a plan whose algorithm bounded something else or nothing.
func (d *draft) boundSeparately(ctx context.Context) (float64, error) {
	plain := *d.problem
	plain.Tolerance = 0
	plain.Jobs = slices.Clone(plain.Jobs)
	for i := range plain.Jobs {
		plain.Jobs[i].Extension = nil
	}
	how := byDefault
	if d.plan.staged {
		how = estimate // Other aims have had some of the budget, so a close bound would say little.
	}
	solution, err := how.solve(ctx, &plain)
	if err != nil {
		return 0, fmt.Errorf("bounding the peak: %w", err)
	}
	found, err := check(&plain, solution.Moves)
	if err != nil || len(found.Stranded) != len(d.plan.Stranded) {
		return 0, err
	}
	return solution.LowerBound, nil
}

// pinnedPeak is the peak of the load that no plan moves, and so a trivial bound.
func (in *instance) pinnedPeak() float64 {
	fixed := in.fixedDemand()
	return in.PeakOf(func(node *clusterstate.Node) *clusterstate.Resources {
		fixed[node.Index].Subtract(&node.Nominated)
		return &fixed[node.Index].Load
	})
}

// nominatedPeak is how far the solver's peak, which counts nominated pods, may lie above the measured one.
func (in *instance) nominatedPeak() float64 {
	return in.PeakOf(func(node *clusterstate.Node) *clusterstate.Resources { return &node.Nominated.Load })
}

// checkedBounds returns the bounds on the peak and on a restated objective. One
// that the plan itself refutes gives way to a trivial one, and is reported.
func (d *draft) checkedBounds() (peak, restated float64) {
	peak, peakErr := solver.CheckBound(d.peakBound, d.result.Peak)
	var restatedErr error
	if !d.lowersPeak() && d.plan.bound > 0 {
		outcome, err := solver.Check(d.restate(d.problem), d.plan.moves)
		if restatedErr = err; err == nil {
			restated, restatedErr = solver.CheckBound(d.plan.bound, outcome.After)
		}
	}
	d.result.UnsoundBound = errors.Join(peakErr, restatedErr)
	return max(peak, d.result.PinnedPeak), restated
}
