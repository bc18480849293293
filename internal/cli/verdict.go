package cli

import (
	"fmt"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/types"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cli/report"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// The exit codes of a --drain that leaves pods behind.
const (
	exitPodsStay    = 2
	exitNeedsBudget = 3
)

// verdict answers whether the nodes can be taken out, with the exit code that says the same.
func (w *whatIf) verdict(found *answer) (string, int) {
	if len(w.drain) == 0 {
		return "", 0
	}
	nodes := strings.Join(w.drain, ", ")
	if len(w.drain) > 3 {
		nodes = "the " + report.Count(len(w.drain), "node")
	}
	staying := map[types.NamespacedName]bool{}
	var left []string
	for _, pod := range podsOn(found.input, w.drain...) {
		if !clusterstate.StaysBehind(pod) {
			staying[clusterstate.Key(pod)] = true
		} else if !clusterstate.BelongsToNode(pod) {
			left = append(left, clusterstate.Key(pod).String())
		}
	}
	for _, pod := range found.Blockers() {
		if slices.Contains(w.drain, pod.Spec.NodeName) {
			staying[clusterstate.Key(pod.Pod.Pod)] = true
		}
	}
	total, cost := len(staying), int64(0)
	for _, move := range found.Plan.Moves {
		if key := (types.NamespacedName{Namespace: move.Namespace, Name: move.Pod}); staying[key] {
			cost += move.Cost
			delete(staying, key)
		}
	}
	shortfall := found.Plan.Shortfall
	switch {
	case slices.Contains(found.Missing, "Pod"):
		return fmt.Sprintf("No: without pods in the input, nothing shows that %s can be emptied.", nodes), exitPodsStay
	case len(staying) == 0:
		return phrase.Sentences(fmt.Sprintf("Yes: %s can be emptied with %s at a cost of %d, and the peak is then %s.",
			nodes, report.Count(total, "move"), cost, found.Plan.PeakAfter), found.Concessions(), describeLeft(left)), 0
	case shortfall != nil && shortfall.NoRoom == 0 && (shortfall.ExtraMoves > 0 || shortfall.ExtraCost > 0) && len(pinnedAmong(found, staying)) == 0:
		return fmt.Sprintf("Not within the budget: %s would stay on %s. %s", report.Count(len(staying), "pod"), nodes, budgetAdvice(found)), exitNeedsBudget
	}
	return fmt.Sprintf("No: %d of %s would stay on %s. %s", len(staying), report.Count(total, "pod"), nodes, obstacles(found, staying)), exitPodsStay
}

// describeLeft names the placeholders, and the pods that ask to be skipped.
func describeLeft(pods []string) string {
	if len(pods) == 0 {
		return ""
	}
	slices.Sort(pods)
	return fmt.Sprintf("%s %s behind, since no drain waits for %s.", phrase.Some(pods), phrase.Plural(len(pods), "stays", "stay"), phrase.Plural(len(pods), "it", "them"))
}

func budgetAdvice(found *answer) string {
	shortfall := found.Plan.Shortfall
	advice := fmt.Sprintf("There is room for all with --max-moves %d", int(shortfall.Pods-shortfall.Pinned)+len(found.Plan.Moves))
	if limit := found.policy.Spec.Budget.MaxCost; limit != nil && shortfall.ExtraCost > 0 {
		advice += fmt.Sprintf(" and spec.budget.maxCost %d", *limit+shortfall.ExtraCost)
	}
	return advice + "."
}

func pinnedAmong(found *answer, pods map[types.NamespacedName]bool) []planner.PinnedPod {
	return slices.DeleteFunc(slices.Clone(found.Pinned), func(pod planner.PinnedPod) bool { return !pods[clusterstate.Key(pod.Pod.Pod)] })
}

func obstacles(found *answer, staying map[types.NamespacedName]bool) string {
	if found.Halt != "" {
		return found.Halt
	}
	var parts []string
	pinned := pinnedAmong(found, staying)
	if len(pinned) > 0 {
		var reasons []string
		for _, pod := range pinned {
			for _, pin := range pod.Pins {
				reasons = append(reasons, string(pin.Reason))
			}
		}
		parts = append(parts, fmt.Sprintf("%s may not move (%s).", phrase.Count(len(pinned), "pod"), strings.Join(slices.Compact(slices.Sorted(slices.Values(reasons))), ", ")))
	}
	shortfall, rule := ptr.Deref(found.Plan.Shortfall, v1alpha1.Shortfall{}), found.WhyStranded(found.added)
	if shortfall.NoRoom > 0 && rule != "" {
		parts = append(parts, fmt.Sprintf("Every remaining node refuses %s.", phrase.Count(shortfall.NoRoom, "pod")))
	} else if shortfall.NoRoom > 0 {
		parts = append(parts, fmt.Sprintf("No room was found for %s.", phrase.Count(shortfall.NoRoom, "pod")))
	}
	if shortfall.ExtraMoves > 0 {
		parts = append(parts, fmt.Sprintf("The budget is %s short.", phrase.Count(shortfall.ExtraMoves, "move")))
	}
	parts = append(parts, explain.Remedy(pinned), rule)
	if offers := found.Plan.Allowances; len(offers) > 0 && offers[0].Shortfall == 0 && len(pinned) > 0 {
		parts = append(parts, "It can be done with "+explain.Setting(&offers[0])+".", offers[0].Risk)
	}
	return phrase.Sentences(parts...)
}
