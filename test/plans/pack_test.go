package plans_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/move/preflight"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
)

// packing has nodes of 10 CPUs, each with a DaemonSet's pod and single replicas of the given CPUs, named a0, a1, b0 and so on.
func packing(t *testing.T, nodes ...[]int64) *world {
	t.Helper()
	w := newWorld(t, slices.Repeat([]int64{10}, len(nodes))...)
	w.Spec.Objective = v1alpha1.ObjectiveFewestNodes
	for i, pods := range nodes {
		node := w.Nodes[i].Name
		w.Ballast(node, 0).OwnerReferences = synth.OwnedBy("apps/v1", "DaemonSet", "logs", "logs")
		for j, cpu := range pods {
			w.Deploy(fmt.Sprint(node, j), 1000*cpu, node)
		}
	}
	return w
}

// empties wants exactly the nodes with these letters.
func (o outcome) empties(nodes string) outcome {
	o.t.Helper()
	if got := strings.Join(o.Plan.Packing.Emptied, ""); got != nodes {
		o.t.Errorf("it empties %q, want %q: %s", got, nodes, o.Plan.Explanation)
	}
	return o
}

func TestPackingEmptiesWholeNodesWithinTheBudget(t *testing.T) {
	w := packing(t, []int64{1, 0}, []int64{1, 1, 1}, []int64{1, 1, 1, 1}, nil)
	got := w.plan().empties("ab").count(5).peak("80.00%").limitedBy("").says("the most possible").says("1 node is empty already (d)")
	if want := (v1alpha1.AimResult{Name: v1alpha1.AimPack, Enabled: true, Before: 3, After: 1, Bound: 1, Moves: 5}); *got.Plan.Aim(v1alpha1.AimPack) != want {
		t.Errorf("got %+v", got.Plan.Aims)
	}
	w.MaxMoves("4")
	var curve []string
	for _, point := range w.plan().empties("a").count(2).limitedBy(v1alpha1.LimitBudget).Plan.TradeOff {
		curve = append(curve, fmt.Sprint(point.Moves, ":", point.NodesEmptied))
	}
	if !slices.Equal(curve, []string{"0:0", "2:1", "5:2"}) {
		t.Errorf("the curve is %v", curve)
	}
	w.MaxMoves("1")
	w.plan().moves().limitedBy(v1alpha1.LimitBudget)
	w.MaxMoves("20")
	w.Spec.Budget.MaxCost = new(int64(4))
	w.plan().empties("a").limitedBy(v1alpha1.LimitBudget)
}

func TestPackingKeepsToTargetPeakUnderEitherGoal(t *testing.T) {
	for _, goal := range []v1alpha1.Goal{v1alpha1.GoalBestWithinBudget, v1alpha1.GoalCheapestBest} {
		w := packing(t, []int64{4}, []int64{3, 3})
		w.Spec.Goal = goal
		w.plan().moves().limitedBy(v1alpha1.LimitRoom).says("spec.targetPeak, 90.00%")
		w.Spec.TargetPeak = new(intstr.FromInt32(100))
		w.plan().moves("a0:a>b").uses(v1alpha1.ReasonPack, v1alpha1.MethodSurge)
		w.Spec.TargetPeak = new(intstr.FromInt32(50))
		w.plan().moves().says("b is above spec.targetPeak")
	}
}

func TestPackingFreesTheMostMoney(t *testing.T) {
	w := packing(t, []int64{4}, []int64{2, 2}, []int64{2, 1, 1})
	w.plan().empties("a")
	w.Price("0.1", "0.1", "0.384")
	w.plan().empties("c").says("which cost 0.384, the most possible")
	w.Price("0", "$3", "0.384")
	if got := w.plan().empties("b").Warnings; len(got) != 2 || !strings.Contains(got[0], "ignored, on b") || !strings.Contains(got[1], "cheapest") {
		t.Errorf("the warnings are %q", got)
	}
	w.Node("b").Annotations["cluster-autoscaler.kubernetes.io/scale-down-disabled"] = "true"
	w.plan().empties("c")
}

func TestPackingSaysWhatKeepsANodeInUse(t *testing.T) {
	w := packing(t, nil, nil)
	w.Deploy("web", 1000, "ab")
	w.plan().moves().limitedBy(v1alpha1.LimitRules).says("Setting replicas: Ignore empties 1 node")
	w.Spec.Replicas = v1alpha1.ReplicasIgnore
	w.Ballast("b", 1000)
	w.Deploy("cache", 1000, "a", func(spec *corev1.PodSpec) {
		spec.Volumes = []corev1.Volume{{Name: "data", VolumeSource: corev1.VolumeSource{EmptyDir: &corev1.EmptyDirVolumeSource{}}}}
	})
	w.plan().moves().limitedBy(v1alpha1.LimitPins).says("a stays in use because it has pods that may not move: shop/cache-0").says("allow.emptyDir lets 1 pod move, and empties 1 node instead of 0")
}

