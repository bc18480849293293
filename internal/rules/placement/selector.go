package placement

import (
	"fmt"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/selection"
)

// unknownNamespace labels the namespaces that are not in the input. No real label has such a key.
const unknownNamespace = "?"

// condition is a requirement on one label of a pod, or of its namespace.
type condition struct {
	ofNamespace bool
	key         string
	// values are those that the label may have, and nil stands for any.
	values  []string
	negated bool
}

func conditionsOf(selector labels.Selector, ofNamespace bool) []condition {
	requirements, _ := selector.Requirements()
	conditions := make([]condition, len(requirements))
	for i, required := range requirements {
		negated := required.Operator() == selection.NotIn || required.Operator() == selection.DoesNotExist
		conditions[i] = condition{ofNamespace, required.Key(), distinct(required.ValuesUnsorted()), negated}
	}
	return conditions
}

func distinct(values []string) []string { return slices.Compact(slices.Sorted(slices.Values(values))) }

func (c condition) not() condition {
	c.negated = !c.negated
	return c
}

// labelled is a pod as selectors see it.
type labelled struct{ namespace, pod map[string]string }

func (l labelled) meets(conditions []condition) bool {
	for i := range conditions {
		wanted, own := &conditions[i], l.pod
		if wanted.ofNamespace {
			own = l.namespace
		}
		if value, found := own[wanted.key]; wanted.negated == (found && (wanted.values == nil || slices.Contains(wanted.values, value))) {
			return false
		}
	}
	return true
}

// podSelector selects pods by namespace and labels.
type podSelector struct {
	// key is equal for selectors that are written alike.
	key string
	// alternatives are the ways to be selected. No pod meets two of them.
	alternatives [][]condition

	// namespaces are those that it names, and selectsNamespaces says that it has a selector for more.
	namespaces                              []string
	selectsNamespaces, readsNamespaceLabels bool
}

var noPods = &podSelector{}

// newPodSelector returns a selector of no pods along with any error.
func newPodSelector(pods *metav1.LabelSelector, namespaces []string, namespaceLabels *metav1.LabelSelector) (*podSelector, error) {
	if pods == nil {
		return noPods, nil
	}
	parsed, err := metav1.LabelSelectorAsSelector(pods)
	if err != nil {
		return noPods, fmt.Errorf("labelSelector: %w", err)
	}
	selector, common := &podSelector{namespaces: distinct(namespaces), selectsNamespaces: namespaceLabels != nil}, conditionsOf(parsed, false)
	selector.key = parsed.String() + ";" + strings.Join(selector.namespaces, ",")
	// accept adds the namespaces that meet a condition, and leaves the others to later alternatives.
	accept := func(these condition) {
		selector.alternatives, common = append(selector.alternatives, append(slices.Clip(common), these)), append(common, these.not())
	}
	if len(namespaces) > 0 {
		accept(condition{ofNamespace: true, key: corev1.LabelMetadataName, values: selector.namespaces})
	}
	if namespaceLabels == nil {
		return selector, nil
	}
	if parsed, err = metav1.LabelSelectorAsSelector(namespaceLabels); err != nil {
		return noPods, fmt.Errorf("namespaceSelector: %w", err)
	}
	selector.key += ";" + parsed.String()
	scope := conditionsOf(parsed, true)
	if selector.readsNamespaceLabels = slices.ContainsFunc(scope, func(each condition) bool { return each.key != corev1.LabelMetadataName }); selector.readsNamespaceLabels {
		// Unknown labels are taken to match, so that no anti-affinity is overlooked.
		accept(condition{ofNamespace: true, key: unknownNamespace})
	}
	selector.alternatives = append(selector.alternatives, append(common, scope...))
	return selector, nil
}

func (s *podSelector) selects(pod labelled) bool {
	return slices.ContainsFunc(s.alternatives, pod.meets)
}

func (c *Cluster) matches(selector *podSelector, namespace string, podLabels map[string]string) bool {
	return selector.selects(labelled{c.labelsOf(namespace), podLabels})
}

func (c *Cluster) labelsOf(namespace string) labels.Set {
	return cached(c.namespaceLabels, namespace, func() labels.Set {
		known := c.state.Namespace(namespace)
		if known.Object == nil {
			return labels.Merge(known.Labels(), labels.Set{unknownNamespace: ""})
		}
		return known.Labels()
	})
}
