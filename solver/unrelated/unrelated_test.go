package unrelated

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize/convex/lp"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/internal/oracle"
	"github.com/evenkeel-io/evenkeel/solver/internal/trial"
)

func shapes(t *testing.T, features trial.Feature, check func(*solver.Problem)) {
	t.Helper()
	for _, size := range []int{4, 40, 1e9} {
		trial.Shape{Jobs: 7, Machines: 4, Size: size, Features: features}.ForEach(t, 300, check)
	}
}

func TestShmoysTardosIsWithinTwiceTheOptimumForItsBudget(t *testing.T) {
	for _, budget := range []trial.Feature{trial.CostBudget, trial.MoveBudget} {
		shapes(t, trial.Everything|budget, func(p *solver.Problem) {
			trial.Solve(t, ShmoysTardos(), p).Want(t, 2, trial.Optimum(p))
		})
	}
}

func TestRoundingAddsAtMostOneJobToAMachine(t *testing.T) {
	trial.Shape{Jobs: 60, Machines: 9, Size: 100, Features: trial.Everything}.ForEach(t, 150, func(p *solver.Problem) {
		r, least, err := unbudgeted(t.Context(), p)
		if err != nil {
			t.Fatal(err)
		}
		assignment, fractional, err := r.rounded(t.Context(), least, byTime)
		if err != nil {
			t.Fatal(err)
		}
		longest, total := make([]int64, len(p.Machines)), 0.0
		for job, machine := range assignment {
			longest[machine], total = max(longest[machine], r.Time(job, machine)), total+float64(r.Time(job, machine))
		}
		for machine, load := range r.Loads(assignment) {
			if load > least+longest[machine] || total > fractional+1e-4 {
				t.Fatalf("load %d against %d + %d; total time %v against %v", load, least, longest[machine], total, fractional)
			}
		}
	})
}

func TestReapproximationCostsNoMoreThanAnOptimum(t *testing.T) {
	shapes(t, trial.Everything, func(p *solver.Problem) {
		trial.Solve(t, Reapproximation(), p).WantCheap(t, 2, trial.Optimum(p))
	})
}

func TestRoundingAtTheLeastFractionalMakespanCostsTooMuch(t *testing.T) {
	p := trial.Textbook(solver.Makespan, []int64{2}, nil, []int64{4, 4, 2, 3})
	for job, price := range []int64{2, 5, 4, 3, 4} {
		p.Jobs[job].Price = price
	}
	optimum := trial.Optimum(p)
	if rounded := trial.Solve(t, ShmoysTardos(), p); rounded.LowerBound != 5 || rounded.Spent.Cost != 9 || optimum.Value != 6 || optimum.Spent.Cost != 8 {
		t.Errorf("rounding at %v costs %d, and the optimum of %v costs %d; want 5, 9, 6 and 8", rounded.LowerBound, rounded.Spent.Cost, optimum.Value, optimum.Spent.Cost)
	}
	trial.Solve(t, Reapproximation(), p).WantCheap(t, 2, optimum)
}

func TestParameterizedIsWithinEpsilon(t *testing.T) {
	for _, epsilon := range []float64{0.02, 0.3} {
		shapes(t, trial.Everything|trial.CostBudget, func(p *solver.Problem) {
			trial.Solve(t, Parameterized(epsilon), p).Want(t, 1+epsilon, trial.Optimum(p))
		})
	}
}

func TestParameterizedRefusesManyLargePairs(t *testing.T) {
	p := trial.Textbook(solver.Makespan, slices.Repeat([][]int64{{5, 6}}, 8)...)
	if err := Parameterized(0.25).Applies(p); err == nil || !strings.Contains(err.Error(), "here there are 128") {
		t.Errorf("got %v, want a refusal", err)
	}
}

// meanLoad is the mean utilization of the machines that stay.
func meanLoad(p *solver.Problem, assignment []int) float64 {
	moves, _ := oracle.Order(p, assignment)
	outcome, _ := solver.Check(p, moves)
	var total, machines float64
	for m, machine := range p.Machines {
		if !machine.Removed {
			total, machines = total+outcome.Utilization[m], machines+1
		}
	}
	return total / machines
}

// theorem24 returns the optimum T, the least mean load L at it, and φ.
func theorem24(p *solver.Problem) (optimum oracle.Result, mean, phi float64) {
	optimum, mean, phi = trial.Optimum(p), math.Inf(1), 1
	trial.Each(p, func(s oracle.Result) {
		if trial.AtMost(s.Value, optimum.Value) {
			mean = min(mean, meanLoad(p, s.Assignment))
		}
	})
	for job := range p.Jobs {
		feasible := 0.0
		for m, machine := range p.Machines {
			if float64(p.Size(job, m, 0)+p.Extension(job, m, 0))/float64(machine.Capacity[0]) <= optimum.Value {
				feasible++
			}
		}
		phi = min(phi, feasible/float64(len(p.Machines)))
	}
	return optimum, mean, phi
}

