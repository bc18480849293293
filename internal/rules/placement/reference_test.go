package placement_test

import (
	"maps"
	"math"
	"slices"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	scheduling "k8s.io/component-helpers/scheduling/corev1"
	"k8s.io/component-helpers/scheduling/corev1/nodeaffinity"
	"k8s.io/klog/v2"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
)

// reference states the rules between pods by their definitions, looking at
// every pod for every question. It shares no code with the model.
type reference struct {
	*snapshot.Snapshot
	selectors map[selectorKey]labels.Selector
}

type selectorKey struct {
	selector *metav1.LabelSelector
	owner    *corev1.Pod
}

// seat is a pod on a node.
type seat struct {
	*corev1.Pod
	labels                 map[string]string
	node                   *corev1.Node
	terminating, nominated bool
}

func (s seat) lasts() bool { return !s.terminating && !s.nominated }

func with(seats []seat, more seat) []seat { return append(slices.Clone(seats), more) }

func count(seats []seat, counts func(seat) bool) int {
	total := 0
	for _, other := range seats {
		if counts(other) {
			total++
		}
	}
	return total
}

func together(key string, a, b *corev1.Node) bool {
	first, hasFirst := a.Labels[key]
	second, hasSecond := b.Labels[key]
	return hasFirst && hasSecond && first == second
}

// allows judges the move of job from one node, or from nil, to another.
func (r *reference) allows(job placement.Job, others []seat, from, to *corev1.Node) bool {
	original, replacement := seat{Pod: job.Pod, labels: job.Pod.Labels, node: from}, seat{Pod: job.Pod, labels: job.Pod.Labels, node: to}
	balances := from != nil && !job.New && !job.Forced
	// While the replacement is scheduled, a spread does not see a terminating original.
	before, present, spreadOver := others, others, others
	if from != nil {
		before = with(others, original)
	}
	if job.Surge {
		released := original
		released.labels = maps.Clone(job.Pod.Labels)
		released.labels[v1alpha1.LabelReleased] = released.labels[appsv1.DefaultDeploymentUniqueLabelKey]
		delete(released.labels, appsv1.DefaultDeploymentUniqueLabelKey)
		present = with(others, released)
		spreadOver = present
	} else if balances {
		present = before
	}
	return r.filters(replacement, present, spreadOver) && r.harmless(replacement, others, before) &&
		(!balances || r.likesNoLess(original, replacement, others))
}

func (r *reference) filters(pod seat, others, spreadOver []seat) bool {
	for _, other := range others {
		if r.repels(pod, other) || r.repels(other, pod) || pod.node == other.node && portsClash(pod.Pod, other.Pod) {
			return false
		}
	}
	return r.affinityHolds(pod, others) && r.spreadHolds(pod, spreadOver) && r.volumesFit(pod, others)
}

func (r *reference) harmless(pod seat, others, before []seat) bool {
	after := with(others, pod)
	for _, other := range r.Pods {
		for _, constraint := range other.Spec.TopologySpreadConstraints {
			if owner := (seat{Pod: other}); constraint.WhenUnsatisfiable == corev1.DoNotSchedule && r.spreads(owner, constraint, pod) &&
				r.skew(owner, constraint, after) > max(int(constraint.MaxSkew), r.skew(owner, constraint, before)) {
				return false
			}
		}
	}
	for i, other := range others {
		if other.lasts() {
			for _, term := range requiredAffinity(other.Pod) {
				if r.supported(other, term, slices.Concat(before[:i], before[i+1:])) && !r.supported(other, term, slices.Concat(after[:i], after[i+1:])) {
					return false
				}
			}
		}
	}
	for _, volume := range r.volumesOf(pod.Pod) {
		shares := func(other seat) bool { return other.lasts() && slices.Contains(r.volumesOf(other.Pod), volume) }
		if volume.Spec.AccessModes[0] == corev1.ReadWriteOnce && slices.ContainsFunc(others, shares) &&
			!slices.ContainsFunc(others, func(other seat) bool { return shares(other) && other.node == pod.node }) {
			return false
		}
	}
	return r.filters(pod, others, others)
}

func (r *reference) likesNoLess(original, replacement seat, others []seat) bool {
	var ownGain, othersGain int32
	for _, other := range others {
		if other.lasts() {
			ownGain += r.liking(replacement, other) - r.liking(original, other)
			othersGain += r.liking(other, replacement) - r.liking(other, original)
		}
	}
	for _, constraint := range original.Spec.TopologySpreadConstraints {
		if constraint.WhenUnsatisfiable == corev1.ScheduleAnyway && countsNode(original.Pod, constraint, original.node) {
			counts, key := r.domains(original, constraint, others), constraint.TopologyKey
			if !countsNode(original.Pod, constraint, replacement.node) || counts[replacement.node.Labels[key]] > counts[original.node.Labels[key]] {
				return false
			}
		}
	}
	return ownGain >= 0 && othersGain >= 0
}

