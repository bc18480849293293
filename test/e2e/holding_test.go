//go:build e2e

package e2e

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/move/migrate"
)

// holding makes no move of its own, so that every surge is one for the other tool.
const holding = "tolerance: 100, budget: {maxMoves: 0}, drain: {byOthers: Surge, cordoned: Leave}"

func (p *pool) applyHolding(more string) {
	p.t.Helper()
	p.applyPolicy(holding + more)
	p.awaitCondition(v1alpha1.ConditionSteering, "WebhookOn")
	p.awaitCondition(v1alpha1.ConditionReady, "Planned")
}

// awaitHeld waits until so many moves for held evictions are in that phase.
func (p *pool) awaitHeld(count int, phase v1alpha1.MovePhase) (moves []v1alpha1.Move) {
	p.t.Helper()
	p.awaitStatus("the held pods' moves are "+string(phase), func(s status) bool {
		moves = slices.DeleteFunc(s.Followed, func(move v1alpha1.Move) bool { return !move.Held || move.Phase != phase })
		return len(moves) == count
	})
	return moves
}

func (p *pool) evict(pod *corev1.Pod, eviction *policyv1.Eviction, options ...client.SubResourceCreateOption) error {
	return p.Client.SubResource("eviction").Create(p.t.Context(), pod, eviction, options...)
}

func (p *pool) expectHeld(pod *corev1.Pod) {
	p.t.Helper()
	if err := p.evict(pod, &policyv1.Eviction{}); !apierrors.IsTooManyRequests(err) || !strings.Contains(err.Error(), "replacement first") {
		p.t.Fatalf("evicting %s: got %v, want it held", pod.Name, err)
	}
}

func TestKubectlDrainCausesNoDowntime(t *testing.T) {
	for name, spec := range map[string]string{"only-others": holding, "defaults": "tolerance: 100, drain: {byOthers: Surge}, pace: {settle: 5s}"} {
		t.Run(name, func(t *testing.T) {
			p := sharedPool(t, "hold-"+name)
			p.addNodes(16, "a")
			p.deploy(p.deployment("solo", 1, "3", slowPods...), p.deployment("guarded", 1, "2", slowPods...), p.deployment("pair", 2, "1", slowPods...))
			p.addNodes(4, "b")
			p.addNodes(4, "c")
			p.requireAvailable("guarded", 1)
			endpoints := map[string]func() []int{"solo": p.watchEndpoints("solo"), "guarded": p.watchEndpoints("guarded"), "pair": p.watchEndpoints("pair")}
			p.applyPolicy(spec)
			before := p.awaitPhase(v1alpha1.PhaseIdle).Budget.MovesLeft
			p.kubectlDrain("a")
			p.expectLanded(p.awaitHeld(4, v1alpha1.MoveSucceeded))
			p.awaitClean()
			p.expectRest()
			for app, counts := range endpoints {
				expect(p, app+" kept an endpoint", slices.Min(counts()) > 0, true)
			}
			expect(p, "pods created", len(p.history().created), 4)
			expect(p, "budget left", p.policy().Status.Budget.MovesLeft, before)
		})
	}
}

func TestDrainInMidSurgeWaitsForIt(t *testing.T) {
	p := sharedPool(t, "hold-late")
	p.lopsided(8, p.deployment("solo", 1, "1", sandbox.AnnotationStartDelay, "8s"))
	p.cordon("a")
	p.applyPolicy("drain: {byOthers: Surge}")
	p.awaitMove(v1alpha1.MoveStarting)
	p.kubectlDrain("a")
	p.awaitClean()
	expect(p, "fewest ready", p.history().fewestReady["solo"], 1)
	expect(p, "pods created", len(p.history().created), 1)
}

