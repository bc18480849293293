//go:build e2e

package e2e

import (
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
)

func TestSystemCriticalReplicaIsDrainedUnsteered(t *testing.T) {
	p := sharedPool(t, metav1.NamespaceSystem)
	dns := p.dormant("coredns", "1", slowPods...)
	p.patch(dns, "spec: {template: {spec: {priorityClassName: system-cluster-critical}}}")
	p.drainUnsteered(dns, protect.SystemCritical)
}

func TestOwnReplicaIsDrainedUnsteered(t *testing.T) {
	p := sharedPool(t, sandbox.Namespace)
	own := &appsv1.Deployment{ObjectMeta: p.named(sandbox.Release)}
	p.patch(own, "spec: {template: {spec: {nodeSelector: {pool: %s}}}}", p.name)
	p.drainUnsteered(own, protect.Evenkeel)
}

// drainUnsteered drains one of two replicas that the webhook skips, and that are otherwise pinned for that reason.
func (p *pool) drainUnsteered(deployment *appsv1.Deployment, reason protect.Reason) {
	p.replicateOn(8, []string{"a", "b"}, deployment)
	p.addNodes(8, "c", "d")
	p.applyPolicy("")
	p.awaitPinned(reason, 2)

	p.annotate(p.nodeRef("a"), v1alpha1.AnnotationDrain, "true")
	p.awaitStatus("the drain falls short", func(s status) bool { return s.Plan.Shortfall != nil })
	p.expectMention(p.awaitPinned(protect.NotSteerable, 2), "could return to "+p.node("a"), "Cordon the node")
	p.expectUntouched()

	// The scheduler is turned away from the planned node, which still takes pods.
	p.patch(p.policyRef(), "spec: {mode: Plan}")
	p.awaitStatus("the policy only plans", func(status) bool { return true })
	p.cordon("a")
	planned := p.awaitMove(v1alpha1.MovePending)
	p.intercept(func(write *request) int32 {
		if write.SubResource == "eviction" {
			if _, err := p.Kubectl(p.t.Context(), "taint", "--overwrite", "node", planned.To, "shunned:PreferNoSchedule"); err != nil {
				p.t.Error(err)
			}
		}
		return 0
	})
	p.patch(p.policyRef(), "spec: {mode: Auto}")
	move := p.awaitMove(v1alpha1.MoveSucceeded)
	if move.Method != v1alpha1.MethodEvict || !move.Unsteerable || move.Steered || move.LandedOn == move.To {
		p.t.Errorf("want an eviction whose replacement the scheduler put elsewhere, got %+v", move)
	}
	p.expectRest()
	p.expectNoSetback()
	expect(p, "pods left on the node", len(p.podsOn("a")), 0)
	expect(p, "evictions", len(p.evicted()), 1)
	expect(p, "pods gated", len(p.history().gated), 0)
	expect(p, "fewest ready replicas", p.history().fewestReady[deployment.Spec.Template.Labels["app"]], 1)
	expect(p, "Steering", condition(p.policy().Status, v1alpha1.ConditionSteering).Status, metav1.ConditionTrue)
	expect(p, "warnings of a miss", len(p.events(p.name, "LandedElsewhere")), 0)
}

func TestExcludedNamespaceIsDrainedButNotBalanced(t *testing.T) {
	p := sharedPool(t, excludedNamespace)
	p.lopsided(8, p.deployment("web", 4, "1"))
	p.applyPolicy("")
	p.expectMention(p.awaitPinned(protect.NotSteerable, 4), "webhook")
	p.expectUntouched()

	p.cordon("a")
	p.awaitDone()
	p.expectNoSetback()
	expect(p, "pods moved", len(p.podsOn("b")), 4)
	expect(p, "pods gated", len(p.history().gated), 0)
}
