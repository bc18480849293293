//go:build e2e

package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

// mixed returns 34 pods of five sizes that ask for 23.2 CPUs.
func (p *pool) mixed() []*appsv1.Deployment {
	return []*appsv1.Deployment{
		p.deployment("web", 10, "500m"), p.deployment("api", 6, "1"), p.deployment("search", 3, "2"),
		p.deployment("cache", 5, "700m"), p.deployment("mail", 10, "270m"),
	}
}

func TestAddedNodesAreFilledAsPlanned(t *testing.T) {
	p := sharedPool(t, "grow")
	p.addNodes(8, "a", "b")
	p.addNodes(12, "c")
	p.deploy(p.mixed()...)
	p.applyPolicy("tolerance: 30, pace: {settle: 3s}")
	p.awaitPhase(v1alpha1.PhaseIdle)
	// The scheduler's own placement is now and then uneven enough for a first plan.
	p.awaitStatus("nothing is left to move", func(s status) bool { return meta.IsStatusConditionTrue(s.Conditions, v1alpha1.ConditionBalanced) })
	before, earlier := p.peak(), len(p.evicted())

	p.addNodes(12, "d", "e")
	p.awaitStatus("the new nodes are planned for", func(s status) bool { return len(s.Trigger.NodesAdded) > 0 })
	done := p.awaitDone()
	expect(p, "peak before", done.Plan.PeakBefore, before)
	expect(p, "peak measured from the API", p.peak(), done.Plan.PeakAfter)
	expect(p, "peak in the status", done.Peak, done.Plan.PeakAfter)
	expect(p, "trigger", fmt.Sprint(done.Trigger.Reasons, done.Trigger.NodesAdded), "[NodesAdded] [grow-d grow-e]")
	expect(p, "evictions", len(p.evicted())-earlier, len(done.Plan.Moves))
	p.expectLanded(done.Plan.Moves)
	p.awaitClean()
	p.expectRest()

	for _, move := range done.Plan.Moves {
		p.expectMention(strings.Join(p.events(move.Pod, "Moving"), ""), move.To)
		p.expectMention(strings.Join(p.events(move.Replacement, "Moved"), ""), move.Pod)
	}
	p.expectMention(strings.Join(p.events(p.name, "Planned"), ""), done.Plan.ID)
	expect(p, "conditions", len(done.Conditions), 5)
	for _, condition := range done.Conditions {
		expect(p, condition.Type+"'s generation", condition.ObservedGeneration, 1)
	}
	table, err := p.Kubectl(t.Context(), "get", "rbp", p.name, "--no-headers")
	must(t, err)
	moves := len(done.Plan.Moves)
	expect(p, "columns", strings.Join(strings.Fields(table)[:8], " "),
		fmt.Sprintf("grow Auto Idle %[1]s %[1]s %[2]d/%[2]d %[3]d %[4]s", done.Peak, moves, 20-earlier-moves, done.Plan.ID))
}

func TestCordonedNodeIsEvacuatedAsPlanned(t *testing.T) {
	p := sharedPool(t, "cordon")
	p.addNodes(8, "a", "b", "c")
	p.addNodes(16, "d")
	p.deploy(p.mixed()...)
	pinned := p.podsOn("a")[0]
	p.annotate(&pinned, v1alpha1.AnnotationPin, "true")
	p.applyPolicy("tolerance: 100")
	p.awaitPhase(v1alpha1.PhaseIdle)
	movable := len(p.podsOn("a")) - 1

	p.cordon("a")
	done := p.awaitDone()
	if left := p.podsOn("a"); len(left) != 1 || left[0].UID != pinned.UID {
		t.Errorf("%d pods are left on the node, want only the pinned one", len(left))
	}
	expect(p, "moves", len(done.Plan.Moves), movable)
	expect(p, "trigger", fmt.Sprint(done.Trigger.Reasons, done.Trigger.NodesRemoved), "[NodesRemoved] [cordon-a]")
	expect(p, "peak measured from the API", p.peak(), done.Plan.PeakAfter)
	expect(p, "pinned pods in the shortfall", done.Plan.Shortfall.Pinned, 1)
	p.expectLanded(done.Plan.Moves)
	p.expectRest()
}

func TestOnlyAnApprovedPlanRuns(t *testing.T) {
	p := sharedPool(t, "modes")
	p.lopsided(8, p.deployment("web", 6, "1"))
	p.applyPolicy("mode: Plan")
	first := p.awaitPhase(v1alpha1.PhasePlanned).Plan
	expect(p, "moves", len(first.Moves), 3)
	p.annotate(p.policyRef(), v1alpha1.AnnotationApprove, first.ID)
	p.expectRest()

	p.addNodes(8, "c")
	second := p.awaitStatus("there is a new plan", func(s status) bool { return s.Plan.ID != first.ID }).Plan
	p.applyPolicy("mode: Approve")
	p.expectMention(p.awaitCondition(v1alpha1.ConditionProgressing, "ApprovalOutdated").Message, first.ID, second.ID)

	p.deploy(p.deployment("churn", 3, "50m"))
	p.expectRest()
	expect(p, "plan after small churn", p.policy().Status.Plan.ID, second.ID)
	expect(p, "eviction attempts before approval", len(p.attempts()), 0)

	p.annotate(p.policyRef(), v1alpha1.AnnotationApprove, second.ID)
	p.awaitThat("the plan has run", func() bool { return len(p.evicted()) == len(second.Moves) })
	p.awaitClean()
	p.expectRest()
	for _, eviction := range p.evicted() {
		if !slices.ContainsFunc(second.Moves, func(move v1alpha1.Move) bool { return move.Pod == eviction.Pod }) {
			t.Errorf("%s is not in the approved plan", eviction.Pod)
		}
	}
}

