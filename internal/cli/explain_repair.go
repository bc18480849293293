package cli

import (
	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cli/report"
)

func explainRepair(move *v1alpha1.Move) string {
	if move.Mends == "" {
		return "Repair: it makes way for a pod whose move mends a violation."
	}
	return "Repair: the move mends a violation of " + move.Mends + "."
}

// describeViolations gives the rules that stay broken, though a move of pod might mend them.
func (a *answer) describeViolations(pod *corev1.Pod) (facts []report.Fact) {
	for _, violation := range a.ViolationsOf(pod) {
		facts = append(facts, fact("Violates", "%s of %s. %s", report.RuleOf(violation), violation.Of, violation.Reason))
	}
	return facts
}
