package placement

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/version"
	"k8s.io/component-helpers/nodedeclaredfeatures"
	"k8s.io/component-helpers/scheduling/corev1/nodeaffinity"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

// schedulerVersion is the release whose default profile is modelled.
var schedulerVersion = version.MajorMinor(1, 37)

// spec is a pod's scheduling constraints, parsed once for all pods that share them.
type spec struct {
	// pod is one of those pods, for its constraints on nodes.
	pod      *corev1.Pod
	features nodedeclaredfeatures.FeatureSet

	affinity, antiAffinity []podTerm
	// preferred terms have a negative weight for anti-affinity.
	preferred []podTerm
	spread    []spreadTerm
	// selectors are those of all the terms.
	selectors []*podSelector

	invalid error
}

type podTerm struct {
	pods        *podSelector
	topologyKey string
	weight      int32
}

type spreadTerm struct {
	podTerm
	maxSkew, minDomains         int32
	required                    bool
	honorsAffinity, honorsTaint bool
}

func (c *Cluster) specOf(pod *corev1.Pod) *spec {
	// Inference fails only for a nil version.
	features, _ := nodedeclaredfeatures.DefaultFramework.InferForPodScheduling(&nodedeclaredfeatures.PodInfo{Spec: &pod.Spec}, schedulerVersion)
	key := &c.signature
	key.reset()
	signNodeRules(key, pod)
	key.flag(features.IsEmpty())
	if !features.IsEmpty() {
		key.text(features.String())
	}
	if clusterstate.HasPodTerms(pod) {
		signPodTerms(key, pod)
	}
	parsed := c.specs[string(*key)]
	if parsed == nil {
		parsed = &spec{pod: pod, features: features}
		parsed.parse()
		c.specs[string(*key)] = parsed
	}
	return parsed
}

func signNodeSelector(key *signature, selector map[string]string) {
	key.number(len(selector))
	names := slices.AppendSeq(make([]string, 0, 8), maps.Keys(selector))
	slices.Sort(names)
	for _, name := range names {
		key.text(name)
		key.text(selector[name])
	}
}

func signNodeRules(key *signature, pod *corev1.Pod) {
	signNodeSelector(key, pod.Spec.NodeSelector)
	key.message(nodeAffinityOf(pod))
	key.number(len(pod.Spec.Tolerations))
	for i := range pod.Spec.Tolerations {
		key.message(&pod.Spec.Tolerations[i])
	}
	key.text(osOf(pod))
}

func signPodTerms(key *signature, pod *corev1.Pod) {
	signLabels := func(names []string) {
		for _, name := range names {
			value, found := pod.Labels[name]
			key.flag(found)
			key.text(value)
		}
	}
	key.text(pod.Namespace)
	key.number(len(pod.Spec.TopologySpreadConstraints))
	for i := range pod.Spec.TopologySpreadConstraints {
		constraint := &pod.Spec.TopologySpreadConstraints[i]
		key.message(constraint)
		signLabels(constraint.MatchLabelKeys)
	}
	clusterstate.EachAffinityTerm(pod, func(term *corev1.PodAffinityTerm, weight int32, required bool) {
		key.number(int(weight))
		key.flag(required)
		key.message(term)
		signLabels(term.MatchLabelKeys)
		signLabels(term.MismatchLabelKeys)
	})
}

var noNodeAffinity = &corev1.NodeAffinity{}

func nodeAffinityOf(pod *corev1.Pod) *corev1.NodeAffinity {
	if pod.Spec.Affinity == nil || pod.Spec.Affinity.NodeAffinity == nil {
		return noNodeAffinity
	}
	return pod.Spec.Affinity.NodeAffinity
}

func osOf(pod *corev1.Pod) string {
	if pod.Spec.OS == nil {
		return ""
	}
	return string(pod.Spec.OS.Name)
}

