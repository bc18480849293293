package search

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
	"github.com/evenkeel-io/evenkeel/solver/internal/repack"
)

// fewKinds has a removed and a closed machine, a kind with an allowed set, new jobs and weightless ones.
func fewKinds(rng *rand.Rand) *solver.Problem {
	const machines = 8
	p := &solver.Problem{
		Resources: []solver.Resource{{Name: "cpu", Balanced: true}, {Name: "memory", Balanced: true}, {Name: "pods", Limited: true}},
		Budget:    solver.Budget{Moves: 12 + rng.Int64N(8), Cost: solver.Unlimited},
	}
	some := solver.NewMachineSet()
	for i := range machines {
		p.Machines = append(p.Machines, solver.Machine{
			Name: strconv.Itoa(i), Capacity: []int64{100 + rng.Int64N(100), 100 + rng.Int64N(100), 20}, Removed: i == 0, Closed: i == 1,
		})
		if i%2 == 0 {
			some.Add(i)
		}
	}
	for kind := range 5 {
		job := solver.Job{Size: []int64{5 + rng.Int64N(25), 5 + rng.Int64N(25), 1}, Price: 1}
		switch kind {
		case 0:
			job.Size[0], job.Size[1] = 0, 0
		case 1:
			job.Allowed = some
		}
		for replica := range 8 {
			if job.Name, job.Machine = strconv.Itoa(len(p.Jobs)), rng.IntN(machines); replica == 0 && kind == 2 {
				job.Machine = solver.NoMachine
			}
			p.Jobs = append(p.Jobs, job)
		}
	}
	return p
}

func TestRepackMeetsTheTargetsThatRepairMeets(t *testing.T) {
	const seeds = 40
	met := 0
	for seed := range uint64(seeds) {
		p := fewKinds(rand.New(rand.NewPCG(seed, 0)))
		r := newRun(t.Context(), core.NewModel(p, nil), p.Budget)
		r.begin()
		r.lowerPeak(1<<19, r.start, nil)
		r.state.Restore(r.start.moves)
		search, goal := repack.New(r.state.State, p.Budget, repackCounts, nil), r.reached()
		limits(r.Model, goal, r.prover.limit)
		if search == nil || goal.stranded > 0 || !search.Reach(r.prover.limit, p.Budget.Moves, r.state.Work+1<<19) {
			continue
		}
		met++
		r.best = r.state.plan()
		outcome, err := solver.Check(p, r.solution().Moves)
		if err != nil || outcome.After > goal.peak || len(outcome.Stranded) > 0 {
			t.Fatalf("seed %d: %+v for a target of %g: %v", seed, outcome, goal.peak, err)
		}
	}
	if met < seeds/2 {
		t.Errorf("only %d of %d targets were met", met, seeds)
	}
}
