//go:build e2e

package e2e

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
)

var (
	strimziPodSet     = schema.GroupVersionKind{Group: "core.strimzi.io", Version: "v1", Kind: "StrimziPodSet"}
	kruiseStatefulSet = schema.GroupVersionKind{Group: "apps.kruise.io", Version: "v1beta1", Kind: "StatefulSet"}
)

// hasty leaves nothing but the quorum to keep moves apart.
const hasty = "tolerance: 100, pace: {maxPerWorkload: 5, maxPerNode: 5}"

// members returns a pod of the app "store" for each letter of nodes, numbered from first. They take two seconds to start.
func (p *pool) members(kind schema.GroupVersionKind, owner string, first int, nodes string) (pods []*corev1.Pod) {
	for i, node := range strings.Split(nodes, "") {
		template := p.template("store", "1", sandbox.AnnotationStartDelay, "2s")
		pod := &corev1.Pod{ObjectMeta: template.ObjectMeta, Spec: template.Spec}
		pod.Namespace, pod.Name, pod.Spec.NodeName = p.name, fmt.Sprint(owner, "-", first+i), p.node(node)
		pod.OwnerReferences, pod.Labels["strimzi.io/cluster"] = synth.OwnedBy(kind.GroupVersion().String(), kind.Kind, owner, ""), "kafka"
		pods = append(pods, pod)
	}
	return pods
}

func (p *pool) runStrimzi(pods ...*corev1.Pod) *operator {
	p.t.Helper()
	return p.runOperator("pods: ["+strings.Repeat("{}, ", len(pods))+"]", pods...)
}

func (p *pool) awaitMembers() {
	p.t.Helper()
	p.awaitClean()
	p.resetHistory()
}

// lose takes a member away until the operator is no longer stalled.
func (p *pool) lose(running *operator, member *corev1.Pod) {
	p.t.Helper()
	running.stalled.Store(true)
	must(p.t, p.Client.Delete(p.t.Context(), member, client.GracePeriodSeconds(0)))
}

// expectDrainedInTurn waits until node a is empty, and wants no two of the members to have been down at once.
func (p *pool) expectDrainedInTurn(members, evictions int) {
	p.t.Helper()
	p.awaitThat("the node is drained", func() bool { return len(p.podsOn("a")) == 0 && len(p.pods()) == members })
	p.expectLanded(movesIn(p.awaitDone(), v1alpha1.MoveSucceeded))
	p.expectNoSetback()
	expect(p, "evictions", len(p.evicted()), evictions)
	expect(p, "fewest ready members", p.history().fewestReady["store"], members-1)
}

// It is the last member that is missing, so only the owner can tell.
func TestQuorumWaitsForAMissingMemberAndThenMovesInTurn(t *testing.T) {
	p := sharedPool(t, "quorum-missing")
	p.addNodes(8, "a", "b", "c")
	pods := p.members(strimziPodSet, "kafka", 0, "aab")
	running := p.runStrimzi(pods...)
	p.awaitMembers()
	p.lose(running, pods[2])
	p.cordon("a")
	p.applyPolicy(hasty)
	p.awaitPinned(protect.Scaling, 2)
	p.expectUntouched()

	running.stalled.Store(false)
	p.applyPolicy(strings.Replace(hasty, "pace: {", "pace: {cooldown: 1s, ", 1))
	p.expectDrainedInTurn(3, 2)
}

// The member that is down is Ready, and only its owner's status knows better.
func TestSetsOfOneClusterCountTogether(t *testing.T) {
	p := sharedPool(t, "quorum-sets")
	p.addNodes(8, "a", "b", "c")
	p.runStrimzi(p.members(strimziPodSet, "brokers", 0, "ab")...)
	voters := p.runStrimzi(p.members(strimziPodSet, "voters", 2, "ac")...)
	p.patch(voters.owner, "status: {readyPods: 1}")
	p.awaitMembers()
	p.cordon("a")
	p.applyPolicy(hasty)
	p.awaitPinned(protect.NotReady, 4)
	p.expectUntouched()

	p.patch(voters.owner, "status: {readyPods: 2}")
	p.expectDrainedInTurn(4, 2)
}

func TestTwoPoliciesTakeTurnsInAQuorum(t *testing.T) {
	p := sharedPool(t, "quorum-east")
	west := p.pool(t, "quorum-west")
	p.addNodes(8, "a", "b", "c")
	west.addNodes(8, "a", "b", "c")
	p.runStrimzi(p.members(strimziPodSet, "east", 0, "ab")...)
	theirs := west.members(strimziPodSet, "west", 2, "ab")
	for _, pod := range theirs {
		pod.Namespace = p.name
	}
	p.runStrimzi(theirs...)
	p.awaitMembers()
	for _, each := range []*pool{p, west} {
		each.cordon("a")
		each.applyPolicy(hasty + ", mode: Approve")
	}
	eastPlan, westPlan := p.awaitPhase(v1alpha1.PhaseAwaitingApproval).Plan, west.awaitPhase(v1alpha1.PhaseAwaitingApproval).Plan
	p.annotate(p.policyRef(), v1alpha1.AnnotationApprove, eastPlan.ID)
	west.annotate(west.policyRef(), v1alpha1.AnnotationApprove, westPlan.ID)
	p.expectLanded(west.awaitDone().Plan.Moves)
	p.expectDrainedInTurn(4, 2)
}

