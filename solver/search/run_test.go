package search

import (
	"slices"
	"testing"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
	"github.com/evenkeel-io/evenkeel/solver/internal/trial"
)

func TestABetterPlanFromTheCurveIsAdoptedAndSettled(t *testing.T) {
	// One move takes the peak to 20, and a second levels the two other machines.
	p := trial.Textbook(solver.Makespan, []int64{1, 1, 18, 20}, nil, []int64{8, 8}, nil)
	p.Budget.Moves = 2
	poor := &solver.Solution{Moves: []solver.Move{{Job: 0, To: 1}, {Job: 1, To: 1}}}
	outcome, err := solver.Check(p, poor.Moves)
	if err != nil {
		t.Fatal(err)
	}
	r := newRun(t.Context(), core.NewModel(p, nil), p.Budget)
	r.best = planOf(r.Model, poor, outcome)
	smaller := estimateOthers(t.Context(), r.Model, r.best)[:1]
	r.adopt(smaller)
	if outcome, err = solver.Check(p, r.solution().Moves); err != nil || outcome.After != 20 || outcome.Spent.Moves != 2 {
		t.Errorf("the plan ends in %+v, %v; want a peak of 20 after 2 moves", outcome, err)
	}
	if got, want := curve(r.Model, r.best, 0, smaller), []Point{{Moves: 1, Peak: 20}, {Moves: 2, Peak: 20}}; !slices.Equal(got, want) {
		t.Errorf("the curve is %+v, want %+v", got, want)
	}
}

func TestAnUnsoundArgumentShowsInTheBound(t *testing.T) {
	p := trial.Textbook(solver.Makespan, []int64{3, 3, 4, 6}, nil)
	r := newRun(t.Context(), core.NewModel(p, nil), p.Budget)
	// With its jobs counted twice, the volume argument refutes the optimum.
	r.prover.groups[0].settled[0] *= 2
	r.solve()
	if solution := r.solution(); solution.LowerBound <= r.best.peak {
		t.Errorf("the bound is %v, which hides the defect behind the peak of %v", solution.LowerBound, r.best.peak)
	}
}
