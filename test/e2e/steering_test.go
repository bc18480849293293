//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

func TestUnreachableWebhookStopsOptionalMovesButNotDrains(t *testing.T) {
	t.Parallel()
	c := ownCluster(t)
	c.SetWebhookState(sandbox.WebhookHanging)
	controller := c.startController(t)
	p := c.pool(t, "firewall")
	p.addNodes(8, "old")
	p.deploy(p.deployment("leaving", 2, "100m"))
	p.cordon("old")
	p.lopsided(8, p.deployment("web", 6, "1"))
	p.addNodes(8, "c")
	p.applyPolicy("")

	steering := p.awaitCondition(v1alpha1.ConditionSteering, "WebhookNotReached")
	p.expectMention(steering.Message, "firewall", "caBundle")
	p.awaitThat("the cordoned node is empty", func() bool { return len(p.podsOn("old")) == 0 })
	p.awaitCondition(v1alpha1.ConditionProgressing, "WebhookNotReached")
	p.expectRest()
	expect(p, "evictions", len(p.evicted()), 2)
	expect(p, "warnings", len(p.events(p.name, "WebhookNotReached")), 1)
	served, err := controller.Metrics(t.Context())
	must(t, err)
	p.expectMention(served, `evenkeel_policy_steering_blocked{policy="firewall"} 1`)

	c.SetWebhookState(sandbox.WebhookReachable)
	p.awaitCondition(v1alpha1.ConditionSteering, "WebhookOn")
	p.expectLanded(p.awaitDone().Plan.Moves)
	expect(p, "evictions in all", len(p.evicted()), 6)
}

// homesick runs workloads on node a that the scheduler, left to itself, never puts on node b:
// only node a has their image, which is a score that plans do not model.
func (p *pool) homesick(workloads int) {
	p.t.Helper()
	const image = "huge:1"
	var deployments []*appsv1.Deployment
	for i := range workloads {
		deployment := p.deployment(fmt.Sprint("app", i), 2, "500m", sandbox.AnnotationStartDelay, "1s")
		// A constraint that every node meets takes the place of the scheduler's default spreading.
		deployment.Spec.Template.Spec.TopologySpreadConstraints = []corev1.TopologySpreadConstraint{{
			MaxSkew: 1, TopologyKey: "pool", WhenUnsatisfiable: corev1.ScheduleAnyway, LabelSelector: deployment.Spec.Selector,
		}}
		deployment.Spec.Template.Spec.Containers[0].Image = image
		deployments = append(deployments, deployment)
	}
	p.lopsided(16, deployments...)
	must(p.t, p.Client.Status().Patch(p.t.Context(), &corev1.Node{ObjectMeta: metav1.ObjectMeta{Name: p.node("a")}},
		client.RawPatch(types.MergePatchType, toJSON(p.t, "status: {images: [{names: ['"+image+"'], sizeBytes: 1000000000000}]}"))))
}

func TestWithoutTheWebhookMovesStopWhenTheyKeepMissing(t *testing.T) {
	t.Parallel()
	c := ownCluster(t, "webhook: {enabled: false}")
	c.startController(t)
	p := c.pool(t, "missing")
	p.homesick(8)
	p.applyPolicy("budget: {maxConcurrent: 1}")
	p.awaitCondition(v1alpha1.ConditionProgressing, "MovesKeepMissing")
	p.expectRest()
	expect(p, "evictions", len(p.evicted()), 3)
	expect(p, "warnings", len(p.events(p.name, "MovesKeepMissing")), 1)

	p.annotate(p.policyRef(), v1alpha1.AnnotationResume, "1")
	p.awaitThat("moves go on", func() bool { return len(p.evicted()) > 3 })
}

func refuseNominations(write *request) int32 {
	if changing("status")(write) {
		return http.StatusForbidden
	}
	return 0
}

// narrowing matches the write that narrows a pod.
func narrowing(write *request) bool {
	var pod corev1.Pod
	return changing("")(write) && json.Unmarshal(write.Object.Raw, &pod) == nil && pod.Annotations[v1alpha1.AnnotationNarrowed] != ""
}

func (p *pool) expectNarrowed(moves []v1alpha1.Move) {
	p.t.Helper()
	p.expectLanded(moves)
	for _, move := range moves {
		expect(p, move.Pod+" was narrowed", move.Narrowed, true)
	}
}

func TestRefusedNominationsGiveWayToAffinity(t *testing.T) {
	p := sharedPool(t, "no-nomination")
	p.homesick(3)
	p.intercept(refuseNominations)
	p.applyPolicy("tolerance: 0")
	p.expectNarrowed(p.awaitDone().Plan.Moves)
	p.awaitCondition(v1alpha1.ConditionSteering, "NominationsIneffective")
	expect(p, "pods moved", len(p.podsOn("b")), 3)

	// The term does not tie a pod to its node for Evenkeel.
	p.cordon("b")
	p.awaitThat("the narrowed pods have moved again", func() bool { return len(p.podsOn("b")) == 0 })
	p.awaitClean()
}

