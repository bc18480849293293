// Package ecosystem holds what Evenkeel knows of other projects: their labels,
// annotations, taints and volume names. Each entry names its source, most often
// as a GitHub repository and a path in it, and no other package spells out
// another project's key. Their kinds of owner are in package workload.
package ecosystem

import (
	"slices"
	"strings"
)

// Label is a key with the value that gives it its meaning. An empty Value stands for any.
type Label struct{ Key, Value string }

// In ignores the case of the value, since providers and their users write both.
func (l Label) In(labels map[string]string) bool {
	value, set := labels[l.Key]
	return set && (l.Value == "" || strings.EqualFold(value, l.Value))
}

func anyIn(wanted []Label, labels map[string]string) bool {
	return len(labels) > 0 && slices.ContainsFunc(wanted, func(label Label) bool { return label.In(labels) })
}

func withAnyValue(keys []string) []Label {
	labels := make([]Label, len(keys))
	for i, key := range keys {
		labels[i].Key = key
	}
	return labels
}
