package lifecycle

import (
	"fmt"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/move/migrate"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/method"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// takeUpTimeout is how long an eviction is held for the leader to take it up. It outlasts a change of leader on a slow API server.
const takeUpTimeout = time.Minute

// HoldsEvictions reports whether the policy surges pods for other tools' drains.
// That most nodes are cordoned does not stop it, since that is how many upgrades begin.
func HoldsEvictions(policy *v1alpha1.RebalancePolicy) bool {
	return policy.Spec.Mode == v1alpha1.ModeAuto && policy.Spec.Drain.ByOthers == v1alpha1.ByOthersSurge && policy.DeletionTimestamp == nil &&
		(meta.IsStatusConditionTrue(policy.Status.Conditions, v1alpha1.ConditionReady) || reasonOf(policy, v1alpha1.ConditionReady) == reasonTooManyNodesDown)
}

// MoveOfHeld returns the move that decides about a pod which has been held since then: one
// of ours in flight, or the one made for this hold and not for an earlier drain's. It may be nil.
func MoveOfHeld(policy *v1alpha1.RebalancePolicy, pod types.UID, since time.Time) *v1alpha1.Move {
	return FindMove(policy, func(move *v1alpha1.Move) bool {
		return move.UID == pod && (OursInFlight(move) || move.Held && (!started(move) || since.Sub(move.StartedAt.Time) <= migrate.HoldSlack))
	})
}

// AwaitsTakeUp reports whether a hold that began at since is still young enough for a surge to begin.
func AwaitsTakeUp(since, now time.Time) bool { return now.Sub(since).Abs() < takeUpTimeout }

// StillHeld reports whether to refuse the eviction of a pod that has been held since then.
func StillHeld(policy *v1alpha1.RebalancePolicy, pod types.UID, since, now time.Time) bool {
	if timeout := policy.Spec.Pace.PhaseTimeout; timeout == nil || now.Sub(since).Abs() >= timeout.Duration {
		return false
	}
	move := MoveOfHeld(policy, pod, since)
	if move == nil {
		return AwaitsTakeUp(since, now)
	}
	return method.Of(move.Method).SecondCopy && InFlight(move) && move.Phase != v1alpha1.MoveEvicting && move.Phase != v1alpha1.MoveTerminating
}

// TakeUp records the surge, just begun, of a held pod. It takes the place of the
// plan's move for that pod, and that move's node if open says so.
func TakeUp(policy *v1alpha1.RebalancePolicy, move v1alpha1.Move, open func(node string) bool) (effects Effects) {
	if planned := FindMove(policy, func(other *v1alpha1.Move) bool { return other.UID == move.UID && other.Phase.Waiting() }); planned != nil {
		planned.Phase, planned.Deadline, planned.Message = v1alpha1.MoveSkipped, nil, "another tool's drain reached the pod, so it is being replaced for that"
		if open(planned.To) {
			move.To = planned.To
		}
	}
	policy.Status.Followed = append(policy.Status.Followed, move)
	effects.podEvent(move.Namespace, move.Pod, corev1.EventTypeNormal, "EvictionHeld",
		fmt.Sprintf("Policy %s holds off this pod's eviction until a replacement is Ready", policy.Name))
	return effects
}

// Decline records why a held pod is not surged, which lets its eviction through.
func Decline(policy *v1alpha1.RebalancePolicy, move v1alpha1.Move, why string, now time.Time) (effects Effects) {
	move.Phase, move.StartedAt, move.Message = v1alpha1.MoveSkipped, new(metav1.NewTime(now)), phrase.Clip(why, maxMoveMessage)
	policy.Status.Followed = append(policy.Status.Followed, move)
	effects.podEvent(move.Namespace, move.Pod, corev1.EventTypeWarning, "EvictionNotHeld", fmt.Sprintf("Policy %s lets this pod's eviction through, since it cannot start a replacement first: %s", policy.Name, why))
	return effects
}
