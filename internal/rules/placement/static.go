package placement

import (
	"maps"
	"slices"

	corev1 "k8s.io/api/core/v1"
	storagev1 "k8s.io/api/storage/v1"
	"k8s.io/component-helpers/nodedeclaredfeatures"
	scheduling "k8s.io/component-helpers/scheduling/corev1"
	"k8s.io/component-helpers/scheduling/corev1/nodeaffinity"
	volumehelpers "k8s.io/component-helpers/storage/volume"
	"k8s.io/klog/v2"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

// staticRule is a rule that depends on the node alone.
type staticRule struct {
	nodes   *nodeSet
	refusal refusal
}

// nodeRules are the static rules of one spec.
type nodeRules struct {
	required []staticRule
	// affinity and tolerated are the nodes that spread constraints may be limited to.
	affinity, tolerated *nodeSet
	// preferred ranks nodes by the pod's preferred affinity, and disliked by their taints.
	preferred, disliked *ranking
}

// ranking orders nodes by how much a pod likes them.
type ranking struct {
	groups  *partition
	scores  []int64
	atLeast map[int64]*nodeSet
}

type ruleKey struct {
	refusal refusal
	content string
}

// statics evaluates each distinct static rule once.
type statics struct {
	*nodeIndex
	csiNodes  clusterstate.List[*storagev1.CSINode]
	bySpec    map[*spec]*nodeRules
	sets      map[ruleKey]*nodeSet
	rankings  map[ruleKey]*ranking
	platforms platforms
}

func newStatics(nodes *nodeIndex, csiNodes clusterstate.List[*storagev1.CSINode]) *statics {
	return &statics{nodes, csiNodes, map[*spec]*nodeRules{}, map[ruleKey]*nodeSet{}, map[ruleKey]*ranking{}, platforms{}}
}

// appendRules appends the static rules of a job, leaving out those that every node meets.
func (s *statics) appendRules(rules []staticRule, pod *resident) []staticRule {
	add := func(rule staticRule) {
		if rule.nodes != s.all {
			rules = append(rules, rule)
		}
	}
	own := s.rulesOf(pod.spec)
	for _, rule := range own.required {
		add(rule)
	}
	for _, used := range pod.volumes {
		if used.source != nil {
			add(s.volumeAffinity(used.source))
			add(s.volumeZone(used.source))
		}
		add(s.hasDriver(used.driver))
	}
	if pod.need != nil {
		add(s.suits(pod.need))
	}
	for _, rule := range s.likeOrigin(pod) {
		add(rule)
	}
	noWorse := func(by *ranking) { add(staticRule{s.scoringAtLeast(by.scoreOf(pod.node), by), refusedNodePreference}) }
	if pod.keepsPreferences {
		noWorse(own.preferred)
	}
	if pod.optional {
		noWorse(own.disliked)
	}
	return rules
}

func (s *statics) rulesOf(parsed *spec) *nodeRules {
	return cached(s.bySpec, parsed, func() *nodeRules {
		pod := parsed.pod
		tolerations := keyOf(pod.Spec.Tolerations...)
		affinity, tolerated := s.nodeAffinity(pod), s.taints(pod, tolerations)
		return &nodeRules{
			required:  []staticRule{s.cordons(pod), tolerated, affinity, s.declaredFeatures(parsed.features), s.operatingSystem(osOf(pod))},
			affinity:  affinity.nodes,
			tolerated: tolerated.nodes,
			preferred: s.preferredAffinity(pod),
			disliked:  s.dislikedTaints(pod, tolerations),
		}
	})
}

func (s *statics) rule(why refusal, content string, evaluate func() *nodeSet) staticRule {
	return staticRule{cached(s.sets, ruleKey{why, content}, evaluate), why}
}

// ruleByNode is for a test that is put to every node.
func (s *statics) ruleByNode(why refusal, content string, holds func(node int) bool) staticRule {
	return s.rule(why, content, func() *nodeSet { return s.setOf(holds) })
}

func (s *statics) nodeAffinity(pod *corev1.Pod) staticRule {
	required := nodeAffinityOf(pod).RequiredDuringSchedulingIgnoredDuringExecution
	var key signature
	signNodeSelector(&key, pod.Spec.NodeSelector)
	if required != nil {
		key.message(required)
	}
	return s.rule(refusedNodeAffinity, string(key), func() *nodeSet {
		affinity := nodeaffinity.GetRequiredNodeAffinity(pod)
		return s.filter(s.partitionForTerms(clusterstate.RequiredTerms(pod), slices.Collect(maps.Keys(pod.Spec.NodeSelector))...), func(node *corev1.Node) bool {
			matches, _ := affinity.Match(node) // A pod with an invalid term is pinned.
			return matches
		})
	})
}

func tolerates(tolerations []corev1.Toleration, taint *corev1.Taint) bool {
	// The API server admits the operators Lt and Gt only where they are switched on.
	const comparisons = true
	return scheduling.TolerationsTolerateTaint(klog.Logger{}, tolerations, taint, comparisons)
}

func (s *statics) cordons(pod *corev1.Pod) staticRule {
	if tolerates(pod.Spec.Tolerations, &corev1.Taint{Key: corev1.TaintNodeUnschedulable, Effect: corev1.TaintEffectNoSchedule}) {
		return staticRule{s.all, refusedCordon}
	}
	return s.ruleByNode(refusedCordon, "", func(node int) bool { return !s.nodes[node].Spec.Unschedulable })
}

// rankByTaints lowers a node by one for each of its taints that counts. The name identifies counts.
func (s *statics) rankByTaints(name string, counts func(*corev1.Taint) bool) *ranking {
	return cached(s.rankings, ruleKey{refusedTaint, name}, func() *ranking {
		groups := s.partitionBy("taints", func(key *signature, node *corev1.Node) {
			for _, taint := range node.Spec.Taints {
				key.text(taint.Key)
				key.text(taint.Value)
				key.text(string(taint.Effect))
			}
		})
		return newRanking(groups, func(node *corev1.Node) (score int64) {
			for i := range node.Spec.Taints {
				score -= int64(oneIf(counts(&node.Spec.Taints[i])))
			}
			return score
		})
	})
}

func (s *statics) taints(pod *corev1.Pod, tolerations string) staticRule {
	barring := s.rankByTaints("barring "+tolerations, func(taint *corev1.Taint) bool {
		return taint.Effect != corev1.TaintEffectPreferNoSchedule && !tolerates(pod.Spec.Tolerations, taint)
	})
	return staticRule{s.scoringAtLeast(0, barring), refusedTaint}
}

func (s *statics) declaredFeatures(required nodedeclaredfeatures.FeatureSet) staticRule {
	if required.IsEmpty() {
		return staticRule{s.all, refusedFeature}
	}
	return s.ruleByNode(refusedFeature, required.String(), func(node int) bool {
		result, err := nodedeclaredfeatures.DefaultFramework.MatchNode(required, s.nodes[node])
		return err == nil && result.IsMatch
	})
}

// operatingSystem is the kubelet's rule: it rejects a pod that is meant for another.
func (s *statics) operatingSystem(name string) staticRule {
	return s.ruleByNode(refusedOS, name, func(node int) bool {
		actual := s.nodes[node].Labels[corev1.LabelOSStable]
		return name == "" || actual == "" || actual == name
	})
}

func (s *statics) volumeAffinity(volume *corev1.PersistentVolume) staticRule {
	affinity := volume.Spec.NodeAffinity
	if affinity == nil || affinity.Required == nil {
		return staticRule{s.all, refusedVolumeAffinity}
	}
	return s.rule(refusedVolumeAffinity, keyOf(*affinity.Required), func() *nodeSet {
		return s.filter(s.partitionForTerms(affinity.Required.NodeSelectorTerms), func(node *corev1.Node) bool {
			return volumehelpers.CheckNodeAffinity(volume, node.Labels) == nil
		})
	})
}

func (s *statics) volumeZone(volume *corev1.PersistentVolume) staticRule {
	var key signature
	for _, label := range zoneLabels {
		key.text(volume.Labels[label])
	}
	return s.rule(refusedVolumeZone, string(key), func() *nodeSet {
		return s.filter(s.partitionByLabels(zoneLabels...), func(node *corev1.Node) bool { return inVolumeZone(volume, node) })
	})
}

func driverOn(csiNode *storagev1.CSINode, name string) *storagev1.CSINodeDriver {
	if csiNode == nil {
		return nil
	}
	for i := range csiNode.Spec.Drivers {
		if csiNode.Spec.Drivers[i].Name == name {
			return &csiNode.Spec.Drivers[i]
		}
	}
	return nil
}

// hasDriver leaves out the nodes that are known to lack a driver that others
// have. The scheduler does so if the driver asks; the mount fails in any case.
func (s *statics) hasDriver(name string) staticRule {
	return s.rule(refusedDriver, name, func() *nodeSet {
		if !slices.ContainsFunc(s.nodes, func(node *corev1.Node) bool { return driverOn(s.csiNodes.Get("", node.Name), name) != nil }) {
			return s.all
		}
		return s.setOf(func(node int) bool {
			csiNode := s.csiNodes.Get("", s.nodes[node].Name)
			return csiNode == nil || driverOn(csiNode, name) != nil
		})
	})
}

func newRanking(groups *partition, score func(*corev1.Node) int64) *ranking {
	ranked := &ranking{groups: groups, scores: make([]int64, len(groups.samples)), atLeast: map[int64]*nodeSet{}}
	for group, sample := range groups.samples {
		ranked.scores[group] = score(sample)
	}
	return ranked
}

func (r *ranking) scoreOf(node int) int64 { return r.scores[r.groups.groupOf[node]] }

func (s *statics) scoringAtLeast(floor int64, ranked *ranking) *nodeSet {
	return cached(ranked.atLeast, floor, func() *nodeSet {
		return s.setOf(func(node int) bool { return ranked.scoreOf(node) >= floor })
	})
}

func (s *statics) preferredAffinity(pod *corev1.Pod) *ranking {
	preferred := nodeAffinityOf(pod).PreferredDuringSchedulingIgnoredDuringExecution
	return cached(s.rankings, ruleKey{refusedNodeAffinity, keyOf(preferred...)}, func() *ranking {
		parsed, err := nodeaffinity.NewPreferredSchedulingTerms(preferred)
		if err != nil {
			parsed = &nodeaffinity.PreferredSchedulingTerms{} // Such a pod is pinned.
		}
		var terms []corev1.NodeSelectorTerm
		for _, term := range preferred {
			terms = append(terms, term.Preference)
		}
		return newRanking(s.partitionForTerms(terms), parsed.Score)
	})
}

// dislikedTaints ranks nodes by their PreferNoSchedule taints that pod does not
// tolerate, and their NoExecute taints that it tolerates only for a while. Our own
// mark does not count: it is for the scheduler, and any higher aim may use the node.
func (s *statics) dislikedTaints(pod *corev1.Pod, tolerations string) *ranking {
	return s.rankByTaints("disliked "+tolerations, func(taint *corev1.Taint) bool {
		lasting := slices.DeleteFunc(slices.Clone(pod.Spec.Tolerations), func(toleration corev1.Toleration) bool {
			return toleration.TolerationSeconds != nil
		})
		return taint.Effect != corev1.TaintEffectNoSchedule && taint.Key != v1alpha1.TaintEmptied && !tolerates(lasting, taint)
	})
}
