package migrate

import (
	"cmp"
	"context"
	"errors"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
)

// release starts a surge.
func (s *step) release(ctx context.Context) error {
	if s.CallOff == "" && !s.overdue() && s.backingOff() {
		return nil
	}
	pod, err := s.pods.live(ctx, s.move)
	if err != nil {
		return err
	}
	owner := s.view.OwnerOf(s.move)
	switch {
	case pod == nil:
		s.finish(v1alpha1.MoveSkipped, "the pod went away by itself", false)
	case clusterstate.IsReleased(pod):
		s.enter(v1alpha1.MoveReplacing)
	case s.reasonToStay(pod) != "":
		s.finish(v1alpha1.MoveSkipped, s.reasonToStay(pod), false)
	case owner == nil || owner.Parent == nil || pod.Labels[appsv1.DefaultDeploymentUniqueLabelKey] == "":
		s.finish(v1alpha1.MoveSkipped, "the pod no longer belongs to a Deployment", false)
	case s.overdue():
		return s.giveUp(ctx, pod)
	default:
		return s.requestRelease(ctx, pod, owner)
	}
	return nil
}

func (s *step) requestRelease(ctx context.Context, pod *corev1.Pod, owner *watch.Owner) error {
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

// evict starts a plain move, and ends a surge.
func (s *step) evict(ctx context.Context) error {
	if s.CallOff == "" && s.RollBack == "" && !s.overdue() && s.backingOff() {
		return nil
	}
	pod, err := s.pods.live(ctx, s.move)
	if err != nil {
		return err
	}
	switch {
	case pod == nil:
		// An earlier attempt may have gone through unrecorded, so this counts as ours.
		s.evicted()
	case s.surges() && !clusterstate.IsReleased(pod):
		s.finish(v1alpha1.MoveSkipped, restoredMessage, true)
	case s.reasonToStay(pod) != "":
		return s.stop(ctx, pod, v1alpha1.MoveSkipped, s.reasonToStay(pod))
	case s.overdue():
		return s.giveUp(ctx, pod)
	case s.surges() && !s.safeToEvict():
		s.retryLater(v1alpha1.AttemptFailed, "the replacement is no longer Ready")
	default:
		return s.requestEviction(ctx, pod)
	}
	return nil
}

func (s *step) requestEviction(ctx context.Context, pod *corev1.Pod) error {
	if err := s.ConfirmPolicy(ctx); err != nil {
		return err
	}
	if !s.surges() {
		s.move.NewestSibling = newestSibling(s.view, s.move)
	}
	err := s.pods.evict(ctx, pod)
	switch {
	case err == nil:
		s.evicted()
	case (apierrors.IsNotFound(err) || apierrors.IsConflict(err)) && !s.surges():
		s.finish(v1alpha1.MoveSkipped, "the pod went away by itself", false)
	case apierrors.IsTooManyRequests(err):
		s.retryLater(v1alpha1.AttemptRefused, "eviction refused: "+explain(err))
	default:
		s.retryLater(v1alpha1.AttemptFailed, "evicting: "+err.Error())
	}
	return nil
}

func (s *step) evicted() {
	if s.surges() {
		s.enter(v1alpha1.MoveTerminating)
	} else {
		s.enter(v1alpha1.MoveReplacing)
	}
}

func (s *step) reasonToStay(pod *corev1.Pod) string {
	if clusterstate.IsReleased(pod) {
		return cmp.Or(s.RollBack, s.Protected(pod))
	}
	return cmp.Or(s.CallOff, s.Protected(pod))
}

// giveUp ends a move whose pod could not be evicted or released in time.
func (s *step) giveUp(ctx context.Context, pod *corev1.Pod) error {
	switch s.move.LastAttempt {
	case v1alpha1.AttemptFailed:
		return s.stop(ctx, pod, v1alpha1.MoveFailed, "timed out; "+s.move.Message)
	case v1alpha1.AttemptRefused:
		s.result.Refused = true
		return s.stop(ctx, pod, v1alpha1.MoveSkipped, "timed out; "+s.move.Message)
	}
	// No controller ran for the whole phase, or one that records no attempts. Neither is the workload's fault.
	return s.stop(ctx, pod, v1alpha1.MoveSkipped, "timed out with no attempt on record")
}

// stop ends a move whose original, pod, is still running. A surge is undone so
// that the ReplicaSet removes the replacement and keeps the original.
func (s *step) stop(ctx context.Context, pod *corev1.Pod, phase v1alpha1.MovePhase, message string) error {
	released := clusterstate.IsReleased(pod)
	if released {
		if replacement := s.replacement(); replacement != nil {
			if err := s.pods.markSurplus(ctx, replacement); err != nil {
				return err
			}
		}
		if err := s.pods.Restore(ctx, pod); err != nil {
			return err
		}
		message += "; the original keeps running"
	}
	s.finish(phase, message, released)
	return nil
}

// explain prefers the cause, which names the disruption budget.
func explain(err error) string {
	if status, ok := errors.AsType[*apierrors.StatusError](err); ok {
		if details := status.Status().Details; details != nil && len(details.Causes) > 0 {
			return details.Causes[0].Message
		}
	}
	return err.Error()
}
