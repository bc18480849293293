package scheme

import (
	"slices"
	"strings"
	"testing"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
	"github.com/evenkeel-io/evenkeel/solver/internal/oracle"
	"github.com/evenkeel-io/evenkeel/solver/internal/trial"
)

func forEachEpsilon(t *testing.T, features trial.Feature, check func(p *solver.Problem, epsilon float64)) {
	t.Helper()
	for _, shape := range []trial.Shape{{Jobs: 8, Machines: 4, Size: 100}, {Jobs: 13, Machines: 2, Size: 12}} {
		shape.Features = features
		shape.ForEach(t, 200, func(p *solver.Problem) {
			for _, epsilon := range []float64{0.02, 0.25, 1} {
				check(p, epsilon)
			}
		})
	}
}

func TestRemovalIsWithinEpsilonOfTheBestForcedMoves(t *testing.T) {
	forEachEpsilon(t, trial.Changes|trial.Extensions|trial.Prices|trial.FixedLoad, func(p *solver.Problem, epsilon float64) {
		p.Machines[len(p.Machines)-1].Removed, p.Budget.Moves = true, 0
		for _, job := range p.Jobs {
			if job.Machine != solver.NoMachine && p.Machines[job.Machine].Removed {
				p.Budget.Moves++
			}
		}
		trial.Solve(t, Removal(epsilon), p).WantCheap(t, 1+epsilon, trial.Optimum(p))
	})
}

func TestReapproximationsAreWithinEpsilonAndCostNoMoreThanAnOptimum(t *testing.T) {
	for features, scheme := range map[trial.Feature]func(float64) algorithm.Algorithm{0: Identical, trial.Speeds: Uniform} {
		var last *solver.Problem
		var optimum oracle.Result
		forEachEpsilon(t, features|trial.Changes|trial.FreeMoves|trial.FixedLoad, func(p *solver.Problem, epsilon float64) {
			if p != last {
				last, optimum = p, trial.Optimum(p)
			}
			trial.Solve(t, scheme(epsilon), p).WantCheap(t, 1+epsilon, optimum)
		})
	}
}

// The thesis enumerates configurations of rounded sizes, and charges for the
// jobs that a configuration has and the machine had not. That depends on which
// jobs are taken to fill it.
func TestRoundedJobsMustBeChargedByClass(t *testing.T) {
	// All four round to one class, and the schedule is optimal as it is.
	p := trial.Textbook(solver.Makespan, []int64{100, 103}, []int64{101, 102})
	filledInOrderOfSize, err := solver.Check(p, []solver.Move{{Job: 2, To: 0}, {Job: 1, To: 1}})
	if err != nil {
		t.Fatal(err)
	}
	got, optimum := trial.Solve(t, Identical(0.25), p), trial.Optimum(p)
	if filledInOrderOfSize.Spent.Cost != 2 || got.Spent.Cost != 0 || optimum.Spent.Cost != 0 {
		t.Errorf("costs %d by job, %d by class and %d at the optimum; want 2, 0 and 0", filledInOrderOfSize.Spent.Cost, got.Spent.Cost, optimum.Spent.Cost)
	}
}

func TestTheLightestPathByLargeJobsAloneCostsTooMuch(t *testing.T) {
	// Moving the large job is optimal. The path that keeps it weighs nothing, and
	// leaves no room for any small one.
	p := trial.Textbook(solver.Makespan, append(slices.Repeat([]int64{1}, 100), 100), nil)
	in := newInstance(p, 0.1, false)
	for i := 1; i < len(in.items); i++ {
		in.items[i].priced = false
	}
	published, err := in.pack(t.Context(), 100, true)
	if err != nil {
		t.Fatal(err)
	}
	if cost, got := classic.Spent(p, published).Cost, trial.Solve(t, Uniform(0.25), p); cost < 50 || got.Spent.Cost != 1 {
		t.Errorf("the published path costs %d and the mended one %d, want 50 or more and 1", cost, got.Spent.Cost)
	}
}

func TestAMachineWithoutLargeJobsShedsSmallOnes(t *testing.T) {
	p := trial.Textbook(solver.Makespan, slices.Repeat([]int64{1}, 300), []int64{100})
	if got := trial.Solve(t, Identical(0.25), p); got.Spent.Cost != 100 || got.After != 200 {
		t.Errorf("makespan %v for %d, want 200 for 100", got.After, got.Spent.Cost)
	}
}

func TestSchemesRefuse(t *testing.T) {
	p := trial.Textbook(solver.Makespan, slices.Repeat([][]int64{{5, 6}}, 31)...)
	for want, a := range map[string]algorithm.Algorithm{"here there are 62": Identical(0.25), "epsilon must be above 0": Uniform(0)} {
		if err := a.Applies(p); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
