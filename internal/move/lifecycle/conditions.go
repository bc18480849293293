package lifecycle

import (
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// Reasons that are set in several places, or read back from the conditions.
const (
	reasonInvalidPolicy    = "InvalidPolicy"
	reasonTooManyFailures  = "TooManyFailures"
	reasonTooManyNodesDown = "TooManyNodesDown"
	reasonBudgetSpent      = "BudgetSpent"
	reasonRechecking       = "Rechecking"
)

func setCondition(policy *v1alpha1.RebalancePolicy, kind string, status metav1.ConditionStatus, reason, message string, now time.Time) {
	meta.SetStatusCondition(&policy.Status.Conditions, metav1.Condition{
		Type: kind, Status: status, Reason: reason, Message: truncate(message, maxNote),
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