func TestOnlyEvictionsThatWouldHurtAreHeld(t *testing.T) {
	p := sharedPool(t, "hold-few")
	recreated := p.deployment("recreated", 1, "100m")
	recreated.Spec.Strategy.Type = appsv1.RecreateDeploymentStrategyType
	p.lopsided(8, p.deployment("served", 1, "100m"), p.deployment("tight", 1, "100m"), p.deployment("solo", 1, "100m"),
		p.deployment("pinned", 1, "100m", v1alpha1.AnnotationPin, "true"), recreated)
	onA := map[string]*corev1.Pod{}
	for _, pod := range p.pods() {
		onA[pod.Labels["app"]] = &pod
	}
	p.addNodes(8, "c")
	p.cordon("a")
	for _, app := range []string{"served", "tight"} {
		p.patch(&appsv1.Deployment{ObjectMeta: p.named(app)}, "spec: {replicas: 2}")
	}
	p.deploy(p.deployment("staying", 1, "100m"))
	p.awaitClean()
	p.requireAvailable("served", 1)
	p.requireAvailable("tight", 2)
	p.applyHolding("")

	pods := p.pods()
	onA["staying"] = &pods[slices.IndexFunc(pods, func(pod corev1.Pod) bool { return pod.Labels["app"] == "staying" })]
	must(t, p.evict(onA["solo"], &policyv1.Eviction{}, client.DryRunAll))
	must(t, p.evict(onA["solo"], &policyv1.Eviction{DeleteOptions: &metav1.DeleteOptions{DryRun: []string{metav1.DryRunAll}}}))
	for _, app := range []string{"served", "pinned", "staying"} {
		must(t, p.evict(onA[app], &policyv1.Eviction{}))
	}
	// On a busy machine the leader's verdict may miss the first request.
	p.await(func() error { return p.evict(onA["recreated"], &policyv1.Eviction{}) })
	p.expectMention(p.awaitHeld(1, v1alpha1.MoveSkipped)[0].Message, "strategy")
	p.expectHeld(onA["tight"])
	expect(p, "the pod that was surged", p.awaitHeld(1, v1alpha1.MoveSucceeded)[0].Pod, onA["tight"].Name)

	for _, spec := range []string{"{mode: Approve}", "{mode: Auto, drain: {byOthers: Follow}}"} {
		p.patch(p.policyRef(), "spec: %s", spec)
		p.awaitStatus("the policy is read", func(status) bool { return true })
		must(t, p.evict(onA["solo"], &policyv1.Eviction{}))
		p.awaitClean()
		must(t, p.Cordon(t.Context(), p.node("a"), false))
		pods = p.pods()
		onA["solo"] = &pods[slices.IndexFunc(pods, func(pod corev1.Pod) bool { return pod.Labels["app"] == "solo" })]
		must(t, p.Cordon(t.Context(), onA["solo"].Spec.NodeName, true))
	}
}

func TestAbandonedDrainLeavesNoExtraPod(t *testing.T) {
	t.Run("uncordoned", func(t *testing.T) {
		p := sharedPool(t, "hold-undone")
		p.doomed(1, "solo")
		original := p.pods()[0]
		p.applyHolding("")
		p.cordon("a")
		p.expectHeld(&original)
		p.awaitHeld(1, v1alpha1.MoveStarting)
		must(t, p.Cordon(t.Context(), p.node("a"), false))
		p.awaitHeld(1, v1alpha1.MoveSkipped)
		p.awaitClean()
		expect(p, "the pod that is kept", p.pods()[0].UID, original.UID)
	})
	t.Run("left cordoned", func(t *testing.T) {
		p := sharedPool(t, "hold-left")
		p.lopsided(8, p.deployment("solo", 1, "1", slowPods...))
		p.applyHolding("")
		p.cordon("a")
		p.expectHeld(&p.pods()[0])
		p.expectLanded(p.awaitHeld(1, v1alpha1.MoveSucceeded))
		p.awaitClean()
		expect(p, "fewest ready", p.history().fewestReady["solo"], 1)
	})
}

