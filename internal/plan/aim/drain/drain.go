// Package drain is the aim of emptying the nodes that are being drained, by the policy or by another tool.
package drain

import (
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/solver"
)

// Aim lowers the number of pods on nodes that are being emptied.
var Aim = &aim.Traits{
	Name: v1alpha1.AimDrain, Reason: v1alpha1.ReasonDrain, Necessity: protect.Forced, Purpose: "off draining nodes",
	Enabled: func(*v1alpha1.RebalancePolicySpec) bool { return true },
	New:     func(base aim.Base) aim.Aim { return drain{base} },
}

type drain struct{ aim.Base }

func (drain) Claim(_ *clusterstate.Pod, node *clusterstate.Node) (bool, protect.Pin) {
	return node.Draining || node.DrainAsked, protect.Pin{}
}

func (d drain) Score(outcome *aim.Outcome, _ []*clusterstate.Node) aim.Score {
	return aim.Score{-float64(outcome.Made[d.Traits.Name])}
}

// Search makes the forced moves, and optional ones only where they make room for those.
func (d drain) Search(ctx context.Context, turn *aim.Turn) (aim.Found, error) {
	if !slices.ContainsFunc(d.Jobs, func(job aim.Job) bool { return !job.Optional() }) {
		return aim.Found{}, nil
	}
	alone, err := aim.Solve(ctx, aim.Freeze(turn.Problem, func(job int) bool { return d.Jobs[job].Optional() }), turn.Effort)
	if err != nil || d.stranded(alone.Moves) == 0 {
		return alone, err
	}
	helped, err := aim.ForceMost(ctx, turn.Problem, turn.Effort)
	if err != nil || d.stranded(helped.Moves) < d.stranded(alone.Moves) {
		return helped, err
	}
	return alone, nil
}

func (d drain) stranded(moves []solver.Move) (count int) {
	moved := aim.MovedJobs(moves)
	for job := range d.Jobs {
		if !d.Jobs[job].Optional() && !moved[job] {
			count++
		}
	}
	return count
}

// Report counts the pods that the policy should move off their nodes, and those that it steers for another tool.
func (d drain) Report(_ context.Context, findings *aim.Findings, _ *v1alpha1.Plan) (aim.Figures, error) {
	var awaiting, movable, followed int64
	for _, node := range d.Nodes {
		for i := 0; node.DrainAsked && i < len(node.Pods); i++ {
			if d.AwaitsDrain(node.Pods[i], node) {
				awaiting++
			}
		}
	}
	for i := range d.Jobs {
		switch job := &d.Jobs[i]; {
		case job.Follows():
			followed++
		case job.Traits == d.Traits:
			movable++
		}
	}
	before, made := float64(awaiting+followed), float64(findings.Outcome.Made[d.Traits.Name])
	return aim.Figures{Before: before, After: before - made, Bound: float64(awaiting - min(movable, findings.Budget.Moves))}, nil
}
