package explain

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// Blockers are the pinned pods that keep the policy's drains from finishing.
func (r *Report) Blockers() []planner.PinnedPod { return those(r.Pinned, blocksDrain) }

func blocksDrain(pod planner.PinnedPod) bool { return pod.BlocksDrain }

func those(pods []planner.PinnedPod, picks func(planner.PinnedPod) bool) (picked []planner.PinnedPod) {
	for _, pod := range pods {
		if picks(pod) {
			picked = append(picked, pod)
		}
	}
	return picked
}

func blockersFirst(pods []planner.PinnedPod) []planner.PinnedPod {
	return append(those(pods, blocksDrain), those(pods, func(pod planner.PinnedPod) bool { return !pod.BlocksDrain })...)
}

// HeaviestPin returns the pinned pod that weighs most on the hottest node, or nil.
func (r *Report) HeaviestPin() *clusterstate.Pod {
	if hottest, _ := r.extremes(); hottest != nil {
		if pinned := r.pinnedOn(hottest); len(pinned) > 0 {
			return pinned[0].Pod
		}
	}
	return nil
}

func beyondAllow(pin protect.Pin) bool { return pin.Allow.Field == "" }

// Remedy names one of the pods with all its reasons and their remedies. It prefers one that spec.allow does not free.
func Remedy(pods []planner.PinnedPod) string {
	if len(pods) == 0 {
		return ""
	}
	pod := pods[max(slices.IndexFunc(pods, func(pod planner.PinnedPod) bool { return slices.ContainsFunc(pod.Pins, beyondAllow) }), 0)]
	var reasons, hints []string
	for _, pin := range pod.Pins {
		if reasons = append(reasons, pin.String()); beyondAllow(pin) {
			hints = append(hints, pin.Hint())
		}
	}
	return phrase.Sentences(fmt.Sprintf("%s is held by %s.", clusterstate.Key(pod.Pod.Pod), strings.Join(reasons, " and ")), phrase.Sentences(hints...))
}

// example names a pod, with the details of some of its pins in brackets.
func example(pod *clusterstate.Pod, pins ...protect.Pin) string {
	var details []string
	for _, pin := range pins {
		if pin.Detail != "" {
			details = append(details, pin.Detail)
		}
	}
	if len(details) == 0 {
		return clusterstate.Key(pod.Pod).String()
	}
	return fmt.Sprintf("%s (%.300s)", clusterstate.Key(pod.Pod), strings.Join(details, "; "))
}

// oneForEachReason is needed since an aim may add a pin for a reason that the pod has already.
func oneForEachReason(pins protect.Pins) (first protect.Pins) {
	for _, pin := range pins {
		if !slices.ContainsFunc(first, func(known protect.Pin) bool { return known.Reason == pin.Reason }) {
			first = append(first, pin)
		}
	}
	return first
}

// examples names a few pods with their reasons.
func examples(pods []planner.PinnedPod) string {
	names := make([]string, len(pods))
	for i, pod := range pods[:min(len(pods), phrase.MaxExamples)] {
		var reasons []string
		for _, pin := range oneForEachReason(pod.Pins) {
			reasons = append(reasons, string(pin.Reason))
		}
		names[i] = fmt.Sprintf("%s (%s)", clusterstate.Key(pod.Pod.Pod), strings.Join(reasons, ", "))
	}
	return phrase.Some(names)
}

// groupPins counts pods under each of their reasons, the commonest first. Those that block a drain are the first examples.
func groupPins(pods []planner.PinnedPod) []v1alpha1.PinnedPods {
	var groups []v1alpha1.PinnedPods
	for _, pod := range blockersFirst(pods) {
		for _, pin := range oneForEachReason(pod.Pins) {
			index := slices.IndexFunc(groups, func(group v1alpha1.PinnedPods) bool { return group.Reason == string(pin.Reason) })
			if index < 0 {
				index, groups = len(groups), append(groups, v1alpha1.PinnedPods{Reason: string(pin.Reason), Hint: pin.Hint()})
			}
			group := &groups[index]
			if group.Count++; group.Count <= phrase.MaxExamples {
				group.Examples = append(group.Examples, example(pod.Pod, pin))
			}
		}
	}
	slices.SortFunc(groups, func(a, b v1alpha1.PinnedPods) int {
		return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Reason, b.Reason))
	})
	return groups
}

func tally(pods []planner.PinnedPod) string {
	var parts []string
	for _, group := range groupPins(pods) {
		parts = append(parts, fmt.Sprintf("%d %s", group.Count, group.Reason))
	}
	return strings.Join(parts, ", ")
}
