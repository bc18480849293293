package controllers

import (
	"maps"
	"reflect"
	"slices"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/sets"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// dependencies are what a policy's last plan depended on.
type dependencies struct {
	// namespaces have pods in the pool.
	namespaces sets.Set[string]
	// labelKeys are the pod labels that some selector reads, or that mean something by themselves.
	labelKeys sets.Set[string]
}

func dependenciesOf(state *clusterstate.State, spec *v1alpha1.RebalancePolicySpec, inPool func(*corev1.Node) bool) dependencies {
	found := dependencies{namespaces: sets.New[string](), labelKeys: sets.New(workload.Labels()...).Insert(v1alpha1.LabelReleased)}
	for _, label := range ecosystem.PodLabels() {
		found.labelKeys.Insert(label.Key)
	}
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

// same is semantic equality. Most of what is compared is identical, which the plain test finds much sooner.
func same[T any](a, b T) bool {
	return reflect.DeepEqual(a, b) || equality.Semantic.DeepEqual(a, b)
}

// podChanged compares two versions of a cached pod, labels and deletion costs aside.
// The cache keeps only what plans read, so any other difference counts.
func podChanged(before, after *corev1.Pod) bool {
	aligned := before.ObjectMeta
	aligned.ResourceVersion, aligned.Labels = after.ResourceVersion, after.Labels
	if !maps.Equal(before.Annotations, after.Annotations) && maps.Equal(withoutRank(before.Annotations), withoutRank(after.Annotations)) {
		aligned.Annotations = after.Annotations
	}
	return !same(&before.Status, &after.Status) || !same(&aligned, &after.ObjectMeta) || !same(&before.Spec, &after.Spec)
}

func withoutRank(annotations map[string]string) map[string]string {
	rest := maps.Clone(annotations)
	delete(rest, corev1.PodDeletionCost)
	delete(rest, v1alpha1.AnnotationDeletionCost)
	return rest
}

// objectChanged compares two versions of any other cached object.
func objectChanged(before, after client.Object) bool {
	shallow := reflect.New(reflect.TypeOf(before).Elem())
	shallow.Elem().Set(reflect.ValueOf(before).Elem())
	aligned, ok := reflect.TypeAssert[client.Object](shallow)
	if !ok {
		return true
	}
	aligned.SetResourceVersion(after.GetResourceVersion())
	return !same(aligned, after)
}

// sameStatus is semantic equality, without reflection for the lists that can be long.
func sameStatus(a, b v1alpha1.RebalancePolicyStatus) bool {
	if a.Plan != nil && b.Plan != nil {
		planA, planB := *a.Plan, *b.Plan
		if !slices.EqualFunc(planA.Moves, planB.Moves, sameMove) {
			return false
		}
		planA.Moves, planB.Moves = nil, nil
		a.Plan, b.Plan = &planA, &planB
	}
	if !slices.EqualFunc(a.Followed, b.Followed, sameMove) || !slices.EqualFunc(a.Holds, b.Holds, sameHold) {
		return false
	}
	a.Followed, b.Followed, a.Holds, b.Holds = nil, nil, nil, nil
	return same(&a, &b)
}

func sameMove(a, b v1alpha1.Move) bool {
	sameTimes := a.Deadline.Equal(b.Deadline) && a.StartedAt.Equal(b.StartedAt) && a.NewestSibling.Equal(b.NewestSibling)
	a.Deadline, a.StartedAt, a.NewestSibling = b.Deadline, b.StartedAt, b.NewestSibling
	return sameTimes && a == b
}

func sameHold(a, b v1alpha1.Hold) bool {
	sameTime := a.Until.Equal(&b.Until)
	a.Until = b.Until
	return sameTime && a == b
}
