package cli

import (
	"cmp"
	"maps"
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cli/report"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// explainStay says what each other node, as the plan leaves it, has against a pod that is free to move.
func (a *answer) explainStay(pod *corev1.Pod, home *explain.NodeLoad) []report.Fact {
	if a.Halt != "" {
		return []report.Fact{fact("Why", "%s", a.Halt)}
	}
	byObjection := a.Objections(pod)
	var why string
	switch open := len(byObjection[explain.Objection{}]) > 0; {
	case !open && home.Draining:
		why = "Its node is being emptied, but no other node can take it."
	case !open && a.Packs():
		why = "No other node that stays in use can take it."
	case a.Packs() && !home.Draining:
		why = a.WhyInUse(home)
	case !open:
		why = "No other node is a better place for it."
	case a.OutOfBudget:
		why = "Other moves make better use of the budget. With a larger one (--max-moves) it may move too."
	default:
		why = "The plan needs no move of it: that would leave some node at least as hot, or not be worth its cost."
	}
	facts := []report.Fact{fact("Why", "%s", why)}
	for _, objection := range slices.SortedFunc(maps.Keys(byObjection), func(a, b explain.Objection) int { return cmp.Compare(a.Text, b.Text) }) {
		nodes := byObjection[objection]
		facts = append(facts, fact(report.Count(len(nodes), "node"), "%s: %s", cmp.Or(objection.Text, "could take it"), phrase.Some(nodes)))
	}
	return facts
}

// describeViolations gives the rules that stay broken, though a move of pod might mend them.
func (a *answer) describeViolations(pod *corev1.Pod) (facts []report.Fact) {
	for _, violation := range a.ViolationsOf(pod) {
		facts = append(facts, fact("Violates", "%s of %s. %s", report.RuleOf(violation), violation.Of, violation.Reason))
	}
	return facts
}
