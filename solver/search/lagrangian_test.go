package search

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
	"github.com/evenkeel-io/evenkeel/solver/internal/oracle"
	"github.com/evenkeel-io/evenkeel/solver/internal/random"
)

// Solve proves small problems by branch and bound before it comes to the relaxation,
// so the relaxation is tested on its own.
func TestLagrangianNeverRefutesTheOptimum(t *testing.T) {
	raised := 0
	for seed := range uint64(400) {
		rng := rand.New(rand.NewPCG(seed, 3))
		oneIn := func(n int) bool { return rng.IntN(n) == 0 }
		p := random.Shape{
			Machines: 3, Jobs: 7, Added: rng.IntN(2), Removed: rng.IntN(2), New: rng.IntN(2), Resources: 1 + rng.IntN(3),
			Unequal: oneIn(2), Limited: oneIn(2), Allowed: oneIn(3), Prices: oneIn(2), Zones: oneIn(4),
			Extensions: oneIn(4), Fixed: oneIn(3), Budget: !oneIn(4),
		}.Problem(seed)
		r := newRun(t.Context(), core.NewModel(p, nil), p.Budget)
		if r.MachineCount == 0 || len(r.Jobs) == 0 {
			continue
		}
		r.solve()
		optimum := oracle.Optimum(p).Value
		if r.best.peak != optimum {
			t.Fatalf("seed %d: the peak is %v, want %v", seed, r.best.peak, optimum)
		}
		above := target{r.best.stranded, 1.2 * optimum, p.Budget}
		quick := r.prover.lowestPeak(above)
		bound := newLagrangian(r.prover, above, r.best.spent).raiseBound(quick, above, 1<<19)
		if bound > optimum {
			t.Errorf("seed %d: the bound %v is above the optimum %v", seed, bound, optimum)
		}
		if bound > quick {
			raised++
		}
	}
	if raised < 40 {
		t.Errorf("the relaxation raised only %d bounds", raised)
	}
}

// bestFill enumerates the multisets of size classes that fit a room.
func bestFill(sizeClasses []sizeClass, room pair) float64 {
	if len(sizeClasses) == 0 {
		return 0
	}
	best := bestFill(sizeClasses[1:], room)
	if rest := (pair{room[0] - sizeClasses[0].size[0], room[1] - sizeClasses[0].size[1]}); !rest.negative() {
		best = max(best, sizeClasses[0].multiplier+bestFill(sizeClasses, rest))
	}
	return best
}

func TestKnapsackBoundIsNeverTooLow(t *testing.T) {
	for seed := range uint64(100) {
		rng := rand.New(rand.NewPCG(seed, 4))
		sizes := []pair{{0, 300 + rng.Int64N(700)}}
		for i := range int64(4) {
			sizes = append(sizes, pair{200*(i+1) + rng.Int64N(200), rng.Int64N(3) * rng.Int64N(500)})
		}
		r := newKnapsackBound(sizes, pair{1, 1}, &core.Meter{})
		for k := range r.sizeClasses {
			r.sizeClasses[k].multiplier = float64(rng.IntN(4)) * rng.Float64()
		}
		r.update()
		for range 20 {
			room := pair{rng.Int64N(2000), rng.Int64N(2000)}
			_, linear := r.tightest(room)
			if got, want := math.Min(linear, r.at(r.pointOf(room))), bestFill(r.sizeClasses, room); got < want*(1-roundingSlack) {
				t.Fatalf("seed %d: room %v is rated %v, but earns %v", seed, room, got, want)
			}
		}
	}
}

func TestLagrangianSeesThatSliversHoldNoJob(t *testing.T) {
	// Each machine has a gap of 3, and the job of 6 needs one of them cleared.
	p := &solver.Problem{
		Resources: []solver.Resource{{Name: "cpu", Balanced: true}},
		Machines:  []solver.Machine{{Removed: true}},
		Jobs:      []solver.Job{{Size: []int64{6}}},
		Budget:    solver.Budget{Moves: 1, Cost: solver.Unlimited},
	}
	for machine := 1; machine <= 4; machine++ {
		p.Machines = append(p.Machines, solver.Machine{Capacity: []int64{10}})
		p.Jobs = append(p.Jobs, solver.Job{Size: []int64{3}, Machine: machine}, solver.Job{Size: []int64{4}, Machine: machine})
	}
	prover, reached := newProver(t.Context(), core.NewModel(p, nil)), target{0, 1.3, p.Budget}
	quick := prover.lowestPeak(reached)
	if bound := newLagrangian(prover, reached, p.Budget).raiseBound(quick, reached, 1<<20); quick != 0.9 || bound != 1.3 {
		t.Errorf("the quick bound is %v and the Lagrangian one %v, want 0.9 and 1.3", quick, bound)
	}
}