func (r *reference) selector(selector *metav1.LabelSelector, owner *corev1.Pod, same, different []string) labels.Selector {
	key := selectorKey{selector, owner}
	if r.selectors[key] == nil {
		selector = selector.DeepCopy()
		for operator, names := range map[metav1.LabelSelectorOperator][]string{metav1.LabelSelectorOpIn: same, metav1.LabelSelectorOpNotIn: different} {
			for _, name := range names {
				if value, found := owner.Labels[name]; found {
					selector.MatchExpressions = append(selector.MatchExpressions, metav1.LabelSelectorRequirement{Key: name, Operator: operator, Values: []string{value}})
				}
			}
		}
		r.selectors[key], _ = metav1.LabelSelectorAsSelector(selector)
	}
	return r.selectors[key]
}

func (r *reference) selects(owner seat, term corev1.PodAffinityTerm, other seat) bool {
	inside := slices.Contains(term.Namespaces, other.Namespace) ||
		len(term.Namespaces) == 0 && term.NamespaceSelector == nil && owner.Namespace == other.Namespace
	for _, namespace := range r.Namespaces {
		if !inside && term.NamespaceSelector != nil && namespace.Name == other.Namespace {
			inside = r.selector(term.NamespaceSelector, nil, nil, nil).Matches(labels.Merge(namespace.Labels, labels.Set{corev1.LabelMetadataName: namespace.Name}))
		}
	}
	return inside && r.selector(term.LabelSelector, owner.Pod, term.MatchLabelKeys, term.MismatchLabelKeys).Matches(labels.Set(other.labels))
}

func (r *reference) beside(owner seat, term corev1.PodAffinityTerm, other seat) bool {
	return together(term.TopologyKey, owner.node, other.node) && r.selects(owner, term, other)
}

func (r *reference) repels(owner, other seat) bool {
	apart := ptr.Deref(owner.Spec.Affinity.PodAntiAffinity, corev1.PodAntiAffinity{})
	return slices.ContainsFunc(apart.RequiredDuringSchedulingIgnoredDuringExecution, func(term corev1.PodAffinityTerm) bool { return r.beside(owner, term, other) })
}

func (r *reference) liking(owner, other seat) int32 {
	sum := func(terms []corev1.WeightedPodAffinityTerm) (total int32) {
		for _, term := range terms {
			if r.beside(owner, term.PodAffinityTerm, other) {
				total += term.Weight
			}
		}
		return total
	}
	return sum(ptr.Deref(owner.Spec.Affinity.PodAffinity, corev1.PodAffinity{}).PreferredDuringSchedulingIgnoredDuringExecution) -
		sum(ptr.Deref(owner.Spec.Affinity.PodAntiAffinity, corev1.PodAntiAffinity{}).PreferredDuringSchedulingIgnoredDuringExecution)
}

func requiredAffinity(pod *corev1.Pod) []corev1.PodAffinityTerm {
	return ptr.Deref(pod.Spec.Affinity.PodAffinity, corev1.PodAffinity{}).RequiredDuringSchedulingIgnoredDuringExecution
}

func (r *reference) meetsAll(owner, other seat) bool {
	return !slices.ContainsFunc(requiredAffinity(owner.Pod), func(term corev1.PodAffinityTerm) bool { return !r.selects(owner, term, other) })
}

func (r *reference) supported(owner seat, term corev1.PodAffinityTerm, others []seat) bool {
	return slices.ContainsFunc(others, func(other seat) bool {
		return other.lasts() && together(term.TopologyKey, owner.node, other.node) && r.meetsAll(owner, other)
	})
}

func (r *reference) affinityHolds(pod seat, others []seat) bool {
	supported, first := true, r.meetsAll(pod, pod)
	for _, term := range requiredAffinity(pod.Pod) {
		if !together(term.TopologyKey, pod.node, pod.node) {
			return false
		}
		supported = supported && r.supported(pod, term, others)
		first = first && !slices.ContainsFunc(others, func(other seat) bool {
			return together(term.TopologyKey, other.node, other.node) && r.meetsAll(pod, other)
		})
	}
	return supported || first
}

func countsNode(owner *corev1.Pod, constraint corev1.TopologySpreadConstraint, node *corev1.Node) bool {
	for _, other := range owner.Spec.TopologySpreadConstraints {
		if other.WhenUnsatisfiable == constraint.WhenUnsatisfiable && !together(other.TopologyKey, node, node) {
			return false
		}
	}
	if ptr.Deref(constraint.NodeAffinityPolicy, corev1.NodeInclusionPolicyHonor) == corev1.NodeInclusionPolicyHonor {
		if matches, _ := nodeaffinity.GetRequiredNodeAffinity(owner).Match(node); !matches {
			return false
		}
	}
	return ptr.Deref(constraint.NodeTaintsPolicy, "") != corev1.NodeInclusionPolicyHonor || !slices.ContainsFunc(node.Spec.Taints, func(taint corev1.Taint) bool {
		return taint.Effect != corev1.TaintEffectPreferNoSchedule && !scheduling.TolerationsTolerateTaint(klog.Logger{}, owner.Spec.Tolerations, &taint, false)
	})
}