func TestAUMMeetsItsBound(t *testing.T) {
	promised := 0
	for _, shape := range []trial.Shape{{Jobs: 7, Machines: 4, Size: 20}, {Jobs: 4, Machines: 7, Size: 1000}} {
		shape.Features = trial.SizeTables | trial.Speeds | trial.Extensions | trial.NewJobs
		shape.ForEach(t, 500, func(p *solver.Problem) {
			optimum, mean, phi := theorem24(p)
			got := trial.Solve(t, AUM(), p)
			if got.Want(t, 2, optimum); phi >= mean/optimum.Value {
				promised++
				got.Want(t, 1+mean/phi/optimum.Value, optimum)
			}
		})
	}
	if promised < 150 {
		t.Errorf("only %d instances met the premise", promised)
	}
}

func TestAUMMovesTheLongestJobOfABadMachine(t *testing.T) {
	p := trial.Textbook(solver.Makespan, []int64{10, 10}, nil, nil, nil)
	r, least, err := unbudgeted(t.Context(), p)
	if err != nil {
		t.Fatal(err)
	}
	assignment := []int{0, 0}
	if err := (&sweep{relaxation: r}).relieve(t.Context(), assignment, guess{least, 5}); err != nil || r.Peak(assignment) != 10 {
		t.Errorf("got %v, %v; want the jobs apart", assignment, err)
	}
}

func TestTheLeastFractionalMakespanCanHaveAHigherMeanLoad(t *testing.T) {
	p := trial.Textbook(solver.Makespan, []int64{0, 0, 0}, nil)
	p.Jobs[0].SizeOn, p.Jobs[1].SizeOn, p.Jobs[2].SizeOn = []int64{4, 7}, []int64{4, 7}, []int64{4, 7}
	p.Jobs = append(p.Jobs, p.Jobs[0])
	optimum, mean, phi := theorem24(p)
	r, least, err := unbudgeted(t.Context(), p)
	if err != nil {
		t.Fatal(err)
	}
	_, total, err := r.rounded(t.Context(), least, byTime)
	if optimum.Value != 12 || mean != 9.5 || phi != 1 || least != 11 || total/2 <= mean || err != nil {
		t.Errorf("optimum %v with mean load %v and φ %v; fractional %d with %v, %v", optimum.Value, mean, phi, least, total/2, err)
	}
}

// gonumLeastTime solves LP(makespan) for the least total time with Gonum.
func gonumLeastTime(r *relaxation, makespan int64) (float64, error) {
	pairs, jobs, machines := r.endingBy(makespan), len(r.Jobs), len(r.Machines)
	a := mat.NewDense(jobs+machines, len(pairs)+machines, nil)
	b, c := slices.Repeat([]float64{1}, jobs+machines), make([]float64, len(pairs)+machines)
	for column, x := range pairs {
		a.Set(x.job, column, 1)
		a.Set(jobs+x.machine, column, float64(x.time))
		c[column] = float64(x.time)
	}
	for machine, base := range r.Base {
		a.Set(jobs+machine, len(pairs)+machine, 1)
		b[jobs+machine] = float64(makespan - base)
	}
	value, _, err := lp.Simplex(c, a, b, 1e-9, nil)
	return value, err
}

func TestSimplexAgreesWithGonum(t *testing.T) {
	trial.Shape{Jobs: 12, Machines: 4, Size: 100, Features: trial.Everything}.ForEach(t, 100, func(p *solver.Problem) {
		r, least, err := unbudgeted(t.Context(), p)
		if err != nil {
			t.Fatal(err)
		}
		_, got, err := r.rounded(t.Context(), least+1, byTime)
		if want, gonumErr := gonumLeastTime(r, least+1); err != nil || gonumErr != nil || math.Abs(got-want) > 1e-6*want {
			t.Fatalf("got %v, %v; Gonum has %v, %v", got, err, want, gonumErr)
		}
	})
}

func BenchmarkAtTheLimit(b *testing.B) {
	for _, a := range []algorithm.Algorithm{ShmoysTardos(), Reapproximation(), AUM()} {
		b.Run(a.Name, func(b *testing.B) {
			for seed := uint64(0); b.Loop(); seed++ {
				trial.Solve(b, a, trial.Shape{Jobs: 400, Machines: 40, Size: 1000, Features: trial.Everything}.Problem(seed))
			}
		})
	}
}
