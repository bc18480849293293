package lifecycle

import (
	"errors"
	"fmt"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/internal/policy/budget"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// maxStoredMoves keeps a status within the API server's size limit.
const maxStoredMoves = 1000

// Solved is a new plan, and how it came about.
type Solved struct {
	// For is the policy as it was when the solve began. Its moves in flight have gone on since.
	For     *v1alpha1.RebalancePolicy
	Result  *explain.Report
	Trigger *v1alpha1.Trigger
	// UsageErr is why measured use could not be read, if the policy needs it.
	UsageErr error
}

// MaxNewMoves is how many moves a new plan has room for, behind those in flight.
func MaxNewMoves(policy *v1alpha1.RebalancePolicy) int {
	return maxStoredMoves - countPlanned(policy, OursInFlight)
}

// Committed reports whether the plan has moves to come, and is under way. Drift leads to a search only if it is stale.
func Committed(policy *v1alpha1.RebalancePolicy) bool {
	return hasMovesToCome(policy) && AnyMove(policy, oursStarted) && Approved(policy)
}

func hasMovesToCome(policy *v1alpha1.RebalancePolicy) bool {
	return AnyMove(policy, oursWaiting) && meta.IsStatusConditionTrue(policy.Status.Conditions, v1alpha1.ConditionReady)
}

// Outdated reports whether a plan that is made for the policy as it was before is of no use: the spec has changed,
// or a move that the plan takes for done has gone wrong. Whatever else changes, the review before each move finds.
func Outdated(before, policy *v1alpha1.RebalancePolicy) bool {
	return before.Generation != policy.Generation || slices.ContainsFunc(plannedMoves(before), func(was v1alpha1.Move) bool {
		return OursInFlight(&was) && !hasMove(policy, &was, asPlanned)
	})
}

func asPlanned(move *v1alpha1.Move) bool { return InFlight(move) || succeeded(move) && !missed(move) }

// Adopt records what a solve found, and makes its plan the current one unless that has nothing new to say.
func Adopt(policy *v1alpha1.RebalancePolicy, solved Solved, now time.Time) Effects {
	result := solved.Result
	policy.Status.ObservedGeneration = policy.Generation
	SetPeak(policy, result.PeakBefore)
	budget.Refresh(policy, result.MaxMoves, now)
	effects := assess(policy, solved, now)
	effects.Add(measure(policy, &result.Plan, now))
	if result.NothingSelected != "" && len(result.Cluster.Nodes) == 0 {
		policy.Status.Peak, policy.Status.PeakPercent = "", nil
	}

	// A plan that was carried out is the operator's record of where pods landed.
	carriedOut := !AnyMove(policy, oursUnfinished) && countPlanned(policy, succeeded) > 0
	switch {
	case result.OfferKept:
		reviseOffer(policy, &result.Plan)
	case !driftOnly(solved.Trigger) || !carriedOut || len(result.Plan.Moves) > 0:
		effects.Add(replacePlan(policy, solved))
	default:
		// The record stays, but who waits, which rules are broken and what would be survived is always as of now.
		policy.Status.Plan.Waiting, policy.Status.Plan.Violations = result.Plan.Waiting, result.Plan.Violations
		policy.Status.Plan.Survival, policy.Status.Plan.Upgrade = result.Plan.Survival, result.Plan.Upgrade
		if stored, fresh := policy.Status.Plan.Aim(v1alpha1.AimMakeRoom), result.Plan.Aim(v1alpha1.AimMakeRoom); stored != nil && fresh != nil {
			stored.Before, stored.After, stored.Bound = fresh.Before, fresh.After, fresh.Bound
		}
	}
	effects.replanAt(result.RecheckAt)
	if refill, spent := budget.NextRefill(policy, now); spent && (result.OutOfBudget || waitsForBudget(&result.Plan)) {
		effects.replanAt(refill)
	}
	return effects
}

func driftOnly(trigger *v1alpha1.Trigger) bool {
	return slices.Contains(trigger.Reasons, v1alpha1.TriggerDrift)
}

// replacePlan keeps the moves that were in flight when the solve began, at the head of the new plan.
func replacePlan(policy *v1alpha1.RebalancePolicy, solved Solved) (effects Effects) {
	status, plan, trigger := &policy.Status, &solved.Result.Plan, solved.Trigger
	fresh := len(plan.Moves)
	for i := range plan.Moves {
		move := &plan.Moves[i]
		move.Phase = v1alpha1.MovePending
		if hasMove(policy, move, func(other *v1alpha1.Move) bool { return InFlight(other) || succeeded(other) }) {
			move.Phase, move.Message = v1alpha1.MoveSkipped, "another tool's drain came first"
		}
	}
	var carried []v1alpha1.Move
	for _, move := range plannedMoves(policy) {
		switch {
		case OursInFlight(&move), oursStarted(&move) && hasMove(solved.For, &move, OursInFlight):
			carried = append(carried, move)
		case !Ours(&move) && started(&move):
			status.Followed = append(status.Followed, move)
		}
	}
	plan.Moves = slices.Insert(plan.Moves, 0, carried...)
	// The cause of a plan stays its cause when drift only changes its figures.
	isNew := status.Plan == nil || status.Plan.ID != plan.ID
	if isNew || !driftOnly(trigger) {
		status.Trigger = trigger
	}
	if isNew && fresh > 0 {
		effects.policyEvent(corev1.EventTypeNormal, "Planned",
			fmt.Sprintf("Plan %s has %s. It was made after %s, and promises: %s.", plan.ID, phrase.Count(fresh, "move"), explain.Cause(trigger.Reasons), explain.Promise(plan)))
	}
	status.Plan = plan
	return effects
}

// assess sets the conditions that a solve decides.
func assess(policy *v1alpha1.RebalancePolicy, solved Solved, now time.Time) (effects Effects) {
	result := solved.Result
	switch {
	case tooManyFailures(policy):
	case result.Halt != "":
		effects = setNotReady(policy, reasonTooManyNodesDown, result.Halt, now)
	case result.NothingSelected != "":
		effects = setNotReady(policy, reasonNothingSelected, result.NothingSelected, now)
	default:
		setCondition(policy, v1alpha1.ConditionReady, metav1.ConditionTrue, "Planned", "The plan is current.", now)
	}

	balanced, reason, message := metav1.ConditionFalse, "MovesPlanned", result.Plan.Explanation
	switch {
	case len(result.Plan.Moves) > 0:
	case result.Halt != "":
		balanced, reason = metav1.ConditionUnknown, reasonTooManyNodesDown
	case result.NothingSelected != "":
		balanced, reason = metav1.ConditionUnknown, reasonNothingSelected
	case result.Interrupted:
		balanced, reason = metav1.ConditionUnknown, "SearchInterrupted"
	case result.Plan.Upgrade.UnderWay() && result.Plan.Shortfall == nil:
		balanced, reason = metav1.ConditionUnknown, reasonUpgrading
	case result.OutOfBudget:
		reason = reasonBudgetSpent
	case result.Plan.Shortfall != nil:
		reason = "DrainIncomplete"
	case solved.UsageErr != nil:
		balanced, reason, message = metav1.ConditionUnknown, "UsageUnavailable", solved.UsageErr.Error()
	default:
		balanced, reason = metav1.ConditionTrue, "NothingToMove"
	}
	setCondition(policy, v1alpha1.ConditionBalanced, balanced, reason, message, now)

	if result.Overlap != "" {
		setCondition(policy, v1alpha1.ConditionOverlap, metav1.ConditionTrue, "OlderPolicyWins", result.Overlap, now)
	} else {
		setCondition(policy, v1alpha1.ConditionOverlap, metav1.ConditionFalse, "NoOverlap", "No older policy selects these nodes.", now)
	}
	return effects
}

// Reject records that planning failed with err. Only a plan with moves that have started is kept.
func Reject(policy *v1alpha1.RebalancePolicy, facts Facts, err error) Effects {
	reason := "PlanningFailed"
	if _, ok := errors.AsType[*planner.NotApplicableError](err); ok {
		reason = "AlgorithmNotApplicable"
	} else if facts.Invalid != nil {
		reason = reasonInvalidPolicy
	}
	policy.Status.ObservedGeneration = policy.Generation
	skipWaiting(policy, err.Error())
	if countPlanned(policy, started) == 0 {
		policy.Status.Plan, policy.Status.Trigger = nil, nil
	}
	effects := setNotReady(policy, reason, err.Error(), facts.Now)
	setCondition(policy, v1alpha1.ConditionBalanced, metav1.ConditionUnknown, reason, "There is no plan.", facts.Now)
	return effects
}
