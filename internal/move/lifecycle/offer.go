package lifecycle

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// OnOffer reports whether the plan waits for approval or has it, and has moves to come. A search then revises it, and replaces it only for good cause.
func OnOffer(policy *v1alpha1.RebalancePolicy) bool {
	return policy.Spec.Mode == v1alpha1.ModeApprove && !SpecChanged(policy) && hasMovesToCome(policy)
}

// JustApproved reports whether the approval has come since the status was last written.
func JustApproved(policy *v1alpha1.RebalancePolicy) bool {
	return OnOffer(policy) && Approved(policy) && policy.Status.Phase == v1alpha1.PhaseAwaitingApproval
}

// Waiting counts the plan's own moves that have yet to start.
func Waiting(policy *v1alpha1.RebalancePolicy) int { return countPlanned(policy, oursWaiting) }

// reviseOffer takes the figures of revised, whose moves are some of those that wait. Once the plan is approved, the others stay listed as skipped.
func reviseOffer(policy *v1alpha1.RebalancePolicy, revised *v1alpha1.Plan) {
	var moves []v1alpha1.Move
	for _, move := range plannedMoves(policy) {
		kept := slices.IndexFunc(revised.Moves, func(other v1alpha1.Move) bool { return other.Pod == move.Pod && other.Namespace == move.Namespace })
		switch {
		case !move.Phase.Waiting():
		case kept >= 0:
			revised.Moves[kept].Phase, revised.Moves[kept].Deadline = move.Phase, move.Deadline
			move = revised.Moves[kept]
		case Approved(policy):
			move.Phase, move.Deadline, move.Message = v1alpha1.MoveSkipped, nil, "the cluster has changed, and the move is no longer possible or no longer helps"
		default:
			continue
		}
		moves = append(moves, move)
	}
	revised.Moves, policy.Status.Plan = moves, revised
}
