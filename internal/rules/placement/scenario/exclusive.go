package scenario

import (
	"cmp"
	"fmt"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

const (
	teamLabel = "team"
	teams     = 12
)

func (g *Generator) anyTeam() string { return fmt.Sprint("team-", g.random.IntN(teams)) }

// joinTeam gives the pod a team, and a term about nearly all the pods of other teams.
func (d *draft) joinTeam() {
	team := d.anyTeam()
	d.pod.Labels[teamLabel], d.pod.Labels[team] = team, "member"
	affinity := d.pod.Spec.Affinity
	affinity.PodAffinity = cmp.Or(affinity.PodAffinity, &corev1.PodAffinity{})
	affinity.PodAntiAffinity = cmp.Or(affinity.PodAntiAffinity, &corev1.PodAntiAffinity{})
	together, apart := affinity.PodAffinity, affinity.PodAntiAffinity
	switch {
	case d.uses("keeps other teams away", 35):
		apart.RequiredDuringSchedulingIgnoredDuringExecution = append(apart.RequiredDuringSchedulingIgnoredDuringExecution, d.otherTeams(team))
	case d.uses("needs another team", 40):
		together.RequiredDuringSchedulingIgnoredDuringExecution = append(together.RequiredDuringSchedulingIgnoredDuringExecution, d.otherTeams(team))
	default:
		terms := pick(d.Generator, &apart.PreferredDuringSchedulingIgnoredDuringExecution, &together.PreferredDuringSchedulingIgnoredDuringExecution)
		*terms = append(*terms, corev1.WeightedPodAffinityTerm{Weight: pick[int32](d.Generator, 1, 50, 100), PodAffinityTerm: d.otherTeams(team)})
	}
}

// otherTeams selects them in one of several spellings. A few spare another team instead of the pod's own.
func (d *draft) otherTeams(own string) corev1.PodAffinityTerm {
	type requirement = metav1.LabelSelectorRequirement
	spared := pick(d.Generator, own, own, own, d.anyTeam())
	narrowed := pick(d.Generator, [][]requirement{
		nil,
		{{Key: teamLabel, Operator: metav1.LabelSelectorOpNotIn, Values: []string{spared}}},
		{{Key: teamLabel, Operator: metav1.LabelSelectorOpNotIn, Values: []string{spared, d.anyTeam(), d.anyTeam()}}},
		{{Key: spared, Operator: metav1.LabelSelectorOpDoesNotExist}},
		{{Key: spared, Operator: metav1.LabelSelectorOpDoesNotExist}, {Key: "app", Operator: metav1.LabelSelectorOpNotIn, Values: []string{pick(d.Generator, apps...)}}},
		{{Key: spared, Operator: metav1.LabelSelectorOpDoesNotExist}, {Key: "app", Operator: metav1.LabelSelectorOpIn, Values: []string{"web", "api", pick(d.Generator, apps[2:]...)}}},
	}...)
	term := corev1.PodAffinityTerm{
		TopologyKey:   d.topologyKey(),
		LabelSelector: &metav1.LabelSelector{MatchExpressions: append(narrowed, requirement{Key: teamLabel, Operator: metav1.LabelSelectorOpExists})},
	}
	if narrowed == nil {
		term.MismatchLabelKeys = []string{teamLabel}
	}
	if d.chance(60) {
		term.NamespaceSelector = &metav1.LabelSelector{MatchExpressions: pick(d.Generator, [][]requirement{
			nil, nil,
			{{Key: corev1.LabelMetadataName, Operator: metav1.LabelSelectorOpNotIn, Values: []string{d.pod.Namespace}}},
			{{Key: "team", Operator: metav1.LabelSelectorOpNotIn, Values: []string{"bank"}}},
		}...)}
	}
	return term
}
