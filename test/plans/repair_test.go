package plans_test

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

const (
	required  = v1alpha1.RepairRequired
	preferred = v1alpha1.RepairPreferred
	replicas  = v1alpha1.RepairReplicas
)

// repairing keeps balance out of the way, since no two nodes differ by 100 points.
func (w *world) repairing(kinds ...v1alpha1.RepairKind) *world {
	w.Spec.Repair, w.Spec.Tolerance = kinds, new(int32(100))
	return w
}

func (o outcome) mends(before, after, bound float64) outcome {
	o.t.Helper()
	if got := o.Plan.Aim(v1alpha1.AimRepair); got.Before != before || got.After != after || got.Bound != bound {
		o.t.Errorf("got %+v, want from %v to %v with a bound of %v: %s", *got, before, after, bound, o.Plan.Explanation)
	}
	return o
}

// rests carries the plan out in a random order, and wants the next to be empty.
func (w *world) rests(got outcome) {
	w.T.Helper()
	w.Policy.Status.Plan = got.Plan.DeepCopy()
	w.carryOutWith(rand.New(rand.NewPCG(1, 2)), w.checkRoom)
	w.startAfresh()
	w.plan().moves()
}

func TestRepairMendsEachRule(t *testing.T) {
	for name, test := range map[string]struct {
		kind  v1alpha1.RepairKind
		rule  string
		build func(*world)
		moves []string
	}{
		"a zone came back": {required, "TopologySpread", func(w *world) {
			w.Deploy("web", 250, "aab", spreadOver("web", zoneKey))
		}, []string{"web:a>c"}},
		"anti-affinity": {required, "PodAntiAffinity", func(w *world) {
			w.Deploy("web", 250, "aab", awayFrom("web", hostKey, true))
		}, []string{"web:a>c"}},
		"another pod's anti-affinity": {required, "PodAntiAffinity", func(w *world) {
			awayFrom("web", hostKey, true)(&w.Ballast("a", 100).Spec)
			w.Deploy("web", 250, "ab")
		}, []string{"web:a>c"}},
		"affinity": {required, "PodAffinity", func(w *world) {
			w.Ballast("c", 100).Labels["app"] = "db"
			w.Deploy("web", 250, "a", nextTo("db", zoneKey, true))
		}, []string{"web:a>c"}},
		"a label is gone": {required, "NodeAffinity", func(w *world) {
			w.Node("b").Labels["disk"], w.Node("c").Labels["disk"] = "ssd", "ssd"
			w.Deploy("web", 250, "ab", scene.OnlyOn("disk", "ssd"))
		}, []string{"web:a>c"}},
		"a new taint": {required, "Taint", func(w *world) {
			w.Taint("a", "dedicated", corev1.TaintEffectNoSchedule)
			w.Deploy("web", 250, "ab")
		}, []string{"web:a>c"}},
		"soft anti-affinity": {preferred, "PodAntiAffinity", func(w *world) {
			w.Deploy("web", 200, "aab", awayFrom("web", hostKey, false))
		}, []string{"web:a>c"}},
		"soft anti-affinity, with more replicas than zones": {preferred, "PodAntiAffinity", func(w *world) {
			w.Deploy("web", 200, "aaaabc", awayFrom("web", zoneKey, false))
		}, []string{"web:a>b", "web:a>c"}},
		"soft spread": {preferred, "TopologySpread", func(w *world) {
			w.Deploy("web", 200, "aab", spreadOver("web", zoneKey, softly))
		}, []string{"web:a>c"}},
		"soft affinity": {preferred, "PodAffinity", func(w *world) {
			w.Ballast("b", 100).Labels["app"] = "db"
			w.Deploy("web", 250, "a", nextTo("db", hostKey, false))
		}, []string{"web:a>b"}},
		"a preferred zone has room again": {preferred, "NodeAffinity", func(w *world) {
			w.Deploy("edge", 300, "bb", likes(zoneKey, "zone-a", 100))
		}, []string{"edge:b>a", "edge:b>a"}},
		"a soft taint": {preferred, "Taint", func(w *world) {
			w.Taint("a", "legacy", corev1.TaintEffectPreferNoSchedule)
			w.Deploy("web", 250, "ab")
		}, []string{"web:a>c"}},
		"stacked replicas": {replicas, "SharedNode", func(w *world) {
			w.Deploy("web", 250, "aab")
		}, []string{"web:a>c"}},
		"replicas in one zone": {replicas, "SingleZone", func(w *world) {
			w.Zones("zone-a", "zone-a", "zone-c")
			w.Ballast("a", 500)
			w.Deploy("web", 250, "ab")
		}, []string{"web:a>c"}},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 4, 4, 4).repairing()
			w.Zones("zone-a", "zone-b", "zone-c")
			test.build(w)
			off := w.plan().count(0).says(string(test.kind))
			if entry := off.Plan.Aim(v1alpha1.AimRepair); entry.Enabled || entry.Before == 0 || !strings.Contains(entry.EnabledBy, string(test.kind)) {
				t.Errorf("with repair off, got %+v", entry)
			}

			got := w.repairing(test.kind).plan().moves(test.moves...).mends(float64(len(test.moves)), 0, 0)
			for _, move := range got.Plan.Moves {
				if move.Reason != v1alpha1.ReasonRepair || move.Mends != test.rule {
					t.Errorf("got %+v, want a repair of %s", move, test.rule)
				}
			}
			w.rests(got)
		})
	}
}

