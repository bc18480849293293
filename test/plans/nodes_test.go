package plans_test

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

const autoscalerTaint = "ToBeDeletedByClusterAutoscaler"

func tainted(key string, effect corev1.TaintEffect) func(*world) {
	return func(w *world) { w.Taint("b", key, effect) }
}

func TestNodesThatAreNeverRefilled(t *testing.T) {
	for _, row := range []struct {
		reason string
		close  func(*world)
	}{
		{"StartingUp", tainted("node.cilium.io/agent-not-ready", corev1.TaintEffectNoSchedule)},
		{"StartingUp", tainted("node.cloudprovider.kubernetes.io/uninitialized", corev1.TaintEffectNoSchedule)},
		{"RemovalCandidate", tainted("DeletionCandidateOfClusterAutoscaler", corev1.TaintEffectPreferNoSchedule)},
		{"RebootPending", tainted("weave.works/kured-node-reboot", corev1.TaintEffectPreferNoSchedule)},
		{"DrainedByOthers", tainted(autoscalerTaint, corev1.TaintEffectNoSchedule)},
		{"Flapping", func(w *world) { w.Hold(v1alpha1.HoldNodeFlapping, "", "b") }},
		{"NotReady", func(w *world) { w.Node("b").Status.Conditions[0].Status = corev1.ConditionUnknown }},
		{"NoCapacity", func(w *world) { w.Node("b").Status.Allocatable, w.Node("b").Status.Capacity = nil, nil }},
		{"Draining", func(w *world) { w.Node("b").Annotations[v1alpha1.AnnotationDrain] = "true" }},
		{"UnderPressure", func(w *world) {
			status := &w.Node("b").Status
			status.Conditions = append(status.Conditions, corev1.NodeCondition{Type: corev1.NodeDiskPressure, Status: corev1.ConditionTrue})
		}},
	} {
		t.Run(row.reason, func(t *testing.T) {
			w := newWorld(t, 10, 10)
			w.Deploy("web", 4000, "aa", func(spec *corev1.PodSpec) {
				spec.Tolerations = []corev1.Toleration{{Operator: corev1.TolerationOpExists}}
			})
			row.close(w)
			if got := w.plan().moves().excludes("b", row.reason).Plan.Excluded; len(got) != 1 || got[0].Examples[0] != "b" {
				t.Errorf("got %+v", got)
			}
		})
	}
}

func TestDrainsByOthersAreFollowed(t *testing.T) {
	for name, drain := range map[string]func(*world){
		"autoscaler":         tainted(autoscalerTaint, corev1.TaintEffectNoSchedule),
		"Karpenter":          tainted("karpenter.sh/disrupted", corev1.TaintEffectNoSchedule),
		"termination notice": tainted("aws-node-termination-handler/spot-itn", corev1.TaintEffectNoSchedule),
		"hold":               func(w *world) { w.Cordon("b"); w.Hold(v1alpha1.HoldNodeDrainedByOthers, "", "b") },
		"kubectl drain":      func(w *world) { w.Cordon("b"); w.Evict(w.Ballast("b", 100)) },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 10, 10, 10)
			w.MaxMoves("0")
			w.Deploy("web", 4000, "bb").Pods[0].Annotations[v1alpha1.AnnotationPin] = "true"
			w.Ballast("b", 100)
			drain(w)
			got := w.plan().moves("web:b>a", "web:b>c").uses(v1alpha1.ReasonDrain, v1alpha1.MethodFollow).falls(v1alpha1.Shortfall{})
			if got.Plan.Cost != 0 {
				t.Errorf("following costs %d", got.Plan.Cost)
			}
		})
	}
}

func TestOurOwnEvictionIsNoForeignDrain(t *testing.T) {
	w := newWorld(t, 10, 10, 10)
	w.Deploy("web", 1000, "bb")
	w.Deploy("api", 1000, "bc")
	w.Cordon("b")
	w.Adopt("web-0>a")
	w.Start(0)
	w.plan().excludes("b", "Draining").uses(v1alpha1.ReasonDrain, v1alpha1.MethodEvict)
}

