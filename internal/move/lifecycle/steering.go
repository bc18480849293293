package lifecycle

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim/aims"
	"github.com/evenkeel-io/evenkeel/internal/policy/pace"
)

// missLimit is by how many misses must outnumber hits before they are taken for more than chance.
const missLimit = 3

// The reasons of the Steering condition.
const (
	reasonWebhookOn              = "WebhookOn"
	reasonWebhookOff             = "WebhookOff"
	reasonProbing                = "Probing"
	reasonWebhookNotReached      = "WebhookNotReached"
	reasonMovesKeepMissing       = "MovesKeepMissing"
	reasonReplacementsNotGated   = "ReplacementsNotGated"
	reasonNominationsIneffective = "NominationsIneffective"
)

// Proof is what probes have shown of the path from the API server to the webhook.
type Proof int

// The states of the proof.
const (
	// Unproven means that no probe has been made, or that they have only just begun to fail.
	Unproven Proof = iota
	// Proven means that a probe arrived a moment ago.
	Proven
	// ProvenEarlier means that the last probe arrived, but too long ago for a move to rely on.
	ProvenEarlier
	// Unreachable means that probes keep failing.
	Unreachable
)

// Optional reports whether a move is one that need not be made, and so is not worth making blindly.
func Optional(policy *v1alpha1.RebalancePolicy, move *v1alpha1.Move) bool {
	return Ours(move) && !aims.Forced(&policy.Spec, move.Reason)
}

// NeedsMarks reports whether only their taints keep the move's replacement off the nodes that are being emptied.
func NeedsMarks(policy *v1alpha1.RebalancePolicy, move *v1alpha1.Move) bool {
	if !move.Unsteerable || !Ours(move) {
		return false
	}
	traits := aims.Of(&policy.Spec, move.Reason)
	return traits != nil && traits.WholeNodes
}

// SteeringBlocker says why no optional move may start until something is repaired. It is zero if nothing need be.
func SteeringBlocker(policy *v1alpha1.RebalancePolicy, facts Facts) State {
	blocked := func(reason, cause string) State {
		return State{v1alpha1.PhaseWaiting, reason, "Only drains move pods. " + cause}
	}
	switch missing := policy.Status.Steering.Misses >= missLimit; {
	case facts.Steering && facts.Webhook == Unreachable:
		return blocked(reasonWebhookNotReached, "The API server's calls do not arrive at the webhook; `evenkeel doctor` helps to find out why. "+
			"Often a firewall or network policy blocks the webhook's port, or the control plane cannot reach the pod network. "+
			"Otherwise check that the Service has endpoints, that the caBundle and any client certificate are right, "+
			"and that the webhook configuration is the one that came with this version.")
	case missing && facts.Steering:
		return blocked(reasonReplacementsNotGated, "The webhook is reached, but replacements are created without its scheduling gate, and land on the wrong nodes. "+
			"Check that its rules cover pods and that no later webhook removes the gate. Then: "+resumeCommand(policy))
	case missing:
		return blocked(reasonMovesKeepMissing, "Without the webhook, replacements keep landing on other nodes than planned. Turn it on, or go on without it: "+resumeCommand(policy))
	}
	return State{}
}

// SteeringBlocked reports whether the status says that optional moves have stopped for lack of steering.
func SteeringBlocked(policy *v1alpha1.RebalancePolicy) bool {
	return meta.IsStatusConditionFalse(policy.Status.Conditions, v1alpha1.ConditionSteering) && reasonOf(policy, v1alpha1.ConditionSteering) != reasonWebhookOff
}

// Mixed reports whether moves hold both an optional and a forced one of ours that have yet to start.
func Mixed(policy *v1alpha1.RebalancePolicy, moves []v1alpha1.Move) bool {
	optional, forced := waitingKinds(policy, moves)
	return optional && forced
}

func waitingKinds(policy *v1alpha1.RebalancePolicy, moves []v1alpha1.Move) (optional, forced bool) {
	var judged v1alpha1.MoveReason
	for i := range moves {
		if move := &moves[i]; oursWaiting(move) && move.Reason != judged {
			isOptional := Optional(policy, move)
			judged, optional, forced = move.Reason, optional || isOptional, forced || !isOptional
		}
	}
	return optional, forced
}