func TestWhatIsNoViolation(t *testing.T) {
	for name, build := range map[string]func(*world){
		"a cordon that the policy leaves": func(w *world) {
			w.Spec.Drain.Cordoned = v1alpha1.CordonLeave
			w.Cordon("a")
			w.Taint("a", corev1.TaintNodeUnschedulable, corev1.TaintEffectNoSchedule)
		},
		"a condition's taint": func(w *world) { w.Taint("a", corev1.TaintNodeDiskPressure, corev1.TaintEffectNoSchedule) },
		"an autoscaler's mark": func(w *world) {
			w.Taint("a", "DeletionCandidateOfClusterAutoscaler", corev1.TaintEffectPreferNoSchedule)
		},
		"a startup taint":                 func(w *world) { w.Taint("a", "node.cilium.io/agent-not-ready", corev1.TaintEffectNoSchedule) },
		"a preference that no node meets": func(w *world) { w.Deploy("edge", 100, "a", likes(zoneKey, "zone-z", 100)) },
		"skew within maxSkew": func(w *world) {
			w.Deploy("api", 100, "aab", spreadOver("api", zoneKey, func(c *corev1.TopologySpreadConstraint) { c.MaxSkew = 2 }))
		},
		"an empty zone that the pod's selector leaves out": func(w *world) {
			w.Node("a").Labels["pool"], w.Node("b").Labels["pool"] = "x", "x"
			w.Deploy("api", 100, "aab", spreadOver("api", zoneKey), scene.OnlyOn("pool", "x"))
		},
		"an empty zone whose taint the constraint honours": func(w *world) {
			w.Taint("c", "dedicated", corev1.TaintEffectNoSchedule)
			w.Deploy("api", 100, "aab", spreadOver("api", zoneKey, func(c *corev1.TopologySpreadConstraint) {
				c.NodeTaintsPolicy = new(corev1.NodeInclusionPolicyHonor)
			}))
		},
		"soft spread beside a node that the pods cannot use": func(w *world) {
			w.Taint("c", "dedicated", corev1.TaintEffectNoSchedule)
			w.Deploy("api", 100, "aabb", spreadOver("api", hostKey, softly))
		},
		"replicas that could spread only to spot or another architecture": func(w *world) {
			w.Node("a").Labels[corev1.LabelArchStable], w.Node("b").Labels[corev1.LabelArchStable] = "amd64", "arm64"
			w.Node("c").Labels["karpenter.sh/capacity-type"] = "spot"
			w.Deploy("api", 100, "aa")
		},
		"more replicas than nodes":   func(w *world) { w.Deploy("api", 100, "aabc") },
		"replicas that want company": func(w *world) { w.Deploy("api", 100, "aa", nextTo("api", hostKey, false)) },
		"a terminating replica":      func(w *world) { w.Terminate(w.Deploy("api", 100, "aab", spreadOver("api", zoneKey)).Pods[0]) },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 4, 4, 4).repairing(required, preferred, replicas)
			w.Zones("zone-a", "zone-b", "zone-c")
			w.Deploy("web", 250, "a")
			build(w)
			w.plan().count(0).mends(0, 0, 0)
		})
	}
}

