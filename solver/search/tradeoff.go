package search

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

const (
	// estimateShare is how many times less effort an estimate gets than a plan.
	estimateShare = 16
	// An estimate within this share of its optimum gets no more.
	estimatePrecision = 1e-3
)

// Point is the peak that one budget of moves reaches.
type Point struct {
	Moves int64
	Peak  float64
	// Stranded counts the jobs left on a removed machine or on none. A budget
	// that strands fewer may have a higher peak.
	Stranded int
}

// SolveWithTradeOff returns the plan of [Search.Solve] and its curve, as
// [Search.TradeOff] describes it. If the search for another budget comes upon a
// better plan that the problem's budget allows, that becomes the plan.
func (s *Search) SolveWithTradeOff(ctx context.Context) (*solver.Solution, []Point, error) {
	m := s.model
	var others []estimate
	solution := s.runWith(ctx, func(r *run) {
		r.solve()
		others = estimateOthers(ctx, m, r.best)
		r.adopt(others)
	})
	outcome, err := solver.Check(m.Problem, solution.Moves)
	if err != nil {
		return nil, nil, fmt.Errorf("checking the solution: %w", err)
	}
	return solution, curve(m, planOf(m, solution, outcome), len(outcome.Stranded), others), nil
}

// TradeOff returns the peak that some smaller and larger budgets of moves reach,
// in order of budget. The problem's own budget is among them, with the peak of
// solution, which should come from [Search.Solve]. The limit on cost stays as it is.
//
// Each other point is the peak of a real plan, found with a fraction of the effort
// of Solve. With luck a smaller budget's is below that of solution, and
// [Search.SolveWithTradeOff] makes use of that. Budgets that strand more jobs than
// solution are left out, since their peaks only look low. An unlimited budget counts
// as the moves of solution.
func (s *Search) TradeOff(ctx context.Context, solution *solver.Solution) ([]Point, error) {
	m := s.model
	outcome, err := solver.Check(m.Problem, solution.Moves)
	if err != nil {
		return nil, fmt.Errorf("checking the solution: %w", err)
	}
	own := planOf(m, solution, outcome)
	return curve(m, own, len(outcome.Stranded), estimateOthers(ctx, m, own)), nil
}

// estimate is the plan that a brief search found for a budget of moves.
type estimate struct {
	budget int64
	plan   plan
}

// budgetOf returns where a plan for the problem's budget stands on the curve.
func budgetOf(m *core.Model, own plan) int64 {
	if m.Problem.Budget.Moves == solver.Unlimited {
		return own.spent.Moves
	}
	return m.Problem.Budget.Moves
}

func estimateOthers(ctx context.Context, m *core.Model, own plan) []estimate {
	if m.MachineCount == 0 {
		return nil
	}
	limit, ownBudget := m.Problem.Budget, budgetOf(m, own)
	budgets := otherBudgets(ownBudget, own.spent.Moves, int64(len(m.Problem.Jobs)))
	others := make([]estimate, len(budgets))
	var group sync.WaitGroup
	for i, moves := range budgets {
		others[i] = estimate{moves, own}
		if moves < own.spent.Moves || moves > limit.Moves && ownBudget-own.spent.Moves < ampleSpare {
			group.Go(func() {
				others[i].plan = newRun(ctx, m, solver.Budget{Moves: moves, Cost: limit.Cost}).estimateFrom(own)
			})
		}
	}
	group.Wait()
	return others
}

// adopt takes the best of the estimates, if it is within the budget and strands
// fewer jobs or has a lower peak.
func (r *run) adopt(others []estimate) {
	before := r.best
	for _, other := range others {
		if core.Within(other.plan.spent, r.budget) && other.plan.beats(before) {
			r.offer(other.plan)
		}
	}
	if r.best.beats(before) {
		r.proven = false
		r.finish()
	}
}

// beats compares plans by what the curve shows of them.
func (p plan) beats(other plan) bool {
	return p.stranded < other.stranded || p.stranded == other.stranded && p.peak < other.peak
}

// ampleSpare is how many unspent moves show that more would buy nothing.
const ampleSpare = 4

// otherBudgets returns parts of what is spent, ten more moves and twice as many.
func otherBudgets(own, spent, jobs int64) []int64 {
	budgets := []int64{spent / 4, spent / 2, spent * 3 / 4, spent}
	if own < jobs {
		budgets = append(budgets, own+10, 2*own)
	}
	slices.Sort(budgets)
	return slices.DeleteFunc(slices.Compact(budgets), func(moves int64) bool { return moves == 0 || moves == own })
}

// curve gives each other budget the best of all the plans that it allows, which
// evens out the luck of the search. stranded is the checker's count for own: it
// includes the jobs that can go nowhere, which the model leaves out.
func curve(m *core.Model, own plan, stranded int, others []estimate) []Point {
	points := []Point{{Moves: budgetOf(m, own), Peak: own.peak, Stranded: stranded}}
	all := append(slices.Clip(others), estimate{plan: own})
	for _, point := range others {
		best := point.plan
		for _, rival := range all {
			if rival.plan.spent.Moves <= point.budget && rival.plan.beats(best) {
				best = rival.plan
			}
		}
		if best.stranded <= own.stranded && point.budget != points[0].Moves {
			points = append(points, Point{Moves: point.budget, Peak: best.peak, Stranded: stranded + best.stranded - own.stranded})
		}
	}
	slices.SortFunc(points, func(x, y Point) int { return cmp.Compare(x.Moves, y.Moves) })
	return points
}

// planOf returns a checked solution in the model's numbering.
func planOf(m *core.Model, solution *solver.Solution, outcome solver.Outcome) plan {
	known := plan{moves: m.Import(solution.Moves), stranded: len(m.Jobs) - m.First[m.Unplaced], peak: outcome.After, spent: outcome.Spent}
	for _, made := range known.moves {
		known.stranded -= core.OneIf(m.Jobs[made.Job].Home == m.Unplaced)
	}
	return known
}

// estimateFrom is a brief solve, with no proof and no polish, that starts from a
// known plan if the budget allows that.
func (r *run) estimateFrom(known plan) plan {
	r.effort /= estimateShare
	r.start = evacuate(r.state, r.budget)
	if core.Within(known.spent, r.budget) && known.stranded <= r.start.stranded {
		r.start = known
		r.state.Restore(known.moves)
	}
	r.descent().lowerPeak(r.goodEnough)
	r.best = r.state.plan()
	r.strandFewer()
	if r.best.stranded <= known.stranded && r.refineBriefly() {
		r.decideExactly(r.effort / 4)
	}
	return r.best
}

// refineBriefly lowers the peak, and returns false if it was close enough already.
func (r *run) refineBriefly() bool {
	better := r.reached()
	better.peak *= 1 - estimatePrecision
	if r.prover.refutes(better) {
		return false
	}
	r.bound = r.prover.raise(r.prover.floor(r.best.stranded), r.reached(), estimatePrecision, r.prover.refutes)
	r.lowerPeak(r.effort, r.start, nil)
	return true
}
