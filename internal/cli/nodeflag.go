package cli

import (
	"fmt"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/labels"
)

// nodesNamed returns, in order, the nodes that a flag's values stand for. Each is a label selector, or names with commas between them.
func nodesNamed(in *input, flag string, values []string) (names []string, err error) {
	known := map[string]bool{}
	for _, node := range in.Nodes {
		known[node.Name] = true
	}
	for _, value := range values {
		isKey := !known[value] && slices.ContainsFunc(in.Nodes, func(node *corev1.Node) bool { return labels.Set(node.Labels).Has(value) })
		if !isKey && !strings.ContainsAny(value, "=!(") {
			for name := range strings.SplitSeq(value, ",") {
				if name = strings.TrimPrefix(name, "node/"); !known[name] {
					return nil, fmt.Errorf("%s: %s has no node %q", flag, in.source, name)
				}
				names = append(names, name)
			}
			continue
		}
		selector, err := labels.Parse(value)
		if err != nil {
			return nil, fmt.Errorf("%s: %q is no label selector: %w", flag, value, err)
		}
		before := len(names)
		for _, node := range in.Nodes {
			if selector.Matches(labels.Set(node.Labels)) {
				names = append(names, node.Name)
			}
		}
		if len(names) == before {
			return nil, fmt.Errorf("%s: no node in %s matches %s", flag, in.source, value)
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(names))), nil
}
