package flowtime

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
	"github.com/evenkeel-io/evenkeel/solver/internal/oracle"
	"github.com/evenkeel-io/evenkeel/solver/internal/trial"
)

const budgets = trial.CostBudget | trial.MoveBudget

func shape(features trial.Feature) trial.Shape {
	return trial.Shape{Objective: solver.FlowTime, Jobs: 7, Machines: 4, Size: 9, Features: features}
}

func sixJobs(budget int64) *solver.Problem {
	p := trial.Textbook(solver.FlowTime, []int64{1, 2, 3, 4, 5, 6}, nil)
	p.Budget.Cost = budget
	return p
}

func TestPaperExample(t *testing.T) {
	for _, a := range []algorithm.Algorithm{Default(), ConstantBudget(), NewMachines()} {
		for budget, want := range map[int64]float64{0: 56, 2: 35, 3: 34} {
			if got := trial.Solve(t, a, sixJobs(budget)); got.After != want || got.Spent.Cost != budget {
				t.Errorf("%s at budget %d: flow time %v for %d, want %v", a.Name, budget, got.After, got.Spent.Cost, want)
			}
		}
	}
	for _, a := range []algorithm.Algorithm{Matching(), UnitCost()} {
		if got := trial.Solve(t, a, sixJobs(solver.Unlimited)); got.After != 34 || got.Spent.Cost != 3 {
			t.Errorf("%s: flow time %v for %d, want 34 for 3", a.Name, got.After, got.Spent.Cost)
		}
		_, err := a.Solve(t.Context(), sixJobs(2))
		if !errors.Is(err, algorithm.ErrNotApplicable) || !strings.Contains(err.Error(), "costs 3, and the budget allows 2") {
			t.Errorf("%s at budget 2: got %v, want a refusal that names the cost", a.Name, err)
		}
	}
}

func TestExactAlgorithmsMatchEnumeration(t *testing.T) {
	const onePrice = trial.Everything &^ (trial.Prices | trial.PriceTables | trial.FreeMoves)
	for _, c := range []struct {
		algorithm algorithm.Algorithm
		features  trial.Feature
	}{
		{Matching(), trial.Everything},
		{UnitCost(), trial.Changes},
		{ConstantBudget(), onePrice | budgets},
		{Default(), trial.Everything | budgets},
	} {
		t.Run(c.algorithm.Name, func(t *testing.T) {
			shape(c.features).ForEach(t, 600, func(p *solver.Problem) {
				got := trial.Solve(t, c.algorithm, p)
				got.WantCheap(t, 1, trial.Optimum(p))
				if !trial.AtMost(got.After, got.LowerBound) {
					t.Fatalf("lower bound %v does not prove %v", got.LowerBound, got.After)
				}
			})
		})
	}
}

func TestMatchingWithSpeedsTooOddForExactTicks(t *testing.T) {
	primes := []int64{1_000_003, 2_000_003, 3_000_017, 4_000_037}
	shape(trial.Everything).ForEach(t, 100, func(p *solver.Problem) {
		for m := range p.Machines {
			p.Machines[m].Capacity[0] = primes[m]
		}
		trial.Solve(t, Matching(), p).Want(t, 1, trial.Optimum(p))
	})
}

func TestUnitCostMatchesMatchingWhenLengthsRepeat(t *testing.T) {
	trial.Shape{Objective: solver.FlowTime, Jobs: 60, Machines: 7, Size: 6, Features: trial.Changes}.ForEach(t, 300, func(p *solver.Problem) {
		want := trial.Solve(t, Matching(), p)
		trial.Solve(t, UnitCost(), p).WantCheap(t, 1, oracle.Result{Value: want.After, Spent: want.Spent})
	})
}

// paperMoves is Step 3 of Algorithm 2 as published: round by round and machine by
// machine, keep a job whose length is in one round only, or else the shortest.
func paperMoves(p *solver.Problem) int64 {
	r := newRounds(classic.New(p))
	moves := int64(len(p.Jobs))
	for round := range slices.Backward(r.taken) {
		for machine := range p.Machines {
			var chosen *length
			stays := func(job int) bool { return p.Jobs[job].Machine == machine && r.assignment[job] == solver.NoMachine }
			for _, l := range r.lengths {
				open := round >= l.first && round < l.first+len(l.quota) && l.quota[round-l.first] > 0
				if open && slices.ContainsFunc(l.jobs, stays) && (chosen == nil || len(chosen.quota) > 1) {
					chosen = l
				}
			}
			if chosen != nil {
				r.put(chosen, chosen.jobs[slices.IndexFunc(chosen.jobs, stays)], round, machine)
				moves--
			}
		}
	}
	return moves
}

func TestPublishedUnitCostRuleWastesAMove(t *testing.T) {
	// The rounds are {1,1,2} and {2,2,2}. The rule gives the first round's 2 to the
	// first machine, whose only job could wait for the second; the third needs both.
	p := trial.Textbook(solver.FlowTime, []int64{2}, []int64{1, 1, 2}, []int64{2, 2})
	optimum := trial.Optimum(p)
	if published := paperMoves(p); optimum.Spent.Moves != 1 || published != 2 {
		t.Fatalf("the optimum takes %d moves and the published rule %d, want 1 and 2", optimum.Spent.Moves, published)
	}
	trial.Solve(t, UnitCost(), p).WantCheap(t, 1, optimum)
}

