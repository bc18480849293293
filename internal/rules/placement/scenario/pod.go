package scenario

import (
	"fmt"
	"slices"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

const hashLabel = appsv1.DefaultDeploymentUniqueLabelKey

var apps = []string{"web", "api", "db", "cache", "queue"}

// draft is a pod in the making.
type draft struct {
	*Generator
	pod   *corev1.Pod
	rules []string
}

// uses adds the named rule to the pod with the given chance.
func (d *draft) uses(rule string, percent int) bool {
	used := d.chance(percent)
	if used && !slices.Contains(d.rules, rule) {
		d.rules = append(d.rules, rule)
	}
	return used
}

// Pod returns a pod with no node, and the names of the rules that it uses. It must follow Cluster.
func (g *Generator) Pod() (*corev1.Pod, []string) {
	g.pods++
	d := &draft{Generator: g, pod: &corev1.Pod{
		ObjectMeta: metav1.ObjectMeta{
			Namespace: pick(g, namespaces[0], pick(g, namespaces...)),
			Name:      fmt.Sprintf("pod-%d-%d", g.seed, g.pods),
			Labels:    map[string]string{"app": pick(g, apps...), hashLabel: pick(g, "old", "new")},
		},
		Spec: corev1.PodSpec{Containers: []corev1.Container{container("app", pick(g, "0", "100m", "300m"))}, Affinity: &corev1.Affinity{}},
	}}
	if g.chance(50) {
		d.pod.Labels["tier"] = pick(g, "front", "back")
	}
	d.addResources()
	d.addNodeRules()
	d.addPorts()
	d.addClaims()
	d.addAffinity()
	d.addSpread()
	if g.exclusive && g.chance(70) {
		d.joinTeam()
	}
	return d.pod, d.rules
}

func cpu(amount string) corev1.ResourceRequirements {
	return corev1.ResourceRequirements{Requests: corev1.ResourceList{corev1.ResourceCPU: resource.MustParse(amount)}}
}

func container(name, amount string) corev1.Container {
	return corev1.Container{Name: name, Image: "registry.example/app:1", Resources: cpu(amount)}
}

func (d *draft) addResources() {
	spec := &d.pod.Spec
	if d.uses("sidecar", 10) {
		sidecar := container("sidecar", "800m")
		sidecar.RestartPolicy = new(corev1.ContainerRestartPolicyAlways)
		spec.InitContainers = append(spec.InitContainers, sidecar)
	}
	if d.uses("init container", 8) {
		spec.InitContainers = append(spec.InitContainers, container("init", "1200m"))
	}
	if d.uses("pod-level resources", 5) {
		spec.Resources = new(cpu("2"))
	}
	if d.uses("overhead", 6) {
		spec.RuntimeClassName, spec.Overhead = new(RuntimeClass), cpu(OverheadCPU).Requests
	}
	if d.uses("extended resource", 6) {
		spec.Containers[0].Resources.Requests[gpu] = resource.MustParse("1")
		spec.Containers[0].Resources.Limits = corev1.ResourceList{gpu: resource.MustParse("1")}
	}
}

func (d *draft) nodeTerm() corev1.NodeSelectorTerm {
	if d.chance(15) {
		return corev1.NodeSelectorTerm{MatchFields: []corev1.NodeSelectorRequirement{{
			Key: metav1.ObjectNameField, Operator: pick(d.Generator, corev1.NodeSelectorOpIn, corev1.NodeSelectorOpNotIn), Values: []string{pick(d.Generator, d.nodes...)},
		}}}
	}
	var term corev1.NodeSelectorTerm
	for range pick(d.Generator, 1, 1, 2) {
		term.MatchExpressions = append(term.MatchExpressions, pick(d.Generator, []corev1.NodeSelectorRequirement{
			{Key: corev1.LabelTopologyZone, Operator: corev1.NodeSelectorOpIn, Values: []string{"a", "b"}},
			{Key: corev1.LabelTopologyZone, Operator: corev1.NodeSelectorOpNotIn, Values: []string{"a"}},
			{Key: "rack", Operator: corev1.NodeSelectorOpExists},
			{Key: "rack", Operator: corev1.NodeSelectorOpDoesNotExist},
			{Key: "generation", Operator: corev1.NodeSelectorOpGt, Values: []string{"1"}},
			{Key: "generation", Operator: corev1.NodeSelectorOpLt, Values: []string{"3"}},
		}...))
	}
	return term
}

func (d *draft) addNodeRules() {
	spec := &d.pod.Spec
	if d.uses("node selector", 10) {
		spec.NodeSelector = map[string]string{"disk": pick(d.Generator, "ssd", "hdd")}
	}
	if d.uses("node affinity", 18) {
		required := &corev1.NodeSelector{}
		for range pick(d.Generator, 1, 2) {
			required.NodeSelectorTerms = append(required.NodeSelectorTerms, d.nodeTerm())
		}
		spec.Affinity.NodeAffinity = &corev1.NodeAffinity{RequiredDuringSchedulingIgnoredDuringExecution: required}
	}
	if d.uses("tolerations", 35) {
		spec.Tolerations = []corev1.Toleration{pick(d.Generator, []corev1.Toleration{
			{Operator: corev1.TolerationOpExists},
			{Operator: corev1.TolerationOpExists, Effect: corev1.TaintEffectNoSchedule},
			{Key: "dedicated", Operator: corev1.TolerationOpEqual, Value: "x"},
			{Key: "dedicated", Operator: corev1.TolerationOpExists, Effect: corev1.TaintEffectNoExecute},
			{Key: "retiring", Operator: corev1.TolerationOpExists},
			{Key: corev1.TaintNodeUnschedulable, Operator: corev1.TolerationOpExists},
		}...)}
	}
	if !d.NoDeclaredFeatures && d.uses("declared features", 5) {
		spec.Containers[0].RestartPolicy = new(corev1.ContainerRestartPolicyNever)
		spec.Containers[0].RestartPolicyRules = []corev1.ContainerRestartRule{{
			Action:    corev1.ContainerRestartRuleActionRestartAllContainers,
			ExitCodes: &corev1.ContainerRestartRuleOnExitCodes{Operator: corev1.ContainerRestartRuleOnExitCodesOpIn, Values: []int32{1}},
		}}
	}
}

func (d *draft) addPorts() {
	if !d.uses("host port", 20) {
		return
	}
	holder := &d.pod.Spec.Containers[0]
	if len(d.pod.Spec.InitContainers) > 0 {
		holder = &d.pod.Spec.InitContainers[0]
	}
	holder.Ports = []corev1.ContainerPort{{
		ContainerPort: 80,
		HostPort:      pick[int32](d.Generator, 80, 80, 80, 443),
		Protocol:      pick(d.Generator, "", corev1.ProtocolTCP, corev1.ProtocolTCP, corev1.ProtocolUDP),
		HostIP:        pick(d.Generator, "", "0.0.0.0", "192.0.2.1", "192.0.2.2"),
	}}
}

func (d *draft) addClaims() {
	for _, kind := range claimKinds {
		if d.uses(kind+" claim", 7) {
			d.pod.Spec.Volumes = append(d.pod.Spec.Volumes, corev1.Volume{Name: kind, VolumeSource: corev1.VolumeSource{
				PersistentVolumeClaim: &corev1.PersistentVolumeClaimVolumeSource{ClaimName: claimName(kind, d.random.IntN(claimsOfEach))},
			}})
		}
	}
}

func (d *draft) topologyKey() string {
	return pick(d.Generator, corev1.LabelHostname, corev1.LabelHostname, corev1.LabelTopologyZone, "rack")
}

func (d *draft) selector() *metav1.LabelSelector {
	expression := func(key string, operator metav1.LabelSelectorOperator, values ...string) *metav1.LabelSelector {
		return &metav1.LabelSelector{MatchExpressions: []metav1.LabelSelectorRequirement{{Key: key, Operator: operator, Values: values}}}
	}
	switch {
	case d.chance(55):
		return &metav1.LabelSelector{MatchLabels: map[string]string{"app": d.pod.Labels["app"]}}
	case d.chance(50):
		return expression("app", metav1.LabelSelectorOpIn, pick(d.Generator, apps...), pick(d.Generator, apps...))
	}
	return pick(d.Generator, nil, &metav1.LabelSelector{},
		&metav1.LabelSelector{MatchLabels: map[string]string{"app": pick(d.Generator, apps...), "tier": "front"}},
		expression("tier", metav1.LabelSelectorOpExists),
		expression("tier", metav1.LabelSelectorOpDoesNotExist),
		expression("app", metav1.LabelSelectorOpNotIn, "web", "api", "db"))
}

// affinityTerm names the options that it uses after kind.
func (d *draft) affinityTerm(kind string) corev1.PodAffinityTerm {
	term := corev1.PodAffinityTerm{LabelSelector: d.selector(), TopologyKey: d.topologyKey()}
	if d.uses(kind+": namespaces", 20) {
		term.Namespaces = []string{pick(d.Generator, namespaces...), "blue"}
	}
	if d.uses(kind+": namespaceSelector", 25) {
		term.NamespaceSelector = &metav1.LabelSelector{MatchLabels: pick(d.Generator, nil,
			map[string]string{"team": "shop"}, map[string]string{corev1.LabelMetadataName: "green"})}
	}
	switch {
	case term.LabelSelector == nil:
	case d.uses(kind+": matchLabelKeys", 30):
		term.MatchLabelKeys = []string{hashLabel, "absent"}
	case d.uses(kind+": mismatchLabelKeys", 25):
		term.MismatchLabelKeys = []string{hashLabel}
	}
	return term
}

func (d *draft) requiredTerms(kind string) []corev1.PodAffinityTerm {
	var terms []corev1.PodAffinityTerm
	if d.uses(kind, 20) {
		for range pick(d.Generator, 1, 1, 1, 2) {
			terms = append(terms, d.affinityTerm(kind))
		}
	}
	return terms
}

func (d *draft) preferredTerms() []corev1.WeightedPodAffinityTerm {
	if !d.chance(8) {
		return nil
	}
	// The scheduler does not filter on these, so they are not reported as rules.
	aside := &draft{Generator: d.Generator, pod: d.pod}
	return []corev1.WeightedPodAffinityTerm{{Weight: pick[int32](d.Generator, 1, 50, 100), PodAffinityTerm: aside.affinityTerm("")}}
}

func (d *draft) addAffinity() {
	together := corev1.PodAffinity{
		RequiredDuringSchedulingIgnoredDuringExecution:  d.requiredTerms("pod affinity"),
		PreferredDuringSchedulingIgnoredDuringExecution: d.preferredTerms(),
	}
	if together.Size() > 0 {
		d.pod.Spec.Affinity.PodAffinity = &together
	}
	apart := corev1.PodAntiAffinity{
		RequiredDuringSchedulingIgnoredDuringExecution:  d.requiredTerms("pod anti-affinity"),
		PreferredDuringSchedulingIgnoredDuringExecution: d.preferredTerms(),
	}
	if apart.Size() > 0 {
		d.pod.Spec.Affinity.PodAntiAffinity = &apart
	}
}

func (d *draft) addSpread() {
	policy := func() *corev1.NodeInclusionPolicy {
		return new(pick(d.Generator, corev1.NodeInclusionPolicyHonor, corev1.NodeInclusionPolicyIgnore))
	}
	for _, key := range []string{corev1.LabelHostname, corev1.LabelTopologyZone, "rack"} {
		constraint := corev1.TopologySpreadConstraint{
			TopologyKey: key, LabelSelector: d.selector(), MaxSkew: pick[int32](d.Generator, 1, 1, 1, 2), WhenUnsatisfiable: corev1.DoNotSchedule,
		}
		switch {
		case d.uses("spread", 14):
			if d.uses("spread: minDomains", 25) {
				constraint.MinDomains = new(pick[int32](d.Generator, 2, 3, 4, 6))
			}
			if d.uses("spread: nodeAffinityPolicy", 40) {
				constraint.NodeAffinityPolicy = policy()
			}
			if d.uses("spread: nodeTaintsPolicy", 40) {
				constraint.NodeTaintsPolicy = policy()
			}
			if constraint.LabelSelector != nil && d.uses("spread: matchLabelKeys", 30) {
				constraint.MatchLabelKeys = []string{hashLabel, "absent"}
			}
		case d.chance(4):
			constraint.WhenUnsatisfiable = corev1.ScheduleAnyway
		default:
			continue
		}
		d.pod.Spec.TopologySpreadConstraints = append(d.pod.Spec.TopologySpreadConstraints, constraint)
	}
}
