package lifecycle

import (
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	policyrules "github.com/evenkeel-io/evenkeel/internal/policy"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// Reasons that are set in several places, or read back from the conditions.
const (
	reasonInvalidPolicy    = "InvalidPolicy"
	reasonTooManyFailures  = "TooManyFailures"
	reasonTooManyNodesDown = "TooManyNodesDown"
	reasonBudgetSpent      = "BudgetSpent"
	reasonNothingSelected  = "NothingSelected"
	reasonUpgrading        = "Upgrading"
	reasonRechecking       = "Rechecking"
)

func setCondition(policy *v1alpha1.RebalancePolicy, kind string, status metav1.ConditionStatus, reason, message string, now time.Time) {
	meta.SetStatusCondition(&policy.Status.Conditions, metav1.Condition{
		Type: kind, Status: status, Reason: reason, Message: phrase.Clip(message, maxNote),
		ObservedGeneration: policy.Generation, LastTransitionTime: metav1.NewTime(now),
	})
}

// setNotReady warns once for each new reason.
func setNotReady(policy *v1alpha1.RebalancePolicy, reason, message string, now time.Time) (effects Effects) {
	if reasonOf(policy, v1alpha1.ConditionReady) != reason {
		effects.policyEvent(corev1.EventTypeWarning, reason, message)
	}
	setCondition(policy, v1alpha1.ConditionReady, metav1.ConditionFalse, reason, message, now)
	return effects
}

func reasonOf(policy *v1alpha1.RebalancePolicy, kind string) string {
	if condition := meta.FindStatusCondition(policy.Status.Conditions, kind); condition != nil {
		return condition.Reason
	}
	return ""
}

// Reading is how the latest reading of measured use went.
type Reading struct {
	Taken bool
	// Failure is why it gave no figures, and Warning what the source said of those that it gave.
	Failure, Warning error
	// History is why the policy has less past use than it asks for.
	History error
}

// SetMeasured reports on the source of a policy that balances measured use.
func SetMeasured(policy *v1alpha1.RebalancePolicy, reading Reading, now time.Time) {
	set := func(status metav1.ConditionStatus, reason, message string) {
		setCondition(policy, v1alpha1.ConditionMeasured, status, reason, message, now)
	}
	switch {
	case policy.Spec.Load.Source == v1alpha1.LoadRequests:
		meta.RemoveStatusCondition(&policy.Status.Conditions, v1alpha1.ConditionMeasured)
	case !reading.Taken:
		set(metav1.ConditionUnknown, "NotReadYet", "The source has not answered yet.")
	case reading.Failure != nil:
		set(metav1.ConditionFalse, "UsageUnavailable", reading.Failure.Error())
	case reading.Warning != nil:
		set(metav1.ConditionFalse, "PartialData", reading.Warning.Error())
	case reading.History != nil:
		set(metav1.ConditionFalse, "HistoryIncomplete", reading.History.Error())
	case policyrules.LacksHistory(policy.Spec.Load):
		set(metav1.ConditionTrue, "SourceAnswers", "The source answers, but "+policyrules.HistoryAdvice+".")
	default:
		set(metav1.ConditionTrue, "SourceAnswers", "The source answers without warnings.")
	}
}
