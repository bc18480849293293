package registry

import (
	"context"
	"errors"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/internal/random"
	"github.com/evenkeel-io/evenkeel/solver/internal/trial"
)

func TestNamesAreUniqueAndDocumented(t *testing.T) {
	docs, err := os.ReadFile("../../docs/research/algorithms.md")
	if err != nil {
		t.Fatal(err)
	}
	seen := map[string]bool{}
	for _, a := range All() {
		if found, ok := Lookup(a.Name); !ok || found.Source != a.Source || seen[a.Name] || !strings.Contains(string(docs), "`"+a.Name+"`") {
			t.Errorf("%q is not found, not unique or not documented", a.Name)
		}
		seen[a.Name] = true
	}
	if _, ok := Lookup("nonesuch"); ok {
		t.Error("found an algorithm that does not exist")
	}
}

// solveOrRefuse returns the algorithms that solved the problem. Solve runs the
// checker, so any error but a refusal is a fault.
func solveOrRefuse(t *testing.T, problem func() *solver.Problem) (solvers []string) {
	t.Helper()
	p := problem()
	for _, a := range All() {
		if solution, err := a.Solve(t.Context(), p); err == nil {
			outcome, _ := solver.Check(p, solution.Moves)
			if _, err := solver.CheckBound(solution.LowerBound, outcome.After); err != nil || solution.Interrupted {
				t.Fatalf("%s: interrupted is %v, and of its bound: %v", a.Name, solution.Interrupted, err)
			}
			solvers = append(solvers, a.Name)
		} else if !errors.Is(err, algorithm.ErrNotApplicable) {
			t.Fatalf("%s: %v", a.Name, err)
		}
	}
	if !reflect.DeepEqual(p, problem()) {
		t.Fatal("an algorithm changed the problem")
	}
	return solvers
}

// oneResource keeps the first resource of a cluster.
func oneResource(p *solver.Problem, objective solver.Objective) *solver.Problem {
	p.Objective, p.Resources = objective, p.Resources[:1]
	for m := range p.Machines {
		p.Machines[m].Capacity, p.Machines[m].Fixed = p.Machines[m].Capacity[:1], p.Machines[m].Fixed[:1]
	}
	for j := range p.Jobs {
		p.Jobs[j].Size, p.Jobs[j].Extension = p.Jobs[j].Size[:1], nil
	}
	return p
}

func withReplicas(p *solver.Problem) *solver.Problem {
	for j := range p.Jobs {
		p.Jobs[j].RuleClass = 1 + j%4
	}
	p.Rules = random.Replicas{Problem: p}
	return p
}

func TestOnClustersEveryAlgorithmSolvesOrRefuses(t *testing.T) {
	makespan := []string{Default, "lpt-based", "loads-based", "list-scheduling", "genetic"}
	for seed := range uint64(40) {
		for _, c := range []struct {
			problem func() *solver.Problem
			always  []string
		}{
			{func() *solver.Problem { return random.Cluster(seed, 4, 9) }, makespan},
			{func() *solver.Problem { return oneResource(random.Cluster(seed, 4, 9), solver.Makespan) }, makespan},
			{func() *solver.Problem { return withReplicas(oneResource(random.Cluster(seed, 4, 9), solver.Makespan)) }, makespan},
			{func() *solver.Problem { return withReplicas(oneResource(random.Cluster(seed, 4, 9), solver.FlowTime)) }, []string{Default, "genetic"}},
			{func() *solver.Problem { return oneResource(random.Cluster(seed, 4, 9), solver.FlowTime) }, []string{Default, "genetic"}},
		} {
			solvers := solveOrRefuse(t, c.problem)
			for _, name := range c.always {
				if !slices.Contains(solvers, name) {
					t.Errorf("seed %d: %s refuses a cluster", seed, name)
				}
			}
		}
	}
}