func TestOurMovesAreLegalBeforeOthersEvict(t *testing.T) {
	w := newWorld(t, 10, 10, 10, 10)
	w.Zones("east", "west", "west", "north")
	w.Ballast("a", 6000)
	w.Deploy("web", 3000, "a", scene.Avoiding("db", corev1.LabelTopologyZone))
	w.Deploy("db", 100, "b", func(spec *corev1.PodSpec) { spec.NodeSelector = map[string]string{corev1.LabelHostname: "d"} })
	w.Taint("b", autoscalerTaint, corev1.TaintEffectNoSchedule)
	w.Ballast("d", 7000)
	w.plan().moves("db:b>d")
}

func TestShortfalls(t *testing.T) {
	build := func() *world {
		w := newWorld(t, 10, 10, 10)
		w.Deploy("web", 2000, "aaaa")
		w.Ballast("a", 0).OwnerReferences = synth.OwnedBy("apps/v1", "DaemonSet", "agent", "agent")
		w.Cordon("a")
		return w
	}
	build().plan().count(4).peak("40.00%").falls(v1alpha1.Shortfall{}).uses(v1alpha1.ReasonDrain, v1alpha1.MethodEvict)

	w := build()
	w.Ballast("b", 7000)
	w.Ballast("c", 5000)
	w.plan().count(3).falls(v1alpha1.Shortfall{Pods: 1, NoRoom: 1}).says("1 fits on no remaining node")
	w.MaxMoves("1")
	w.Ballast("a", 100)
	got := w.plan().count(1).falls(v1alpha1.Shortfall{Pods: 4, NoRoom: 1, Pinned: 1, ExtraMoves: 2}).says("2 need 2 more moves").says("1 NoController")
	if !got.OutOfBudget {
		t.Error("the plan is not out of budget")
	}

	w = build()
	w.Spec.Cost.Base, w.Spec.Budget.MaxCost = new(int64(3)), new(int64(7))
	w.plan().count(2).falls(v1alpha1.Shortfall{Pods: 2, ExtraCost: 5})

	w = build()
	w.Spec.Drain.Cordoned = v1alpha1.CordonLeave
	w.plan().moves().pins("web-0", "NodeCordoned").falls(v1alpha1.Shortfall{}).peak("0.00%")
}

func TestBalancingLeavesBudgetForADrainThatMustWait(t *testing.T) {
	build := func() *world {
		w := newWorld(t, 10, 10, 10)
		w.Deploy("web", 1000, "bbbbbbbb")
		w.Deploy("free", 100, "ab")
		w.Deploy("late", 100, "aab")
		w.Hold(v1alpha1.HoldWorkloadBackOff, w.Pod("late-0").Namespace, "Deployment/late")
		w.Cordon("a")
		return w
	}
	for budget, moves := range map[string]int{"1": 1, "2": 1, "4": 2, "20": 5} {
		w := build()
		w.MaxMoves(budget)
		w.plan().count(moves).pins("late-0", "BackOff")
	}
	w := build()
	w.Spec.Budget.MaxCost = new(int64(4))
	w.plan().count(2).says("Budget is kept for 2 pods")

	// Nothing says that these pins will end.
	w = build()
	w.MaxMoves("4")
	for _, name := range []string{"late-0", "late-1"} {
		w.Pod(name).Annotations[v1alpha1.AnnotationPin] = "true"
	}
	w.plan().count(4)
}

func TestItHaltsWhenMostNodesAreDown(t *testing.T) {
	w := newWorld(t, 10, 10, 10, 10)
	w.Deploy("web", 1000, "aabb")
	w.Cordon("a")
	w.Cordon("b")
	w.plan().count(4)

	w.Node("c").Status.Conditions[0].Status = corev1.ConditionFalse
	if got := w.plan().moves().says("3 of 4 nodes"); got.Halt == "" {
		t.Error("it has not halted")
	}
	w.Node("a").Annotations[v1alpha1.AnnotationDrain] = "true"
	w.plan().count(4)
}

