package lifecycle

import (
	"math"
	"time"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

// AddTotals adds more to sum.
func AddTotals(sum *v1alpha1.Totals, more v1alpha1.Totals) {
	sum.PaidMoves += more.PaidMoves
	sum.ScaleDowns += more.ScaleDowns
	sum.NewPods += more.NewPods
	sum.NodesFreed += more.NodesFreed
	sum.PriceFreed = math.Round((sum.PriceFreed+more.PriceFreed)*clusterstate.PriceUnits) / clusterstate.PriceUnits
}

// Count adds free moves, and the paid ones among those that have just ended, to the totals of a policy that asks for free moves.
// The history gets them too.
func Count(policy *v1alpha1.RebalancePolicy, more v1alpha1.Totals, ended []v1alpha1.Move, now time.Time) {
	recordFreed(policy, more, now)
	if len(policy.Spec.FreeMoves) == 0 {
		policy.Status.Totals = v1alpha1.Totals{}
		return
	}
	for i := range ended {
		if Ours(&ended[i]) && succeeded(&ended[i]) {
			more.PaidMoves++
		}
	}
	AddTotals(&policy.Status.Totals, more)
}
