//go:build e2e

package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/move/migrate"
)

// awaitMarked waits until exactly the nodes with these letters have the taint.
func (p *pool) awaitMarked(want string) {
	p.t.Helper()
	p.await(func() error {
		names, err := migrate.Nodes{API: p.Clientset.CoreV1().Nodes()}.ListMarked(p.t.Context())
		if got := strings.ReplaceAll(strings.Join(names, ""), p.node(""), ""); err == nil && got != want {
			return fmt.Errorf("the marked nodes are %q, not %q", got, want)
		}
		return err
	})
}

func TestEmptiedNodesAreMarkedUntilTheyAreNeeded(t *testing.T) {
	t.Parallel()
	c := ownCluster(t, "markEmptiedNodes: true")
	c.startController(t, noElection)
	p := c.pool(t, "pack")
	p.replicateOn(8, []string{"a", "b", "c"}, p.dormant("web", "1"))
	p.deploy(p.deployment("api", 3, "1"))
	p.annotate(p.nodeRef("a"), v1alpha1.AnnotationNodePrice, "0")
	p.applyPolicy("objective: FewestNodes, replicas: Ignore")
	plan := p.awaitDone().Plan
	p.expectLanded(plan.Moves)
	expect(p, "emptied nodes", fmt.Sprint(plan.Packing.Emptied), "[pack-b pack-c]")
	expect(p, "pods on the node that stays", len(p.podsOn("a")), 6)
	p.awaitMarked("bc")
	p.expectRest()

	t.Log("the scheduler, which prefers the emptiest node, passes over the marked ones")
	p.deploy(p.deployment("small", 1, "1"))
	expect(p, "pods on the node that stays", len(p.podsOn("a")), 7)

	t.Log("a pod that fits nowhere else gets one, which loses its mark")
	p.deploy(p.deployment("large", 1, "4"))
	pods := p.pods()
	needed := pods[slices.IndexFunc(pods, func(pod corev1.Pod) bool { return pod.Labels["app"] == "large" })].Spec.NodeName
	p.awaitMarked(map[string]string{p.node("b"): "c", p.node("c"): "b"}[needed])

	must(t, p.Client.Delete(t.Context(), p.policyRef()))
	p.awaitMarked("")
}
