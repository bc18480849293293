package plans_test

import (
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

// standing is a plan's figures in the order of aims, as its status shows them.
func standing(plan *v1alpha1.Plan, objective v1alpha1.Objective) []float64 {
	var hard, soft float64
	for _, kind := range plan.Violations {
		switch {
		case !kind.Enabled:
		case kind.Kind == required:
			hard += float64(kind.After)
		default:
			soft += float64(kind.After)
		}
	}
	last := plan.Aim(v1alpha1.AimPack).After
	if objective != v1alpha1.ObjectiveFewestNodes {
		last = points(plan.PeakAfter)
		for _, pod := range plan.Waiting {
			if pod.Node != "" {
				last = max(last, points(pod.Load))
			}
		}
	}
	return []float64{plan.Aim(v1alpha1.AimDrain).After, hard, plan.Aim(v1alpha1.AimMakeRoom).After, soft, last}
}

var seeds = flag.Uint64("seeds", 8, "how many random clusters TestMoreBudgetIsNeverWorse plans for each policy")

func TestMoreBudgetIsNeverWorse(t *testing.T) {
	for name, choose := range map[string]func(*v1alpha1.RebalancePolicySpec){
		"balance":             func(spec *v1alpha1.RebalancePolicySpec) { spec.Repair, spec.Pending = nil, "" },
		"every aim":           func(*v1alpha1.RebalancePolicySpec) {},
		"every aim, and pack": func(spec *v1alpha1.RebalancePolicySpec) { spec.Objective = v1alpha1.ObjectiveFewestNodes },
	} {
		for seed := range *seeds {
			t.Run(fmt.Sprint(name, " seed ", seed), func(t *testing.T) {
				t.Parallel()
				w, _ := troubledWorld(t, seed, func(spec *v1alpha1.RebalancePolicySpec, random *rand.Rand) {
					choose(spec)
					spec.Tolerance = new(5 * random.Int32N(2))
				})
				var last []float64
				for moves := range 9 {
					w.MaxMoves(fmt.Sprint(moves))
					got := w.Plan()
					now := standing(&got.Plan, w.Spec.Objective)
					if last != nil && slices.Compare(now, last) > 0 {
						t.Errorf("%d moves reach %v, and one fewer reaches %v", moves, now, last)
					}
					last = now
					w.checkCurve(&got.Plan)
					w.checkBound(got)
				}
			})
		}
	}
}

// Only a tight budget leads the search to the move that lets this drain keep its replicas apart, and mends most on the way.
func TestALargerBudgetKeepsWhatATightOneFinds(t *testing.T) {
	w := newWorld(t, 4, 4, 4, 4)
	w.Zones("east", "west", "east", "west")
	for _, node := range []string{"a", "c", "d"} {
		w.Node(node).Labels["disk"] = "hdd"
	}
	w.Node("a").Status.Allocatable[corev1.ResourceMemory] = resource.MustParse("4Gi")
	w.Node("d").Status.Allocatable[corev1.ResourcePods] = resource.MustParse("5")
	w.Spec.Repair, w.Spec.Objective, w.Spec.Tolerance = everyKind, v1alpha1.ObjectiveFewestNodes, new(int32(0))
	w.Deploy("w1", 500, "a")
	w.Deploy("w2", 1500, "bc", requesting(corev1.ResourceMemory, "6Gi"), nextTo("w2", hostKey, false))
	w.Deploy("w3", 250, "cc", awayFrom("w1", hostKey, false), likes("disk", "hdd", 50))
	w.Deploy("w4", 500, "dba", scene.OnlyOn("disk", "hdd"))
	w.Deploy("w5", 250, "bad", awayFrom("w4", zoneKey, false), nextTo("w3", zoneKey, false))
	w.Deploy("w6", 3000, "d")
	w.Cordon("b")
	w.MaxMoves("3")
	w.plan().falls(v1alpha1.Shortfall{Pods: 1, ExtraMoves: 1})
	for _, moves := range []string{"4", "6", "100"} {
		w.MaxMoves(moves)
		if got := w.plan().count(4).Plan.Aim(v1alpha1.AimRepair); got.After != 3 {
			t.Errorf("with %s moves got %+v", moves, got)
		}
	}
}

// checkCurve wants the objective never to get worse along the curve.
func (w *world) checkCurve(plan *v1alpha1.Plan) {
	w.T.Helper()
	if !slices.IsSortedFunc(plan.TradeOff, func(a, b v1alpha1.TradeOffPoint) int {
		if w.Spec.Objective == v1alpha1.ObjectiveFewestNodes {
			return cmp.Compare(a.NodesEmptied, b.NodesEmptied)
		}
		return cmp.Compare(b.PeakPercent, a.PeakPercent)
	}) {
		w.T.Errorf("the curve is %+v", plan.TradeOff)
	}
}

// checkBound measures the CPU that is on the nodes which stay, and that of the pinned pods on each.
func (w *world) checkBound(got *planner.Result) {
	w.T.Helper()
	var volume, capacity, least float64
	for _, node := range got.Cluster.Nodes {
		if node.Stays {
			volume, capacity = volume+float64(node.Bound.Requests.CPU), capacity+float64(node.Allocatable.CPU)
		}
	}
	pinned := map[string]int64{}
	for _, pod := range got.Pinned {
		if node := got.Cluster.Node(pod.Spec.NodeName); node.Stays {
			pinned[node.Name] += pod.Requests.CPU
			least = max(least, float64(pinned[node.Name])/float64(node.Allocatable.CPU))
		}
	}
	if bound, want := points(got.Plan.LowerBound), 100*max(least, volume/capacity); bound < want-0.01 || bound > points(got.Plan.PeakAfter) {
		w.T.Errorf("the bound is %v, want from %.2f to %s", bound, want, got.Plan.PeakAfter)
	}
}
