package protect

import (
	"cmp"
	"maps"
	"slices"

	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

// label is one key with its value. The zero label stands for any labels.
type label struct{ key, value string }

// budgetIndex files each budget of a namespace under one label that it requires, so that a pod meets only likely ones.
type budgetIndex struct {
	byLabel map[label][]*Budget
	// The last answer is likely to be that for the next pod, a replica of the same workload.
	lastLabels map[string]string
	last       []*Budget
}

// BudgetOf returns a disruption budget that selects pod, or nil. A pod that may move has at most one.
func (c *Classifier) BudgetOf(pod *corev1.Pod) *Budget {
	if budgets := c.budgetsOf(pod); len(budgets) > 0 {
		return budgets[0]
	}
	return nil
}

func (c *Classifier) budgetsOf(pod *corev1.Pod) []*Budget {
	index, known := c.budgets[pod.Namespace]
	if !known {
		index = indexBudgets(c.view.State.Namespace(pod.Namespace).Budgets)
		c.budgets[pod.Namespace] = index
	}
	budgets := index.selecting(pod)
	if len(budgets) > 0 && budgets[0].workloads == nil {
		c.countBudgets(index, c.view.State.Namespace(pod.Namespace).Pods)
	}
	return budgets
}

func indexBudgets(objects []*policyv1.PodDisruptionBudget) *budgetIndex {
	index := &budgetIndex{byLabel: map[label][]*Budget{}}
	for _, object := range objects {
		if object.Spec.Selector == nil {
			continue
		}
		var home label
		for key, value := range object.Spec.Selector.MatchLabels {
			if candidate := (label{key, value}); home.key == "" || len(index.byLabel[candidate]) < len(index.byLabel[home]) {
				home = candidate
			}
		}
		index.byLabel[home] = append(index.byLabel[home], &Budget{object: object, selector: selectorOrAll(object.Spec.Selector)})
	}
	return index
}

// selectorOrAll errs on the side of protection where a selector cannot be read.
func selectorOrAll(selector *metav1.LabelSelector) labels.Selector {
	parsed, err := metav1.LabelSelectorAsSelector(selector)
	if err != nil {
		return labels.Everything()
	}
	return parsed
}

func (index *budgetIndex) selecting(pod *corev1.Pod) []*Budget {
	if len(index.byLabel) == 0 || index.lastLabels != nil && maps.Equal(index.lastLabels, pod.Labels) {
		return index.last
	}
	var found []*Budget
	try := func(home label) {
		for _, budget := range index.byLabel[home] {
			if budget.selector.Matches(labels.Set(pod.Labels)) {
				found = append(found, budget)
			}
		}
	}
	try(label{})
	for key, value := range pod.Labels {
		try(label{key, value})
	}
	slices.SortFunc(found, func(a, b *Budget) int { return cmp.Compare(a.Name(), b.Name()) })
	index.lastLabels, index.last = pod.Labels, found
	return found
}

// countBudgets counts as the disruption controller does: every ready pod is
// healthy, and every workload expects its full scale.
func (c *Classifier) countBudgets(index *budgetIndex, pods []*clusterstate.Pod) {
	for _, budgets := range index.byLabel {
		for _, budget := range budgets {
			budget.workloads = map[*clusterstate.Workload]bool{}
		}
	}
	for _, pod := range pods {
		for _, budget := range index.selecting(pod.Pod) {
			if clusterstate.Ready(pod.Pod) {
				budget.healthy++
			}
			if workload := c.view.WorkloadOf(pod.Pod); workload != nil && !budget.workloads[workload] {
				budget.workloads[workload] = true
				budget.expected += workload.Desired
			}
		}
	}
}