func TestMemberLostAtTheLastMomentStopsAnEviction(t *testing.T) {
	p := sharedPool(t, "quorum-late")
	p.addNodes(8, "a", "b", "c")
	pods := p.members(strimziPodSet, "kafka", 0, "abc")
	p.runStrimzi(pods...)
	p.awaitMembers()
	p.refuseEvictions(http.StatusTooManyRequests)
	p.cordon("a")
	p.applyPolicy(hasty)
	p.awaitMove(v1alpha1.MoveEvicting)
	p.annotate(pods[2], sandbox.AnnotationNeverReady, "true")
	p.awaitPinned(protect.NotReady, 3)
	p.intercept(nil)
	p.expectRest()
	expect(p, "evictions", len(p.evicted()), 0)
}

func TestSameNameReplacementOfAnotherGroupIsSteeredAndAwaited(t *testing.T) {
	p := sharedPool(t, "kruise")
	p.addNodes(8, "a", "b", "c")
	running := p.runOperator("replicas: 2, minReadySeconds: 3", p.members(kruiseStatefulSet, "store", 0, "ab")...)
	p.awaitMembers()
	running.stalled.Store(true)
	p.cordon("a")
	p.applyPolicy(hasty)
	p.awaitMove(v1alpha1.MoveReplacing)
	p.awaitThat("the original is gone", func() bool { return len(p.pods()) == 1 })
	p.expectRest()
	expect(p, "the owner's group", p.awaitMove(v1alpha1.MoveReplacing).OwnerGroup, kruiseStatefulSet.Group)

	running.stalled.Store(false)
	expect(p, "the replacement", p.awaitMove(v1alpha1.MoveSucceeded).Replacement, "store-0")
	ready := clusterstate.Condition(&p.pods()[0], corev1.PodReady)
	expect(p, "it has been Ready for minReadySeconds", ready.Status == corev1.ConditionTrue && time.Since(ready.LastTransitionTime.Time) >= 3*time.Second, true)
	p.expectDrainedInTurn(2, 1)
}

func TestSizeComesFromTheScaleSubresource(t *testing.T) {
	p := sharedPool(t, "scale")
	p.addNodes(8, "a", "b", "c")
	running := p.runOperator("members: 4", p.members(schema.GroupVersionKind{Group: "example.com", Version: "v1", Kind: "Worker"}, "store", 0, "aaa")...)
	p.awaitMembers()
	p.applyPolicy("allow: {controllers: [example.com/Worker]}")
	p.expectMention(p.awaitPinned(protect.Scaling, 3), "3 of 4")
	p.expectUntouched()

	p.patch(running.owner, "spec: {members: 3}")
	p.expectLanded(p.awaitDone().Plan.Moves)
	expect(p, "peak", p.peak(), "12.50%")
}

func TestOwnerThatMayNotBeReadIsMovedWithCare(t *testing.T) {
	p := sharedPool(t, "no-right")
	p.addNodes(8, "a", "b", "c")
	pods := p.members(schema.GroupVersionKind{Group: "example.com", Version: "v1", Kind: "Stranger"}, "store", 0, "aba")
	running := p.runOperator("members: 3", pods...)
	p.awaitMembers()
	p.lose(running, pods[1])
	p.cordon("a")
	p.applyPolicy(hasty + ", allow: {controllers: [example.com/Stranger]}")
	p.expectMention(p.awaitPinned(protect.SizeUnknown, 2), "store-1 may be missing", "rbac.ownerResources")
	expect(p, "Ready", condition(p.policy().Status, v1alpha1.ConditionReady).Status, metav1.ConditionTrue)
	p.expectUntouched()

	running.stalled.Store(false)
	p.expectDrainedInTurn(3, 2)
}

// No test installs this kind.
func TestOwnerWhoseKindIsMissingStopsNoPlan(t *testing.T) {
	p := sharedPool(t, "no-kind")
	p.addNodes(8, "a", "b", "c")
	for _, pod := range p.members(schema.GroupVersionKind{Group: "workloads.kubeblocks.io", Version: "v1", Kind: "InstanceSet"}, "store", 0, "ab") {
		pod.OwnerReferences[0].UID = "store"
		must(t, p.Client.Create(t.Context(), pod))
	}
	p.cordon("a")
	p.applyPolicy(hasty + ", mode: Plan")
	expect(p, "the pod to move", p.awaitMove(v1alpha1.MovePending).Pod, "store-0")
}

func TestOddOwnersStopNoDrain(t *testing.T) {
	p := sharedPool(t, "odd-owners")
	p.lopsided(8, p.deployment("web", 2, "1"))
	long := strings.Repeat("K", 200_000)
	for i, kind := range []string{"thing", "A" + long, "B" + long, "C" + long, "D" + long} {
		template := p.template("odd", "100m")
		template.Spec.NodeName, template.OwnerReferences = p.node("a"), synth.OwnedBy("example.com/v1", kind, "odd", types.UID(fmt.Sprint("odd-", i)))
		pod := p.addPod(fmt.Sprint("odd-", i), template)
		t.Cleanup(func() { must(t, p.Client.Delete(context.WithoutCancel(t.Context()), pod)) })
	}
	p.cordon("a")
	p.applyPolicy("")
	done := p.awaitDone()
	p.expectLanded(done.Plan.Moves)
	p.awaitPinned(protect.UnknownController, 5)
	expect(p, "pods moved", len(p.podsOn("b")), 2)
	expect(p, "the status repeats a kind", strings.Contains(fmt.Sprintf("%+v", done.Plan), long[:100]), false)
}
