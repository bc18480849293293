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

// podSelector selects pods by namespace and labels.
type podSelector struct {
	// key is equal for selectors that are written alike.
	key    string
	labels labels.Selector
	// A pod must be in one of namespaces or in one that namespaceLabels, if set, selects.
	namespaces           []string
	namespaceLabels      labels.Selector
	readsNamespaceLabels bool
}

var noPods = &podSelector{labels: labels.Nothing()}

// newPodSelector returns a selector of no pods along with any error.
func newPodSelector(pods *metav1.LabelSelector, namespaces []string, namespaceLabels *metav1.LabelSelector) (*podSelector, error) {
	if pods == nil {
		return noPods, nil
	}
	parsed, err := metav1.LabelSelectorAsSelector(pods)
	if err != nil {
		return noPods, fmt.Errorf("labelSelector: %w", err)
	}
	selector := &podSelector{labels: parsed, namespaces: slices.Compact(slices.Sorted(slices.Values(namespaces)))}
	selector.key = parsed.String() + ";" + strings.Join(selector.namespaces, ",")
	if namespaceLabels != nil {
		if selector.namespaceLabels, err = metav1.LabelSelectorAsSelector(namespaceLabels); err != nil {
			return noPods, fmt.Errorf("namespaceSelector: %w", err)
		}
		selector.key += ";" + selector.namespaceLabels.String()
		requirements, _ := selector.namespaceLabels.Requirements()
		selector.readsNamespaceLabels = slices.ContainsFunc(requirements, func(required labels.Requirement) bool {
			return required.Key() != corev1.LabelMetadataName
		})
	}
	return selector, nil
}

func (c *Cluster) matches(selector *podSelector, namespace string, podLabels map[string]string) bool {
	return c.coversNamespace(selector, namespace) && selector.labels.Matches(labels.Set(podLabels))
}

func (c *Cluster) coversNamespace(selector *podSelector, namespace string) bool {
	if slices.Contains(selector.namespaces, namespace) {
		return true
	}
	if selector.namespaceLabels == nil {
		return false
	}
	if known := c.state.Namespace(namespace); known.Object != nil {
		return selector.namespaceLabels.Matches(cached(c.namespaceLabels, namespace, known.Labels))
	}
	// Unknown labels are taken to match, so that no anti-affinity is overlooked.
	return selector.readsNamespaceLabels || selector.namespaceLabels.Empty() ||
		selector.namespaceLabels.Matches(labels.Set{corev1.LabelMetadataName: namespace})
}

// groupIndex finds the groups that a pod belongs to without trying them all.
// Each group is filed under its namespaces and under one label that its pods must have.
type groupIndex struct {
	cluster      *Cluster
	byNamespace  map[string]*groupsByLabel
	anyNamespace groupsByLabel
}

type groupsByLabel struct {
	byLabel   map[string]*groupsByValue
	anyLabels []*group
}

type groupsByValue struct {
	byValue  map[string][]*group
	anyValue []*group
}

func newGroupIndex(cluster *Cluster, groups []*group) *groupIndex {
	index := &groupIndex{cluster: cluster, byNamespace: map[string]*groupsByLabel{}}
	popularity := map[[2]string]int{}
	for _, group := range groups {
		for _, required := range requiredLabels(group) {
			for _, value := range required.ValuesUnsorted() {
				popularity[[2]string{required.Key(), value}]++
			}
		}
	}
	for _, group := range groups {
		if slices.Contains(group.selectors, noPods) {
			continue
		}
		anchor := rarest(requiredLabels(group), popularity, len(groups))
		if first := group.selectors[0]; first.namespaceLabels != nil {
			index.anyNamespace.file(group, anchor)
		} else {
			for _, namespace := range first.namespaces {
				cached(index.byNamespace, namespace, func() *groupsByLabel { return &groupsByLabel{} }).file(group, anchor)
			}
		}
	}
	return index
}

// requiredLabels lists the requirements that only a pod with the label can meet.
func requiredLabels(group *group) []labels.Requirement {
	var required []labels.Requirement
	for _, selector := range group.selectors {
		requirements, _ := selector.labels.Requirements()
		for _, requirement := range requirements {
			if operator := requirement.Operator(); operator == selection.Equals || operator == selection.In || operator == selection.Exists {
				required = append(required, requirement)
			}
		}
	}
	return required
}

// rarest returns the requirement that the fewest groups share, or nil if there is none.
func rarest(requirements []labels.Requirement, popularity map[[2]string]int, groups int) *labels.Requirement {
	var best *labels.Requirement
	var fewest int
	for i := range requirements {
		sharing := 0
		if requirements[i].Operator() == selection.Exists {
			sharing = groups + 1
		}
		for _, value := range requirements[i].ValuesUnsorted() {
			sharing += popularity[[2]string{requirements[i].Key(), value}]
		}
		if best == nil || sharing < fewest {
			best, fewest = &requirements[i], sharing
		}
	}
	return best
}

func (s *groupsByLabel) file(filed *group, anchor *labels.Requirement) {
	if anchor == nil {
		s.anyLabels = append(s.anyLabels, filed)
		return
	}
	if s.byLabel == nil {
		s.byLabel = map[string]*groupsByValue{}
	}
	byValue := cached(s.byLabel, anchor.Key(), func() *groupsByValue { return &groupsByValue{byValue: map[string][]*group{}} })
	if anchor.Operator() == selection.Exists {
		byValue.anyValue = append(byValue.anyValue, filed)
	}
	for value := range anchor.Values() {
		byValue.byValue[value] = append(byValue.byValue[value], filed)
	}
}

func (s *groupsByLabel) appendCandidates(found []*group, podLabels map[string]string) []*group {
	if s == nil {
		return found
	}
	if len(s.byLabel) > 0 {
		for key, value := range podLabels {
			if filed := s.byLabel[key]; filed != nil {
				found = append(append(found, filed.byValue[value]...), filed.anyValue...)
			}
		}
	}
	return append(found, s.anyLabels...)
}

// find returns, in buffer's storage and in order of id, the groups that hold a
// pod with this namespace and these labels.
func (x *groupIndex) find(buffer []*group, namespace string, podLabels map[string]string) []*group {
	found := x.byNamespace[namespace].appendCandidates(buffer[:0], podLabels)
	found = x.anyNamespace.appendCandidates(found, podLabels)
	found = slices.DeleteFunc(found, func(candidate *group) bool {
		return slices.ContainsFunc(candidate.selectors, func(selector *podSelector) bool {
			return !x.cluster.matches(selector, namespace, podLabels)
		})
	})
	slices.SortFunc(found, func(a, b *group) int { return a.id - b.id })
	return found
}