func (s *spec) parse() {
	affinity := nodeAffinityOf(s.pod)
	if required := affinity.RequiredDuringSchedulingIgnoredDuringExecution; required != nil {
		_, err := nodeaffinity.NewNodeSelector(required)
		s.note("node affinity", err)
	}
	_, err := nodeaffinity.NewPreferredSchedulingTerms(affinity.PreferredDuringSchedulingIgnoredDuringExecution)
	s.note("preferred node affinity", err)

	clusterstate.EachAffinityTerm(s.pod, s.addAffinityTerm)
	for i := range s.pod.Spec.TopologySpreadConstraints {
		s.addSpread(&s.pod.Spec.TopologySpreadConstraints[i])
	}
}

func (s *spec) note(what string, err error) {
	if err != nil && s.invalid == nil {
		s.invalid = fmt.Errorf("invalid %s: %w", what, err)
	}
}

func (s *spec) addAffinityTerm(term *corev1.PodAffinityTerm, weight int32, required bool) {
	// The API server merges these keys into the selector when it creates a pod.
	// What it merged stands, even if the pod's labels have changed since.
	unmerged := func(keys []string) []string {
		return slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return comparesLabel(term.LabelSelector, key) })
	}
	selector := withLabelKeys(term.LabelSelector, s.pod, unmerged(term.MatchLabelKeys), metav1.LabelSelectorOpIn)
	selector = withLabelKeys(selector, s.pod, unmerged(term.MismatchLabelKeys), metav1.LabelSelectorOpNotIn)
	namespaces := term.Namespaces
	if len(namespaces) == 0 && term.NamespaceSelector == nil {
		namespaces = []string{s.pod.Namespace}
	}
	pods, err := newPodSelector(selector, namespaces, term.NamespaceSelector)
	s.note("inter-pod affinity", err)
	s.selectors = append(s.selectors, pods)

	parsed := podTerm{pods, term.TopologyKey, weight}
	switch {
	case !required:
		s.preferred = append(s.preferred, parsed)
	case weight > 0:
		s.affinity = append(s.affinity, parsed)
	default:
		s.antiAffinity = append(s.antiAffinity, parsed)
	}
}

func (s *spec) addSpread(constraint *corev1.TopologySpreadConstraint) {
	selector := withLabelKeys(constraint.LabelSelector, s.pod, constraint.MatchLabelKeys, metav1.LabelSelectorOpIn)
	if selector != nil && len(selector.MatchLabels)+len(selector.MatchExpressions) == 0 {
		selector = nil // The scheduler counts no pod for an empty spread selector.
	}
	pods, err := newPodSelector(selector, []string{s.pod.Namespace}, nil)
	s.note("topology spread", err)
	s.selectors = append(s.selectors, pods)
	s.spread = append(s.spread, spreadTerm{
		podTerm:        podTerm{pods: pods, topologyKey: constraint.TopologyKey},
		maxSkew:        constraint.MaxSkew,
		minDomains:     ptr.Deref(constraint.MinDomains, 1),
		required:       cmp.Or(constraint.WhenUnsatisfiable, corev1.DoNotSchedule) == corev1.DoNotSchedule,
		honorsAffinity: ptr.Deref(constraint.NodeAffinityPolicy, corev1.NodeInclusionPolicyHonor) == corev1.NodeInclusionPolicyHonor,
		honorsTaint:    ptr.Deref(constraint.NodeTaintsPolicy, corev1.NodeInclusionPolicyIgnore) == corev1.NodeInclusionPolicyHonor,
	})
}

// comparesLabel reports whether selector holds what a merge of key leaves.
func comparesLabel(selector *metav1.LabelSelector, key string) bool {
	return selector != nil && slices.ContainsFunc(selector.MatchExpressions, func(expression metav1.LabelSelectorRequirement) bool {
		return expression.Key == key && len(expression.Values) == 1
	})
}

// withLabelKeys returns selector narrowed by the values that pod has for keys.
func withLabelKeys(selector *metav1.LabelSelector, pod *corev1.Pod, keys []string, operator metav1.LabelSelectorOperator) *metav1.LabelSelector {
	if selector == nil || len(keys) == 0 {
		return selector
	}
	selector = selector.DeepCopy()
	for _, key := range keys {
		if value, found := pod.Labels[key]; found {
			selector.MatchExpressions = append(selector.MatchExpressions, metav1.LabelSelectorRequirement{Key: key, Operator: operator, Values: []string{value}})
		}
	}
	return selector
}
