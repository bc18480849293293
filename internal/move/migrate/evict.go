package migrate

import (
	"context"

	apierrors "k8s.io/apimachinery/pkg/api/errors"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// evict evicts the pod, after which its owner makes the replacement.
type evict struct{ podGoesFirst }

func (evict) firstPhase() v1alpha1.MovePhase { return v1alpha1.MoveEvicting }

func (evict) disturb(ctx context.Context, s *step) error {
	pod, err := s.pods.live(ctx, s.move)
	if err != nil {
		return err
	}
	if pod == nil {
		// An earlier attempt may have gone through unrecorded, so this counts as ours.
		s.enter(v1alpha1.MoveReplacing)
		return nil
	}
	if ended, err := s.endIfPodStays(ctx, pod); ended {
		return err
	}
	if err := s.ConfirmPolicy(ctx); err != nil {
		return err
	}
	s.move.NewestSibling = newestSibling(s.view, s.move)
	switch err := s.pods.evict(ctx, pod); {
	case err == nil:
		s.enter(v1alpha1.MoveReplacing)
	case apierrors.IsNotFound(err), apierrors.IsConflict(err):
		s.finish(v1alpha1.MoveSkipped, goneMessage, false)
	default:
		s.retryEviction(err)
	}
	return nil
}
