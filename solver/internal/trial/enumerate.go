package trial

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/internal/oracle"
)

// Each visits every assignment within the budget that strands no job. visit must not keep it.
func Each(p *solver.Problem, visit func(oracle.Result)) {
	oracle.Each(p, func(result oracle.Result) {
		if result.Stranded == 0 {
			visit(result)
		}
	})
}

// Optimum returns the best schedule within the budget, and the cheapest of those.
func Optimum(p *solver.Problem) oracle.Result {
	return OptimumAmong(p, func(oracle.Result) bool { return true })
}

// OptimumAmong is [Optimum] among the schedules that are wanted.
func OptimumAmong(p *solver.Problem, wanted func(oracle.Result) bool) oracle.Result {
	best := oracle.Result{Value: math.MaxFloat64}
	Each(p, func(s oracle.Result) {
		if (!AtMost(best.Value, s.Value) || AtMost(s.Value, best.Value) && s.Spent.Cost < best.Spent.Cost) && wanted(s) {
			best = s
			best.Assignment = slices.Clone(s.Assignment)
		}
	})
	return best
}

// AtMost reports whether a ≤ b, give or take rounding.
func AtMost(a, b float64) bool { return a-b <= 1e-11*math.Abs(b) }

// Result is what an algorithm achieved.
type Result struct {
	solver.Outcome
	LowerBound float64
}

// Solve runs a on p, and fails the test unless it places every job.
func Solve(t testing.TB, a algorithm.Algorithm, p *solver.Problem) Result {
	t.Helper()
	solution, err := a.Solve(t.Context(), p)
	if err != nil {
		t.Fatalf("%v", err)
	}
	outcome, err := solver.Check(p, solution.Moves)
	if err != nil || len(outcome.Stranded) > 0 {
		t.Fatalf("%s strands %v, and the checker says: %v", a.Name, outcome.Stranded, err)
	}
	return Result{outcome, solution.LowerBound}
}

// Want fails the test unless the result is within factor of the optimum, and its
// lower bound is true.
func (r Result) Want(t testing.TB, factor float64, optimum oracle.Result) {
	t.Helper()
	if !AtMost(r.After, factor*optimum.Value) {
		t.Fatalf("value %v of %v, want at most %v times %v of %v", r.After, r.Assignment, factor, optimum.Value, optimum.Assignment)
	}
	if !AtMost(r.LowerBound, optimum.Value) {
		t.Fatalf("lower bound %v is above the optimum %v", r.LowerBound, optimum.Value)
	}
}

// WantCheap is [Result.Want], and also fails if the optimum costs less.
func (r Result) WantCheap(t testing.TB, factor float64, optimum oracle.Result) {
	t.Helper()
	r.Want(t, factor, optimum)
	if r.Spent.Cost > optimum.Spent.Cost {
		t.Fatalf("cost %d of %v, want at most %d of %v", r.Spent.Cost, r.Assignment, optimum.Spent.Cost, optimum.Assignment)
	}
}

// ForEach checks the problems of the first count seeds, and shows one that fails.
func (s Shape) ForEach(t *testing.T, count uint64, check func(p *solver.Problem)) {
	t.Helper()
	for seed := range count {
		p := s.Problem(seed)
		func() {
			defer func() {
				if t.Failed() {
					t.Logf("seed %d: %s", seed, describe(p))
				}
			}()
			check(p)
		}()
	}
}

func describe(p *solver.Problem) string {
	text, err := json.Marshal(p)
	if err != nil {
		return fmt.Sprint(*p)
	}
	return string(text)
}
