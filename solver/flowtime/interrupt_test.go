package flowtime

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/oracle"
	"github.com/evenkeel-io/evenkeel/solver/internal/trial"
)

// underWay runs a shortest-first schedule for a while, and adds machines.
func underWay(seed uint64) (p *solver.Problem, done []int64) {
	random := rand.New(rand.NewPCG(seed, 0))
	old, now := 1+random.IntN(2), 1+random.Int64N(8)
	sizes := make([]int64, 7)
	for i := range sizes {
		sizes[i] = 1 + random.Int64N(12)
	}
	slices.Sort(sizes)
	p = trial.Textbook(solver.FlowTime, make([][]int64, old+1+random.IntN(2))...)
	starts := make([]int64, old)
	for i, size := range sizes {
		if start := starts[i%old]; start+size > now {
			p.Jobs = append(p.Jobs, solver.Job{Size: []int64{size}, Machine: i % old, Price: 1 + random.Int64N(3)})
			done = append(done, max(0, now-start))
		}
		starts[i%old] += size
	}
	return p, done
}

// withoutPauses returns the least flow time when a running job either finishes
// first on its machine or, if restarts are allowed, starts again anywhere.
func withoutPauses(p *solver.Problem, done []int64, restarts bool) float64 {
	best := int64(math.MaxInt64)
	trial.Each(p, func(s oracle.Result) {
		var total int64
		for machine := range p.Machines {
			var waiting []int64
			var left, full int64
			for job, at := range s.Assignment {
				size, running := p.Jobs[job].Size[0], done[job] > 0 && p.Jobs[job].Machine == machine
				switch {
				case running && at == machine:
					left, full = size-done[job], size
				case running && !restarts:
					return
				case at == machine:
					waiting = append(waiting, size)
				}
			}
			flow := left + completions(left, waiting)
			if restarts && full > 0 {
				flow = min(flow, completions(0, append(waiting, full)))
			}
			total += flow
		}
		best = min(best, total)
	})
	return float64(best)
}

func completions(clock int64, sizes []int64) (total int64) {
	for _, size := range slices.Sorted(slices.Values(sizes)) {
		clock += size
		total += clock
	}
	return total
}

func TestInterruptMatchesSimulationWhenMachinesAreAdded(t *testing.T) {
	for seed := range uint64(150) {
		for _, restarts := range []bool{false, true} {
			p, done := underWay(seed)
			later, err := Interrupt(p, done, restarts)
			if err != nil {
				t.Fatal(err)
			}
			if got, want := trial.Solve(t, Matching(), later).After, withoutPauses(p, done, restarts); got != want {
				t.Fatalf("seed %d, restarts %v: flow time %v, want %v", seed, restarts, got, want)
			}
		}
	}
}

func TestRestartWeightsPauseAJobWhenAMachineIsRemoved(t *testing.T) {
	p, done := trial.Textbook(solver.FlowTime, []int64{10}, []int64{2}), []int64{1, 1}
	p.Machines[1].Removed = true
	later, err := Interrupt(p, done, true)
	if err != nil {
		t.Fatal(err)
	}
	if paused, unpaused := trial.Solve(t, Matching(), later).After, withoutPauses(p, done, true); paused != 13 || unpaused != 14 {
		t.Errorf("flow time %v with a pause and %v without, want 13 and 14", paused, unpaused)
	}
}

func TestInterruptRejects(t *testing.T) {
	p := trial.Textbook(solver.FlowTime, []int64{4, 5}, []int64{6})
	p.Machines[1].Removed = true
	for want, done := range map[string][]int64{
		"3 amounts": {1}, "between zero and its size": {4, 0, 0}, "one at a time": {1, 1, 0}, "needs restarts": {0, 0, 1},
	} {
		if _, err := Interrupt(p, done, false); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("done %v: got %v, want %q", done, err, want)
		}
	}
}
