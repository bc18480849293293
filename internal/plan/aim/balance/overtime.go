package balance

import (
	"context"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/plan/payoff"
	"github.com/evenkeel-io/evenkeel/solver/registry"
)

// OverTime stands in for [Aim] under spec.load.history. It lowers the peak that is expected of the days to come.
var OverTime = &aim.Traits{
	Name: Aim.Name, Reason: Aim.Reason, Necessity: Aim.Necessity, Purpose: Aim.Purpose,
	Enabled: func(spec *v1alpha1.RebalancePolicySpec) bool {
		return spec.Objective == v1alpha1.ObjectiveMakespan && seeksPayoff(spec)
	},
	EnabledBy: Aim.EnabledBy,
	New:       func(base aim.Base) aim.Aim { return overTime{balance{base}} },
}

// seeksPayoff leaves a policy that names an algorithm to that algorithm.
func seeksPayoff(spec *v1alpha1.RebalancePolicySpec) bool {
	return spec.Load.History != nil && (spec.Algorithm == "" || spec.Algorithm == registry.Default)
}

type overTime struct{ balance }

func (o overTime) Score(outcome *aim.Outcome, nodes []*clusterstate.Node) aim.Score {
	return aim.Score{payoff.Risk(o.View, nodes, func(node *clusterstate.Node) *clusterstate.Resources { return &outcome.Promised(node).Load })}
}

// Search first finds better targets for the pods that move anyway. That gives budget back, and so another turn.
func (o overTime) Search(ctx context.Context, turn *aim.Turn) (aim.Found, error) {
	peak := o.After(turn.Done).Peak()
	if moves := payoff.Redirect(ctx, o.Instance, turn, func(_ *clusterstate.Node, _, then float64) bool { return then <= peak }); len(moves) > 0 {
		return aim.Found{Moves: moves}, nil
	}
	return aim.Found{Moves: payoff.Search(ctx, o.Instance, turn)}, nil
}
