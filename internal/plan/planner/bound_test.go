package planner

import (
	"errors"
	"testing"
	"time"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/solver"
)

func TestAnUnsoundBoundIsReportedAndReplaced(t *testing.T) {
	var objects synth.Cluster
	objects.AddNode("a", synth.Resources(4000, 0))
	objects.AddPod("shop", "pinned", synth.Spec(synth.Resources(1000, 0)), "a")
	objects.AddDeployment("shop", "web", synth.Spec(synth.Resources(500, 0)), "a", "a")
	state, err := clusterstate.New(&objects.Snapshot)
	if err != nil {
		t.Fatal(err)
	}
	c, err := NewCluster(clusterstate.Input{State: state, Policy: &v1alpha1.RebalancePolicy{}, Now: synth.Epoch.Add(time.Hour)})
	if err != nil {
		t.Fatal(err)
	}
	c.reports = true
	for bound, want := range map[float64]string{0.4: "40.00%", 0.5 + 1e-12: "50.00%", 0.51: "25.00%"} {
		found := c.survey()
		d := &draft{instance: c.newInstance(found.jobs, solver.Budget{}, clusterstate.Changes{}), survey: found, result: &Result{}, peakBound: bound}
		d.report()
		if got := d.result; got.Plan.LowerBound != want || errors.Is(got.UnsoundBound, solver.ErrUnsoundBound) != (want == "25.00%") {
			t.Errorf("a bound of %v is given as %s, with the error %v", bound, got.Plan.LowerBound, got.UnsoundBound)
		}
	}
}