func TestBurstOfNodesGivesOnePlan(t *testing.T) {
	p := sharedPool(t, "burst")
	p.addNodes(24, "a")
	p.deploy(p.deployment("web", 21, "1"))
	p.applyPolicy("mode: Plan, tolerance: 0, pace: {settle: 8s}")
	p.awaitPhase(v1alpha1.PhaseIdle)
	for i := range 20 {
		node := sandbox.Node(p.node(fmt.Sprint("new", i)), "24", "96Gi")
		node.Labels["pool"] = p.name
		must(t, p.Client.Create(t.Context(), node))
		time.Sleep(600 * time.Millisecond)
	}
	planned := p.awaitPhase(v1alpha1.PhasePlanned)
	expect(p, "nodes in the trigger", len(planned.Trigger.NodesAdded), 20)
	expect(p, "moves", len(planned.Plan.Moves), 20)
	p.awaitThat("the plan is announced", func() bool { return len(p.events(p.name, "Planned")) > 0 })
	expect(p, "plans", len(p.events(p.name, "Planned")), 1)
}

func TestFlappingNodeGetsNoPods(t *testing.T) {
	p := sharedPool(t, "flap")
	p.lopsided(8, p.deployment("web", 6, "1"))
	p.applyPolicy("mode: Plan")
	p.awaitPhase(v1alpha1.PhasePlanned)
	must(t, p.SetNodeReady(t.Context(), p.node("b"), false))
	must(t, p.SetNodeReady(t.Context(), p.node("b"), true))
	p.applyPolicy("mode: Auto")
	idle := p.awaitPhase(v1alpha1.PhaseIdle)
	expect(p, "hold on the node", held(idle, v1alpha1.HoldNodeFlapping, p.node("b")), true)
	p.expectRest()
	expect(p, "eviction attempts", len(p.attempts()), 0)
}

func TestPolicyHaltsWhileMostNodesAreCordoned(t *testing.T) {
	p := sharedPool(t, "outage")
	p.addNodes(16, "a", "b", "c", "d")
	p.deploy(p.deployment("web", 8, "1"))
	p.applyPolicy("pace: {settle: 4s}")
	p.awaitPhase(v1alpha1.PhaseIdle)
	for _, node := range []string{"a", "b", "c"} {
		p.cordon(node)
	}
	p.awaitCondition(v1alpha1.ConditionReady, "TooManyNodesDown")
	p.expectRest()
	expect(p, "eviction attempts", len(p.attempts()), 0)
	must(t, p.Cordon(t.Context(), p.node("b"), false))
	must(t, p.Cordon(t.Context(), p.node("c"), false))
	p.awaitDone()
	expect(p, "pods on the node that is still cordoned", len(p.podsOn("a")), 0)
}

func TestOlderPolicyKeepsASharedNode(t *testing.T) {
	p := sharedPool(t, "overlap")
	p.lopsided(8, p.deployment("web", 6, "1"))
	p.applyPolicy("mode: Plan")
	p.awaitPhase(v1alpha1.PhasePlanned)
	time.Sleep(time.Second) // creation times are whole seconds
	younger := p.pool(t, "an-overlap")
	younger.applyPolicy("nodeSelector: {matchLabels: {pool: overlap}}")
	p.expectMention(younger.awaitCondition(v1alpha1.ConditionOverlap, "OlderPolicyWins").Message, "overlap")
	p.expectRest()
	expect(p, "the older policy's Overlap", condition(p.policy().Status, v1alpha1.ConditionOverlap).Status, metav1.ConditionFalse)

	must(t, p.Client.Delete(t.Context(), p.policyRef()))
	p.expectLanded(younger.awaitDone().Plan.Moves)
}

func TestPoliciesOnSeparatePoolsMoveAtOnce(t *testing.T) {
	left := sharedPool(t, "left")
	pools := []*pool{left, left.pool(t, "right")}
	for _, p := range pools {
		p.lopsided(8, p.deployment("web", 6, "1", sandbox.AnnotationStartDelay, "2s"))
	}
	for i, p := range pools {
		p.applyPolicy(fmt.Sprintf("budget: {maxMoves: %d}", 3-i))
	}
	left.awaitThat("both are moving", func() bool {
		return pools[0].policy().Status.Phase == v1alpha1.PhaseMoving && pools[1].policy().Status.Phase == v1alpha1.PhaseMoving
	})
	for i, p := range pools {
		p.expectLanded(p.awaitDone().Plan.Moves)
		expect(p, p.name+"'s evictions", len(p.evicted()), 3-i)
	}
}

func TestMovesWaitForAMaintenanceWindow(t *testing.T) {
	p := sharedPool(t, "window")
	p.lopsided(8, p.deployment("web", 4, "1"))
	const windows = `pace: {windows: [{schedule: "0 %d * * *", duration: 3h, timeZone: %s}]}`
	zone, err := time.LoadLocation("Asia/Tokyo")
	must(t, err)
	hour := time.Now().In(zone).Hour()

	p.applyPolicy(fmt.Sprintf(windows, hour, "Asia/Tokio"))
	p.expectMention(p.awaitCondition(v1alpha1.ConditionReady, "InvalidPolicy").Message, "timeZone", "Tokio")
	p.applyPolicy(fmt.Sprintf(windows, hour, "UTC"))
	p.awaitCondition(v1alpha1.ConditionProgressing, "OutsideWindow")
	p.expectRest()
	expect(p, "eviction attempts outside the window", len(p.attempts()), 0)
	p.applyPolicy(fmt.Sprintf(windows, hour, zone))
	p.expectLanded(p.awaitDone().Plan.Moves)
}