// Narrows reports whether the move's replacement needs more than a nomination: those have not worked for the policy, or twice for the workload.
func Narrows(policy *v1alpha1.RebalancePolicy, move *v1alpha1.Move) bool {
	return policy.Status.Steering.NarrowUntil != nil || slices.ContainsFunc(policy.Status.Holds, func(hold v1alpha1.Hold) bool {
		return hold.Reason == v1alpha1.HoldWorkloadMissed && hold.Strikes >= 2 &&
			hold.Namespace == move.Namespace && hold.Name == move.Workload && hold.OwnerGroup == move.OwnerGroup
	})
}

// judgeSteering weighs the landing of a move whose planned node is still open.
func judgeSteering(policy *v1alpha1.RebalancePolicy, move *v1alpha1.Move, now time.Time) {
	record := &policy.Status.Steering
	if Optional(policy, move) {
		record.Misses = tally(record.Misses, !move.Steered && missed(move))
	}
	if !move.Steered || record.NarrowUntil != nil {
		return
	}
	if record.FailedNominations = tally(record.FailedNominations, move.Narrowed || missed(move)); record.FailedNominations >= missLimit {
		record.FailedNominations, record.NarrowUntil = 0, new(metav1.NewTime(now.Add(pace.LongestHold).Truncate(time.Second)))
	}
}

// tally stays at the limit once it is there, so that moves in flight do not undo a stop.
func tally(count int32, miss bool) int32 {
	if miss || count >= missLimit {
		return min(count+1, missLimit)
	}
	return max(count-1, 0)
}

// summarizeSteering sets the Steering condition, and warns once for each new fault.
func summarizeSteering(policy *v1alpha1.RebalancePolicy, facts Facts) (effects Effects) {
	record, before, wasBlocked := &policy.Status.Steering, reasonOf(policy, v1alpha1.ConditionSteering), SteeringBlocked(policy)
	if facts.Steering && (facts.Webhook == Unreachable || before == reasonWebhookOff || before == reasonMovesKeepMissing) {
		record.Misses = 0 // They have a cause that is known, or gone.
	}
	if until := record.NarrowUntil; until != nil && until.After(facts.Now) {
		effects.wakeAt(until.Time)
	} else {
		record.NarrowUntil = nil
	}
	if facts.Steering && facts.Webhook == Unproven && before == reasonWebhookNotReached {
		return effects // A new leader takes the last one's word until it knows better.
	}
	status, state := steeringState(policy, facts)
	setCondition(policy, v1alpha1.ConditionSteering, status, state.Reason, state.Message, facts.Now)
	switch blocked := SteeringBlocked(policy); {
	case state.Reason == before:
	case blocked, state.Reason == reasonNominationsIneffective:
		effects.policyEvent(corev1.EventTypeWarning, state.Reason, state.Message)
	}
	if wasBlocked && !SteeringBlocked(policy) {
		effects.replanAt(facts.Now) // The plan may have left optional moves out.
	}
	return effects
}

func steeringState(policy *v1alpha1.RebalancePolicy, facts Facts) (metav1.ConditionStatus, State) {
	switch blocker := SteeringBlocker(policy, facts); {
	case blocker != State{}:
		if blocker.Reason == reasonWebhookNotReached {
			blocker.Message += " The last probe: " + cmp.Or(facts.ProbeError, "the API server went on without the webhook.")
		}
		return metav1.ConditionFalse, blocker
	case !facts.Steering:
		return metav1.ConditionFalse, State{Reason: reasonWebhookOff, Message: "The controller runs without --webhook-bind-address, so the scheduler alone places replacements."}
	case facts.Webhook == Unproven:
		return metav1.ConditionUnknown, State{Reason: reasonProbing, Message: "Evenkeel is checking that the API server reaches its webhook. Until then only drains move pods."}
	case policy.Status.Steering.NarrowUntil != nil:
		return metav1.ConditionTrue, State{Reason: reasonNominationsIneffective, Message: fmt.Sprintf(
			"The cluster refuses or ignores nominatedNodeName. So until %s, each replacement gets a node affinity for its planned node instead.",
			policy.Status.Steering.NarrowUntil.UTC().Format(time.RFC3339))}
	}
	return metav1.ConditionTrue, State{Reason: reasonWebhookOn, Message: "The API server reaches the webhook, so replacements are sent to their planned nodes."}
}

func resumeCommand(policy *v1alpha1.RebalancePolicy) string {
	return fmt.Sprintf("kubectl annotate --overwrite rebalancepolicy %s %s=$(date +%%s)", policy.Name, v1alpha1.AnnotationResume)
}
