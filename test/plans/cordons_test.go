package plans_test

import (
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

func TestACordonAloneTakesNoPodDown(t *testing.T) {
	for name, row := range map[string]struct {
		cordoned, poolLabel string
	}{
		"an AMI update":          {"ab", "eks.amazonaws.com/nodegroup"},
		"a blue-green upgrade":   {"ab", "kubernetes.azure.com/agentpool"},
		"a pause for the host":   {"a", "kubernetes.azure.com/agentpool"},
		"a provider of any name": {"a", "example.com/pool"},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 4, 4, 4, 4, 4)
			for _, node := range w.Nodes {
				node.Labels[row.poolLabel], node.Spec.Unschedulable = "main", strings.Contains(row.cordoned, node.Name)
			}
			w.operate(operator{apiVersion: "apps/v1", kind: "StatefulSet"}, "db", 500, "a")
			w.Deploy("wiki", 500, "a").Deployment.Spec.Strategy.Type = appsv1.RecreateDeploymentStrategyType
			w.Deploy("surges", 500, "a")
			w.Deploy("pair", 500, "ac")
			got := w.plan().count(2).pins("db-0", "SingleReplica").pins("wiki-0", "SingleReplica").says("only cordoned").says(v1alpha1.AnnotationDrain)
			if slices.ContainsFunc(got.Plan.Moves, func(move v1alpha1.Move) bool { return move.Downtime }) {
				t.Errorf("a pod goes down: %+v", got.Plan.Moves)
			}
			w.drain("a")
			w.plan().count(4).falls(v1alpha1.Shortfall{}).says("These are down until their replacements are Ready")
		})
	}
}

func TestADrainThatASpreadBlocksNamesTheRule(t *testing.T) {
	cluster := func(edits ...func(*corev1.TopologySpreadConstraint)) *world {
		w := newWorld(t, 4, 4, 4)
		w.Zones("z1", "z2", "z3")
		w.Deploy("web", 500, "abc", spreadOver("web", zoneKey, edits...))
		w.drain("a")
		w.Taint("a", corev1.TaintNodeUnschedulable, corev1.TaintEffectNoSchedule)
		return w
	}
	w := cluster()
	w.plan().moves().says("its topology spread").says("still counts as zone z1").says("a node in z1, or nodeTaintsPolicy: Honor")

	added := w.AddNode("d", synth.Resources(4000, gibibyte))
	added.Labels[zoneKey] = "z2"
	matches(t, w.plan().moves().WhyStranded(map[string]bool{"d": true}), "The added node d is in the wrong zone, z2.")
	added.Labels[zoneKey] = "z1"
	w.plan().moves("web:a>d")

	cluster(func(spread *corev1.TopologySpreadConstraint) {
		spread.NodeTaintsPolicy = new(corev1.NodeInclusionPolicyHonor)
	}).plan().count(1)
}