// Cluster Autoscaler gives up on a refused eviction, takes its taint away, and tries the node again later.
func TestPodIsHeldOnceInEachDrain(t *testing.T) {
	p := sharedPool(t, "hold-retried")
	p.doomed(1, "solo")
	original := p.pods()[0]
	drain := func() {
		p.patch(p.nodeRef("a"), "spec: {taints: [{key: ToBeDeletedByClusterAutoscaler, value: '%d', effect: NoSchedule}]}", time.Now().Unix())
	}
	p.applyHolding(", pace: {phaseTimeout: 12s}")
	drain()
	p.expectHeld(&original)
	again := time.After(migrate.HoldSlack + 2*time.Second)
	p.awaitHeld(1, v1alpha1.MoveStarting)
	p.patch(p.nodeRef("a"), "spec: {taints: []}")
	p.awaitHeld(1, v1alpha1.MoveSkipped)
	p.awaitClean()

	<-again
	drain()
	p.expectHeld(&original)
	p.awaitHeld(1, v1alpha1.MoveStarting)
	p.expectHeld(&original)
	p.awaitHeld(1, v1alpha1.MoveFailed)
	p.awaitClean()
	expect(p, "fewest ready", p.history().fewestReady["solo"], 1)
	must(t, p.evict(&original, &policyv1.Eviction{})) // No pod is held twice in one drain.
}

func TestHoldEndsWhenTheReplacementNeverComesUp(t *testing.T) {
	p := sharedPool(t, "hold-bounded")
	p.doomed(1, "solo")
	p.applyHolding(", pace: {phaseTimeout: 8s}")
	p.kubectlDrain("a")
	p.awaitStatus("the surge has ended", func(s status) bool {
		return len(s.Followed) > 0 && s.Followed[0].Held && s.Followed[0].Phase.Finished()
	})
	p.awaitThat("one pod remains", func() bool { return len(p.pods()) == 1 })
	expect(p, "failures", p.policy().Status.Failures, 0)
}

func storingHeld(phase v1alpha1.MovePhase) func(*request) bool {
	return func(write *request) bool {
		var policy v1alpha1.RebalancePolicy
		return write.Resource.Resource == "rebalancepolicies" && json.Unmarshal(write.Object.Raw, &policy) == nil &&
			slices.ContainsFunc(policy.Status.Followed, func(move v1alpha1.Move) bool { return move.Held && move.Phase == phase })
	}
}

func releasing(write *request) bool {
	var pod corev1.Pod
	return changing("")(write) && json.Unmarshal(write.Object.Raw, &pod) == nil && isReleased(&pod)
}

// The disruption budget keeps the pod up while no controller answers.
func TestControllerKilledAtEveryStepOfAHold(t *testing.T) {
	t.Parallel()
	c := ownCluster(t)
	c.startController(t, noElection)
	steps := map[string]func(*request) bool{"mark": changing(""), "release": releasing, "nomination": changing("status"), "eviction": changing("eviction")}
	for _, phase := range []v1alpha1.MovePhase{v1alpha1.MoveReleasing, v1alpha1.MoveReplacing, v1alpha1.MoveStarting, v1alpha1.MoveEvicting, v1alpha1.MoveTerminating} {
		steps["store-"+strings.ToLower(string(phase))] = storingHeld(phase)
	}
	for step, matches := range steps {
		parent := t
		t.Run(step, func(t *testing.T) {
			p := c.pool(t, "kill-"+step)
			p.lopsided(8, p.deployment("solo", 1, "1", sandbox.AnnotationStartDelay, "1s", sandbox.AnnotationStopDelay, "1500ms"))
			p.requireAvailable("solo", 1)
			p.applyHolding("")
			awaitFrozen := p.freezeAt(c.controller, matches)
			drained := make(chan error, 1)
			go func() {
				_, err := p.Kubectl(t.Context(), "drain", p.node("a"), "--timeout=2m")
				drained <- err
			}()
			awaitFrozen()
			c.controller.Kill()
			c.startController(parent, noElection)
			must(t, <-drained)
			p.awaitHeld(1, v1alpha1.MoveSucceeded)
			p.awaitClean()
			expect(p, "fewest ready", p.history().fewestReady["solo"], 1)
			expect(p, "pods created", len(p.history().created), 1)
		})
	}
	t.Run("with no controller nothing is held", func(t *testing.T) {
		p := c.pool(t, "fail-open")
		p.lopsided(8, p.deployment("solo", 1, "1"))
		p.applyHolding("")
		c.controller.Kill()
		p.kubectlDrain("a")
		p.awaitClean()
	})
}
