// Package budget keeps a policy's rolling budget in its status.
package budget

import (
	"math"
	"slices"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/method"
	"github.com/evenkeel-io/evenkeel/solver"
)

// slotsPerWindow bounds the ledger's length, however many moves it holds.
const slotsPerWindow = 120

// MaxMoves resolves a defaulted budget's limit for a pool with that many pods.
// A limit that cannot be read allows nothing.
func MaxMoves(limits v1alpha1.Budget, pods int) int64 {
	moves, err := intstr.GetScaledValueFromIntOrPercent(limits.MaxMoves, pods, false)
	if err != nil {
		return 0
	}
	return int64(max(moves, 0))
}

// Left returns what a defaulted policy may still spend: its limits, less the
// moves in flight and those that finished inside the window.
func Left(policy *v1alpha1.RebalancePolicy, maxMoves int64, now time.Time) solver.Budget {
	var used solver.Budget
	for _, spending := range current(policy, now) {
		used.Moves += spending.Moves
		used.Cost += spending.Cost
	}
	if plan := policy.Status.Plan; plan != nil {
		for _, move := range plan.Moves {
			if move.Phase.InFlight() && method.Of(move.Method).Ours {
				used.Moves++
				used.Cost += move.Cost
			}
		}
	}
	left := solver.Budget{Moves: max(maxMoves-used.Moves, 0), Cost: math.MaxInt64}
	if maxCost := policy.Spec.Budget.MaxCost; maxCost != nil {
		left.Cost = max(*maxCost-used.Cost, 0)
	}
	return left
}

// LeftForOptional is what [Left] has for the moves that no drain needs.
func LeftForOptional(policy *v1alpha1.RebalancePolicy, maxMoves int64, now time.Time) solver.Budget {
	left, reserved := Left(policy, maxMoves, now), Reserved(policy.Spec.Budget, maxMoves)
	left.Moves = max(left.Moves-reserved, 0)
	if maxCost := policy.Spec.Budget.MaxCost; maxCost != nil && reserved > 0 {
		left.Cost = int64(max(float64(left.Cost)-float64(*maxCost)*float64(reserved)/float64(maxMoves), 0))
	}
	return left
}

// Reserved is spec.budget.reservedForDrains as a count.
func Reserved(limits v1alpha1.Budget, maxMoves int64) int64 {
	if limits.ReservedForDrains == nil {
		return 0
	}
	return min(MaxMoves(v1alpha1.Budget{MaxMoves: limits.ReservedForDrains}, int(maxMoves)), maxMoves)
}

// Spend enters a finished move in the ledger. Moves close in time share an
// entry with the latest time, so budget only ever comes back late.
func Spend(policy *v1alpha1.RebalancePolicy, cost int64, now time.Time) {
	if policy.Status.Budget == nil {
		policy.Status.Budget = &v1alpha1.BudgetStatus{}
	}
	// The API stores whole seconds.
	stamp := now.Truncate(time.Second).Add(time.Second)
	slot := policy.Spec.Budget.Window.Duration / slotsPerWindow
	spent := policy.Status.Budget.Spent
	if n := len(spent); n == 0 || stamp.Truncate(slot).After(spent[n-1].Time.Time) {
		spent = append(spent, v1alpha1.Spending{})
	}
	last := &spent[len(spent)-1]
	if stamp.After(last.Time.Time) {
		last.Time = metav1.NewTime(stamp)
	}
	last.Moves++
	last.Cost += cost
	policy.Status.Budget.Spent = spent
}

// Refresh drops what has left the window and restates what is left.
func Refresh(policy *v1alpha1.RebalancePolicy, maxMoves int64, now time.Time) {
	left := Left(policy, maxMoves, now)
	status := &v1alpha1.BudgetStatus{MaxMoves: maxMoves, MovesLeft: left.Moves, Spent: current(policy, now)}
	if policy.Spec.Budget.MaxCost != nil {
		status.CostLeft = &left.Cost
	}
	policy.Status.Budget = status
}

// NextRefill returns when some budget next comes back, if any is spent.
func NextRefill(policy *v1alpha1.RebalancePolicy, now time.Time) (time.Time, bool) {
	spent := current(policy, now)
	if len(spent) == 0 {
		return time.Time{}, false
	}
	return spent[0].Time.Add(policy.Spec.Budget.Window.Duration), true
}

func current(policy *v1alpha1.RebalancePolicy, now time.Time) []v1alpha1.Spending {
	if policy.Status.Budget == nil {
		return nil
	}
	start := now.Add(-policy.Spec.Budget.Window.Duration)
	return slices.DeleteFunc(slices.Clone(policy.Status.Budget.Spent), func(spending v1alpha1.Spending) bool {
		return !spending.Time.After(start)
	})
}
