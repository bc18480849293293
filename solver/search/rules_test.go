package search_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/oracle"
	"github.com/evenkeel-io/evenkeel/solver/internal/random"
	"github.com/evenkeel-io/evenkeel/solver/internal/trial"
)

// replicated returns a tiny problem in which every job belongs to a workload. Many
// jobs are alike but for their workload, and many machines but for their zone, which
// is where skipping symmetric branches can go wrong.
func replicated(seed uint64) *solver.Problem {
	rng := rand.New(rand.NewPCG(seed, 7))
	machines := 3 + int(seed%2)
	p := mixed(seed, machines, 10-machines)
	if seed%3 > 0 {
		p = random.Shape{Machines: machines, Jobs: 10 - machines, Added: 1 + rng.IntN(2), Limited: seed%3 == 1, Budget: rng.IntN(2) == 0}.Problem(seed)
		p.Tolerance = float64(rng.IntN(2)) / 5
		for i := range p.Jobs {
			p.Jobs[i].Size[0] = []int64{0, 4, 4, 4, 4, 8, 8, 8, 12, 12, 12, 12}[rng.IntN(12)]
		}
	}
	for i := range p.Jobs {
		p.Jobs[i].RuleClass = 1 + rng.IntN(3)
	}
	for i := range p.Machines {
		p.Machines[i].Zone = rng.IntN(2)
	}
	p.Rules = random.Replicas{Problem: p}
	return p
}

func TestSmallProblemsWithReplicasAreSolvedExactlyAndBoundedUnderTheRules(t *testing.T) {
	const seeds = 600
	rulesBind, loose := 0, 0
	eachSeed(t, seeds, func(t *testing.T, seed uint64) {
		p := replicated(seed)
		solution, got := solve(t, p)
		want := oracle.Optimum(p)
		atRest := len(solution.Moves) == 0 && got.After-want.Value < p.Tolerance/2
		// A job of no size moves only for a drain, even where that would open the way for another.
		mayMiss := atRest || slices.ContainsFunc(p.Jobs, func(job solver.Job) bool { return slices.Max(job.Size) == 0 })
		if len(got.Stranded) != want.Stranded || !mayMiss && max(got.After, p.TargetPeak) != max(want.Value, p.TargetPeak) {
			t.Fatalf("it strands %d at a peak of %v, want %d at %v", len(got.Stranded), got.After, want.Stranded, want.Value)
		}
		lowest := lowestWithoutTolerance(p, want.Stranded)
		if solution.LowerBound > lowest {
			t.Errorf("the bound is %v, but a plan that keeps the rules reaches %v", solution.LowerBound, lowest)
		}
		if solution.LowerBound < lowest && got.After > p.TargetPeak {
			loose++
		}
		if relaxed := oracle.Relaxed(p); relaxed.Stranded == want.Stranded && relaxed.Value < solution.LowerBound {
			rulesBind++
		}
	})
	// A proof may run out of work.
	if rulesBind < 20 || loose > seeds/100 {
		t.Errorf("the rules raised %d bounds, and %d are below the optimum", rulesBind, loose)
	}
}

func TestTheBoundSeesThatTheRulesForbidEveryMove(t *testing.T) {
	p := trial.Textbook(solver.Makespan, slices.Repeat([]int64{3}, 40), slices.Repeat([]int64{1}, 40))
	for i := range p.Jobs {
		p.Jobs[i].RuleClass = 1 + i%40
	}
	p.Rules = random.Replicas{Problem: p}
	if solution, got := solve(t, p); got.After != 120 || solution.LowerBound != 120 {
		t.Errorf("the peak is %v and the bound %v, want 120 for both", got.After, solution.LowerBound)
	}
}

func TestKeepingReplicasApartCostsLittle(t *testing.T) {
	var prices []float64
	for seed, shape := range []random.ScaleUp{
		{Machines: 20, Added: 2, JobsEach: 20, Moves: 20},
		{Machines: 20, Added: 4, JobsEach: 30, Moves: 40},
		{Machines: 50, Added: 5, JobsEach: 25, Moves: 60},
		{Machines: 100, Added: 10, JobsEach: 20, Moves: 100},
		{Machines: 200, Added: 10, JobsEach: 20, Moves: 100},
	} {
		p := shape.Problem(uint64(seed))
		p.Tolerance = 0.02
		_, apart := solve(t, p)
		p.Rules = nil
		_, free := solve(t, p)
		prices = append(prices, apart.After-free.After)
	}
	if slices.Sort(prices); prices[len(prices)/2] > 0.005 {
		t.Errorf("the rules raise the peaks by %v, want a median of at most half a point", prices)
	}
}

// Moves to a new machine are legal only while it is cold, so they must come in the
// right order, and cannot just be added at the end.
func TestAWideToleranceCostsAScaleUpLittle(t *testing.T) {
	var gaps float64
	const seeds = 4
	for seed := range uint64(seeds) {
		p := random.ScaleUp{Machines: 20, Added: 4, JobsEach: 25, Moves: 100}.Problem(seed)
		p.Tolerance = 0.1
		solution, got := solve(t, p)
		gaps += got.After - solution.LowerBound
	}
	if gaps/seeds > 0.01 {
		t.Errorf("the peaks are on average %v above their bounds, want at most a point", gaps/seeds)
	}
}

// The cluster is too large for branch and bound, and no machine is overloaded, so only displacing finds the way.
func TestAJobMakesWayForAForcedOneThatARuleKeepsOut(t *testing.T) {
	p := trial.Textbook(solver.Makespan, []int64{1}, []int64{1}, slices.Repeat([]int64{1}, 250), slices.Repeat([]int64{1}, 250))
	p.Machines[0].Removed, p.Machines[1].Fixed = true, []int64{248}
	p.Jobs[0].RuleClass, p.Jobs[0].Allowed, p.Jobs[1].RuleClass = 1, solver.NewMachineSet(1), 1
	p.Rules, p.Budget.Moves = random.Apart{Problem: p}, 2
	if solution, got := solve(t, p); len(got.Stranded) > 0 {
		t.Errorf("%v strands the forced job", solution.Moves)
	}
}