func TestEveryAlgorithmTakesAPlainProblemAndHonorsCancellation(t *testing.T) {
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for _, a := range All() {
		for _, objective := range a.Objectives {
			p := trial.Textbook(objective, []int64{1, 2, 3, 4, 5, 6}, nil)
			if got := trial.Solve(t, a, p); got.After > got.Before {
				t.Errorf("%s goes from %v to %v", a.Name, got.Before, got.After)
			}
			if solution, err := a.Solve(cancelled, p); errors.Is(err, context.Canceled) == a.Anytime || a.Anytime && !solution.Interrupted {
				t.Errorf("%s: got %v once cancelled", a.Name, err)
			}
		}
	}
}

func TestDegenerateProblems(t *testing.T) {
	for _, objective := range []solver.Objective{solver.Makespan, solver.FlowTime} {
		for _, change := range []func(*solver.Problem){
			func(p *solver.Problem) { p.Jobs = nil },
			func(p *solver.Problem) { p.Jobs, p.Machines = nil, nil },
			func(p *solver.Problem) { p.Machines = p.Machines[:1] },
			func(p *solver.Problem) { p.Jobs = p.Jobs[:1] },
			func(p *solver.Problem) { p.Jobs[0].Size, p.Jobs[1].Size = nil, nil },
			func(p *solver.Problem) { p.Machines[0].Removed, p.Machines[1].Removed = true, true },
			func(p *solver.Problem) { p.Machines[0].Removed, p.Machines[1].Closed = true, true },
			func(p *solver.Problem) { p.Machines[0].Removed, p.Budget = true, solver.Budget{} },
			func(p *solver.Problem) { p.Jobs[0].Price, p.Jobs[1].Price, p.Budget.Cost = 0, 0, 0 },
		} {
			solvers := solveOrRefuse(t, func() *solver.Problem {
				p := trial.Textbook(objective, []int64{3, 4}, nil)
				change(p)
				return p
			})
			if !slices.Contains(solvers, Default) {
				t.Error("the default refuses")
			}
		}
	}
}

func TestRefusalsNameTheirCause(t *testing.T) {
	for _, c := range []struct {
		name, want string
		change     func(*solver.Problem)
	}{
		{"matching", "minimizes the total flow time, not the makespan", func(*solver.Problem) {}},
		{"rsa", `"m0" and "m1" differ in speed`, func(p *solver.Problem) { p.Machines[1].Capacity[0] = 2 }},
		{"rsa", `job "j1" has one`, func(p *solver.Problem) { p.Jobs[1].Extension = []int64{1} }},
		{"rsa", "its schedule costs 1, and the budget allows 0", func(p *solver.Problem) { p.Budget.Cost = 0 }},
		{"rsa", `has job "j0" on machine "m1", and the two machines are within the tolerance`, func(p *solver.Problem) {
			p.Machines[0].Capacity[0], p.Machines[1].Capacity[0], p.Tolerance = 100, 100, 0.5
		}},
		{"a-um", "here there are 2 (cpu, memory)", func(p *solver.Problem) { *p = *random.Cluster(1, 3, 4) }},
		{"a-um", "cannot stop at a target peak", func(p *solver.Problem) { p.Goal, p.TargetPeak = solver.CheapestBest, 5 }},
		{"reapprox-identical", `job "j0" may not go to machine "m1"`, func(p *solver.Problem) { p.Machines[1].Closed = true }},
		{"reapprox-identical", "they cost 1 and 3", func(p *solver.Problem) { p.Jobs[1].Price = 3 }},
		{"branch-and-bound", "emptying the removed machines takes 2 moves, and the budget allows 1", func(p *solver.Problem) {
			p.Machines[0].Removed, p.Budget.Moves = true, 1
		}},
		{"shmoys-tardos", "both the moves and the cost can run out", func(p *solver.Problem) {
			p.Jobs[1].Price, p.Budget = 3, solver.Budget{Moves: 1, Cost: 2}
		}},
	} {
		p := trial.Textbook(solver.Makespan, []int64{3, 4}, nil)
		c.change(p)
		a, _ := Lookup(c.name)
		if _, err := a.Solve(t.Context(), p); !errors.Is(err, algorithm.ErrNotApplicable) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.name, err, c.want)
		}
	}
}
