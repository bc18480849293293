package placement

import (
	"cmp"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
)

// An image may run on one operating system or architecture only, and nothing in a
// pod says so. So a pod keeps to nodes like the one where it is known to run.

var (
	osLabels           = []string{corev1.LabelOSStable, "beta.kubernetes.io/os"}
	architectureLabels = []string{corev1.LabelArchStable, "beta.kubernetes.io/arch"}
)

// Platform is a node's operating system and CPU architecture.
type Platform struct {
	OS string
	// Architecture is empty for a node, written by hand, that does not say. It goes with any other.
	Architecture string
}

// PlatformOf reads a node's labels, and failing those what its kubelet reports.
func PlatformOf(node *corev1.Node) Platform {
	info := &node.Status.NodeInfo
	return Platform{
		OS:           cmp.Or(node.Labels[osLabels[0]], node.Labels[osLabels[1]], info.OperatingSystem, string(corev1.Linux)),
		Architecture: cmp.Or(node.Labels[architectureLabels[0]], node.Labels[architectureLabels[1]], info.Architecture),
	}
}

// platforms caches what the nodes run. Its zero value has read none yet.
type platforms struct {
	byNode []Platform
	// mixed is false in the common cluster, whose nodes are all alike.
	mixed    bool
	onDemand *nodeSet
	// proven is, by workload, the architectures on which a replica is Ready.
	proven map[*clusterstate.Workload][]string
}

func (s *statics) readPlatforms() *platforms {
	known := &s.platforms
	if known.byNode == nil {
		known.proven = map[*clusterstate.Workload][]string{}
		for _, node := range s.nodes {
			known.byNode = append(known.byNode, PlatformOf(node))
			known.mixed = known.mixed || known.byNode[len(known.byNode)-1] != known.byNode[0]
		}
		known.onDemand = s.setOf(func(node int) bool { return !ecosystem.IsSpot(s.nodes[node]) })
	}
	return known
}

// likeOrigin returns the rules that tie a job to the kind of node that it comes from.
func (s *statics) likeOrigin(pod *resident) [3]staticRule {
	rules := [3]staticRule{{s.all, refusedOtherOS}, {s.all, refusedArchitecture}, {s.all, refusedSpot}}
	job := pod.job
	if job.Origin == nil {
		return rules
	}
	if nodes := s.onDemandFor(job); nodes != nil && job.Waived&OnDemand == 0 {
		if rules[2].nodes = nodes; pod.mendsPreferences {
			rules[2].nodes = s.orPreferred(nodes, pod)
		}
	}
	if !s.readPlatforms().mixed {
		return rules
	}
	origin := PlatformOf(job.Origin)
	systems := []string{origin.OS}
	if pod.optional {
		systems = append(append(systems, requiredValues(pod.pod, osLabels...)...), osOf(pod.pod))
	}
	rules[0] = s.running(refusedOtherOS, systems, func(platform Platform) string { return platform.OS })
	if origin.Architecture != "" {
		architectures := append(requiredValues(pod.pod, architectureLabels...), origin.Architecture, "")
		if !pod.optional && job.Workload != nil {
			architectures = append(architectures, s.provenArchitectures(job.Workload)...)
		}
		rules[1] = s.running(refusedArchitecture, architectures, func(platform Platform) string { return platform.Architecture })
	}
	return rules
}

func (s *statics) running(why refusal, values []string, part func(Platform) string) staticRule {
	slices.Sort(values)
	runs := func(node int) bool { return slices.Contains(values, part(s.platforms.byNode[node])) }
	return s.ruleByNode(why, strings.Join(slices.Compact(values), ","), runs)
}

func (s *statics) provenArchitectures(workload *clusterstate.Workload) []string {
	return cached(s.platforms.proven, workload, func() (architectures []string) {
		// In a rollout, a sibling may run another image.
		if workload.Revisions > 1 {
			return nil
		}
		for _, pod := range workload.Pods {
			if node := s.find(pod.Spec.NodeName); node != nowhere && clusterstate.Ready(pod.Pod) {
				architectures = appendNew(architectures, s.platforms.byNode[node].Architecture)
			}
		}
		return architectures
	})
}

// onDemandFor returns the nodes that are not spot if the job should keep to them, or else nil.
func (s *statics) onDemandFor(job *Job) *nodeSet {
	if job.Origin == nil || job.Safeguards&OnDemand == 0 {
		return nil
	}
	nodes := s.readPlatforms().onDemand
	if nodes == s.all || ecosystem.IsSpot(job.Origin) || asksForSpot(job.Pod) {
		return nil
	}
	return nodes
}

// asksForSpot takes a selector or an affinity for a wish. A toleration is none.
func asksForSpot(pod *corev1.Pod) bool {
	return slices.ContainsFunc(ecosystem.SpotLabels, func(spot ecosystem.Label) bool {
		values := requiredValues(pod, spot.Key)
		for _, term := range nodeAffinityOf(pod).PreferredDuringSchedulingIgnoredDuringExecution {
			values = appendNamed(values, term.Preference, spot.Key)
		}
		return slices.ContainsFunc(values, func(value string) bool { return spot.Value == "" || strings.EqualFold(value, spot.Value) })
	})
}

// requiredValues lists the values that a pod's selector or required affinity names for some node labels.
func requiredValues(pod *corev1.Pod, keys ...string) (values []string) {
	for _, key := range keys {
		if value, selected := pod.Spec.NodeSelector[key]; selected {
			values = append(values, value)
		}
		for _, term := range clusterstate.RequiredTerms(pod) {
			values = appendNamed(values, term, key)
		}
	}
	return values
}

func appendNamed(values []string, term corev1.NodeSelectorTerm, key string) []string {
	for _, expression := range term.MatchExpressions {
		if expression.Key == key && expression.Operator == corev1.NodeSelectorOpIn {
			values = append(values, expression.Values...)
		}
	}
	return values
}