func (r *reference) spreads(owner seat, constraint corev1.TopologySpreadConstraint, other seat) bool {
	selector := r.selector(constraint.LabelSelector, owner.Pod, constraint.MatchLabelKeys, nil)
	return owner.Namespace == other.Namespace && !selector.Empty() && selector.Matches(labels.Set(other.labels))
}

func (r *reference) domains(owner seat, constraint corev1.TopologySpreadConstraint, seats []seat) map[string]int {
	counts := map[string]int{}
	for _, node := range r.Nodes {
		if countsNode(owner.Pod, constraint, node) {
			counts[node.Labels[constraint.TopologyKey]] += count(seats, func(other seat) bool {
				return other.node == node && other.lasts() && r.spreads(owner, constraint, other)
			})
		}
	}
	return counts
}

func extremes(counts map[string]int, constraint corev1.TopologySpreadConstraint) (lowest, highest int) {
	lowest = math.MaxInt
	for _, pods := range counts {
		lowest, highest = min(lowest, pods), max(highest, pods)
	}
	if len(counts) < int(ptr.Deref(constraint.MinDomains, 1)) {
		lowest = 0
	}
	return lowest, highest
}

func (r *reference) skew(owner seat, constraint corev1.TopologySpreadConstraint, seats []seat) int {
	lowest, highest := extremes(r.domains(owner, constraint, seats), constraint)
	return highest - lowest
}

func (r *reference) spreadHolds(pod seat, others []seat) bool {
	for _, constraint := range pod.Spec.TopologySpreadConstraints {
		if constraint.WhenUnsatisfiable != corev1.DoNotSchedule {
			continue
		}
		if !countsNode(pod.Pod, constraint, pod.node) {
			return false
		}
		counts := r.domains(pod, constraint, others)
		lowest, _ := extremes(counts, constraint)
		arriving := count(with(others, pod), func(other seat) bool {
			return (other.nominated || other.Pod == pod.Pod && other.node == pod.node) && r.spreads(pod, constraint, other) &&
				together(constraint.TopologyKey, pod.node, other.node) && countsNode(pod.Pod, constraint, other.node)
		})
		if counts[pod.node.Labels[constraint.TopologyKey]]+arriving-lowest > int(constraint.MaxSkew) {
			return false
		}
	}
	return true
}

func portsClash(a, b *corev1.Pod) bool {
	held := func(pod *corev1.Pod) []corev1.ContainerPort {
		ports := slices.Clone(pod.Spec.Containers[0].Ports)
		for _, container := range pod.Spec.InitContainers {
			if container.RestartPolicy != nil {
				ports = append(ports, container.Ports...)
			}
		}
		return ports
	}
	for _, first := range held(a) {
		for _, second := range held(b) {
			anyAddress := []string{"", "0.0.0.0"}
			if first.HostPort == second.HostPort && (first.Protocol == corev1.ProtocolUDP) == (second.Protocol == corev1.ProtocolUDP) &&
				(first.HostIP == second.HostIP || slices.Contains(anyAddress, first.HostIP) || slices.Contains(anyAddress, second.HostIP)) {
				return true
			}
		}
	}
	return false
}

func (r *reference) volumesOf(pod *corev1.Pod) []*corev1.PersistentVolume {
	var volumes []*corev1.PersistentVolume
	for _, mounted := range pod.Spec.Volumes {
		volumes = append(volumes, r.Volumes[slices.IndexFunc(r.Volumes, func(volume *corev1.PersistentVolume) bool {
			return volume.Spec.ClaimRef.Namespace == pod.Namespace && volume.Spec.ClaimRef.Name == mounted.PersistentVolumeClaim.ClaimName
		})])
	}
	return volumes
}

func (r *reference) volumesFit(pod seat, others []seat) bool {
	own := r.volumesOf(pod.Pod)
	attached := map[*corev1.PersistentVolume]bool{}
	for _, other := range others {
		for _, volume := range r.volumesOf(other.Pod) {
			if volume.Spec.AccessModes[0] == corev1.ReadWriteOncePod && slices.Contains(own, volume) {
				return false
			}
			if other.node == pod.node {
				attached[volume] = true
			}
		}
	}
	for _, driver := range r.CSINodes[slices.Index(r.Nodes, pod.node)].Spec.Drivers {
		drives := func(volume *corev1.PersistentVolume) bool {
			return ptr.Deref(volume.Spec.CSI, corev1.CSIPersistentVolumeSource{Driver: "ebs.csi.aws.com"}).Driver == driver.Name
		}
		present := slices.DeleteFunc(slices.Collect(maps.Keys(attached)), func(volume *corev1.PersistentVolume) bool { return !drives(volume) })
		added := slices.DeleteFunc(slices.Clone(own), func(volume *corev1.PersistentVolume) bool { return !drives(volume) || attached[volume] })
		if driver.Allocatable != nil && len(added) > 0 && len(present)+len(added) > int(*driver.Allocatable.Count) {
			return false
		}
	}
	return true
}
