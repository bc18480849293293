package explain

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// NothingSelected says why a policy has no node or no namespace to work on, or returns "". Without namespaces it judges only the nodes.
func NothingSelected(policy *v1alpha1.RebalancePolicy, all []*v1alpha1.RebalancePolicy, nodes []*corev1.Node, namespaces []*corev1.Namespace) string {
	holders := clusterstate.Holders(policy, all, nodes)
	switch older := slices.Sorted(maps.Keys(holders)); {
	case len(nodes) == 0:
		return "There are no nodes."
	case len(holders) == 0:
		return "No node matches spec.nodeSelector, so the policy does nothing."
	case !holders[policy.Name]:
		advice := "Edit that one, delete it, or give the two different nodes."
		if policy.Spec.NamespaceSelector != nil {
			advice += fmt.Sprintf(" A team needs no policy of its own: it can put %s or %s on its Namespace.", v1alpha1.AnnotationWindows, v1alpha1.AnnotationPin)
		}
		return fmt.Sprintf("The policy does nothing: a node belongs to the oldest policy that selects it, and %s %s every node that this one selects. %s",
			strings.Join(older[:min(len(older), phrase.MaxExamples)], " and "), phrase.Plural(len(older), "has", "have"), advice)
	case len(namespaces) > 0 && !clusterstate.SelectsSomeNamespace(policy, namespaces):
		return "No namespace matches spec.namespaceSelector, so the policy moves no pod."
	}
	return ""
}

func (r *Report) nothingSelected() string {
	state := r.Cluster.State
	var nodes []*corev1.Node
	for _, node := range state.Nodes {
		nodes = append(nodes, node.Node)
	}
	var namespaces []*corev1.Namespace
	for _, namespace := range state.Namespaces() {
		if namespace.Object == nil {
			return NothingSelected(r.Cluster.Policy, state.Policies, nodes, nil) // Its labels are not known.
		}
		namespaces = append(namespaces, namespace.Object)
	}
	return NothingSelected(r.Cluster.Policy, state.Policies, nodes, namespaces)
}