func TestWhatCannotBeMendedStaysWithTheReason(t *testing.T) {
	for name, test := range map[string]struct {
		build func(*world)
		limit v1alpha1.Limit
		says  string
	}{
		"no node matches": {func(w *world) { w.Deploy("web", 250, "a", scene.OnlyOn("disk", "ssd")) }, v1alpha1.LimitRules, "Add a node that meets the rule"},
		"the zone is full": {func(w *world) {
			w.Ballast("c", 3900)
			w.Deploy("web", 250, "aab", spreadOver("web", zoneKey))
		}, v1alpha1.LimitRoom, "no room for it (cpu)"},
		"the zone is still down": {func(w *world) {
			w.Node("c").Status.Conditions[0].Status = corev1.ConditionUnknown
			w.Deploy("web", 250, "aaab", spreadOver("web", zoneKey))
		}, v1alpha1.LimitRoom, "NotReady"},
		"too few zones for minDomains": {func(w *world) {
			w.Deploy("web", 250, "aabc", spreadOver("web", zoneKey, func(c *corev1.TopologySpreadConstraint) { c.MinDomains = new(int32(4)) }))
		}, v1alpha1.LimitRules, "TopologySpread of shop/Deployment/web"},
		"the pod is pinned": {func(w *world) {
			w.Taint("a", "dedicated", corev1.TaintEffectNoSchedule)
			w.Ballast("a", 100)
		}, v1alpha1.LimitPins, "shop/ballast-0 is held by"},
		"the cure breaks another rule": {func(w *world) {
			w.Node("c").Labels["disk"] = "ssd"
			w.Ballast("a", 100).Labels["app"] = "db"
			w.Deploy("web", 250, "a", scene.OnlyOn("disk", "ssd"), nextTo("db", hostKey, true))
		}, v1alpha1.LimitRules, "affinity to other pods is not met"},
		"the replicas would end up in one zone": {func(w *world) {
			w.Node("c").Labels["disk"] = "ssd"
			w.Deploy("web", 250, "ac", scene.OnlyOn("disk", "ssd"))
		}, v1alpha1.LimitRules, "in one zone"},
		"there is no budget": {func(w *world) {
			w.MaxMoves("0")
			w.Deploy("web", 250, "aab", spreadOver("web", zoneKey))
		}, v1alpha1.LimitBudget, "raise spec.budget.maxMoves"},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 4, 4, 4).repairing(required)
			w.Zones("zone-a", "zone-b", "zone-c")
			test.build(w)
			got := w.plan().count(0).limitedBy(test.limit).says(test.says)
			if entry := got.Plan.Aim(v1alpha1.AimRepair); entry.Before == 0 || entry.Bound != entry.Before {
				t.Errorf("got %+v, want a proof that nothing can be mended", entry)
			}
		})
	}
}

func TestRepairMovesAnotherPodOutOfTheWay(t *testing.T) {
	w := newWorld(t, 4, 4, 1).repairing(required)
	w.Zones("zone-a", "zone-b", "zone-c")
	w.Ballast("a", 1000)
	w.Deploy("web", 500, "aab", spreadOver("web", zoneKey))
	w.Deploy("batch", 800, "c")
	w.MaxMoves("1")
	w.plan().count(0).mends(1, 1, 1).limitedBy(v1alpha1.LimitBudget)

	w.MaxMoves("2")
	got := w.plan().moves("batch:c>b", "web:a>c").mends(1, 0, 0)
	if first := got.Plan.Moves[0]; first.Reason != v1alpha1.ReasonRepair || first.Mends != "" {
		t.Errorf("the first move is %+v", first)
	}
	w.rests(got)
}

