package room

import (
	"cmp"
	"context"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/oracle"
	"github.com/evenkeel-io/evenkeel/solver/internal/random"
)

func measure(t *testing.T, p *solver.Problem, priority []int32, moves []solver.Move) oracle.Rank {
	t.Helper()
	outcome, err := solver.Check(p, moves)
	if err != nil {
		t.Fatal(err)
	}
	return oracle.RankOf(p, priority, outcome)
}

func solve(t *testing.T, p *solver.Problem, options Options) (*Solution, oracle.Rank) {
	t.Helper()
	solution, err := Solve(t.Context(), p, options)
	if err != nil {
		t.Fatal(err)
	}
	rank := measure(t, p, options.Priority, solution.Moves)
	if rank.Total() != solution.Placed || solution.Placed > solution.Bound {
		t.Fatalf("it places %d, but claims %d and a bound of %d", rank.Total(), solution.Placed, solution.Bound)
	}
	return solution, rank
}

func TestSmallProblemsAreSolvedExactly(t *testing.T) {
	moving := 0
	for seed := range uint64(150) {
		p, priority := random.Waiting(seed, 3, 7, 3)
		best, most := oracle.MostPlaced(p, priority)
		solution, rank := solve(t, p, Options{Priority: priority})
		if rank.Compare(best) != 0 || solution.Bound != most {
			t.Errorf("seed %d: got %+v with a bound of %d, want %+v and %d", seed, rank, solution.Bound, best, most)
		}
		moving += min(int(best.Spent.Moves), 1)
	}
	if moving < 40 {
		t.Errorf("only %d problems need a move", moving)
	}
}

// Small problems never reach the search and the bound that serve large ones, so this calls them.
func TestSearchAndBoundAgainstEnumeration(t *testing.T) {
	const problems = 150
	optimal := 0
	for seed := range uint64(problems) {
		p, priority := random.Waiting(seed, 3, 7, 3)
		best, most := oracle.MostPlaced(p, priority)
		m := newModel(p, priority)
		s := newSearch(t.Context(), m, true)
		if len(m.classes) > 0 {
			bound := s.bound(m.classes)
			if bound < most {
				t.Errorf("seed %d: the bound is %d, but %d can be placed", seed, bound, most)
			}
			s.run(bound)
		}
		rank := measure(t, p, priority, s.finalOrder())
		if rank.Compare(best) < 0 {
			t.Fatalf("seed %d: %+v against the optimum %+v", seed, rank, best)
		}
		if slices.Equal(rank.Placed, best.Placed) {
			optimal++
		}
	}
	if optimal < problems*95/100 {
		t.Errorf("the search places the most in %d of %d problems", optimal, problems)
	}
}

func TestLargerPlansAreLegalAndRepeatable(t *testing.T) {
	moves := 0
	for seed := range uint64(12) {
		p, priority := random.Waiting(seed, 25, 110, 20)
		options := Options{Priority: priority, Quick: true}
		solution, rank := solve(t, p, options)
		if again, _ := solve(t, p, options); !reflect.DeepEqual(again, solution) {
			t.Errorf("seed %d: a second run gives another plan", seed)
		}
		for i, move := range solution.Moves {
			if _, err := solver.Check(p, slices.Delete(slices.Clone(solution.Moves), i, i+1)); err == nil && p.Jobs[move.Job].Machine != solver.NoMachine {
				t.Errorf("seed %d: %v is needless", seed, move)
			}
		}
		moves += int(rank.Spent.Moves)
	}
	if moves < 50 {
		t.Errorf("only %d moves were checked", moves)
	}
}

// machines returns machines of capacity 10 with jobs of the given sizes, and new jobs.
func machines(moves int64, waiting []int64, loads ...[]int64) *solver.Problem {
	p := &solver.Problem{Resources: []solver.Resource{{Balanced: true, Limited: true}}, Budget: solver.Budget{Moves: moves, Cost: solver.Unlimited}}
	for _, size := range waiting {
		p.Jobs = append(p.Jobs, solver.Job{Size: []int64{size}, Machine: solver.NoMachine})
	}
	for machine, sizes := range loads {
		p.Machines = append(p.Machines, solver.Machine{Capacity: []int64{10}})
		for _, size := range sizes {
			p.Jobs = append(p.Jobs, solver.Job{Size: []int64{size}, Machine: machine, Price: 1})
		}
	}
	return p
}

func TestOneUrgentJobOutweighsManyOthers(t *testing.T) {
	p := machines(1, []int64{8, 4, 4}, slices.Concat([][]int64{{2, 5}, {5}}, slices.Repeat([][]int64{{1, 9}}, 40))...)
	if solution, _ := solve(t, p, Options{Quick: true}); solution.Placed != 2 {
		t.Errorf("among equals it places %d, want both small jobs", solution.Placed)
	}
	priority := make([]int32, len(p.Jobs))
	priority[0] = 1
	if solution, _ := solve(t, p, Options{Priority: priority, Quick: true}); solution.Placed != 1 || solution.Moves[1].Job != 0 {
		t.Errorf("got %v, want room for job 0", solution.Moves)
	}
}

func TestEquallyCheapPlansKeepThePeakLow(t *testing.T) {
	p := machines(5, []int64{7}, slices.Concat(slices.Repeat([][]int64{{4, 4}}, 40), [][]int64{{2, 2}, {4}, {5}, {1, 4}})...)
	if _, rank := solve(t, p, Options{Quick: true}); rank.Total() != 1 || rank.Spent.Moves != 1 || rank.Peak != 0.8 {
		t.Errorf("got %+v, want one move that leaves the peak at 0.8", rank)
	}
}

func TestAnEndedContextGivesALegalPlan(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	p, _ := random.Waiting(1, 25, 110, 20)
	solution, err := Solve(ctx, p, Options{})
	if err == nil {
		_, err = solver.Check(p, solution.Moves)
	}
	if err != nil || !solution.Interrupted || solution.Bound == 0 {
		t.Errorf("got %+v, %v", solution, err)
	}
}

func TestRefusesWhatItCannotHonour(t *testing.T) {
	for want, spoil := range map[string]func(*solver.Problem, *Options){
		"tolerance":         func(p *solver.Problem, _ *Options) { p.Tolerance = 0.1 },
		"per-machine sizes": func(p *solver.Problem, _ *Options) { p.Jobs[0].SizeOn = []int64{1} },
		"priorities":        func(_ *solver.Problem, o *Options) { o.Priority = []int32{1} },
		"negative":          func(p *solver.Problem, _ *Options) { p.Budget.Moves = -1 },
	} {
		p, options := machines(1, []int64{8}, []int64{5}), Options{}
		spoil(p, &options)
		if _, err := Solve(t.Context(), p, options); !strings.Contains(cmp.Or(err, context.Canceled).Error(), want) {
			t.Errorf("got %v, want an error about %s", err, want)
		}
	}
}
