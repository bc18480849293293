package descheduler

import (
	"maps"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	operators "k8s.io/apimachinery/pkg/selection"
	"k8s.io/apimachinery/pkg/util/sets"

	"github.com/evenkeel-io/evenkeel/internal/files/dump"
)

// requirements must all hold. Each is kept under its own text, so that none is there twice.
type requirements map[string]metav1.LabelSelectorRequirement

var selectorOperators = map[operators.Operator]metav1.LabelSelectorOperator{
	operators.In: metav1.LabelSelectorOpIn, operators.Equals: metav1.LabelSelectorOpIn, operators.DoubleEquals: metav1.LabelSelectorOpIn,
	operators.NotIn: metav1.LabelSelectorOpNotIn, operators.NotEquals: metav1.LabelSelectorOpNotIn,
	operators.Exists: metav1.LabelSelectorOpExists, operators.DoesNotExist: metav1.LabelSelectorOpDoesNotExist,
}

func (r requirements) add(parsed labels.Selector) {
	all, _ := parsed.Requirements()
	for _, one := range all {
		added := metav1.LabelSelectorRequirement{Key: one.Key(), Operator: selectorOperators[one.Operator()], Values: one.Values().List()}
		r[added.String()] = added
	}
}

func (r requirements) addSelector(selector *metav1.LabelSelector) error {
	parsed, err := metav1.LabelSelectorAsSelector(selector)
	if err == nil {
		r.add(parsed)
	}
	return err
}

func (r requirements) selector() *metav1.LabelSelector {
	if len(r) == 0 {
		return nil
	}
	selector := &metav1.LabelSelector{}
	for _, text := range slices.Sorted(maps.Keys(r)) {
		selector.MatchExpressions = append(selector.MatchExpressions, r[text])
	}
	return selector
}

// contradict reports whether some label has no value left that it may take.
func (r requirements) contradict() bool {
	left := map[string]sets.Set[string]{}
	for _, one := range r {
		if values := sets.New(one.Values...); one.Operator == metav1.LabelSelectorOpIn {
			if earlier, ok := left[one.Key]; ok {
				values = values.Intersection(earlier)
			}
			left[one.Key] = values
		}
	}
	for _, one := range r {
		if one.Operator == metav1.LabelSelectorOpNotIn {
			left[one.Key].Delete(one.Values...)
		}
	}
	return slices.ContainsFunc(slices.Collect(maps.Values(left)), func(values sets.Set[string]) bool { return values.Len() == 0 })
}

// selection is the pods that one plugin of one profile may evict.
type selection struct {
	plugin           string
	namespaces, pods requirements
}

func (c *conversion) addScope(p plugin, args scope) error {
	chosen := selection{p.name, requirements{}, requirements{}}
	var byName metav1.LabelSelector
	for operator, names := range map[metav1.LabelSelectorOperator][]string{
		metav1.LabelSelectorOpIn: args.Namespaces.Include, metav1.LabelSelectorOpNotIn: args.Namespaces.Exclude,
	} {
		if len(names) > 0 {
			byName.MatchExpressions = append(byName.MatchExpressions,
				metav1.LabelSelectorRequirement{Key: corev1.LabelMetadataName, Operator: operator, Values: names})
		}
	}
	if err := chosen.namespaces.addSelector(&byName); err != nil {
		return p.invalid("namespaces", "holds something that is not a namespace's name: %w", err)
	}
	if err := chosen.pods.addSelector(args.LabelSelector); err != nil {
		return p.invalid("labelSelector", "is not valid: %w", err)
	}
	c.scopes = append(c.scopes, chosen)
	return nil
}

// setSelectors picks the pods that every plugin may evict, since a policy has one pair of selectors for all its aims.
func (c *conversion) setSelectors() {
	namespaces, pods := requirements{}, requirements{}
	for _, chosen := range c.scopes {
		maps.Copy(namespaces, chosen.namespaces)
		maps.Copy(pods, chosen.pods)
	}
	c.Spec.NamespaceSelector, c.Spec.PodSelector = namespaces.selector(), pods.selector()
	narrowed := sets.New[string]()
	for _, chosen := range c.scopes {
		if len(chosen.namespaces) < len(namespaces) || len(chosen.pods) < len(pods) {
			narrowed.Insert(chosen.plugin)
		}
	}
	if namespaces.contradict() || pods.contradict() {
		c.note(&c.Narrower, "namespaces, labelSelector: NO POD MOVES. A policy has one pair of selectors, and no pod matches those of every plugin. "+
			"Widen them by hand, or convert one profile with --profile.")
	} else if narrowed.Len() > 0 {
		c.note(&c.Narrower, "namespaces, labelSelector: a policy has one pair of selectors, so only pods that every plugin could evict move. That is fewer for %s.",
			strings.Join(sets.List(narrowed), ", "))
	}
}

func (c *conversion) setNodes(field dump.Document) error {
	parsed, err := labels.Parse(c.settings.NodeSelector)
	if err != nil {
		return field.Errorf("nodeSelector is not valid: %w", err)
	}
	nodes := requirements{}
	nodes.add(parsed)
	for _, one := range nodes {
		if one.Operator == "" {
			return field.Errorf("nodeSelector compares %s with < or >, which a policy's selector cannot; list the values with \"in\"", one.Key)
		}
	}
	c.Spec.NodeSelector = nodes.selector()
	return nil
}