func TestRepairTakesThePodAndTheTargetThatBalanceBest(t *testing.T) {
	w := newWorld(t, 4, 4, 4, 4, 4).repairing(required)
	w.Zones("zone-a", "zone-a", "zone-b", "zone-c", "zone-c")
	w.Ballast("b", 2000)
	w.Ballast("d", 2200)
	w.Deploy("web", 1000, "abc", spreadOver("web", zoneKey))
	w.plan().moves("web:b>e").peak("55.00%")
}

func TestHardRulesComeBeforePreferencesAndBalance(t *testing.T) {
	w := newWorld(t, 4, 4, 4)
	w.Spec.Repair = []v1alpha1.RepairKind{required, preferred}
	w.Zones("zone-a", "zone-b", "zone-c")
	w.Deploy("web", 100, "aab", spreadOver("web", zoneKey), likes(zoneKey, "zone-a", 100))
	w.Deploy("edge", 100, "b", likes(zoneKey, "zone-c", 100))
	w.Deploy("big", 1500, "a")
	w.Deploy("large", 1500, "a")
	w.MaxMoves("1")
	w.plan().moves("web:a>c").limitedBy(v1alpha1.LimitBudget)
	w.MaxMoves("2")
	w.plan().moves("web:a>c", "edge:b>c")
	w.MaxMoves("9")
	got := w.plan().count(3)
	if last := got.Plan.Moves[2]; last.Reason != v1alpha1.ReasonBalance {
		t.Errorf("the last move is %+v", last)
	}
	w.rests(got)
}

func TestPreferredNodeAffinityGoesByWeight(t *testing.T) {
	w := newWorld(t, 4, 4, 4).repairing(preferred)
	w.Zones("zone-a", "zone-b", "zone-c")
	w.Deploy("edge", 500, "c", likes(zoneKey, "zone-a", 90), likes(zoneKey, "zone-b", 10))
	w.plan().moves("edge:c>a").mends(2, 0, 0)
	w.Ballast("a", 3900)
	w.plan().moves("edge:c>b").mends(2, 1, 1)
}

func TestADrainSendsItsPodWhereRepairWantsIt(t *testing.T) {
	w := newWorld(t, 4, 4, 4).repairing(preferred)
	w.Zones("zone-a", "zone-b", "zone-c")
	w.Cordon("a")
	w.Ballast("c", 2000)
	w.Deploy("edge", 500, "a", likes(zoneKey, "zone-c", 100))
	w.MaxMoves("1")
	w.plan().moves("edge:a>c").uses(v1alpha1.ReasonDrain, v1alpha1.MethodSurge)
}

func TestRepairMovesPodsWithoutRequests(t *testing.T) {
	w := newWorld(t, 4, 4).repairing(replicas)
	w.Deploy("web", 0, "aa")
	w.plan().moves("web:a>b")
}

func TestARepairIsCalledOffOnceItMendsNothing(t *testing.T) {
	w := newWorld(t, 4, 4, 4).repairing(required)
	w.Taint("a", "dedicated", corev1.TaintEffectNoSchedule)
	w.Zones("zone-a", "zone-b", "zone-c")
	w.Deploy("web", 500, "a")
	w.Node("c").Labels["disk"] = "ssd"
	w.Deploy("api", 500, "b", scene.OnlyOn("disk", "ssd"))
	w.Policy.Status.Plan = &w.plan().count(2).Plan
	w.Node("a").Spec.Taints = nil
	if stale := w.Review().Stale; !strings.Contains(stale, "web-0 no longer mends") {
		t.Errorf("the review says %q", stale)
	}
}

