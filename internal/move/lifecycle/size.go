package lifecycle

import (
	"slices"
	"time"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/move/migrate"
)

// Shed drops the least useful part of a status that is too large to store. It reports false once only what moves depend on is left.
func Shed(policy *v1alpha1.RebalancePolicy, now time.Time) bool {
	status := &policy.Status
	followed := len(status.Followed)
	if pruneFollowed(status, 0, now); len(status.Followed) < followed {
		return true
	}
	if AnyMove(policy, func(move *v1alpha1.Move) bool { return move.Message != "" }) {
		for move := range migrate.Moves(policy) {
			move.Message = ""
		}
		return true
	}
	if slices.ContainsFunc(status.History, func(record v1alpha1.PlanRecord) bool { return len(record.Moves) > 0 }) {
		for i := range status.History {
			status.History[i].Moves = nil
		}
		return true
	}
	// The cleaner lifts the gate of a replacement that is no longer followed.
	return drop(&status.Followed, func(move v1alpha1.Move) bool { return !Ours(&move) }) ||
		status.Plan != nil && drop(&status.Plan.Moves, func(move v1alpha1.Move) bool { return move.Phase.Finished() }) ||
		drop(&status.Holds, func(hold v1alpha1.Hold) bool { return hold.Reason == v1alpha1.HoldPodMoved || !hold.Until.After(now) }) ||
		drop(&status.Activity, func(v1alpha1.Period) bool { return true })
}

// drop reports whether the list had any that match.
func drop[T any](list *[]T, matches func(T) bool) bool {
	before := len(*list)
	*list = slices.DeleteFunc(*list, matches)
	return len(*list) < before
}
