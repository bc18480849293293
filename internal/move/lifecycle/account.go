package lifecycle

import (
	"fmt"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/move/migrate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim/aims"
	"github.com/evenkeel-io/evenkeel/internal/policy/budget"
	"github.com/evenkeel-io/evenkeel/internal/policy/pace"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// Advanced is a move that was in flight and has just been advanced.
type Advanced struct {
	// Move is in the policy's status.
	Move   *v1alpha1.Move
	Result migrate.Result
	// At is no earlier than anything that was done to the pod.
	At time.Time
	// TargetOpen is set if the planned node still takes pods.
	TargetOpen bool
}

// Account books a move that has finished, and else says when to advance it again.
func Account(policy *v1alpha1.RebalancePolicy, facts Facts, advanced Advanced) Effects {
	move, effects := advanced.Move, Effects{Wake: advanced.Result.Wake}
	move.Message = phrase.Clip(move.Message, maxMoveMessage)
	if !move.Phase.Finished() {
		if !move.Lingering { // The end of a long grace period raises an event.
			effects.wakeAt(facts.Now.Add(pollInterval))
		}
		return effects
	}
	effects.Ended = []v1alpha1.Move{*move}
	if advanced.Result.Disturbed && move.Held {
		effects.Evicted.Others++
	} else if advanced.Result.Disturbed {
		effects.Evicted.Own++
		budget.Spend(policy, move.Cost, advanced.At)
	}
	if Ours(move) && !move.Held {
		recordEnd(policy, move, advanced.Result.Disturbed, facts.Now)
	}
	if succeeded(move) {
		effects.Add(recordLanding(policy, facts, advanced))
	}
	switch {
	case move.Held && move.Phase == v1alpha1.MoveFailed:
		effects.policyEvent(corev1.EventTypeWarning, "MoveFailed", fmt.Sprintf("Could not start a replacement for %s/%s ahead of its eviction: %s", move.Namespace, move.Pod, move.Message))
	case Ours(move) && !move.Held:
		effects.Add(backOff(policy, move, advanced.Result.Refused, facts.Now))
	}
	return effects
}

func recordLanding(policy *v1alpha1.RebalancePolicy, facts Facts, advanced Advanced) (effects Effects) {
	move := advanced.Move
	pace.Hold(&policy.Status, v1alpha1.Hold{
		Reason: v1alpha1.HoldPodMoved, Namespace: move.Namespace, Name: move.Replacement,
		Until: metav1.NewTime(facts.Now.Add(policy.Spec.Pace.Cooldown.Duration)),
	})
	kind, reason := corev1.EventTypeNormal, "Moved"
	note := fmt.Sprintf("Policy %s moved %s from %s to %s", policy.Name, move.Pod, move.From, move.LandedOn)
	// Nothing was promised of a pod that the webhook skips. The next review finds whether the plan still holds.
	surprise := missed(move) && !move.Unsteerable && move.To != ""
	if surprise {
		kind, reason, note = corev1.EventTypeWarning, "LandedElsewhere", note+", not to "+move.To+" as planned"
		effects.policyEvent(kind, reason, note+inPlan(move))
	}
	effects.podEvent(move.Namespace, move.Replacement, kind, reason, note+inPlan(move))
	if advanced.TargetOpen && !move.Unsteerable {
		judgeSteering(policy, move, facts.Now)
	}
	return effects
}

// inPlan ends an event's note. A move that another tool caused has no plan.
func inPlan(move *v1alpha1.Move) string {
	if move.Plan == "" {
		return ""
	}
	return " (plan " + move.Plan + ")"
}

// backOff holds the workload of a move that went wrong.
func backOff(policy *v1alpha1.RebalancePolicy, move *v1alpha1.Move, refused bool, now time.Time) (effects Effects) {
	status, cooldown, name := &policy.Status, policy.Spec.Pace.Cooldown.Duration, move.Namespace+"/"+move.Pod
	switch {
	case move.Phase == v1alpha1.MoveFailed:
		effects = countFailure(policy, move.Namespace, now)
		pace.BackOff(status, v1alpha1.HoldWorkloadBackOff, move, pace.LongestHold, now)
		effects.policyEvent(corev1.EventTypeWarning, "MoveFailed", fmt.Sprintf("Moving %s failed: %s%s", name, move.Message, inPlan(move)))
		skipWaiting(policy, "the move of "+name+" failed")
	case refused:
		pace.BackOff(status, v1alpha1.HoldWorkloadBackOff, move, cooldown, now)
		effects.policyEvent(corev1.EventTypeWarning, "EvictionRefused", fmt.Sprintf("%s stays: %s%s", name, move.Message, inPlan(move)))
	case missed(move) && !servedAnyway(policy, move):
		// Returning to a node that the pod must leave would repeat for ever.
		reason := v1alpha1.HoldWorkloadMissed
		if move.LandedOn == move.From && aims.Forced(&policy.Spec, move.Reason) {
			reason = v1alpha1.HoldWorkloadBackOff
		}
		pace.BackOff(status, reason, move, cooldown, now)
		skipWaiting(policy, "the replacement of "+name+" landed on "+move.LandedOn)
	}
	return effects
}

// servedAnyway reports whether a move that nothing could steer has done its job, though not on the planned node.
// Where that is not known, as for a repair, the next plan might move the replacement too.
func servedAnyway(policy *v1alpha1.RebalancePolicy, move *v1alpha1.Move) bool {
	switch plan := policy.Status.Plan; {
	case !move.Unsteerable || move.LandedOn == move.From:
		return false
	case NeedsMarks(policy, move) && plan != nil && plan.Packing != nil:
		return !slices.Contains(plan.Packing.Emptied, move.LandedOn) && !slices.Contains(plan.Packing.Empty, move.LandedOn)
	}
	return !Optional(policy, move)
}

// countFailure holds back a namespace whose moves keep failing. Only failures that spread over namespaces halt the policy.
func countFailure(policy *v1alpha1.RebalancePolicy, namespace string, now time.Time) (effects Effects) {
	limit := max(*policy.Spec.Pace.MaxFailures, 2) // One failure says nothing of the namespace's other workloads.
	failures := pace.CountFailure(&policy.Status, namespace, limit, now)
	if failures == 1 {
		policy.Status.Failures++
	} else if failures >= limit {
		effects.policyEvent(corev1.EventTypeWarning, "NamespaceHeldBack",
			fmt.Sprintf("%d moves failed in the namespace %s, so its pods stay for a day. To go on sooner: %s", failures, namespace, resumeCommand(policy)))
	}
	return effects
}

// HasSetbacks reports whether [Resume] would clear anything.
func HasSetbacks(policy *v1alpha1.RebalancePolicy) bool {
	status := &policy.Status
	return status.Failures > 0 || status.Steering.Misses > 0 || slices.ContainsFunc(status.Holds, func(hold v1alpha1.Hold) bool { return hold.Strikes > 0 })
}

// Resume acts on a new value of the resume annotation.
func Resume(policy *v1alpha1.RebalancePolicy, now time.Time) (effects Effects) {
	status, token := &policy.Status, phrase.Clip(policy.Annotations[v1alpha1.AnnotationResume], maxMoveMessage)
	if token == "" || token == status.Resumed {
		return effects
	}
	status.Resumed, status.Failures, status.Steering = token, 0, v1alpha1.SteeringStatus{}
	pace.ClearBackOffs(status)
	effects.replanAt(now)
	effects.policyEvent(corev1.EventTypeNormal, "Resumed", "The policy was resumed. Earlier failures no longer count, and workloads that were held back may move again")
	return effects
}
