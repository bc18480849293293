package explain_test

import (
	"context"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

const (
	byBudget    = v1alpha1.LimitBudget
	byPins      = v1alpha1.LimitPins
	byRules     = v1alpha1.LimitRules
	byRoom      = v1alpha1.LimitRoom
	byTolerance = v1alpha1.LimitTolerance
)

func TestLimits(t *testing.T) {
	check(t, []row{
		{"nothing", []edit{app("web", 2, "aaa")}, "",
			"The plan moves 2 pods for balance. The peak goes from 60.00% to 20.00%, the lowest possible."},
		{"budget", []edit{app("web", 2, "aaa"), maxMoves(1)}, byBudget,
			"to 40.00%, the lowest that the budget allows. More could be done, but the budget allows 1 move: raise spec.budget.maxMoves."},
		{"cost", []edit{app("web", 2, "aaa"), func(s *scene.Scene) { s.Spec.Budget.MaxCost = new(int64(1)) }}, byBudget,
			"the budget allows 20 moves and a cost of 1: raise spec.budget.maxMoves or maxCost."},
		{"length of a plan", []edit{app("web", 2, "aaa"), func(s *scene.Scene) { s.MaxPlanMoves = 1 }}, byBudget,
			"A plan holds at most 1 move; the next one goes on from there."},
		{"pins", []edit{app("db", 3, "aa", pinned), app("web", 1, "aa")}, byPins, "The peak falls no further because a keeps pods that may not move: shop/db-0 (Pinned), shop/db-1 (Pinned)."},
		{"rules", []edit{app("db", 3, "aa", notOn("bc")), app("web", 1, "aa")}, byRules,
			"The peak falls no further because placement rules keep the pods of a off the cooler nodes."},
		{"room", []edit{app("db", 6, "a", notOn("bc")), app("web", 1, "aa")}, byRoom, "The peak falls no further because any node that took a pod of a would be full, or as hot."},
		{"tolerance", []edit{app("web", 2, "aaaa"), tolerance(30)}, byTolerance, "the nodes that take pods are then within spec.tolerance of a."},
	})
}

func TestDeadline(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 0)
	defer cancel()
	plan := explained(ctx, t, app("web", 2, "aaa")).Plan
	if plan.LimitedBy != v1alpha1.LimitDeadline || !strings.Contains(plan.Explanation, "The search was stopped at its deadline") {
		t.Errorf("got %q: %s", plan.LimitedBy, plan.Explanation)
	}
}

func TestStandstill(t *testing.T) {
	selector := func(s *scene.Scene) {
		s.Spec.NodeSelector = &metav1.LabelSelector{MatchLabels: map[string]string{"pool": "x"}}
	}
	controlPlane := nodes("abc", func(node *corev1.Node) {
		node.Spec.Taints = []corev1.Taint{{Key: "node-role.kubernetes.io/control-plane", Effect: corev1.TaintEffectNoSchedule}}
	})
	target := func(s *scene.Scene) {
		s.Spec.Goal, s.Spec.TargetPeak = v1alpha1.GoalCheapestBest, new(intstr.FromInt(70))
	}
	flowTime := func(s *scene.Scene) { s.Spec.Objective = v1alpha1.ObjectiveTotalFlowTime }
	check(t, []row{
		{"no nodes", []edit{func(s *scene.Scene) { s.Nodes = nil }}, "", "There are no nodes."},
		{"none selected", []edit{selector}, "", "No node matches spec.nodeSelector, so the policy does nothing."},
		{"one node", []edit{app("web", 2, "aa"), selector, labelled("a", "pool", "x")}, "", "a is the only node, so there is nowhere to move a pod."},
		{"no workers", []edit{app("web", 2, "aa"), controlPlane}, "", "No selected node is an ordinary worker."},
		{"even", []edit{app("web", 2, "abc")}, "", "Every node that takes pods is at 20.00%, so no move is called for."},
		{"target met", []edit{app("web", 2, "aaa"), target}, "", "The peak of 60.00% meets spec.targetPeak."},
		{"within the tolerance", []edit{app("web", 1, "aa"), tolerance(30)}, byTolerance,
			"The hottest node, at 20.00%, and the coolest that takes pods, at 0.00%, differ by less than spec.tolerance of 30 points"},
		{"all pinned", []edit{app("db", 3, "aa", pinned)}, byPins, "The hottest node, a, stays at 60.00%: none of its pods may move. These stay, the heaviest first: shop/db-0"},
		{"no node accepts", []edit{app("db", 3, "aa", notOn("bc"))}, byRules, "stays at 60.00%: no cooler node will take one of its movable pods"},
		{"one large pod", []edit{app("db", 6, "a")}, byRoom, "moving any of its pods would leave it, or another node, at least as hot"},
		{"no samples", []edit{app("web", 2, "aaabc"), func(s *scene.Scene) { s.Spec.Load.Source = v1alpha1.LoadMetricsAPI }}, byRoom, "Too few pods have samples of their use"},
		{"no declared work", []edit{app("web", 2, "aaa"), flowTime}, "", "No pod declares its work in the annotation evenkeel.dev/work."},
	})
}

