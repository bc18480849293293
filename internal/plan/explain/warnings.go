package explain

import (
	"fmt"
	"slices"
	"strings"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// withoutKinds say what it means for a plan that any of some kinds is not in the input, the gravest first.
var withoutKinds = []struct {
	kinds   []string
	meaning string
}{
	{[]string{"PodDisruptionBudget"}, "A disruption budget may forbid some moves"},
	{[]string{"ResourceQuota"}, "A quota may refuse a replacement"},
	{[]string{"Deployment", "PodDisruptionBudget", "Service"}, "No single replica can start its replacement first"},
	{[]string{"Deployment", "ReplicaSet", "StatefulSet"}, "Workloads are inferred from their pods"},
	{[]string{"PersistentVolumeClaim", "PersistentVolume"}, "Pods with a claim stay"},
	{[]string{"CSINode"}, "Attach limits are unknown"},
	{[]string{"Namespace"}, "Namespaces have no labels"},
}

// missingKinds is one warning for all the kinds that the plan had to do without, or none. A short answer keeps its first sentences.
func missingKinds(state *clusterstate.State) []string {
	var kinds, meanings []string
	for _, entry := range withoutKinds {
		if slices.ContainsFunc(entry.kinds, state.Lacks) {
			meanings = append(meanings, entry.meaning)
		}
		for _, kind := range entry.kinds {
			if state.Lacks(kind) && !slices.Contains(kinds, kind) {
				kinds = append(kinds, kind)
			}
		}
	}
	if kinds == nil {
		return nil
	}
	warning := fmt.Sprintf("the input lacks objects that plans read: %s. `evenkeel snapshot > cluster.json` saves all that you may list. %s",
		phrase.Some(kinds), strings.Join(meanings, ". "))
	if len(kinds) > phrase.MaxExamples {
		warning += ". The other missing kinds are " + strings.Join(kinds[phrase.MaxExamples:], ", ")
	}
	return []string{warning}
}

func (r *Report) warnings() []string {
	view := r.Cluster
	warnings := append(missingKinds(view.State), r.priceWarnings()...)
	for _, name := range view.Spec.Resources {
		if len(view.Nodes) > 0 && !slices.ContainsFunc(view.Nodes, func(node *clusterstate.Node) bool { return node.Allocatable.Get(name) > 0 }) {
			warnings = append(warnings, fmt.Sprintf("spec.resources names %s, of which no selected node has any", name))
		}
	}
	if absent := view.State.AbsentNodes(); len(absent) > 0 {
		warnings = append(warnings, "pods on nodes that are not in the input are left out: "+phrase.Some(absent))
	}
	if view.MeasuresUse() && len(view.Usage) == 0 && (view.Timeline == nil || view.Timeline.Recorded == 0) {
		warnings = append(warnings, "no pod has a sample of its use: loads are requests, and only drains are planned")
	}
	if view.State.Lacks("VerticalPodAutoscaler") && slices.ContainsFunc(r.Jobs, func(job aim.Job) bool { return ecosystem.SizedByAutoscaler(job.Pod.Pod) }) {
		warnings = append(warnings, "the input has no VerticalPodAutoscaler objects: a pod that one has sized is taken to be replaced at the same size")
	}
	for _, sentence := range []string{r.describeUnknownSizes(), r.describeOversized()} {
		if sentence != "" {
			warnings = append(warnings, sentence)
		}
	}
	for _, each := range view.Protect.Misreadings[:min(len(view.Protect.Misreadings), phrase.MaxExamples)] {
		warnings = append(warnings, fmt.Sprintf("on %s %s, %s", each.Object.Kind, each.Object.Name, each.Message))
	}
	if r.UnsoundBound != nil {
		warnings = append(warnings, "the plan has a trivial lower bound, for a defect that is worth reporting: "+r.UnsoundBound.Error())
	}
	return warnings
}
