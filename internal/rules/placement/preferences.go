package placement

import (
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

// PreferenceOf names a preference of pod that [Job.IgnoresPreferences] gives up, or returns "".
func PreferenceOf(pod *corev1.Pod) (name string) {
	clusterstate.EachAffinityTerm(pod, func(_ *corev1.PodAffinityTerm, weight int32, required bool) {
		switch {
		case required:
		case weight < 0:
			name = "preferred anti-affinity"
		case name == "":
			name = "preferred affinity"
		}
	})
	soft := func(spread corev1.TopologySpreadConstraint) bool {
		return spread.WhenUnsatisfiable == corev1.ScheduleAnyway
	}
	switch {
	case name != "":
		return name
	case slices.ContainsFunc(pod.Spec.TopologySpreadConstraints, soft):
		return "topology spread with ScheduleAnyway"
	case len(nodeAffinityOf(pod).PreferredDuringSchedulingIgnoredDuringExecution) > 0:
		return "preferred node affinity"
	}
	return ""
}

// orPreferred adds to the on-demand nodes the others that a pod likes better than its own, if a sibling
// serves on spot capacity. The scheduler would put it there too, so it only fell back to where it is.
func (s *statics) orPreferred(onDemand *nodeSet, pod *resident) *nodeSet {
	onSpot := func(sibling *clusterstate.Pod) bool {
		node := s.find(sibling.Spec.NodeName)
		return node != nowhere && !onDemand.has(node) && clusterstate.Ready(sibling.Pod)
	}
	if pod.job.Workload == nil {
		return onDemand
	}
	nodes, disliked := onDemand, s.lastingTaints(pod.pod, keyOf(pod.pod.Spec.Tolerations...), corev1.TaintEffectPreferNoSchedule)
	for _, ranked := range []*ranking{s.rulesOf(pod.spec).preferred, disliked} {
		nodes = s.unite(nodes, s.scoringAtLeast(ranked.scoreOf(pod.node)+1, ranked))
	}
	if nodes == onDemand || !slices.ContainsFunc(pod.job.Workload.Pods, onSpot) {
		return onDemand
	}
	return nodes
}