func TestStrandedPods(t *testing.T) {
	check(t, []row{
		{"none", []edit{app("web", 2, "aa"), cordoned("a")}, "", "The plan moves 2 pods off draining nodes."},
		{"pinned", []edit{app("db", 2, "aa", pinned), cordoned("a")}, byPins,
			"2 pods stay on draining nodes: 2 may not move (2 Pinned). shop/db-0 is held by Pinned"},
		{"no room", []edit{app("db", 8, "abc"), cordoned("a")}, byRoom,
			"1 pod stays on draining nodes: 1 fits on no remaining node, so add one that suits it."},
		{"refused", []edit{app("db", 2, "abc", avoiding("db")), cordoned("a")}, byRules, "There is room for shop/db-0 on b, c, but the pod's anti-affinity"},
		{"beyond the budget", []edit{app("web", 2, "aaa"), cordoned("a"), maxMoves(1)}, byBudget, "2 pods stay on draining nodes: 2 need 2 more moves."},
		{"gathered", []edit{app("web", 2, "abc"), cordoned("a")}, byRoom, "Replicas could not be kept apart for shop/web-0."},
	})
}

func TestPacking(t *testing.T) {
	three := func(cores int64, traits ...trait) edit {
		return func(s *scene.Scene) {
			for _, node := range []string{"a", "b", "c"} {
				app("on-"+node, cores, node, traits...)(s)
			}
			packing(s)
		}
	}
	check(t, []row{
		{"down to one node", []edit{app("db", 4, "a", pinned), app("web", 1, "b"), app("api", 1, "c"), packing}, "",
			"It empties 2 of 3 nodes in use (b, c), the most possible. The peak goes from 40.00% to 60.00%. Afterwards the cluster would no longer survive the loss of a node: " +
				"losing node a would leave 3 pods Pending. Set spec.survive to Node to keep the room for that. No fewer nodes could hold the pods."},
		{"budget", []edit{three(1), maxMoves(1)}, byBudget, "the most that the budget allows."},
		{"prices", []edit{three(1), maxMoves(1), priced("ab", "1"), priced("c", "2.5")}, byBudget, "It empties 1 of 3 nodes in use (c), which cost 2.5,"},
		{"worth nothing", []edit{three(1), priced("abc", "0")}, "", "Every node in use has a price of 0"},
		{"room", []edit{three(6)}, byRoom, "its pods do not fit on the others within spec.targetPeak"},
		{"pins", []edit{three(1, pinned)}, byPins, "a stays in use because it has pods that may not move: shop/on-a-0 (Pinned)."},
		{"rules", []edit{app("web", 1, "abc"), packing}, byRules, "none takes shop/web-0: the move would put more of the workload's replicas on one node."},
		{"empty already", []edit{app("web", 1, "a"), packing}, "", "2 nodes are empty already (b, c). Evenkeel leaves it to you"},
		{"too hot", []edit{app("web", 5, "aa"), packing}, "", "a is above spec.targetPeak"},
	})
}

func TestViolations(t *testing.T) {
	hard, calm := repairing(v1alpha1.RepairRequired), tolerance(100)
	check(t, []row{
		{"not asked for", []edit{app("db", 1, "aa", avoiding("db")), calm}, byTolerance, "With Required in spec.repair, Evenkeel would try to mend 1 violation"},
		{"mended", []edit{app("db", 1, "aaa", avoiding("db")), hard}, "", "It mends 2 of 2 violations."},
		{"budget", []edit{app("db", 1, "aaa", avoiding("db")), hard, maxMoves(1)}, byBudget,
			"It mends 1 of 2 violations. PodAntiAffinity of shop/Deployment/db stays broken. A later plan mends it, as far as spec.budget allows."},
		{"pins", []edit{app("db", 1, "aa", avoiding("db"), pinned), hard}, byPins, "PodAntiAffinity of shop/Deployment/db stays broken. shop/db-0 is held by Pinned"},
		{"room", []edit{app("db", 2, "aa", avoiding("db")), app("full", 9, "bc", pinned), hard}, byRoom,
			"Wherever a move would mend it, the node has no room for it (cpu)."},
		{"no such node", []edit{app("db", 1, "a", selecting("disk", "ssd")), hard}, byRules,
			"NodeAffinity of shop/db-0 stays broken. No move to one of the policy's nodes would mend it."},
	})
}

func TestWaitingPods(t *testing.T) {
	small, calm := app("web", 3, "aabc"), tolerance(100)
	check(t, []row{
		{"not asked for", []edit{small, waiting("big", 8), calm}, byTolerance, "1 pod waits for a node; pending: MakeRoom would look for moves that make room."},
		{"all placed", []edit{small, waiting("big", 8), makingRoom, calm}, byTolerance, "1 pod waits for a node, and has room after the plan."},
		{"budget", []edit{small, waiting("big", 8), makingRoom, maxMoves(0)}, byBudget, "1 pod waits for a node, and the plan makes no room (Budget)."},
		{"pins", []edit{app("db", 3, "abc", pinned), waiting("big", 8), makingRoom}, byPins, "the plan makes no room (Pins)."},
		{"some placed", []edit{small, waiting("big", 10), waiting("large", 10), makingRoom}, byRoom,
			"2 pods wait for a node. The plan has room for 1, and none within the budget for more than 1; the rest go on waiting (NoRoom)."},
	})
}
