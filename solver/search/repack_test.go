package search

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

func TestPackerAgainstEnumeration(t *testing.T) {
	var p packer
	for seed := range uint64(500) {
		rng := rand.New(rand.NewPCG(seed, 0))
		room := []int64{rng.Int64N(20), rng.Int64N(20)}
		p.begin([]int64{room[0] + 3, room[1] + 1}, []int64{3, 1})
		var items []packerItem
		for kind := 0; len(items) < 6; kind++ {
			size, worth := []int64{1 + rng.Int64N(8), rng.Int64N(8)}, 1+rng.Float64()
			for range 1 + rng.IntN(2) {
				items = append(items, packerItem{kind: kind, size: size, worth: worth})
				p.add(items[len(items)-1], rng.IntN(3) == 0)
				worth *= 0.8
			}
		}
		want := 0.0
		for set := range 1 << len(items) {
			load, worth := make([]int64, 2), 0.0
			for i, item := range items {
				if set>>i&1 == 1 {
					core.AddTo(load, item.size)
					worth += item.worth
				}
			}
			if load[0] <= room[0] && load[1] <= room[1] {
				want = max(want, worth)
			}
		}
		kinds, _ := p.pack()
		counts, got := map[int]int{}, 0.0
		for _, kind := range kinds {
			counts[kind]++
		}
		for _, item := range items {
			if counts[item.kind]--; counts[item.kind] >= 0 {
				core.TakeFrom(room, item.size)
				got += item.worth
			}
		}
		if math.Abs(got-want) > 1e-9 || room[0] < 0 || room[1] < 0 {
			t.Fatalf("seed %d: worth %g, want %g; room left %v", seed, got, want, room)
		}
	}
}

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
		search, goal := newRepack(r.state, p.Budget), r.reached()
		if search == nil || !search.reach(goal, r.state.Work+1<<19) {
			continue
		}
		met++
		r.best = r.state.plan()
		outcome, err := solver.Check(p, r.solution().Moves)
		if err != nil || outcome.After > goal.peak || len(outcome.Stranded) > 0 || outcome.Spent.Moves != search.moves {
			t.Fatalf("seed %d: %+v for a target of %g with %d moves counted: %v", seed, outcome, goal.peak, search.moves, err)
		}
	}
	if met < seeds/2 {
		t.Errorf("only %d of %d targets were met", met, seeds)
	}
}
