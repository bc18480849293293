package explain

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
	"github.com/evenkeel-io/evenkeel/solver/registry"
)

// describeStandstill says why no move is made although the budget would allow it.
func (r *Report) describeStandstill() string {
	view := r.Cluster
	switch hottest, coolest := r.extremes(); {
	case coolest == nil && view.Timeline != nil && slices.ContainsFunc(view.Nodes, func(node *clusterstate.Node) bool { return node.Target }):
		return "Too few pods have a history of their use, so none moves for balance. Wait for it to fill, or check the source in spec.load."
	case coolest == nil && view.MeasuresUse() && slices.ContainsFunc(view.Nodes, func(node *clusterstate.Node) bool { return node.Target }):
		return "Too few pods have samples of their use, so none moves for balance. Wait for spec.load.window to fill, or check the source in spec.load."
	case coolest == nil && !slices.ContainsFunc(view.Nodes, func(node *clusterstate.Node) bool { return !node.Special }):
		return "No selected node is an ordinary worker. To balance such nodes, select them in spec.nodeSelector by the label that marks them."
	case coolest == nil:
		return "No selected node can take pods."
	case r.Plan.Algorithm != registry.Default:
		return r.Plan.Algorithm + " found no move that improves anything. Leave out spec.algorithm to let the default solver try."
	case r.Plan.FlowTime != nil:
		return r.describeBatchStandstill()
	case view.TargetPeak > 0 && hottest.After <= view.TargetPeak:
		return fmt.Sprintf("The peak of %s meets spec.targetPeak.", phrase.Percent(hottest.After))
	case hottest == coolest && len(view.Nodes) == 1:
		return fmt.Sprintf("%s is the only node, so there is nowhere to move a pod.", hottest.Name)
	case view.Timeline != nil:
		return phrase.Sentences(fmt.Sprintf("The hottest node, %s, stays at %s: %s", hottest.Name, phrase.Percent(hottest.After), r.describeHottest(hottest)), r.describeClosed())
	case hottest.After == coolest.After:
		return phrase.Sentences(fmt.Sprintf("Every node that takes pods is at %s, so no move is called for.", phrase.Percent(hottest.After)), r.describeClosed())
	case r.tooClose(hottest, coolest) != Objection{}:
		return phrase.Sentences(fmt.Sprintf("The hottest node, at %s, and the coolest that takes pods, at %s, differ by less than spec.tolerance of %s, so no move is called for.",
			phrase.Percent(hottest.After), phrase.Percent(coolest.After), phrase.Count(*view.Spec.Tolerance, "point")), r.describeClosed())
	default:
		return phrase.Sentences(fmt.Sprintf("The hottest node, %s, stays at %s: %s", hottest.Name, phrase.Percent(hottest.After), r.describeHottest(hottest)), r.describeClosed())
	}
}

func (r *Report) describeClosed() string {
	var closed []string
	for _, load := range r.Nodes {
		if load.Stays && load.Excluded() != "" {
			closed = append(closed, fmt.Sprintf("%s (%s)", load.Name, load.Excluded()))
		}
	}
	if len(closed) == 0 {
		return ""
	}
	return "No pod may go to " + phrase.Some(closed) + "."
}

func (r *Report) describeBatchStandstill() string {
	switch {
	case r.Plan.FlowTime.Before.Duration == 0:
		return "No pod declares its work in the annotation " + v1alpha1.AnnotationWork + "."
	case !slices.ContainsFunc(r.Jobs, func(job aim.Job) bool { return job.Optional() }):
		declaring := those(r.Pinned, func(pod planner.PinnedPod) bool { return pod.Annotations[v1alpha1.AnnotationWork] != "" })
		return "Every pod that declares its work must stay. " + describePins(declaring)
	}
	return "No move shortens the sum of completion times by more than the work that it would lose."
}

func (r *Report) describeHottest(hottest *NodeLoad) string {
	pinned := those(r.Pinned, func(pod planner.PinnedPod) bool { return pod.Spec.NodeName == hottest.Name })
	var movable, accepted bool
	for i := 0; i < len(r.Jobs) && !accepted; i++ {
		if job := &r.Jobs[i]; job.From == hottest.Node {
			movable, accepted = true, len(r.objections(i)[Objection{}]) > 0
		}
	}
	cause := "moving any of its pods would leave it, or another node, at least as hot; smaller pods or a larger node would help."
	switch {
	case !movable:
		cause = "none of its pods may move."
	case r.Cluster.Timeline != nil && r.Plan.LimitedBy != v1alpha1.LimitRules:
		cause = "no move that is allowed would have lowered the peak on several days, so none is expected to pay."
	case !accepted:
		cause = "no cooler node will take one of its movable pods. A node needs room, and must meet the pod's selectors, tolerations, rules and preferences. " +
			"The pod must also stay on its kind of node, and apart from its replicas."
	case r.Cluster.MeasuresUse():
		cause = "moving any of its pods would leave another node about as hot, and a gain that small may be noise."
	}
	if r.Plan.LimitedBy == v1alpha1.LimitPins && r.limitIsOfThePeak() {
		heaviest := r.pinnedOn(hottest)
		return phrase.Sentences(cause, "These stay, the heaviest first: "+examples(heaviest)+".", cmp.Or(howToFree(heaviest[:min(len(heaviest), phrase.MaxExamples)]), howToFree(pinned)))
	}
	return phrase.Sentences(cause, describePins(pinned))
}

// describePins counts pins by reason, and says how to lift one.
func describePins(pods []planner.PinnedPod) string {
	if len(pods) == 0 {
		return ""
	}
	return phrase.Sentences(fmt.Sprintf("%s may not move (%s).", phrase.Count(len(pods), "pod"), tally(pods)), howToFree(pods))
}

// howToFree gives the hint for the commonest pin that something can lift.
func howToFree(pods []planner.PinnedPod) string {
	// The advice for a dump that is not whole has a sentence of its own.
	groups := groupPins(those(pods, func(pod planner.PinnedPod) bool {
		return !slices.ContainsFunc(pod.Pins, protect.Pin.Lasts) && !awaitsFullerInput(pod)
	}))
	if len(groups) == 0 {
		return ""
	}
	return fmt.Sprintf("To free a pod that is held by %s: %s", groups[0].Reason, groups[0].Hint)
}
