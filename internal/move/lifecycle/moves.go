package lifecycle

import (
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/move/migrate"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/method"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// InFlight matches the moves that have started and not finished.
func InFlight(move *v1alpha1.Move) bool { return move.Phase.InFlight() }

// Ours excludes the moves that another tool makes and we only follow.
func Ours(move *v1alpha1.Move) bool { return method.Of(move.Method).Ours }

// OursInFlight matches the moves that we are making.
func OursInFlight(move *v1alpha1.Move) bool { return Ours(move) && InFlight(move) }

// TakesSlot matches the moves that take a place under the limits on concurrency, and that a new plan waits for.
func TakesSlot(move *v1alpha1.Move) bool { return OursInFlight(move) && !move.Lingering }

func oursWaiting(move *v1alpha1.Move) bool { return Ours(move) && move.Phase.Waiting() }

func oursUnfinished(move *v1alpha1.Move) bool { return Ours(move) && !move.Phase.Finished() }

func oursStarted(move *v1alpha1.Move) bool { return Ours(move) && started(move) }

func started(move *v1alpha1.Move) bool { return move.StartedAt != nil }

func succeeded(move *v1alpha1.Move) bool { return move.Phase == v1alpha1.MoveSucceeded }

func missed(move *v1alpha1.Move) bool { return succeeded(move) && move.LandedOn != move.To }

// FindMove returns the first move that matches, or nil. The policy may be nil.
func FindMove(policy *v1alpha1.RebalancePolicy, matches func(*v1alpha1.Move) bool) *v1alpha1.Move {
	if policy == nil {
		return nil
	}
	for move := range migrate.Moves(policy) {
		if matches(move) {
			return move
		}
	}
	return nil
}

// AnyMove reports whether some move matches.
func AnyMove(policy *v1alpha1.RebalancePolicy, matches func(*v1alpha1.Move) bool) bool {
	return FindMove(policy, matches) != nil
}

// hasMove reports whether the policy has a move that matches, of the same pod as like.
func hasMove(policy *v1alpha1.RebalancePolicy, like *v1alpha1.Move, matches func(*v1alpha1.Move) bool) bool {
	return AnyMove(policy, func(move *v1alpha1.Move) bool {
		return move.UID == like.UID && move.Pod == like.Pod && move.Namespace == like.Namespace && matches(move)
	})
}

// MovedByUs reports whether we started to move the pod.
func MovedByUs(policy *v1alpha1.RebalancePolicy, pod types.UID) bool {
	return AnyMove(policy, func(move *v1alpha1.Move) bool {
		return move.UID == pod && oursStarted(move) && move.Phase != v1alpha1.MoveSkipped
	})
}

func plannedMoves(policy *v1alpha1.RebalancePolicy) []v1alpha1.Move {
	if policy.Status.Plan == nil {
		return nil
	}
	return policy.Status.Plan.Moves
}

// countPlanned counts the moves of the plan that match.
func countPlanned(policy *v1alpha1.RebalancePolicy, matches func(*v1alpha1.Move) bool) int {
	count, moves := 0, plannedMoves(policy)
	for i := range moves {
		if matches(&moves[i]) {
			count++
		}
	}
	return count
}

// Approved reports whether the policy's mode lets its current plan run.
func Approved(policy *v1alpha1.RebalancePolicy) bool {
	plan := policy.Status.Plan
	return policy.Spec.Mode == v1alpha1.ModeAuto ||
		policy.Spec.Mode == v1alpha1.ModeApprove && plan != nil && policy.Annotations[v1alpha1.AnnotationApprove] == plan.ID
}

// Running reports whether the policy has a move in flight, or one that its mode lets start.
func Running(policy *v1alpha1.RebalancePolicy) bool {
	return AnyMove(policy, InFlight) || (AnyMove(policy, oursWaiting) && Approved(policy))
}

// skipWaiting calls off the rest of the plan.
func skipWaiting(policy *v1alpha1.RebalancePolicy, why string) {
	for move := range migrate.Moves(policy) {
		if oursWaiting(move) {
			move.Phase, move.Deadline, move.Message = v1alpha1.MoveSkipped, nil, phrase.Clip(why, maxMoveMessage)
		}
	}
}
