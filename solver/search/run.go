package search

import (
	"context"
	"math"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

const (
	// The work for the peak grows with the square of the jobs up to baseEffort,
	// about a third of a second of one core, and then slowly up to maxEffort.
	baseEffort, maxEffort = 36 << 20, 128 << 20
	// lagrangianJobs is the most jobs for which the Lagrangian bound is tried. Larger
	// clusters have many gaps to choose from, and the quick bounds are close.
	lagrangianJobs = 10_000
	// exactJobs is the most jobs for which branch and bound is tried.
	exactJobs = 400
	// leastExactEffort is added to its share, and settles tiny problems.
	leastExactEffort = 1 << 18
	// fewJobs is the most jobs for which it always gets its full effort.
	fewJobs = 64
	// A gain is negligible if it is below both of these shares.
	negligibleOfTolerance, negligibleOfPeak = 0.025, 0.001
)

// run is the search for one budget.
type run struct {
	*core.Model
	ctx    context.Context //nolint:containedctx // A run lives for one call.
	budget solver.Budget
	// effort is the work that the search for the peak may take: all of fullEffort,
	// or a part of it for an estimate.
	effort, fullEffort int64
	goodEnough         float64

	state   *state
	prover  *prover
	workers [workerCount]worker
	// start places the forced and new jobs, and moves no other.
	start, best plan
	// bound holds for the plans that strand no more jobs than best.
	bound float64
	// rest is the plan of no moves, if the descent finds nothing to do there.
	rest *plan
	// proven is set once best is known to be optimal.
	proven bool
}

func newRun(ctx context.Context, m *core.Model, budget solver.Budget) *run {
	r := &run{Model: m, ctx: ctx, budget: budget, state: newState(ctx, m), prover: newProver(ctx, m)}
	jobs := float64(len(m.Jobs))
	r.effort = int64(min(3000*jobs*jobs+1<<16, baseEffort+16_000*jobs, maxEffort))
	r.fullEffort = r.effort
	if m.Problem.Goal == solver.CheapestBest {
		r.goodEnough = m.Problem.TargetPeak
	}
	return r
}

func (r *run) descent() *descent {
	return newDescent(r.state, r.budget, r.effort/2+1000*int64(len(r.Jobs))+1<<20)
}

// solve leaves the plan in r.best.
func (r *run) solve() {
	r.begin()
	r.strandFewer()
	r.bound = r.prover.lowestPeak(r.reached())
	if len(r.Jobs) > fewJobs && (r.isFrozen() || r.staysAtRest(r.bound, true)) {
		r.best = *r.rest
		return
	}
	r.proven = r.decideExactly(r.exactEffort(16))
	r.boundByReach()
	if !r.proven && !r.staysAtRest(r.bound, false) {
		r.searchLocally()
	}
	r.finish()
}

func (r *run) searchLocally() {
	watch := r.newProgress()
	r.lowerPeak(r.effort/3, r.start, watch)
	if watch.hasStalled() && r.staysAtRest(r.best.peak, false) {
		return
	}
	r.tightenBound()
	effort := r.effort * 2 / 3
	if r.lowerPeakByRepacking(r.effort * 2 / 5) {
		effort /= 2
	}
	r.lowerPeak(effort, r.best, watch)
	r.spendLess()
	if !watch.hasStalled() || len(r.Jobs) <= fewJobs {
		r.proven = r.decideExactly(r.exactEffort(8))
	}
}

// newProgress returns nil if every gain in the peak counts. That is so unless a
// tolerance says that small differences do not matter, or the cluster is at rest.
func (r *run) newProgress() *progress {
	switch {
	case r.rest != nil && r.best.stranded == r.rest.stranded && r.goodEnough == 0:
		return &progress{negligible: r.worthwhileGain(false) / 8}
	case r.Problem.Tolerance > 0:
		return &progress{negligible: min(negligibleOfTolerance*r.Problem.Tolerance, negligibleOfPeak*r.best.peak)}
	}
	return nil
}

// exactEffort returns a share of the effort for branch and bound. Under a tolerance
// that seldom ends on more than a few jobs, since most assignments have no legal order.
func (r *run) exactEffort(share int64) int64 {
	if r.Problem.Tolerance > 0 && len(r.Jobs) > fewJobs {
		share *= 8
	}
	return r.effort / share
}

// begin makes the first plan, greedily.
func (r *run) begin() {
	r.start = evacuate(r.state, r.budget)
	r.descent().lowerPeak(r.goodEnough)
	r.best = r.state.plan()
	if first := r.best; len(first.moves) == 0 && r.isAtRest() {
		r.rest = &first
	}
}

func (r *run) finish() {
	r.state.Restore(r.best.moves)
	r.descent().settle(r.Problem.Goal, r.goodEnough)
	r.state.forcedFirst()
	r.best = r.state.plan()
	r.keepRest()
}

// solution returns the best plan in the problem's numbering.
func (r *run) solution() *solver.Solution {
	return &solver.Solution{Moves: r.Export(r.best.moves), LowerBound: r.bound, Interrupted: r.ctx.Err() != nil}
}

// reached returns the target that the best plan meets.
func (r *run) reached() target { return target{r.best.stranded, r.best.peak, r.budget} }

func (r *run) offer(candidate plan) {
	if candidate.compare(r.best, r.goodEnough) < 0 {
		r.best = candidate
	}
}

func (r *run) strandFewer() {
	if r.best.stranded == 0 {
		return
	}
	stranded := r.best.stranded
	fewest := r.prover.fewestStranded(r.budget, stranded)
	r.minimize(criterion{
		measure: func(p plan) float64 { return float64(p.stranded) },
		goal:    func(value float64) target { return target{int(value), math.Inf(1), r.budget} },
		floor:   float64(fewest), granularity: 1, movesWeightless: true,
	}, r.effort/2, r.best)
	if r.best.stranded < stranded {
		r.start = r.best
	}
	if r.best.stranded > fewest {
		if wider := makeWay(r.state, r.start, r.budget, r.effort/16); wider.stranded < r.best.stranded {
			r.start, r.best = wider, wider
		}
	}
}

func (r *run) lowerPeak(effort int64, start plan, watch *progress) {
	stranded := r.best.stranded
	r.minimize(criterion{
		measure: func(p plan) float64 { return p.peak },
		goal:    func(value float64) target { return target{stranded, value, r.budget} },
		floor:   max(r.bound, r.goodEnough), granularity: resolution * r.best.peak, progress: watch,
		descends: r.Problem.Tolerance > 0,
	}, effort, start)
}

// tightenBound spends more on a wide gap, and nothing on one that hardly shows.
func (r *run) tightenBound() {
	gap := r.best.peak - max(r.bound, r.goodEnough)
	if len(r.Jobs) > lagrangianJobs || len(r.Jobs) == 0 || gap <= 0.002*r.best.peak {
		return
	}
	effort := r.effort / 3
	if gap > 0.015*r.best.peak {
		effort += 20_000 * int64(len(r.Jobs))
	}
	relaxation := newLagrangian(r.prover, r.reached(), r.best.spent)
	if r.Problem.Tolerance > 0 {
		relaxation.maxStall = effort / 4
	}
	r.bound = relaxation.raiseBound(r.bound, r.reached(), effort)
}

// spendLess lowers the cost at the same peak or, if moves are free, their number.
func (r *run) spendLess() {
	goal := r.reached()
	goal.peak = max(goal.peak, r.goodEnough)
	r.prover.setLimits(goal)
	least := r.prover.leastSpending(goal.stranded, solver.Budget{Moves: min(r.best.spent.Moves, int64(len(r.Jobs)-1)), Cost: r.best.spent.Cost})
	cheaper := criterion{
		measure: func(p plan) float64 { return float64(p.spent.Cost) },
		goal: func(value float64) target {
			return target{goal.stranded, goal.peak, solver.Budget{Moves: r.budget.Moves, Cost: min(int64(value), r.budget.Cost)}}
		},
		floor: float64(least.Cost), granularity: 1,
	}
	if r.best.spent.Cost == 0 {
		cheaper.measure, cheaper.floor = func(p plan) float64 { return float64(p.spent.Moves) }, float64(least.Moves)
		cheaper.goal = func(value float64) target {
			return target{goal.stranded, goal.peak, solver.Budget{Moves: int64(value)}}
		}
	}
	effort := r.effort / 8
	if r.Problem.Goal == solver.CheapestBest {
		effort = r.effort / 2
	}
	r.minimize(cheaper, effort, r.best)
}

// decideExactly improves the best plan by branch and bound, criterion by criterion, and
// reports whether it has proven it optimal.
func (r *run) decideExactly(effort int64) bool {
	if len(r.Jobs) > exactJobs {
		return false
	}
	e := newExact(r.state, r.prover)
	end := e.Work + effort + leastExactEffort
	// exhaust meets ever tighter targets until one cannot be met.
	exhaust := func(tighter func() (target, bool)) verdict {
		for {
			goal, exists := tighter()
			if !exists {
				return impossible
			}
			if verdict := e.decide(goal, end); verdict != met {
				return verdict
			}
			r.best = e.plan()
		}
	}
	stranded := r.best.stranded
	e.movesWeightless = true
	fewest := exhaust(func() (target, bool) {
		return target{r.best.stranded - 1, math.Inf(1), r.budget}, r.best.stranded > 0
	})
	if r.best.stranded < stranded {
		r.start, r.bound = r.best, r.prover.lowestPeak(r.reached())
	}
	e.movesWeightless = r.hasWeightlessMove(r.best)
	lowest := exhaust(func() (target, bool) {
		return target{r.best.stranded, justBelow(r.best.peak), r.budget}, r.best.peak > max(r.bound, r.goodEnough)
	})
	if lowest == impossible && r.best.peak > r.goodEnough {
		r.bound = max(r.bound, r.best.peak)
	}
	if lowest == noLegalOrder && r.Problem.Rules != nil {
		defer r.boundUnderRules(effort + leastExactEffort)
	}
	if fewest == undecided || lowest == undecided {
		return false
	}
	spending := func(budget solver.Budget) target {
		return target{r.best.stranded, max(r.best.peak, r.goodEnough), budget}
	}
	cheapest := exhaust(func() (target, bool) {
		return spending(solver.Budget{Moves: r.budget.Moves, Cost: r.best.spent.Cost - 1}), r.best.spent.Cost > 0
	})
	exhaust(func() (target, bool) {
		return spending(solver.Budget{Moves: r.best.spent.Moves - 1, Cost: r.best.spent.Cost}), r.best.spent.Moves > 0
	})
	return cheapest != undecided
}
