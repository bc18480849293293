// Package pack is the aim of having the fewest nodes in use, or the cheapest.
package pack

import (
	"cmp"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/policy"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/pack"
)

// Aim lowers the worth of the nodes in use, and takes none above spec.targetPeak for that.
var Aim = &aim.Traits{
	Name: v1alpha1.AimPack, Reason: v1alpha1.ReasonPack, Necessity: protect.Optional, Purpose: "to empty nodes",
	Enabled:   func(spec *v1alpha1.RebalancePolicySpec) bool { return spec.Objective == v1alpha1.ObjectiveFewestNodes },
	EnabledBy: "objective: FewestNodes",
	New:       func(base aim.Base) aim.Aim { return &task{Base: base} },

	WholeNodes: true,
}

type task struct {
	aim.Base
	// latest is the last problem that was indexed. A plan usually asks about the same one several times.
	latest struct {
		problem *solver.Problem
		packer  *pack.Packer
	}
}

// ceiling is spec.targetPeak, also while the aim is off.
func (t *task) ceiling() float64 { return cmp.Or(t.TargetPeak, policy.DefaultPackingPeak) }

// Claim takes a pod with no requests too, since it keeps its node in use like any other.
func (t *task) Claim(pod *clusterstate.Pod, _ *clusterstate.Node) (bool, protect.Pin) {
	if t.Unmeasured(pod.Pod) {
		return true, aim.NoSamples
	}
	return true, protect.Pin{}
}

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