func TestPackingIsCountedWhileItIsOff(t *testing.T) {
	w := packing(t, []int64{2}, []int64{2}, []int64{2})
	w.Spec.Objective = ""
	plan := w.plan().moves().Plan
	if entry := plan.Aim(v1alpha1.AimPack); plan.Packing.Emptiable != 2 || entry.Enabled || entry.EnabledBy != "objective: FewestNodes" || entry.Bound != 1 {
		t.Errorf("got %+v and %+v", plan.Packing, entry)
	}
	w.Spec.Objective, w.Spec.Algorithm = v1alpha1.ObjectiveFewestNodes, "lpt"
	if _, err := explain.Plan(t.Context(), w.Input()); err == nil || !strings.Contains(err.Error(), "spec.algorithm") {
		t.Errorf("a named algorithm gives %v", err)
	}
}

func TestDrainsServePacking(t *testing.T) {
	w := packing(t, []int64{1, 1}, nil, []int64{1}, []int64{3, 3})
	w.drain("a")
	w.MaxMoves("3")
	w.plan().moves("a0:a>d", "a1:a>d", "c0:c>d").empties("c")
	w.MaxMoves("2")
	w.plan().moves("a0:a>d", "a1:a>d")
	if got := w.place(w.AddPod(shop, "gated", synth.Spec(synth.Resources(1000, 0)), "")); got != "d" {
		t.Errorf("another tool's replacement goes to %s", got)
	}

	w = packing(t, []int64{5}, nil, []int64{3, 3})
	w.drain("a")
	w.Taint("b", v1alpha1.TaintEmptied, corev1.TaintEffectPreferNoSchedule)
	w.plan().moves("a0:a>b")
}

func TestAMoveThatMakesWayForADrainMayPassTargetPeak(t *testing.T) {
	w := packing(t, []int64{5}, []int64{4}, nil)
	w.Ballast("b", 4000)
	w.Ballast("c", 6000)
	w.drain("a")
	w.Policy.Status.Plan = w.plan().moves("b0:b>c", "a0:a>b").Plan.DeepCopy()
	w.carryOutWith(rand.New(rand.NewPCG(1, 1)), w.checkRoom)
}

// The drained pod fits only on b, in the zone of a pod that it must avoid. That one fits only on d.
func TestAMoveThatClearsADrainsZoneMayPassTargetPeak(t *testing.T) {
	for name, drain := range map[string]func(*world){
		"by the policy": func(w *world) { w.drain("a") },
		"by others":     func(w *world) { w.Taint("a", autoscalerTaint, corev1.TaintEffectNoSchedule) },
	} {
		t.Run(name, func(t *testing.T) {
			w := packing(t, nil, nil, []int64{4}, nil)
			w.Zones("x", "y", "y", "z")
			w.Ballast("b", 1000)
			w.Ballast("c", 6000)
			w.Ballast("d", 6000)
			w.Deploy("web", 5000, "a", awayFrom("c0", zoneKey, true))
			drain(w)
			w.Policy.Status.Plan = w.plan().moves("c0:c>d", "web:a>b").Plan.DeepCopy()
			if stale := w.Review().Stale; stale != "" {
				t.Error(stale)
			}
		})
	}
}

func TestAPackingPlanGoesStaleBeforeItHalfEmptiesANode(t *testing.T) {
	for why, change := range map[string]func(*world){
		"":                           func(w *world) { w.Ballast("b", 1000) },
		"no longer end up empty":     func(w *world) { w.Ballast("a", 100) },
		"above spec.targetPeak":      func(w *world) { w.Ballast("b", 1500) },
		"half emptied":               func(w *world) { w.MaxMoves("1") },
		"budget would run out":       func(w *world) { w.Spec.Budget.MaxCost = new(int64(1)) },
		"may no longer move: Pinned": func(w *world) { w.Pod(w.Move(1).Pod).Annotations[v1alpha1.AnnotationPin] = "true" },
	} {
		w := packing(t, []int64{1, 1}, []int64{2, 2, 2})
		w.Policy.Status.Plan = w.plan().empties("a").Plan.DeepCopy()
		change(w)
		verdicts, err := preflight.Review(w.Input(), 1)
		if err != nil {
			t.Fatal(err)
		}
		matches(t, verdicts.Stale, why)
	}
}

func (w *world) spare(want string) {
	w.T.Helper()
	view, err := clusterstate.NewView(w.Input())
	if err != nil {
		w.T.Fatal(err)
	}
	if got := strings.Join(view.Spare(), ""); got != want {
		w.T.Errorf("the spare nodes are %q, want %q", got, want)
	}
}

func TestANodeIsSpareFromThePlansFirstMoveUntilItIsNeeded(t *testing.T) {
	w := packing(t, []int64{1, 1}, []int64{2, 2, 2}, nil)
	w.Policy.Status.Plan = w.plan().Plan.DeepCopy()
	w.spare("c")
	w.Node("c").CreationTimestamp.Time = w.Now.Add(-time.Minute)
	w.spare("")
	w.Taint("c", v1alpha1.TaintEmptied, corev1.TaintEffectPreferNoSchedule)
	w.Start(0)
	w.spare("ac")
	w.Ballast("c", 100)
	w.spare("a")
	w.Spec.Objective = v1alpha1.ObjectiveMakespan
	w.spare("")
}

