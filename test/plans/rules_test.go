package plans_test

import (
	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/test/scene"
)

// These edits add to a pod's rules, so that they combine.

const (
	zoneKey = corev1.LabelTopologyZone
	hostKey = corev1.LabelHostname
)

func affinityOf(spec *corev1.PodSpec) *corev1.Affinity {
	if spec.Affinity == nil {
		spec.Affinity = &corev1.Affinity{}
	}
	return spec.Affinity
}

func spreadOver(app, key string, edits ...func(*corev1.TopologySpreadConstraint)) func(*corev1.PodSpec) {
	return func(spec *corev1.PodSpec) {
		constraint := corev1.TopologySpreadConstraint{MaxSkew: 1, TopologyKey: key, WhenUnsatisfiable: corev1.DoNotSchedule, LabelSelector: scene.Selecting(app)}
		for _, edit := range edits {
			edit(&constraint)
		}
		spec.TopologySpreadConstraints = append(spec.TopologySpreadConstraints, constraint)
	}
}

func softly(constraint *corev1.TopologySpreadConstraint) {
	constraint.WhenUnsatisfiable = corev1.ScheduleAnyway
}

func podTerms(app, key string, required bool) (hard []corev1.PodAffinityTerm, soft []corev1.WeightedPodAffinityTerm) {
	term := corev1.PodAffinityTerm{LabelSelector: scene.Selecting(app), TopologyKey: key}
	if required {
		return []corev1.PodAffinityTerm{term}, nil
	}
	return nil, []corev1.WeightedPodAffinityTerm{{Weight: 50, PodAffinityTerm: term}}
}

func awayFrom(app, key string, required bool) func(*corev1.PodSpec) {
	return func(spec *corev1.PodSpec) {
		hard, soft := podTerms(app, key, required)
		affinityOf(spec).PodAntiAffinity = &corev1.PodAntiAffinity{RequiredDuringSchedulingIgnoredDuringExecution: hard, PreferredDuringSchedulingIgnoredDuringExecution: soft}
	}
}

func nextTo(app, key string, required bool) func(*corev1.PodSpec) {
	return func(spec *corev1.PodSpec) {
		hard, soft := podTerms(app, key, required)
		affinityOf(spec).PodAffinity = &corev1.PodAffinity{RequiredDuringSchedulingIgnoredDuringExecution: hard, PreferredDuringSchedulingIgnoredDuringExecution: soft}
	}
}

func likes(key, value string, weight int32) func(*corev1.PodSpec) {
	return func(spec *corev1.PodSpec) {
		affinity := affinityOf(spec)
		if affinity.NodeAffinity == nil {
			affinity.NodeAffinity = &corev1.NodeAffinity{}
		}
		terms := &affinity.NodeAffinity.PreferredDuringSchedulingIgnoredDuringExecution
		*terms = append(*terms, corev1.PreferredSchedulingTerm{Weight: weight, Preference: corev1.NodeSelectorTerm{
			MatchExpressions: []corev1.NodeSelectorRequirement{{Key: key, Operator: corev1.NodeSelectorOpIn, Values: []string{value}}},
		}})
	}
}
