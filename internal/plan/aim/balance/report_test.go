package balance

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/search"
)

func TestAnUnsoundBoundIsReportedAndReplaced(t *testing.T) {
	var objects synth.Cluster
	objects.AddNode("a", synth.Resources(4000, 0))
	objects.AddNode("b", synth.Resources(4000, 0))
	objects.AddDeployment("shop", "web", synth.Spec(synth.Resources(1000, 0)), "a", "a")
	state, err := clusterstate.New(&objects.Snapshot)
	if err != nil {
		t.Fatal(err)
	}
	view, err := clusterstate.NewView(clusterstate.Input{State: state, Policy: &v1alpha1.RebalancePolicy{}, Now: synth.Epoch.Add(time.Hour)})
	if err != nil {
		t.Fatal(err)
	}
	in := &aim.Instance{View: view}
	for _, pod := range view.Nodes[0].Pods {
		in.Jobs = append(in.Jobs, aim.Job{Pod: pod, Traits: Aim, From: view.Nodes[0], Demand: view.Demand(pod), Arrival: view.Demand(pod)})
	}
	for bound, want := range map[float64]string{0.4: "40.00%", 0.5 + 1e-12: "50.00%", 0.51: "25.00%"} {
		findings := &aim.Findings{
			Draft: aim.Draft{Outcome: in.After(nil)}, Found: aim.Found{Bound: &bound}, Alone: true,
			WhatIf: func(solver.Budget) (*aim.Draft, error) { return nil, errors.New("no other budget") },
		}
		var plan v1alpha1.Plan
		figures, err := Aim.Begin(in).Report(t.Context(), findings, &plan)
		if err != nil || plan.LowerBound != want || errors.Is(figures.Unsound, solver.ErrUnsoundBound) != (want == "25.00%") {
			t.Errorf("a bound of %v is given as %s, with the errors %v and %v", bound, plan.LowerBound, figures.Unsound, err)
		}
	}
}

func TestTheCurveKeepsOnlyFallingPoints(t *testing.T) {
	const budget, reached = 2, 0.5
	for name, row := range map[string]struct{ peaks, want []float64 }{
		"falling":                    {[]float64{0.9, 0.7, 0.5, 0.5, 0.4}, []float64{0.9, 0.7, 0.5, 0.5, 0.4}},
		"the plan's own peak counts": {[]float64{0.9, 0.45, 0.4, 0.3}, []float64{0.9, 0.5, 0.3}},
		"more budget went elsewhere": {[]float64{0.6, 0.7, 0.5, 0.8, 0.4, 0.45}, []float64{0.6, 0.5, 0.4}},
	} {
		var points []search.Point
		for moves, peak := range row.peaks {
			points = append(points, search.Point{Moves: int64(moves), Peak: peak})
		}
		var got []float64
		for _, point := range falling(points, budget, reached) {
			got = append(got, point.Peak)
		}
		if !slices.Equal(got, row.want) {
			t.Errorf("%s: got %v, want %v", name, got, row.want)
		}
	}
}
