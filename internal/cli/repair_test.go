package cli

import (
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

func TestPlanAndExplainForRepair(t *testing.T) {
	const policy = "../../examples/policies/repair.yaml"
	cluster, _ := fourCores("abc", "aab")
	picky := synth.Spec(synth.Resources(100, 0))
	picky.NodeSelector = map[string]string{corev1.LabelInstanceTypeStable: "retired"}
	cluster.AddDeployment("shop", "legacy", picky, "b")
	for _, format := range []string{"table", "html"} {
		runOn(t, cluster, "plan", "--all", "--policy", policy, "-o", format).expect(t, 0,
			"Violations from 2 to 1, the fewest that any plan within the budget leaves", "Repair (SharedNode)", "shop/legacy-0", "Add a node that meets the rule")
	}
	runOn(t, cluster, "explain", "shop/web-0", "--policy", policy).expect(t, 0, "moves from a to c", "mends a violation of SharedNode")
	runOn(t, cluster, "explain", "shop/legacy-0", "--policy", policy).expect(t, 0, "Violates NodeAffinity of shop/legacy-0. No move")
	runOn(t, cluster, "explain", "shop/legacy-0").expect(t, 0, "spec.repair does not list Required.")
}
