package lifecycle

import (
	"fmt"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/policy/pace"
)

// State is a policy's phase, with the reason and message of its Progressing condition.
type State struct {
	Phase           v1alpha1.Phase
	Reason, Message string
}

// Blocker says why none of the policy's moves may start. It is zero if they may.
func Blocker(policy *v1alpha1.RebalancePolicy, facts Facts) State {
	ready := meta.FindStatusCondition(policy.Status.Conditions, v1alpha1.ConditionReady)
	switch {
	case pace.Paused(policy):
		return State{v1alpha1.PhasePaused, "Paused", "The policy is paused, so no move starts. To go on: evenkeel resume " + policy.Name}
	case facts.Invalid != nil:
		return State{v1alpha1.PhaseHalted, reasonInvalidPolicy, facts.Invalid.Error()}
	case tooManyFailures(policy):
		return State{v1alpha1.PhaseHalted, reasonTooManyFailures, "The policy has halted after repeated failures."}
	case ready != nil && ready.Reason == reasonNothingSelected:
		return State{v1alpha1.PhaseNothingSelected, ready.Reason, ready.Message}
	case ready != nil && ready.Status == metav1.ConditionFalse:
		return State{v1alpha1.PhaseHalted, ready.Reason, ready.Message}
	case facts.PlanOnly:
		return State{v1alpha1.PhasePlanned, "PlanOnlyInstall", "The controller runs with --plan-only, so it moves nothing."}
	case policy.Spec.Mode == v1alpha1.ModePlan:
		return State{v1alpha1.PhasePlanned, "PlanMode", "The policy is in Plan mode, so it moves nothing. Set spec.mode to Approve or Auto to let it."}
	case SpecChanged(policy) || policy.Status.Plan == nil:
		return State{v1alpha1.PhaseSettling, "PolicyChanged", "The policy has changed, so a new plan is due."}
	case !Approved(policy):
		return awaitingApproval(policy)
	case facts.WindowOpens.After(facts.Now):
		return State{v1alpha1.PhaseWaiting, "OutsideWindow", "The next maintenance window opens at " + facts.WindowOpens.Format(time.RFC3339) + "."}
	}
	return State{}
}

func awaitingApproval(policy *v1alpha1.RebalancePolicy) State {
	how := fmt.Sprintf("To carry out plan %[2]s: kubectl annotate --overwrite rebalancepolicy %[1]s %[3]s=%[2]s",
		policy.Name, policy.Status.Plan.ID, v1alpha1.AnnotationApprove)
	if other := policy.Annotations[v1alpha1.AnnotationApprove]; other != "" {
		return State{v1alpha1.PhaseAwaitingApproval, "ApprovalOutdated", fmt.Sprintf("The approval names %.32q, which is not the current plan. %s", other, how)}
	}
	return State{v1alpha1.PhaseAwaitingApproval, "AwaitingApproval", how}
}

func tooManyFailures(policy *v1alpha1.RebalancePolicy) bool {
	return policy.Status.Failures >= *policy.Spec.Pace.MaxFailures
}
