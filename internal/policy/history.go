package policy

import (
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// UsualHistory is a week, so that a plan has seen every weekday.
const UsualHistory = 7 * 24 * time.Hour

// HistoryAdvice is the warning for a policy that measures use and has no history.
const HistoryAdvice = "spec.load.history is not set, so plans chase the use of the last window, and may move pods all day without lowering any peak; " +
	"set it to 168h to plan on a week"

// LacksHistory reports whether [HistoryAdvice] applies.
func LacksHistory(load v1alpha1.Load) bool {
	return load.History == nil && (load.Source == v1alpha1.LoadMetricsAPI || load.Source == v1alpha1.LoadPrometheus)
}

// AddHistory gives the usual history to a load that lacks one, and reports whether it did.
func AddHistory(load *v1alpha1.Load) bool {
	lacked := LacksHistory(*load)
	if lacked {
		load.History = &metav1.Duration{Duration: UsualHistory}
	}
	return lacked
}
