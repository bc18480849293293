package migrate

import (
	"context"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
)

const restoredMessage = "the pod was returned to its ReplicaSet"

// surge releases the pod from its ReplicaSet, which then makes the replacement, and evicts
// the pod once that is available. Until then a surge can be undone.
type surge struct{}

func (surge) firstPhase() v1alpha1.MovePhase { return v1alpha1.MoveReleasing }

func (surge) disturb(ctx context.Context, s *step) error {
	pod, err := s.pods.live(ctx, s.move)
	switch {
	case err != nil:
		return err
	case s.move.Phase == v1alpha1.MoveReleasing:
		return s.release(ctx, pod)
	}
	return s.evictReleased(ctx, pod)
}

// release starts a surge. The pod is nil if it is gone.
func (s *step) release(ctx context.Context, pod *corev1.Pod) error {
	owner := s.view.OwnerOf(s.move)
	switch {
	case pod == nil:
		s.finish(v1alpha1.MoveSkipped, goneMessage, false)
		return nil
	case clusterstate.IsReleased(pod):
		s.enter(v1alpha1.MoveReplacing)
		return nil
	case !owner.Releases(pod):
		s.finish(v1alpha1.MoveSkipped, "the pod no longer belongs to a Deployment", false)
		return nil
	}
	if ended, err := s.endIfPodStays(ctx, pod); ended {
		return err
	}
	if err := s.ConfirmPolicy(ctx); err != nil {
		return err
	}
	s.move.NewestSibling = newestSibling(s.view, s.move)
	if err := s.pods.release(ctx, pod, owner.Parent); err != nil {
		s.retryLater(v1alpha1.AttemptFailed, err.Error())
	} else {
		s.enter(v1alpha1.MoveReplacing)
	}
	return nil
}

// evictReleased ends a surge. The pod is nil if it is gone.
func (s *step) evictReleased(ctx context.Context, pod *corev1.Pod) error {
	switch {
	case pod == nil:
		s.enter(v1alpha1.MoveTerminating)
		return nil
	case !clusterstate.IsReleased(pod):
		s.finish(v1alpha1.MoveSkipped, restoredMessage, true)
		return nil
	}
	if ended, err := s.endIfPodStays(ctx, pod); ended {
		return err
	}
	if !s.leavesNoGap() {
		s.retryLater(v1alpha1.AttemptFailed, "the replacement is no longer Ready")
		return nil
	}
	if err := s.ConfirmPolicy(ctx); err != nil {
		return err
	}
	if err := s.pods.evict(ctx, pod); err != nil {
		s.retryEviction(err)
	} else {
		s.enter(v1alpha1.MoveTerminating)
	}
	return nil
}

// leavesNoGap reports whether the workload can do without its released pod.
func (s *step) leavesNoGap() bool {
	replacement := s.replacement()
	if replacement == nil {
		return s.ownerGone() || s.ownerComplete()
	}
	s.move.Replacement, s.move.LandedOn = replacement.Name, replacement.Spec.NodeName
	return s.available(replacement)
}

func (surge) endIfUndone(ctx context.Context, s *step) (ended bool, err error) {
	cached := Original(s.view, s.move)
	if cached == nil || !watch.Active(cached) || (clusterstate.IsReleased(cached) && s.RollBack == "") {
		return false, nil
	}
	// The cache may not show the release yet.
	pod, err := s.pods.live(ctx, s.move)
	switch {
	case err != nil || pod == nil:
		return false, err
	case !clusterstate.IsReleased(pod):
		s.finish(v1alpha1.MoveSkipped, restoredMessage, true)
		return true, nil
	case s.RollBack != "":
		return true, s.stop(ctx, pod, v1alpha1.MoveSkipped, s.RollBack)
	}
	return false, nil
}

func (surge) phaseOnceReplaced() v1alpha1.MovePhase { return v1alpha1.MoveEvicting }

// loseOwner goes on to the eviction, since no ReplicaSet is left to take the pod back.
func (surge) loseOwner(s *step) { s.enter(v1alpha1.MoveEvicting) }

func (surge) abandon(ctx context.Context, s *step, outcome v1alpha1.MovePhase, message string) error {
	pod, err := s.pods.live(ctx, s.move)
	if err != nil {
		return err
	}
	if pod != nil && clusterstate.IsReleased(pod) {
		return s.stop(ctx, pod, outcome, message)
	}
	s.finish(outcome, message, true)
	return nil
}