func TestTheOlderPolicyWins(t *testing.T) {
	w := newWorld(t, 10, 10, 10)
	w.Deploy("web", 4000, "aa")
	w.Ballast("c", 1000)
	other := &v1alpha1.RebalancePolicy{ObjectMeta: metav1.ObjectMeta{Name: "gpu", CreationTimestamp: metav1.NewTime(synth.Epoch.Add(time.Second))}}
	other.Spec.NodeSelector = &metav1.LabelSelector{MatchLabels: map[string]string{corev1.LabelHostname: "b"}}
	w.Policies = []*v1alpha1.RebalancePolicy{w.Policy, other}
	if got := w.plan().moves("web:a>b"); got.Overlap != "" {
		t.Errorf("a younger policy overlaps: %s", got.Overlap)
	}
	// Of two policies of one age, the first by name is the older.
	other.CreationTimestamp = w.Policy.CreationTimestamp
	if got := w.plan().moves("web:a>c").excludes("b", "OtherPolicy"); !strings.Contains(got.Overlap, "gpu") {
		t.Errorf("got overlap %q", got.Overlap)
	}
	inPool, err := clusterstate.NodeFilter(w.Policy, w.Policies)
	if err != nil || !inPool(w.Node("a")) || inPool(w.Node("b")) {
		t.Errorf("Pool disagrees with the plan: %v", err)
	}
}

func TestSelects(t *testing.T) {
	w, web := lopsided(t)
	if !clusterstate.Selects(w.Policy, web.Pods[0], nil) {
		t.Error("an empty policy does not select the pod")
	}
	w.Spec.NamespaceSelector = scene.Selecting("x")
	if clusterstate.Selects(w.Policy, web.Pods[0], w.Namespaces[0]) {
		t.Error("it selects a namespace without the label")
	}
	w.Namespaces[0].Labels["app"] = "x"
	if !clusterstate.Selects(w.Policy, web.Pods[0], w.Namespaces[0]) {
		t.Error("it does not select a namespace with the label")
	}
}

func (w *world) place(gated ...*corev1.Pod) string {
	w.T.Helper()
	var replacements []planner.Replacement
	for _, pod := range gated {
		replacements = append(replacements, planner.Replacement{Pod: pod, From: "a"})
	}
	targets, err := planner.Place(w.T.Context(), w.Input(), replacements)
	if err != nil {
		w.T.Fatal(err)
	}
	return strings.Join(slices.Sorted(maps.Values(targets)), "")
}

func TestPlace(t *testing.T) {
	for name, row := range map[string]struct {
		prepare func(*world)
		want    string
	}{
		"on the coolest node":                 {func(*world) {}, "b"},
		"clear of a larger pod still to come": {func(w *world) { w.Deploy("big", 9000, "a") }, "c"},
		"first, if not all fit": {func(w *world) {
			w.Ballast("c", 7000)
			w.Deploy("later", 3000, "aaa")
		}, "b"},
		"clear of a waiting move": {func(w *world) { w.Deploy("big", 9000, "d"); w.Adopt("big-0>b") }, "c"},
		"clear of a move in flight": {func(w *world) {
			w.Deploy("big", 9000, "dd")
			w.Adopt("big-0>b")
			w.Start(0)
		}, "c"},
		"not counted twice": {func(w *world) {
			w.Pod("web-0").Status.NominatedNodeName = "b"
			w.Policy.Status.Followed = []v1alpha1.Move{{Namespace: shop, Pod: "old", To: "b", Phase: v1alpha1.MoveReplacing, Replacement: "web-0"}}
		}, "b"},
		"by the scheduler's rules": {tainted("dedicated", corev1.TaintEffectNoSchedule), "c"},
		"nowhere":                  {func(w *world) { w.Ballast("b", 9000); w.Ballast("c", 7000) }, ""},
		"for flow time": {func(w *world) {
			w.Spec.Objective = v1alpha1.ObjectiveTotalFlowTime
			w.Pod("web-0").Annotations[v1alpha1.AnnotationWork] = "1h"
			w.Job("busy", "b", "1h", 0)
		}, "c"},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 10, 10, 10, 10)
			w.Taint("a", autoscalerTaint, corev1.TaintEffectNoSchedule)
			w.Ballast("c", 2000)
			w.Ballast("d", 9000)
			gated := w.AddDeployment(shop, "web", synth.Spec(synth.Resources(3000, 0)), "").Pods[0]
			row.prepare(w)
			if got := w.place(gated); got != row.want {
				t.Errorf("got %q, want %q", got, row.want)
			}
		})
	}
}
