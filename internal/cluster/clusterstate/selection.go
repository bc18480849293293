package clusterstate

import (
	"cmp"
	"fmt"
	"slices"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// NodeFilter returns a test for the nodes that policy selects and no older one of all holds.
func NodeFilter(policy *v1alpha1.RebalancePolicy, all []*v1alpha1.RebalancePolicy) (func(*corev1.Node) bool, error) {
	selection, err := newNodeSelection(policy, all)
	if err != nil {
		return nil, err
	}
	return func(node *corev1.Node) bool { return selection.selects(node) && selection.holder(node) == "" }, nil
}

// Holders names the policies, this one among them, that have some of the nodes which it selects. A selector that cannot be read picks nothing.
func Holders(policy *v1alpha1.RebalancePolicy, all []*v1alpha1.RebalancePolicy, nodes []*corev1.Node) map[string]bool {
	holders := map[string]bool{}
	selection, err := newNodeSelection(policy, all)
	for _, node := range nodes {
		if err == nil && selection.selects(node) {
			holders[cmp.Or(selection.holder(node), policy.Name)] = true
		}
	}
	return holders
}

// SelectsSomeNamespace reports whether policy's namespace selector picks any of them.
func SelectsSomeNamespace(policy *v1alpha1.RebalancePolicy, namespaces []*corev1.Namespace) bool {
	selector, err := parseSelector("", policy.Spec.NamespaceSelector)
	return err == nil && slices.ContainsFunc(namespaces, func(each *corev1.Namespace) bool {
		return selector.Matches((&Namespace{Name: each.Name, Object: each}).Labels())
	})
}

// Selects reports whether policy's pod and namespace selectors pick pod. The
// namespace may be nil. A selector that cannot be read picks nothing.
func Selects(policy *v1alpha1.RebalancePolicy, pod *corev1.Pod, namespace *corev1.Namespace) bool {
	selects, err := podSelector(&policy.Spec, func(name string) *Namespace { return &Namespace{Name: name, Object: namespace} })
	return err == nil && selects(pod)
}

type nodeSelection struct {
	selector labels.Selector
	// older are the policies that win over this one, oldest first.
	older []olderPolicy
}

type olderPolicy struct {
	name     string
	selector labels.Selector
}

func newNodeSelection(policy *v1alpha1.RebalancePolicy, all []*v1alpha1.RebalancePolicy) (*nodeSelection, error) {
	selector, err := parseSelector("spec.nodeSelector", policy.Spec.NodeSelector)
	if err != nil {
		return nil, err
	}
	// A policy from a file has no age: it takes that of the one that it would replace.
	if index := slices.IndexFunc(all, func(other *v1alpha1.RebalancePolicy) bool { return other.Name == policy.Name }); index >= 0 &&
		policy.CreationTimestamp.IsZero() {
		policy = all[index]
	}
	made := &nodeSelection{selector: selector}
	for _, other := range slices.SortedFunc(slices.Values(all), CompareAge) {
		if other.Name == policy.Name || CompareAge(other, policy) > 0 {
			continue
		}
		// A policy whose selector cannot be read plans nothing, so it holds nothing.
		if theirs, err := parseSelector("", other.Spec.NodeSelector); err == nil {
			made.older = append(made.older, olderPolicy{other.Name, theirs})
		}
	}
	return made, nil
}

// CompareAge puts older policies first, and those that were never stored last.
func CompareAge(a, b *v1alpha1.RebalancePolicy) int {
	if unstored := a.CreationTimestamp.IsZero(); unstored != b.CreationTimestamp.IsZero() {
		if unstored {
			return 1
		}
		return -1
	}
	return cmp.Or(a.CreationTimestamp.Compare(b.CreationTimestamp.Time), cmp.Compare(a.Name, b.Name))
}

func (s *nodeSelection) selects(node *corev1.Node) bool {
	return s.selector.Matches(labels.Set(node.Labels))
}

// holder names the oldest of the older policies that select node, or returns "".
func (s *nodeSelection) holder(node *corev1.Node) string {
	for _, policy := range s.older {
		if policy.selector.Matches(labels.Set(node.Labels)) {
			return policy.name
		}
	}
	return ""
}

// parseSelector lets an absent selector pick everything.
func parseSelector(field string, selector *metav1.LabelSelector) (labels.Selector, error) {
	if selector == nil {
		return labels.Everything(), nil
	}
	parsed, err := metav1.LabelSelectorAsSelector(selector)
	if err != nil {
		return nil, fmt.Errorf("reading %s: %w", field, err)
	}
	return parsed, nil
}

func podSelector(spec *v1alpha1.RebalancePolicySpec, find func(name string) *Namespace) (func(*corev1.Pod) bool, error) {
	pods, err := parseSelector("spec.podSelector", spec.PodSelector)
	if err != nil {
		return nil, err
	}
	spaces, err := parseSelector("spec.namespaceSelector", spec.NamespaceSelector)
	if err != nil {
		return nil, err
	}
	// Of a namespace that is not in the input only the name is known. Any other
	// label might be there to opt it out.
	terms, _ := spaces.Requirements()
	byNameOnly := !slices.ContainsFunc(terms, func(term labels.Requirement) bool { return term.Key() != corev1.LabelMetadataName })
	return matcher(pods, func(name string) bool {
		namespace := find(name)
		return (byNameOnly || namespace.Object != nil) && spaces.Matches(namespace.Labels())
	}), nil
}

// matcher picks pods by their labels and their namespace, about which it asks once.
func matcher(pods labels.Selector, inNamespace func(name string) bool) func(*corev1.Pod) bool {
	known := map[string]bool{}
	return func(pod *corev1.Pod) bool {
		picked, asked := known[pod.Namespace]
		if !asked {
			picked = inNamespace(pod.Namespace)
			known[pod.Namespace] = picked
		}
		return picked && pods.Matches(labels.Set(pod.Labels))
	}
}
