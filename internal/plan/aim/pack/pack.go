// Package pack is the aim of having the fewest nodes in use, or the cheapest.
package pack

import (
	"cmp"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/pack"
)

// Aim lowers the worth of the nodes in use, and takes none above spec.targetPeak for that.
type Aim struct{}

var traits = aim.Traits{
	Name: v1alpha1.AimPack, Reason: v1alpha1.ReasonPack, Necessity: protect.Optional, WholeNodes: true,
	EnabledBy: "objective: FewestNodes", Purpose: "to empty nodes",
}

var noSamples = protect.Pin{Reason: "NoSamples", Remedy: "Wait for spec.load.window to fill, or check the source in spec.load. A drain moves it as it is."}

// Traits implements [aim.Aim].
func (Aim) Traits() *aim.Traits { return &traits }

// Enabled implements [aim.Aim].
func (Aim) Enabled(spec *v1alpha1.RebalancePolicySpec) bool {
	return spec.Objective == v1alpha1.ObjectiveFewestNodes
}

// Claim implements [aim.Aim]. A pod with no requests keeps its node in use like any other.
func (Aim) Claim(view *clusterstate.View, pod *clusterstate.Pod, _ *clusterstate.Node) (bool, protect.Pin) {
	if view.Unmeasured(pod.Pod) {
		return true, noSamples
	}
	return true, protect.Pin{}
}

// Begin implements [aim.Aim].
func (Aim) Begin(in *aim.Instance) aim.Task { return &task{Instance: in} }

type task struct {
	*aim.Instance
	// latest is the last problem that was indexed. A plan usually asks about the same one several times.
	latest struct {
		jobs   []solver.Job
		packer *pack.Packer
	}
}

// ceiling is spec.targetPeak, also while the aim is off.
func (t *task) ceiling() float64 { return cmp.Or(t.TargetPeak, clusterstate.DefaultPackingPeak) }

func (t *task) Pose(problem *solver.Problem) { problem.TargetPeak = t.ceiling() }

// Score is the worth of the nodes in use, and then their load above the ceiling. That
// keeps a move that makes room worth making after the pod that it makes room for has arrived.
func (t *task) Score(outcome *aim.Outcome, nodes []*clusterstate.Node) aim.Score {
	var worth, excess float64
	for _, node := range nodes {
		if outcome.Occupants(node) > 0 {
			worth += float64(t.Prices().Worth[node.Index])
		}
		if node.Stays {
			excess += max(t.Utilization(node, &outcome.Promised(node).Load)-t.ceiling(), 0)
		}
	}
	return aim.Score{worth, excess}
}
