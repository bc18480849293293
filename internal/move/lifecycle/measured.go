package lifecycle

import (
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// Reading is how the latest reading of measured use went.
type Reading struct {
	Taken bool
	// Failure is why it gave no figures, and Warning what the source said of those that it gave.
	Failure, Warning error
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
	default:
		set(metav1.ConditionTrue, "SourceAnswers", "The source answers without warnings.")
	}
}