func TestRepairWorksUnderEveryObjectiveAndANamedAlgorithm(t *testing.T) {
	for _, edit := range []func(*v1alpha1.RebalancePolicySpec){
		func(spec *v1alpha1.RebalancePolicySpec) { spec.Objective = v1alpha1.ObjectiveTotalFlowTime },
		func(spec *v1alpha1.RebalancePolicySpec) { spec.Objective = v1alpha1.ObjectiveFewestNodes },
		func(spec *v1alpha1.RebalancePolicySpec) { spec.Goal = v1alpha1.GoalCheapestBest },
		func(spec *v1alpha1.RebalancePolicySpec) {
			spec.Algorithm, spec.Resources = "lpt", []corev1.ResourceName{corev1.ResourceCPU}
		},
		func(spec *v1alpha1.RebalancePolicySpec) { spec.Replicas = v1alpha1.ReplicasIgnore },
	} {
		w := newWorld(t, 4, 4, 4)
		w.Spec.Repair = []v1alpha1.RepairKind{replicas}
		edit(w.Spec)
		w.Deploy("web", 500, "aaa")
		w.Deploy("api", 900, "a")
		got := w.plan().mends(2, 0, 0)
		if repairs := slices.DeleteFunc(got.Plan.Moves, func(move v1alpha1.Move) bool { return move.Reason != v1alpha1.ReasonRepair }); len(repairs) != 2 {
			t.Errorf("%+v: got the repairs %+v", *w.Spec, repairs)
		}
	}
}

func TestAPodThatFellBackReturnsToSpot(t *testing.T) {
	for name, prefer := range map[string]func(*world) func(*corev1.PodSpec){
		"by a taint": func(w *world) func(*corev1.PodSpec) {
			w.Taint("a", "on-demand", corev1.TaintEffectPreferNoSchedule)
			return func(*corev1.PodSpec) {}
		},
		"by a pool's label": func(*world) func(*corev1.PodSpec) { return likes("pool", "cheap", 10) },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 4, 4, 4)
			for _, node := range []string{"b", "c"} {
				w.label(node, "karpenter.sh/capacity-type", "spot")
				w.label(node, "pool", "cheap")
			}
			w.Deploy("web", 500, "ab", prefer(w))
			w.Deploy("alone", 500, "a", likes("pool", "cheap", 10))
			w.Ballast("a", 2000)
			w.plan().moves()
			w.Spec.Repair = []v1alpha1.RepairKind{v1alpha1.RepairPreferred}
			w.rests(w.plan().moves("web:a>c").says("back to spot nodes"))
		})
	}
}

func TestARepairLeavesTheRoomThatIsKeptForAWaitingPod(t *testing.T) {
	for _, kinds := range [][]v1alpha1.RepairKind{{v1alpha1.RepairPreferred}, everyKind} {
		w := newWorld(t, 4, 4, 4)
		w.Spec.Repair, w.Spec.Pending = kinds, v1alpha1.PendingMakeRoom
		w.label("a", "disk", "fast")
		w.label("c", "disk", "fast")
		w.Deploy("edge", 1500, "b", likes("disk", "fast", 10))
		w.Ballast("b", 2000)
		w.Ballast("c", 2000)
		w.Await("big", 3000)
		w.plan().moves("edge:b>c").waits("big:a")
	}
}

func TestWhatEvenkeelToldANewPodToPreferIsNotItsOwnWish(t *testing.T) {
	w, web := lopsided(t)
	w.Spec.Repair = []v1alpha1.RepairKind{v1alpha1.RepairPreferred}
	for _, pod := range web.Pods {
		named := corev1.NodeSelectorRequirement{Key: metav1.ObjectNameField, Operator: corev1.NodeSelectorOpIn, Values: []string{"a"}}
		affinityOf(&pod.Spec).NodeAffinity = &corev1.NodeAffinity{PreferredDuringSchedulingIgnoredDuringExecution: []corev1.PreferredSchedulingTerm{
			{Weight: 100, Preference: corev1.NodeSelectorTerm{MatchFields: []corev1.NodeSelectorRequirement{named}}},
		}}
	}
	w.plan().moves()
	for _, pod := range web.Pods {
		pod.Annotations[v1alpha1.AnnotationPreferredNode] = "a"
		snapshot.StripObject(pod)
	}
	w.plan().moves("web:a>b").mends(0, 0, 0)
}
