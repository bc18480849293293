package lifecycle

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/internal/policy/budget"
	"github.com/evenkeel-io/evenkeel/internal/policy/pace"
)

const (
	// workloadStatusLag lets workload statuses catch up with a finished plan before the next.
	workloadStatusLag = 2 * time.Second
	// keptFollowed is how many finished moves stay in status.followed.
	keptFollowed = 100
)

// PlanEnded reports whether the stored policy's plan has lost its last unfinished move since.
func PlanEnded(stored, policy *v1alpha1.RebalancePolicy) bool {
	plan := policy.Status.Plan
	return AnyMove(stored, oursUnfinished) && !AnyMove(policy, oursUnfinished) && plan != nil && plan.ID == stored.Status.Plan.ID
}

// Conclude reports a plan that has just ended, with the peak in the status, and asks for the next.
func Conclude(policy *v1alpha1.RebalancePolicy, now time.Time) (effects Effects) {
	status, settle := &policy.Status, policy.Spec.Pace.Settle.Duration
	done, planned := countPlanned(policy, func(move *v1alpha1.Move) bool { return Ours(move) && succeeded(move) }), countPlanned(policy, Ours)
	if done == planned {
		settle = min(settle, workloadStatusLag)
		if !tooManyFailures(policy) {
			status.Failures = 0
		}
	}
	effects.replanAt(now.Add(settle))
	setCondition(policy, v1alpha1.ConditionBalanced, metav1.ConditionUnknown, reasonRechecking, "The plan has ended, and the next is due.", now)
	var elsewhere string
	if misses := countPlanned(policy, missed); misses > 0 {
		elsewhere = fmt.Sprintf(", of which %d landed on another node than planned", misses)
	}
	effects.policyEvent(corev1.EventTypeNormal, "PlanEnded", fmt.Sprintf("Plan %s has ended with %d of %d moves done%s. %s",
		status.Plan.ID, done, planned, elsewhere, explain.Reached(policy)))
	return effects
}

// Waits are what a policy waits for that its status does not show.
type Waits struct {
	// NextMove is [StartResult.WaitingFor].
	NextMove string
	// NodesSettling is set while a burst of node changes has yet to be planned for.
	NodesSettling bool
}

// Summarize drops what has expired from the status, and derives the rest from the moves and the conditions.
func Summarize(policy *v1alpha1.RebalancePolicy, facts Facts, waits Waits) (effects Effects) {
	status, now := &policy.Status, facts.Now
	if tooManyFailures(policy) {
		effects = setNotReady(policy, reasonTooManyFailures, fmt.Sprintf(
			"Moves failed in %d of the namespaces; the policy's events and status.holds name their workloads. To go on: %s",
			status.Failures, resumeCommand(policy)), now)
	}
	effects.Add(summarizeSteering(policy, facts))
	closeRecords(policy, now)
	pruneFollowed(status, keptFollowed, now)
	effects.wakeAt(pace.Prune(status, now))
	if status.Budget != nil {
		budget.Refresh(policy, status.Budget.MaxMoves, now)
		refill, _ := budget.NextRefill(policy, now)
		effects.wakeAt(refill)
	}
	status.Progress = fmt.Sprintf("%d/%d", countPlanned(policy, succeeded), len(plannedMoves(policy)))

	state, progressing := stateOf(policy, facts, waits), metav1.ConditionFalse
	if status.Phase = state.Phase; state.Phase == v1alpha1.PhaseMoving {
		progressing = metav1.ConditionTrue
	}
	setCondition(policy, v1alpha1.ConditionProgressing, progressing, state.Reason, state.Message, now)
	if !SpecChanged(policy) {
		for i := range status.Conditions {
			status.Conditions[i].ObservedGeneration = policy.Generation
		}
	}
	return effects
}

// stateOf says what the policy is doing or waiting for.
func stateOf(policy *v1alpha1.RebalancePolicy, facts Facts, waits Waits) State {
	blocker, waiting := Blocker(policy, facts), AnyMove(policy, oursWaiting)
	if optional, _ := waitingKinds(policy, plannedMoves(policy)); optional {
		blocker = cmp.Or(blocker, SteeringBlocker(policy, facts))
	}
	switch balanced := reasonOf(policy, v1alpha1.ConditionBalanced); {
	case blocker.Phase == v1alpha1.PhasePaused && AnyMove(policy, OursInFlight):
		return State{blocker.Phase, blocker.Reason, "The moves that have begun are being finished. " + blocker.Message}
	case AnyMove(policy, OursInFlight):
		return State{v1alpha1.PhaseMoving, "Moving", "Pods are being moved."}
	case blocker.Phase == v1alpha1.PhaseHalted, blocker.Phase == v1alpha1.PhasePaused, blocker.Phase == v1alpha1.PhaseNothingSelected && !waits.NodesSettling:
		return blocker
	case waiting && blocker == State{}:
		return State{v1alpha1.PhaseMoving, "Moving", cmp.Or(waits.NextMove, "The next move is about to start.")}
	case waits.NodesSettling || SpecChanged(policy) || balanced == reasonRechecking:
		return State{v1alpha1.PhaseSettling, "Settling", "A new plan follows once the cluster is quiet and the search has ended."}
	case waiting:
		return blocker
	case len(policy.Spec.FreeMoves) > 0 && policy.Spec.Mode == v1alpha1.ModeAuto && policy.Status.Budget != nil && policy.Status.Budget.MaxMoves == 0:
		return State{v1alpha1.PhaseIdle, "FreeMovesOnly", "The policy makes only free moves, since spec.budget.maxMoves is 0. It evicts no pod."}
	case balanced == reasonUpgrading:
		return State{v1alpha1.PhaseIdle, reasonUpgrading, "Nodes are being upgraded. In their pools only drains move pods, until the upgrade has ended or stalled."}
	case balanced == reasonBudgetSpent:
		return State{v1alpha1.PhaseWaiting, reasonBudgetSpent, "More moves would help, but the budget allows none now. Wait for it to refill, or raise spec.budget."}
	}
	return State{v1alpha1.PhaseIdle, "NothingToMove", "There is no move to make. The condition Balanced says why."}
}

// pruneFollowed drops the oldest finished moves beyond so many, but none whose pod would then be taken up again.
func pruneFollowed(status *v1alpha1.RebalancePolicyStatus, kept int, now time.Time) {
	excess := len(status.Followed) - kept
	status.Followed = slices.DeleteFunc(status.Followed, func(move v1alpha1.Move) bool {
		dropped := excess > 0 && move.Phase.Finished() && (!move.Held || !started(&move) || !AwaitsTakeUp(move.StartedAt.Time, now))
		if dropped {
			excess--
		}
		return dropped
	})
}
