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
)

const autoscalerTaint = "ToBeDeletedByClusterAutoscaler"

func tainted(key string, effect corev1.TaintEffect) func(*world) {
	return func(w *world) { w.taint("b", key, effect) }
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
		{"Flapping", func(w *world) { w.hold(v1alpha1.HoldNodeFlapping, "", "b") }},
		{"NotReady", func(w *world) { w.node("b").Status.Conditions[0].Status = corev1.ConditionUnknown }},
		{"NoCapacity", func(w *world) { w.node("b").Status.Allocatable, w.node("b").Status.Capacity = nil, nil }},
		{"Draining", func(w *world) { w.node("b").Annotations[v1alpha1.AnnotationDrain] = "true" }},
		{"UnderPressure", func(w *world) {
			status := &w.node("b").Status
			status.Conditions = append(status.Conditions, corev1.NodeCondition{Type: corev1.NodeDiskPressure, Status: corev1.ConditionTrue})
		}},
	} {
		t.Run(row.reason, func(t *testing.T) {
			w := newWorld(t, 10, 10)
			w.deploy("web", 4000, "aa", func(spec *corev1.PodSpec) {
				spec.Tolerations = []corev1.Toleration{{Operator: corev1.TolerationOpExists}}
			})
			row.close(w)
			if got := w.plan().moves().excludes("b", row.reason).Plan.Excluded; len(got) != 1 || got[0].Examples[0] != "b" {
				t.Errorf("got %+v", got)
			}
		})
	}
}

func (w *world) evict(pod *corev1.Pod) {
	w.terminate(pod)
	pod.Status.Conditions = append(pod.Status.Conditions,
		corev1.PodCondition{Type: corev1.DisruptionTarget, Status: corev1.ConditionTrue, Reason: "EvictionByEvictionAPI"})
}

func TestDrainsByOthersAreFollowed(t *testing.T) {
	for name, drain := range map[string]func(*world){
		"autoscaler":         tainted(autoscalerTaint, corev1.TaintEffectNoSchedule),
		"Karpenter":          tainted("karpenter.sh/disrupted", corev1.TaintEffectNoSchedule),
		"termination notice": tainted("aws-node-termination-handler/spot-itn", corev1.TaintEffectNoSchedule),
		"hold":               func(w *world) { w.cordon("b"); w.hold(v1alpha1.HoldNodeDrainedByOthers, "", "b") },
		"kubectl drain":      func(w *world) { w.cordon("b"); w.evict(w.ballast("b", 100)) },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 10, 10, 10)
			w.maxMoves("0")
			w.deploy("web", 4000, "bb").Pods[0].Annotations[v1alpha1.AnnotationPin] = "true"
			w.ballast("b", 100)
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
	w.deploy("web", 1000, "bb")
	w.deploy("api", 1000, "bc")
	w.cordon("b")
	w.adopt("web-0>a")
	w.start(0)
	w.plan().excludes("b", "Draining").uses(v1alpha1.ReasonDrain, v1alpha1.MethodEvict)
}

func TestOurMovesAreLegalBeforeOthersEvict(t *testing.T) {
	w := newWorld(t, 10, 10, 10, 10)
	w.zones("east", "west", "west", "north")
	w.ballast("a", 6000)
	w.deploy("web", 3000, "a", avoiding("db", corev1.LabelTopologyZone))
	w.deploy("db", 100, "b", func(spec *corev1.PodSpec) { spec.NodeSelector = map[string]string{corev1.LabelHostname: "d"} })
	w.taint("b", autoscalerTaint, corev1.TaintEffectNoSchedule)
	w.ballast("d", 7000)
	w.plan().moves("db:b>d")
}

func TestShortfalls(t *testing.T) {
	build := func() *world {
		w := newWorld(t, 10, 10, 10)
		w.deploy("web", 2000, "aaaa")
		w.ballast("a", 0).OwnerReferences = synth.OwnedBy("apps/v1", "DaemonSet", "agent", "agent")
		w.cordon("a")
		return w
	}
	build().plan().count(4).peak("40.00%").falls(v1alpha1.Shortfall{}).uses(v1alpha1.ReasonDrain, v1alpha1.MethodEvict)

	w := build()
	w.ballast("b", 7000)
	w.ballast("c", 5000)
	w.plan().count(3).falls(v1alpha1.Shortfall{Pods: 1, NoRoom: 1}).says("1 fits on no remaining node")
	w.maxMoves("1")
	w.ballast("a", 100)
	got := w.plan().count(1).falls(v1alpha1.Shortfall{Pods: 4, NoRoom: 1, Pinned: 1, ExtraMoves: 2}).says("2 need 2 more moves").says("1 NoController")
	if !got.OutOfBudget {
		t.Error("the plan is not out of budget")
	}

	w = build()
	w.spec.Cost.Base, w.spec.Budget.MaxCost = new(int64(3)), new(int64(7))
	w.plan().count(2).falls(v1alpha1.Shortfall{Pods: 2, ExtraCost: 5})

	w = build()
	w.spec.Drain.Cordoned = v1alpha1.CordonLeave
	w.plan().moves().pins("web-0", "NodeCordoned").falls(v1alpha1.Shortfall{}).peak("0.00%")
}

