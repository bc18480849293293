//go:build e2e

package e2e

import (
	"context"
	"fmt"
	"net/http"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

// addOnPool is kube-system, which is left with no pod and no node for the next test.
func (c *testCluster) addOnPool(t *testing.T) *pool {
	t.Helper()
	p := c.pool(t, metav1.NamespaceSystem)
	t.Cleanup(func() {
		ctx := context.WithoutCancel(t.Context())
		must(t, client.IgnoreNotFound(c.Client.Delete(ctx, p.policyRef())))
		for _, kind := range []client.Object{&appsv1.Deployment{}, &appsv1.ReplicaSet{}, &corev1.Pod{}, &corev1.Node{}} {
			must(t, c.Client.DeleteAllOf(ctx, kind, client.InNamespace(p.name), client.GracePeriodSeconds(0)))
		}
	})
	return p
}

func (p *pool) addOn(app string, replicas int32) *appsv1.Deployment {
	deployment := p.deployment(app, replicas, "100m", sandbox.AnnotationStartDelay, "1s")
	deployment.Spec.Template.Spec.PriorityClassName = "system-cluster-critical"
	return deployment
}

func (p *pool) expectAddOnsServed(created int, apps ...string) {
	p.t.Helper()
	p.awaitClean()
	p.expectRest()
	seen := p.history()
	expect(p, "pods created", len(seen.created), created)
	expect(p, "pods gated", len(seen.gated), 0)
	for _, app := range apps {
		expect(p, "fewest ready of "+app, seen.fewestReady[app], 1)
	}
}

func TestAddOnsMoveWithTheirServiceUp(t *testing.T) {
	t.Parallel()
	c := ownCluster(t, "markEmptiedNodes: true")
	c.startController(t, noElection)
	const repairing = "repair: [Replicas], allow: {addOns: true}, pace: {cooldown: 1s}"

	for name, taints := range map[string]string{"a worker": "[]", "the control plane": "[{key: node-role.kubernetes.io/control-plane, effect: NoSchedule}]"} {
		t.Run("repaired from "+name, func(t *testing.T) {
			p := c.addOnPool(t)
			dns := p.addOn("dns", 2)
			dns.Spec.Template.Spec.Tolerations = []corev1.Toleration{{Key: "node-role.kubernetes.io/control-plane", Operator: corev1.TolerationOpExists}}
			p.lopsided(8, dns)
			p.patch(p.nodeRef("a"), "spec: {taints: %s}", taints)
			p.applyPolicy(repairing)
			expect(p, "reason", p.awaitDone().Plan.Moves[0].Reason, v1alpha1.ReasonRepair)
			p.expectAddOnsServed(1, "dns")
			p.expectNoSetback()
			expect(p, "replicas by node", fmt.Sprint(p.replicasOn("dns", "a", "b")), "[1 1]")
		})
	}

	t.Run("one that comes back is left alone", func(t *testing.T) {
		p := c.addOnPool(t)
		p.lopsided(8, p.addOn("dns", 2))
		taint := func(taints string) error {
			return p.Client.Patch(t.Context(), p.nodeRef("b"), client.RawPatch(types.MergePatchType, []byte(`{"spec": {"taints": `+taints+`}}`)))
		}
		p.intercept(func(write *request) int32 {
			if write.SubResource == "eviction" {
				if err := taint(`[{"key": "shunned", "effect": "PreferNoSchedule"}]`); err != nil {
					t.Error(err)
				}
			}
			return 0
		})
		defer p.intercept(nil)
		p.applyPolicy(repairing)
		p.awaitStatus("it backs off", func(s status) bool { return held(s, v1alpha1.HoldWorkloadMissed, "Deployment/dns") })
		must(t, taint("[]"))
		p.expectAddOnsServed(1, "dns")
	})

	t.Run("packed once the marks are there", func(t *testing.T) {
		p := c.addOnPool(t)
		for node, app := range map[string]string{"b": "metrics", "c": "volumes"} {
			p.addNodes(8, node)
			p.deploy(p.addOn(app, 1))
			p.cordon(node)
		}
		p.addNodes(8, "a")
		p.deploy(p.deployment("ballast", 1, "4", v1alpha1.AnnotationPin, "true"))
		for _, node := range []string{"b", "c"} {
			must(t, p.Cordon(t.Context(), p.node(node), false))
		}
		slowMark := &pool{testCluster: c, name: p.node("c")}
		slowMark.intercept(func(*request) int32 { return http.StatusServiceUnavailable })
		p.applyPolicy("objective: FewestNodes, allow: {addOns: true}")
		p.awaitMove(v1alpha1.MoveReleasing)
		p.awaitMarked("b")
		p.expectRest()
		expect(p, "pods created before the marks", len(p.history().created), 0)

		slowMark.intercept(nil)
		p.awaitDone()
		p.expectAddOnsServed(2, "metrics", "volumes")
		p.expectNoSetback()
		expect(p, "pods on the node that stays", len(p.podsOn("a")), 3)
	})
}
