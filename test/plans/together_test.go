package plans_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// schedule plays the scheduler for the waiting pods that a plan has made room for.
func (w *world) schedule(plan *v1alpha1.Plan) (placed int) {
	for _, waiting := range plan.Waiting {
		if pod := w.Pod(waiting.Pod); waiting.Node != "" {
			pod.Spec.NodeName, placed = waiting.Node, placed+1
			pod.Status = corev1.PodStatus{Phase: corev1.PodRunning, Conditions: []corev1.PodCondition{{Type: corev1.PodReady, Status: corev1.ConditionTrue}}}
		}
	}
	w.checkRoom()
	return placed
}

// troubledWorld has work for every aim. Odd seeds get a budget that takes several plans.
func troubledWorld(t *testing.T, seed uint64, choose func(*v1alpha1.RebalancePolicySpec, *rand.Rand)) (*world, *rand.Rand) {
	t.Helper()
	random := rand.New(rand.NewPCG(seed, 4))
	nodes := 4 + random.IntN(6)
	w := brokenWorld(t, random, nodes, nodes*(3+random.IntN(3))/2)
	w.Spec.Repair, w.Spec.Pending = everyKind, v1alpha1.PendingMakeRoom
	choose(w.Spec, random)
	w.MaxMoves([]string{"100", "3"}[seed%2])
	if seed%5 == 0 {
		w.Cordon("a")
	}
	for i := range 1 + random.IntN(3) {
		w.Await(fmt.Sprint("large", i), 1400+200*random.Int64N(4))
	}
	return w, random
}

// carryOutEveryPlan counts the moves by reason. No plan may lead back to a placement that the cluster has had.
func (w *world) carryOutEveryPlan(random *rand.Rand, moved map[v1alpha1.MoveReason]int) {
	w.T.Helper()
	const mostPlans = 12
	var seen []string
	for plan := w.plan().Plan; len(plan.Moves) > 0 || w.schedule(&plan) > 0; plan = w.plan().Plan {
		if len(plan.Moves) > 0 {
			for _, move := range plan.Moves {
				moved[move.Reason]++
			}
			w.Policy.Status.Plan = plan.DeepCopy()
			w.carryOutWith(random, w.checkRoom)
			w.schedule(&plan)
		}
		w.startAfresh()
		if slices.Contains(seen, w.layout()) || len(seen) == mostPlans {
			w.T.Fatalf("no rest after %d plans; the last has %+v", len(seen)+1, plan.Moves)
		}
		seen = append(seen, w.layout())
	}
}

func TestAllAimsTogetherComeToRest(t *testing.T) {
	const clusters = 20
	for objective, reason := range map[v1alpha1.Objective]v1alpha1.MoveReason{
		v1alpha1.ObjectiveMakespan: v1alpha1.ReasonBalance, v1alpha1.ObjectiveFewestNodes: v1alpha1.ReasonPack,
	} {
		t.Run(string(objective), func(t *testing.T) {
			t.Parallel()
			moved := map[v1alpha1.MoveReason]int{}
			for seed := range uint64(clusters) {
				t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
					w, random := troubledWorld(t, seed, func(spec *v1alpha1.RebalancePolicySpec, _ *rand.Rand) { spec.Objective = objective })
					w.carryOutEveryPlan(random, moved)
				})
			}
			t.Log(moved)
			for _, wanted := range []v1alpha1.MoveReason{v1alpha1.ReasonDrain, v1alpha1.ReasonRepair, v1alpha1.ReasonMakeRoom, reason} {
				if moved[wanted] < 3 {
					t.Errorf("only %d moves were for %s", moved[wanted], wanted)
				}
			}
		})
	}
}

// In this cluster, packing opens the way for a higher aim to fill the node that it packs onto. The review
// would call such a plan off each time that it was made, and the drain with it.
func TestAHigherAimTakesNoTargetOfPackingPastTargetPeak(t *testing.T) {
	w, random := troubledWorld(t, 530, func(spec *v1alpha1.RebalancePolicySpec, random *rand.Rand) {
		spec.Objective, spec.TargetPeak = v1alpha1.ObjectiveFewestNodes, new(intstr.FromInt32(30+random.Int32N(55)))
	})
	moved := map[v1alpha1.MoveReason]int{}
	w.carryOutEveryPlan(random, moved)
	if moved[v1alpha1.ReasonDrain] == 0 || moved[v1alpha1.ReasonPack] == 0 {
		t.Errorf("got %v, want moves for the drain and for packing", moved)
	}
}

// layout says which workloads are on which nodes, whatever their pods' names.
func (w *world) layout() string {
	var places []string
	for _, pod := range w.Pods {
		places = append(places, pod.Labels["app"]+"@"+pod.Spec.NodeName)
	}
	slices.Sort(places)
	return fmt.Sprint(places)
}
