// Package drain is the aim of emptying the nodes that are being drained, by the policy or by another tool.
package drain

import (
	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/solver"
)

// Aim lowers the number of pods on nodes that are being emptied.
type Aim struct{}

var traits = aim.Traits{Name: v1alpha1.AimDrain, Reason: v1alpha1.ReasonDrain, Necessity: protect.Forced, Purpose: "off draining nodes"}

// Traits implements [aim.Aim].
func (Aim) Traits() *aim.Traits { return &traits }

// Enabled implements [aim.Aim].
func (Aim) Enabled(*v1alpha1.RebalancePolicySpec) bool { return true }

// Claim implements [aim.Aim].
func (Aim) Claim(_ *clusterstate.View, _ *clusterstate.Pod, node *clusterstate.Node) (bool, protect.Pin) {
	return node.Draining || node.DrainAsked, protect.Pin{}
}

// Begin implements [aim.Aim].
func (Aim) Begin(in *aim.Instance) aim.Task { return task{in} }

type task struct{ *aim.Instance }

// Pose has the solver empty the nodes, and lets it place for free the pods that another tool evicts.
func (t task) Pose(problem *solver.Problem) {
	for i, node := range t.Nodes {
		if node.Draining {
			problem.Machines[i].Removed = true
		}
	}
	for i := range t.Jobs {
		if t.Jobs[i].Follows() {
			problem.Jobs[i].Machine = solver.NoMachine
		}
	}
}

func (task) Score(outcome *aim.Outcome, _ []*clusterstate.Node) aim.Score {
	return aim.Score{-float64(outcome.Made[traits.Name])}
}

// Report counts the pods that the policy should move off their nodes, and those that it steers for another tool.
func (t task) Report(findings *aim.Findings, _ *v1alpha1.Plan) (before, after, bound float64) {
	var awaiting, movable, followed int64
	for _, node := range t.Nodes {
		for i := 0; node.DrainAsked && i < len(node.Pods); i++ {
			if t.AwaitsDrain(node.Pods[i], node) {
				awaiting++
			}
		}
	}
	for i := range t.Jobs {
		switch job := &t.Jobs[i]; {
		case job.Follows():
			followed++
		case job.Traits == &traits:
			movable++
		}
	}
	before = float64(awaiting + followed)
	return before, before - float64(findings.Outcome.Made[traits.Name]), float64(awaiting - min(movable, findings.Budget.Moves))
}
