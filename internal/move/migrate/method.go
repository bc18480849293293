package migrate

import (
	"context"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// procedure is what sets one method of moving a pod apart. All of them steer and await the
// replacement in the same way, and then wait for the original to be gone. What a method
// means for plans is in package method.
type procedure interface {
	// firstPhase is where a move begins.
	firstPhase() v1alpha1.MovePhase
	// disturb acts in a phase that evicts or releases the pod.
	disturb(context.Context, *step) error
	// endIfUndone ends a move that awaits its replacement, if what it did to the pod is taken back or must be.
	endIfUndone(context.Context, *step) (ended bool, err error)
	// phaseOnceReplaced follows when the replacement is available.
	phaseOnceReplaced() v1alpha1.MovePhase
	// loseOwner acts when the controller that was to make the replacement is gone.
	loseOwner(*step)
	// abandon ends a move that will get no replacement.
	abandon(ctx context.Context, s *step, outcome v1alpha1.MovePhase, message string) error
}

func procedureOf(move *v1alpha1.Move) procedure {
	switch move.Method {
	case v1alpha1.MethodSurge:
		return surge{}
	case v1alpha1.MethodFollow:
		return follow{}
	default:
		return evict{}
	}
}

// podGoesFirst is the part of a procedure that follows an eviction, which nothing can take back.
type podGoesFirst struct{}

func (podGoesFirst) endIfUndone(context.Context, *step) (bool, error) { return false, nil }

func (podGoesFirst) phaseOnceReplaced() v1alpha1.MovePhase { return v1alpha1.MoveTerminating }

func (podGoesFirst) loseOwner(s *step) { s.finish(v1alpha1.MoveSkipped, unneededMessage, true) }

//nolint:unparam // Undoing a surge can fail.
func (podGoesFirst) abandon(_ context.Context, s *step, outcome v1alpha1.MovePhase, message string) error {
	s.finish(outcome, message, true)
	return nil
}