func TestBalancingLeavesBudgetForADrainThatMustWait(t *testing.T) {
	build := func() *world {
		w := newWorld(t, 10, 10, 10)
		w.deploy("web", 1000, "bbbbbbbb")
		w.deploy("free", 100, "ab")
		w.deploy("late", 100, "aab")
		w.hold(v1alpha1.HoldWorkloadBackOff, w.pod("late-0").Namespace, "Deployment/late")
		w.cordon("a")
		return w
	}
	for budget, moves := range map[string]int{"1": 1, "2": 1, "4": 2, "20": 5} {
		w := build()
		w.maxMoves(budget)
		w.plan().count(moves).pins("late-0", "BackOff")
	}
	w := build()
	w.spec.Budget.MaxCost = new(int64(4))
	w.plan().count(2).says("Budget is kept for 2 pods")

	// Nothing says that these pins will end.
	w = build()
	w.maxMoves("4")
	for _, name := range []string{"late-0", "late-1"} {
		w.pod(name).Annotations[v1alpha1.AnnotationPin] = "true"
	}
	w.plan().count(4)
}

func TestItHaltsWhenMostNodesAreDown(t *testing.T) {
	w := newWorld(t, 10, 10, 10, 10)
	w.deploy("web", 1000, "aabb")
	w.cordon("a")
	w.cordon("b")
	w.plan().count(4)

	w.node("c").Status.Conditions[0].Status = corev1.ConditionFalse
	if got := w.plan().moves().says("3 of 4 nodes"); got.Halt == "" {
		t.Error("it has not halted")
	}
	w.node("a").Annotations[v1alpha1.AnnotationDrain] = "true"
	w.plan().count(4)
}

func TestTheOlderPolicyWins(t *testing.T) {
	w := newWorld(t, 10, 10, 10)
	w.deploy("web", 4000, "aa")
	w.ballast("c", 1000)
	other := &v1alpha1.RebalancePolicy{ObjectMeta: metav1.ObjectMeta{Name: "gpu", CreationTimestamp: metav1.NewTime(synth.Epoch.Add(time.Second))}}
	other.Spec.NodeSelector = &metav1.LabelSelector{MatchLabels: map[string]string{corev1.LabelHostname: "b"}}
	w.Policies = []*v1alpha1.RebalancePolicy{w.policy, other}
	if got := w.plan().moves("web:a>b"); got.Overlap != "" {
		t.Errorf("a younger policy overlaps: %s", got.Overlap)
	}
	// Of two policies of one age, the first by name is the older.
	other.CreationTimestamp = w.policy.CreationTimestamp
	if got := w.plan().moves("web:a>c").excludes("b", "OtherPolicy"); !strings.Contains(got.Overlap, "gpu") {
		t.Errorf("got overlap %q", got.Overlap)
	}
	inPool, err := clusterstate.NodeFilter(w.policy, w.Policies)
	if err != nil || !inPool(w.node("a")) || inPool(w.node("b")) {
		t.Errorf("Pool disagrees with the plan: %v", err)
	}
}

func TestSelects(t *testing.T) {
	w, web := lopsided(t)
	if !clusterstate.Selects(w.policy, web.Pods[0], nil) {
		t.Error("an empty policy does not select the pod")
	}
	w.spec.NamespaceSelector = selecting("x")
	if clusterstate.Selects(w.policy, web.Pods[0], w.Namespaces[0]) {
		t.Error("it selects a namespace without the label")
	}
	w.Namespaces[0].Labels["app"] = "x"
	if !clusterstate.Selects(w.policy, web.Pods[0], w.Namespaces[0]) {
		t.Error("it does not select a namespace with the label")
	}
}

func (w *world) place(gated ...*corev1.Pod) string {
	w.t.Helper()
	var replacements []planner.Replacement
	for _, pod := range gated {
		replacements = append(replacements, planner.Replacement{Pod: pod, From: "a"})
	}
	targets, err := planner.Place(w.t.Context(), w.input(), replacements)
	if err != nil {
		w.t.Fatal(err)
	}
	return strings.Join(slices.Sorted(maps.Values(targets)), "")
}

func TestPlace(t *testing.T) {
	for name, row := range map[string]struct {
		prepare func(*world)
		want    string
	}{
		"on the coolest node":                 {func(*world) {}, "b"},
		"clear of a larger pod still to come": {func(w *world) { w.deploy("big", 9000, "a") }, "c"},
		"first, if not all fit": {func(w *world) {
			w.ballast("c", 7000)
			w.deploy("later", 3000, "aaa")
		}, "b"},
		"clear of a waiting move": {func(w *world) { w.deploy("big", 9000, "d"); w.adopt("big-0>b") }, "c"},
		"clear of a move in flight": {func(w *world) {
			w.deploy("big", 9000, "dd")
			w.adopt("big-0>b")
			w.start(0)
		}, "c"},
		"not counted twice": {func(w *world) {
			w.pod("web-0").Status.NominatedNodeName = "b"
			w.policy.Status.Followed = []v1alpha1.Move{{Namespace: shop, Pod: "old", To: "b", Phase: v1alpha1.MoveReplacing, Replacement: "web-0"}}
		}, "b"},
		"by the scheduler's rules": {tainted("dedicated", corev1.TaintEffectNoSchedule), "c"},
		"nowhere":                  {func(w *world) { w.ballast("b", 9000); w.ballast("c", 7000) }, ""},
		"for flow time": {func(w *world) {
			w.spec.Objective = v1alpha1.ObjectiveTotalFlowTime
			w.pod("web-0").Annotations[v1alpha1.AnnotationWork] = "1h"
			w.job("busy", "b", "1h", 0)
		}, "c"},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 10, 10, 10, 10)
			w.taint("a", autoscalerTaint, corev1.TaintEffectNoSchedule)
			w.ballast("c", 2000)
			w.ballast("d", 9000)
			gated := w.AddDeployment(shop, "web", synth.Spec(synth.Resources(3000, 0)), "").Pods[0]
			row.prepare(w)
			if got := w.place(gated); got != row.want {
				t.Errorf("got %q, want %q", got, row.want)
			}
		})
	}
}