func TestNewMachinesIsOptimalAmongMovesToNewMachines(t *testing.T) {
	const features = trial.Speeds | trial.Extensions | trial.AllowedSets | trial.FixedLoad | trial.EmptyJobs | budgets
	s := shape(features)
	s.Machines = 3
	s.ForEach(t, 400, func(p *solver.Problem) {
		p.Machines = append(p.Machines, solver.Machine{Name: "new", Capacity: []int64{1}})
		held := jobCounts(p, classic.Homes(p))
		optimum := trial.OptimumAmong(p, func(s oracle.Result) bool {
			for job, machine := range s.Assignment {
				if machine != p.Jobs[job].Machine && held[machine] > 0 {
					return false
				}
			}
			return true
		})
		got := trial.Solve(t, NewMachines(), p)
		if got.WantCheap(t, 1, optimum); !trial.AtMost(optimum.Value, got.After) {
			t.Fatalf("%v moves a job to an old machine", got.Assignment)
		}
	})
}

func TestReversionKeepsToTheBudget(t *testing.T) {
	shape(trial.Everything|budgets).ForEach(t, 400, func(p *solver.Problem) {
		factor := math.MaxFloat32
		if p.Budget.Cost == solver.Unlimited && p.Budget.Moves == solver.Unlimited {
			factor = 1
		}
		optimum := trial.Optimum(p)
		trial.Solve(t, GreedyReversion(), p).Want(t, factor, optimum)
		trial.Solve(t, CyclicReversion(), p).Want(t, factor, optimum)
	})
}

func TestCyclicReversionTakesBackBothHalvesOfASwap(t *testing.T) {
	p := trial.Textbook(solver.FlowTime, []int64{1, 2}, []int64{8, 9})
	for job, price := range []int64{1, 9, 2, 9} {
		p.Jobs[job].Price = price
	}
	p.Budget.Cost = 2
	if greedy, cyclic := trial.Solve(t, GreedyReversion(), p), trial.Solve(t, CyclicReversion(), p); greedy.Spent.Moves != 1 || cyclic.Spent.Moves != 0 {
		t.Errorf("greedy keeps %d moves and cyclic %d, want 1 and 0", greedy.Spent.Moves, cyclic.Spent.Moves)
	}
}

func TestSPTLike(t *testing.T) {
	shape(trial.Everything&^trial.Speeds|budgets).ForEach(t, 300, func(p *solver.Problem) {
		trial.Solve(t, SPTLike(), p).Want(t, math.MaxFloat32, trial.Optimum(p))
	})
	// With equal queues to be had and no budget, it reaches a shortest-first schedule.
	trial.Shape{Objective: solver.FlowTime, Jobs: 40, Machines: 5, Size: 30, Features: trial.Prices}.ForEach(t, 200, func(p *solver.Problem) {
		p.Jobs = p.Jobs[:len(p.Jobs)/len(p.Machines)*len(p.Machines)]
		trial.Solve(t, SPTLike(), p).Want(t, 1, oracle.Result{Value: trial.Solve(t, Matching(), p).After})
	})
}

func TestDefaultIsNoWorseThanTheHeuristicsOnLargerProblems(t *testing.T) {
	trial.Shape{Objective: solver.FlowTime, Jobs: 40, Machines: 6, Size: 50, Features: trial.Everything | budgets}.ForEach(t, 40, func(p *solver.Problem) {
		got := trial.Solve(t, Default(), p)
		for _, a := range []algorithm.Algorithm{GreedyReversion(), CyclicReversion()} {
			got.Want(t, 1, oracle.Result{Value: trial.Solve(t, a, p).After})
		}
	})
}

func TestDefaultDoesWhatItCanOfADrain(t *testing.T) {
	p := trial.Textbook(solver.FlowTime, []int64{3, 4, 5}, []int64{2})
	p.Machines[0].Removed, p.Jobs[0].Price, p.Budget.Cost = true, 5, 2
	solution, err := Default().Solve(t.Context(), p)
	if err != nil {
		t.Fatal(err)
	}
	if outcome, _ := solver.Check(p, solution.Moves); !slices.Equal(outcome.Stranded, []int{0}) || solution.LowerBound > outcome.After {
		t.Errorf("got %+v with bound %v, want only the dear job stranded", outcome, solution.LowerBound)
	}
}

func TestDefaultBeyondTheMatchingLimit(t *testing.T) {
	sizes := make([]int64, 3200)
	for i := range sizes {
		sizes[i] = int64(1 + i*37%100)
	}
	p := trial.Textbook(solver.FlowTime, sizes, nil, nil, nil)
	if got := trial.Solve(t, Default(), p); got.LowerBound <= 0 || got.After > 1.02*got.LowerBound {
		t.Errorf("flow time %v, want within 2%% of its bound %v", got.After, got.LowerBound)
	}
}

func TestConstantBudgetRefusesTooManySubsets(t *testing.T) {
	p := trial.Textbook(solver.FlowTime, slices.Repeat([]int64{1}, 100), nil)
	p.Budget.Moves = 10
	if err := ConstantBudget().Applies(p); err == nil || !strings.Contains(err.Error(), "choose 10 of 100") {
		t.Errorf("got %v, want a refusal", err)
	}
}
