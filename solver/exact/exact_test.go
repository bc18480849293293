package exact

import (
	"context"
	"errors"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/oracle"
	"github.com/evenkeel-io/evenkeel/solver/internal/random"
	"github.com/evenkeel-io/evenkeel/solver/internal/trial"
)

func TestBranchAndBoundMatchesEnumeration(t *testing.T) {
	const budgets = trial.CostBudget | trial.MoveBudget
	for name, shape := range map[string]trial.Shape{
		"makespan":             {Jobs: 7, Machines: 4, Size: 30, Features: trial.Everything | budgets},
		"makespan, many ties":  {Jobs: 8, Machines: 4, Size: 3, Features: trial.Changes | trial.Extensions | budgets},
		"makespan, long jobs":  {Jobs: 12, Machines: 2, Size: 1e6, Features: trial.Changes | trial.Prices | trial.Speeds | budgets},
		"flow time":            {Objective: solver.FlowTime, Jobs: 7, Machines: 4, Size: 30, Features: trial.Everything | budgets},
		"flow time, many ties": {Objective: solver.FlowTime, Jobs: 8, Machines: 4, Size: 3, Features: trial.Prices | trial.FreeMoves | budgets},
	} {
		t.Run(name, func(t *testing.T) {
			shape.ForEach(t, 400, func(p *solver.Problem) {
				got := trial.Solve(t, BranchAndBound(), p)
				if got.WantCheap(t, 1, trial.Optimum(p)); !trial.AtMost(got.After, got.LowerBound) {
					t.Fatalf("lower bound %v does not prove %v", got.LowerBound, got.After)
				}
			})
		})
	}
}

func TestBranchAndBoundMatchesEverySequenceOnClusters(t *testing.T) {
	solved := 0
	for seed := range uint64(150) {
		p := random.Cluster(seed, 3, 6)
		p.Budget.Moves = 4
		optimum := oracle.Result{Value: 1e9}
		oracle.Reachable(p, func(outcome solver.Outcome) {
			if len(outcome.Stranded) == 0 && (outcome.After < optimum.Value || outcome.After == optimum.Value && outcome.Spent.Cost < optimum.Spent.Cost) {
				optimum = oracle.Result{Assignment: outcome.Assignment, Value: outcome.After, Spent: outcome.Spent}
			}
		})
		if optimum.Assignment != nil {
			solved++
			trial.Solve(t, BranchAndBound(), p).WantCheap(t, 1, optimum)
		} else if _, err := BranchAndBound().Solve(t.Context(), p); err == nil {
			t.Fatalf("seed %d: got a solution where no sequence places every job", seed)
		}
	}
	if solved < 75 {
		t.Errorf("only %d clusters had a solution", solved)
	}
}

func TestTargetPeakIsReachedAtTheLeastCost(t *testing.T) {
	p := trial.Textbook(solver.Makespan, []int64{4, 3, 2, 1, 1, 1}, nil, nil)
	p.Goal, p.TargetPeak = solver.CheapestBest, 8
	if got := trial.Solve(t, BranchAndBound(), p); got.After != 8 || got.Spent.Cost != 1 {
		t.Errorf("makespan %v for %d, want 8 for 1", got.After, got.Spent.Cost)
	}
}

// paperInstance has jobs with prices and extensions on two thirds of the machines.
func paperInstance(seed uint64, objective solver.Objective, jobs, machines int, longest, budget int64) *solver.Problem {
	random := rand.New(rand.NewPCG(seed, 0))
	p := trial.Textbook(objective, make([][]int64, machines)...)
	for range jobs {
		size := 1 + random.Int64N(longest)
		p.Jobs = append(p.Jobs, solver.Job{
			Size: []int64{size}, Extension: []int64{1 + random.Int64N(max(size/2, 1))},
			Machine: random.IntN(machines * 2 / 3), Price: 1 + random.Int64N(5),
		})
	}
	p.Budget.Cost = budget
	return p
}

func TestTheResultDoesNotDependOnTheCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for seed := range uint64(20) {
		p := paperInstance(seed, solver.Objective(seed%2), 14, 6, 10, 15)
		runtime.GOMAXPROCS(1)
		alone := trial.Solve(t, BranchAndBound(), p)
		runtime.GOMAXPROCS(8)
		if together := trial.Solve(t, BranchAndBound(), p); !slices.Equal(alone.Assignment, together.Assignment) {
			t.Fatalf("seed %d: %v on one core and %v on eight", seed, alone.Assignment, together.Assignment)
		}
	}
}

func TestHardInstancesEnd(t *testing.T) {
	hard := paperInstance(1, solver.Makespan, 40, 9, 1e9, solver.Unlimited)
	if _, err := makespan(t.Context(), hard, 10_000); !errors.Is(err, errTooHard) {
		t.Errorf("got %v, want the limit on nodes", err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if _, err := BranchAndBound().Solve(ctx, hard); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v, want the deadline", err)
	}
	if err := BranchAndBound().Applies(paperInstance(1, solver.Makespan, 41, 9, 10, 5)); err == nil || !strings.Contains(err.Error(), "limit is 40 jobs") {
		t.Errorf("got %v, want the limit on jobs", err)
	}
}

// BenchmarkBranchAndBound solves 21 instances of 9 machines and 20 jobs.
func BenchmarkBranchAndBound(b *testing.B) {
	for _, c := range []struct {
		name      string
		objective solver.Objective
		budget    int64
	}{
		{"makespan/budget-20", solver.Makespan, 20},
		{"makespan/unlimited", solver.Makespan, solver.Unlimited},
		{"flowtime/budget-20", solver.FlowTime, 20},
		{"flowtime/unlimited", solver.FlowTime, solver.Unlimited},
	} {
		b.Run(c.name, func(b *testing.B) {
			var took []time.Duration
			for b.Loop() {
				for seed := range uint64(21) {
					start := time.Now()
					trial.Solve(b, BranchAndBound(), paperInstance(seed, c.objective, 20, 9, 100, c.budget))
					took = append(took, time.Since(start))
				}
			}
			slices.Sort(took)
			b.ReportMetric(took[len(took)/2].Seconds()*1000, "median-ms")
			b.ReportMetric(took[len(took)-1].Seconds()*1000, "max-ms")
		})
	}
}
