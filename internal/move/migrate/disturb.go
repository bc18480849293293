package migrate

import (
	"cmp"
	"context"
	"errors"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

const goneMessage = "the pod went away by itself"

// attemptDue reports whether to act in a phase that disturbs the pod: the back-off is over, or the move has to end.
func (s *step) attemptDue() bool {
	if s.CallOff != "" || s.RollBack != "" || s.overdue() || !s.Early && !s.retries.IsInBackOffSinceUpdate(string(s.move.UID), s.now) {
		return true
	}
	s.wakeAt(s.now.Add(firstRetry))
	return false
}

func (s *step) retryLater(attempt v1alpha1.MoveAttempt, message string) {
	key := string(s.move.UID)
	s.retries.Next(key, s.now)
	s.wakeAt(s.now.Add(s.retries.Get(key)))
	s.move.LastAttempt, s.move.Message = attempt, message
}

func (s *step) retryEviction(err error) {
	if apierrors.IsTooManyRequests(err) {
		s.retryLater(v1alpha1.AttemptRefused, "eviction refused: "+explain(err))
	} else {
		s.retryLater(v1alpha1.AttemptFailed, "evicting: "+err.Error())
	}
}

// endIfPodStays is the last look at a pod, just read from the API server, before it is evicted or released.
func (s *step) endIfPodStays(ctx context.Context, pod *corev1.Pod) (ended bool, err error) {
	why := s.CallOff
	if clusterstate.IsReleased(pod) {
		why = s.RollBack
	}
	switch why = cmp.Or(why, s.Protected(pod)); {
	case why != "":
		return true, s.stop(ctx, pod, v1alpha1.MoveSkipped, why)
	case s.overdue():
		return true, s.giveUp(ctx, pod)
	}
	return false, nil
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
	return s.stop(ctx, pod, v1alpha1.MoveSkipped, "the time ran out before the move was attempted")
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
