package controllers

import (
	"slices"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/sets"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

// dependencies are what a policy's last plan depended on.
type dependencies struct {
	// namespaces have pods in the pool.
	namespaces sets.Set[string]
	// labelKeys are the pod labels that some selector reads.
	labelKeys sets.Set[string]
}

func dependenciesOf(state *clusterstate.State, spec *v1alpha1.RebalancePolicySpec, inPool func(*corev1.Node) bool) dependencies {
	found := dependencies{namespaces: sets.New[string](), labelKeys: sets.New(v1alpha1.LabelReleased)}
	pool := sets.New[string]()
	for _, node := range state.Nodes {
		if inPool(node.Node) {
			pool.Insert(node.Name)
		}
	}
	found.addSelector(spec.PodSelector)
	for _, namespace := range state.Namespaces() {
		if slices.ContainsFunc(namespace.Pods, func(pod *clusterstate.Pod) bool { return pool.Has(pod.Spec.NodeName) }) {
			found.namespaces.Insert(namespace.Name)
		}
		for _, budget := range namespace.Budgets {
			found.addSelector(budget.Spec.Selector)
		}
		for i := 0; namespace.WithPodTerms > 0 && i < len(namespace.Pods); i++ {
			found.addRules(namespace.Pods[i].Pod)
		}
	}
	return found
}

func (d dependencies) addRules(pod *corev1.Pod) {
	for _, spread := range pod.Spec.TopologySpreadConstraints {
		d.addSelector(spread.LabelSelector)
	}
	clusterstate.EachAffinityTerm(pod, func(term *corev1.PodAffinityTerm, _ int32, _ bool) { d.addSelector(term.LabelSelector) })
}

func (d dependencies) addSelector(selector *metav1.LabelSelector) {
	if selector == nil {
		return
	}
	for key := range selector.MatchLabels {
		d.labelKeys.Insert(key)
	}
	for _, requirement := range selector.MatchExpressions {
		d.labelKeys.Insert(requirement.Key)
	}
}

func (d dependencies) labelsDiffer(before, after map[string]string) bool {
	for key := range d.labelKeys {
		old, had := before[key]
		if current, has := after[key]; had != has || old != current {
			return true
		}
	}
	return false
}
