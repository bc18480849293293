package cli

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

func TestPlanAndExplainForTheFewestNodes(t *testing.T) {
	policy := filepath.Join(t.TempDir(), "policy.yaml")
	text := "apiVersion: evenkeel.dev/v1alpha1\nkind: RebalancePolicy\nmetadata: {name: pack}\nspec: {objective: FewestNodes, replicas: Ignore}\n"
	if err := os.WriteFile(policy, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	cluster, _ := fourCores("abcd", "abbcc")
	cluster.AddPod("shop", "bare", synth.Spec(synth.Resources(0, 0)), "b")
	apart, _ := fourCores("abc", "abbc")
	for _, format := range []string{"table", "html"} {
		runOn(t, cluster, "plan", "--all", "--policy", policy, "-o", format).
			expect(t, 0, "Nodes in use from 3 to 2 in 1 move, the best possible", "an autoscaler to remove: a", "Nodes emptied with other budgets", "1 node is empty already (d)")
		runOn(t, apart, "plan", "-o", format).expect(t, 0, "could empty 1 node instead")
	}
	runOn(t, cluster, "explain", "shop/web-1", "--policy", policy).expect(t, 0, "its node has pods that may not move: shop/bare", "the node is to stay empty: a")
}

func TestTheHeadlineCountsNoGapInNodesThatWeighBySize(t *testing.T) {
	s := scene.New(t, 4, 4, 64)
	s.Deploy("web", 2000, "a")
	s.Deploy("api", 2000, "b")
	s.Deploy("tiny", 100, "c")
	s.Spec.Objective = v1alpha1.ObjectiveFewestNodes
	s.Add(s.Policy)
	runOn(t, &s.Cluster, "plan").expect(t, 0, "Nodes in use from 3 to 2 in 1 move, with larger nodes counting for more", "to remove: c")
}
