//go:build e2e

package e2e

import (
	"fmt"
	"slices"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
)

func TestPoolCordonedWholeIsLeftToItsOwner(t *testing.T) {
	p := sharedPool(t, "blue-green")
	p.replicateOn(8, []string{"a", "b"}, p.dormant("web", "1"), p.dormant("api", "1"))
	p.addNodes(8, "c", "d")
	p.labelNodes("cloud.google.com/gke-nodepool", "blue", "a", "b")
	p.labelNodes("cloud.google.com/gke-nodepool", "green", "c", "d")
	p.applyPolicy("tolerance: 100, pace: {settle: 4s}")
	p.awaitPhase(v1alpha1.PhaseIdle)
	p.cordon("a")
	p.cordon("b")
	p.expectMention(p.awaitPinned(protect.PoolCordoned, 4), v1alpha1.AnnotationDrain)
	p.expectUntouched()

	p.annotate(p.nodeRef("a"), v1alpha1.AnnotationDrain, "true")
	p.expectLanded(p.awaitDone().Plan.Moves)
	p.expectRest()
	expect(p, "pods on the annotated node and on the other", fmt.Sprint(len(p.podsOn("a")), len(p.podsOn("b"))), "0 2")
}

func TestNodeWhoseDaemonPodWaitsIsNotFilled(t *testing.T) {
	p := sharedPool(t, "daemon")
	p.addNodes(4, "b")
	p.deploy(p.deployment("ballast", 1, "2", v1alpha1.AnnotationPin, "true"))
	p.cordon("b")
	p.addNodes(8, "a")
	p.deploy(p.deployment("web", 7, "1"))
	must(t, p.Cordon(t.Context(), p.node("b"), false))
	daemons := &appsv1.DaemonSet{ObjectMeta: p.named("logs"), Spec: appsv1.DaemonSetSpec{
		Selector: &metav1.LabelSelector{MatchLabels: map[string]string{"app": "logs"}}, Template: p.template("logs", "3"),
	}}
	daemons.Spec.Template.Spec.NodeSelector[corev1.LabelHostname] = p.node("b")
	must(t, p.Client.Create(t.Context(), daemons))
	p.awaitThat("the DaemonSet's pod waits", func() bool {
		return slices.ContainsFunc(p.pods(), func(pod corev1.Pod) bool { return pod.Spec.NodeName == "" && len(pod.Status.Conditions) > 0 })
	})
	p.applyPolicy("tolerance: 0")
	p.awaitPhase(v1alpha1.PhaseIdle)
	p.expectUntouched()

	must(t, p.Client.Delete(t.Context(), daemons))
	p.expectLanded(p.awaitDone().Plan.Moves)
	expect(p, "peak once nothing waits", p.peak(), "75.00%")
}

// Three workloads have a replica on each old node, and the new node d could take most of them.
func TestScaleUpKeepsReplicasApart(t *testing.T) {
	for name, scene := range map[string]struct {
		old, small []string
		zoneOf     map[string]string
	}{
		"node": {old: []string{"a", "b", "c"}},
		"zone": {old: []string{"a", "b"}, small: []string{"c"}, zoneOf: map[string]string{"a": "east", "b": "west", "c": "west", "d": "east"}},
	} {
		t.Run(name, func(t *testing.T) {
			p := sharedPool(t, "apart-"+name)
			p.replicateOn(8, scene.old, p.dormant("web", "2"), p.dormant("api", "2"), p.dormant("mail", "2"))
			p.addNodes(8, scene.small...)
			p.addNodes(32, "d")
			domainOf := map[string]string{}
			for _, node := range []string{"a", "b", "c", "d"} {
				domainOf[p.node(node)] = node
				if zone := scene.zoneOf[node]; zone != "" {
					domainOf[p.node(node)] = zone
					p.labelNodes(corev1.LabelTopologyZone, zone, node)
				}
			}
			gathered := func(moves []v1alpha1.Move) bool {
				taken, pods := map[[2]string]bool{}, p.pods()
				for _, pod := range pods {
					if i := slices.IndexFunc(moves, func(move v1alpha1.Move) bool { return move.UID == pod.UID }); i >= 0 {
						pod.Spec.NodeName = moves[i].To
					}
					taken[[2]string{pod.Labels["app"], domainOf[pod.Spec.NodeName]}] = true
				}
				return len(taken) < len(pods)
			}
			p.applyPolicy("mode: Plan, replicas: Ignore, tolerance: 0")
			expect(p, "the plan gathers replicas under Ignore", gathered(p.awaitPhase(v1alpha1.PhasePlanned).Plan.Moves), true)

			p.applyPolicy("tolerance: 0")
			p.expectLanded(p.awaitDone().Plan.Moves)
			p.awaitClean()
			p.expectRest()
			expect(p, "replicas are gathered", gathered(nil), false)
			expect(p, "peak", p.peak(), "50.00%")
		})
	}
}

// The policy would not plan again for an hour, so it is the review that stops the second move.
func TestMoveIsStoppedWhenItsTargetBecomesSpot(t *testing.T) {
	p := sharedPool(t, "to-spot")
	p.lopsided(8, p.deployment("web", 4, "1", slowPods...))
	p.intercept(func(write *request) int32 {
		if write.SubResource == "eviction" {
			if _, err := p.Kubectl(t.Context(), "label", "--overwrite", "node", p.node("b"), "karpenter.sh/capacity-type=spot"); err != nil {
				t.Error(err)
			}
		}
		return 0
	})
	moves := p.recordMoves()
	p.applyPolicy("pace: {settle: 1h}")
	p.expectMention(p.awaitMove(v1alpha1.MoveSkipped).Message, "spot")
	p.expectRest()
	p.expectNoSetback()
	expect(p, "moves begun", len(moves()), 1)
	expect(p, "eviction attempts", len(p.attempts()), 1)
}

func TestCordonAloneTakesNoSingleReplicaDown(t *testing.T) {
	p := sharedPool(t, "only-cordoned")
	solo := p.deployment("solo", 1, "1")
	solo.Spec.Strategy.Type = appsv1.RecreateDeploymentStrategyType
	p.lopsided(8, solo, p.deployment("surging", 1, "1"))
	p.cordon("a")
	p.applyPolicy("")
	p.expectLanded(p.awaitDone().Plan.Moves)
	p.expectMention(p.awaitPinned(protect.SingleReplica, 1), "solo", v1alpha1.AnnotationDrain)
	p.expectRest()
	expect(p, "fewest ready", fmt.Sprint(p.history().fewestReady), "map[solo:1 surging:1]")

	p.annotate(p.nodeRef("a"), v1alpha1.AnnotationDrain, "true")
	p.awaitThat("the node is drained", func() bool { return len(p.podsOn("a")) == 0 })
	p.expectLanded(p.awaitDone().Plan.Moves)
}