func TestPackingRunsToTheEndAndRests(t *testing.T) {
	emptied := 0
	for seed := range uint64(6) {
		w := newWorld(t)
		w.Snapshot = *synth.Generate(synth.Options{Seed: seed, Nodes: 9, Pods: 45, Empty: 1, Cordoned: int(seed % 2), Fill: 0.45, Constrained: seed%3 == 0})
		w.Spec.Objective, w.Spec.Replicas = v1alpha1.ObjectiveFewestNodes, []v1alpha1.ReplicaPolicy{v1alpha1.ReplicasIgnore, v1alpha1.ReplicasKeepApart}[seed/4]
		w.MaxMoves("100%")
		plan := w.plan().Plan
		w.Policy.Status.Plan, emptied = plan.DeepCopy(), emptied+len(plan.Packing.Emptied)
		w.carryOut(rand.New(rand.NewPCG(seed, 1)))
		for _, pod := range w.Pods {
			if slices.Contains(slices.Concat(plan.Packing.Emptied, plan.Packing.Empty), pod.Spec.NodeName) && !clusterstate.BelongsToNode(pod) {
				t.Errorf("seed %d: %s is on %s", seed, pod.Name, pod.Spec.NodeName)
			}
		}
		w.Now, w.Policy.Status = w.Now.Add(2*time.Hour), v1alpha1.RebalancePolicyStatus{}
		w.plan().moves()
	}
	if emptied < 10 {
		t.Errorf("only %d nodes were emptied", emptied)
	}
}

func TestWithoutPricesNodesWeighByTheirSize(t *testing.T) {
	w := newWorld(t, 4, 4, 64)
	w.Spec.Objective = v1alpha1.ObjectiveFewestNodes
	w.Node("c").Status.Allocatable[corev1.ResourceMemory] = resource.MustParse("256Gi")
	w.Deploy("web", 2000, "a")
	w.Deploy("api", 2000, "b")
	w.Deploy("tiny", 100, "c")
	w.plan().count(1).empties("c")
	w.Price("1", "1", "1")
	w.plan().count(2).empties("ab")
}

func TestPreferencesGiveWayToPackingWithWhatThePlanNames(t *testing.T) {
	for words, rule := range map[string]func(*corev1.PodSpec){
		"preferred anti-affinity": awayFrom("web", hostKey, false), "ScheduleAnyway": spreadOver("web", hostKey, softly),
	} {
		t.Run(words, func(t *testing.T) {
			w := packing(t, nil, nil, nil)
			w.Deploy("web", 500, "abc", rule)
			w.plan().moves().offers().says("Setting replicas: Ignore and allow.preferences empties 2 nodes")

			w.Spec.Replicas = v1alpha1.ReplicasIgnore
			w.grant(w.plan().moves().says(words).offers("allow.preferences").Plan.Allowances[0])
			w.plan().count(2).says("No fewer nodes")

			w.Deploy("pair", 500, "ab", awayFrom("pair", hostKey, true))
			w.plan().count(1).empties("c")
		})
	}
}

func TestPreferencesHoldForBalanceWhateverIsAllowed(t *testing.T) {
	w := newWorld(t, 2, 10)
	w.Spec.Replicas, w.Spec.Allow.Preferences = v1alpha1.ReplicasIgnore, true
	w.Deploy("web", 1000, "ab", awayFrom("web", hostKey, false))
	w.plan().moves()
}

func TestANodeIsEmptiedOnlyOnceThatIsCheap(t *testing.T) {
	w := packing(t, []int64{1, 1, 1}, []int64{1, 1}, []int64{1, 1, 1, 1})
	limit := func(most int64) { w.Spec.Cost.MaxPerNodeFreed = &most }
	limit(1)
	w.plan().moves().limitedBy(v1alpha1.LimitBudget).says("Emptying b would cost 2, and spec.cost.maxPerNodeFreed allows 1")
	limit(2)
	w.plan().empties("b").count(2)
	limit(3)
	w.plan().empties("ab").count(5)

	t.Log("a node that costs three times the median may take three times as much")
	limit(1)
	w.Price("3", "1", "1")
	w.plan().empties("a").count(3)

	t.Log("the price of changing zone counts")
	limit(2)
	w.Price("1", "1", "1")
	w.Zones("x", "y", "x")
	w.Spec.Cost.CrossZone = 1
	w.plan().moves()
}

func TestMovesThatMakeWayCountTowardsTheNodeThatTheyFree(t *testing.T) {
	w := packing(t, []int64{5}, []int64{3, 3}, []int64{3, 3})
	w.Price("1", "0", "0")
	w.Spec.Cost.MaxPerNodeFreed = new(int64(2))
	w.plan().empties("a").count(2)
	w.Spec.Cost.MaxPerNodeFreed = new(int64(1))
	w.plan().moves()
}