func TestIgnoredNominationsGiveWayToAffinity(t *testing.T) {
	p := sharedPool(t, "deaf")
	p.homesick(8)
	// The nomination is accepted, and is gone by the time that the scheduler sees the pod.
	p.intercept(func(write *request) int32 {
		if changing("")(write) {
			pod := &corev1.Pod{ObjectMeta: p.named(write.Name)}
			if err := p.Client.Status().Patch(t.Context(), pod, client.RawPatch(types.MergePatchType, []byte(`{"status": {"nominatedNodeName": null}}`))); err != nil {
				t.Error(err)
			}
		}
		return 0
	})
	p.applyPolicy("budget: {maxConcurrent: 1}")
	p.awaitCondition(v1alpha1.ConditionSteering, "NominationsIneffective")
	done := p.awaitStatus("the other workloads have moved", func(s status) bool { return resting(s) && len(p.podsOn("b")) >= 5 })
	p.expectNarrowed(movesIn(done, v1alpha1.MoveSucceeded))
	expect(p, "moves that missed", len(p.evicted())-len(p.podsOn("b")), 3)
}

// closeTargetAtNarrowing makes node b refuse the first pod that is narrowed to it.
func (p *pool) closeTargetAtNarrowing(then func()) {
	var once sync.Once
	p.intercept(func(write *request) int32 {
		if narrowing(write) {
			once.Do(func() {
				node := &corev1.Node{ObjectMeta: metav1.ObjectMeta{Name: p.node("b")}}
				if err := p.Client.Patch(p.t.Context(), node, client.RawPatch(types.MergePatchType, []byte(`{"metadata": {"labels": {"pool": "another"}}}`))); err != nil {
					p.t.Error(err)
				}
				then()
			})
		}
		return refuseNominations(write)
	})
}

func TestNarrowedPodNeverStaysPending(t *testing.T) {
	t.Parallel()
	c := ownCluster(t)
	for _, rescuer := range []string{"running", "restarted", "uninstall"} {
		t.Run(rescuer, func(t *testing.T) {
			p := c.pool(t, "narrow-"+rescuer)
			p.homesick(1)
			controller := c.startController(t, noElection)
			defer controller.Kill()
			closed := make(chan error, 1)
			p.closeTargetAtNarrowing(func() {
				if rescuer == "running" {
					closed <- nil
				} else {
					closed <- controller.Freeze()
				}
				time.Sleep(time.Second) // for the scheduler to see the node change
			})
			p.applyPolicy("tolerance: 0")
			p.awaitThat("a pod is narrowed", func() bool { return len(closed) > 0 })
			must(t, <-closed)
			if rescuer != "running" {
				p.awaitThat("the pod is stuck", func() bool {
					return slices.ContainsFunc(p.pods(), func(pod corev1.Pod) bool { return pod.Spec.NodeName == "" && !hasGate(&pod) })
				})
				controller.Kill()
			}
			switch rescuer {
			case "restarted":
				defer c.startController(t, noElection).Kill()
			case "uninstall":
				must(t, c.UninstallChart(t.Context()))
			}
			p.awaitThat("another pod takes over", func() bool { return len(p.history().created) == 2 })
			p.awaitClean()
			expect(p, "pods on the remaining node", len(p.podsOn("a")), 2)
			expect(p, "fewest ready", p.history().fewestReady["app0"], 1)
		})
	}
}

func TestScaleUpBeforeTheEvictionDoesNotPassForTheReplacement(t *testing.T) {
	p := sharedPool(t, "scaled-first")
	web := p.deployment("web", 2, "2")
	p.lopsided(8, web)
	p.refuseEvictions(http.StatusTooManyRequests)
	p.applyPolicy("budget: {maxMoves: 1}, pace: {settle: 1h}")
	p.awaitMove(v1alpha1.MoveEvicting)
	p.patch(web, "spec: {replicas: 3}")
	must(t, p.AwaitDeployments(t.Context(), web))

	// The webhook is asked before the status tells of the eviction, as it is when many moves start at once.
	p.intercept(func(write *request) int32 {
		if storing(v1alpha1.MoveReplacing)(write) {
			time.Sleep(time.Second)
		}
		return 0
	})
	p.awaitThat("the pod is replaced", func() bool { return len(p.history().created) == 2 })
	history := p.history()
	if !slices.Equal(history.gated, history.created[1:]) {
		t.Fatalf("of the pods %v, the webhook gated %v; want only the second", history.created, history.gated)
	}
	p.awaitThat("it runs on the planned node", func() bool { return p.history().nodeOf[history.created[1]] == p.node("b") })
	p.awaitClean()
}
