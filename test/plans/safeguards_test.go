package plans_test

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/registry"
)

const capacityType = "karpenter.sh/capacity-type"

// mixedWorld has zones, two operating systems, two architectures and spot nodes, and workloads that state no rule.
func mixedWorld(t *testing.T, seed uint64) *world {
	t.Helper()
	random := rand.New(rand.NewPCG(seed, 7))
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	w := newWorld(t, 8, 8, 8, 8, 8, 8, 8)
	for i, node := range w.Nodes {
		maps.Copy(node.Labels, map[string]string{
			corev1.LabelTopologyZone: fmt.Sprint("zone-", i%3),
			corev1.LabelOSStable:     pick("linux", "linux", "linux", "linux", "windows"),
			corev1.LabelArchStable:   pick("amd64", "amd64", "amd64", "arm64"),
			capacityType:             pick("on-demand", "on-demand", "spot"),
		})
	}
	for i := range 5 {
		nodes := ""
		for range 1 + random.IntN(4) {
			nodes += pick("a", "b", "c", "d", "e")
		}
		// Algorithms for equal jobs should get their turn too.
		workload := w.Deploy(fmt.Sprint("app", i), 500+int64(seed%2)*100*random.Int64N(6), nodes)
		for _, pod := range workload.Pods {
			pod.Annotations[v1alpha1.AnnotationWork] = fmt.Sprint(1+random.IntN(9), "000h")
		}
	}
	w.Spec.Resources, w.Spec.Tolerance = []corev1.ResourceName{corev1.ResourceCPU}, new(int32(seed%2))
	if seed%3 == 0 {
		w.drain("a")
	}
	return w
}

// footprint is the most replicas of pod's workload on one node, and the number of zones that they span.
func (w *world) footprint(pod *corev1.Pod) (most, zones int) {
	perNode, inZone := map[string]int{}, map[string]bool{}
	for _, sibling := range w.Pods {
		if sibling.Labels["app"] == pod.Labels["app"] {
			perNode[sibling.Spec.NodeName]++
			most = max(most, perNode[sibling.Spec.NodeName])
			inZone[w.Node(sibling.Spec.NodeName).Labels[corev1.LabelTopologyZone]] = true
		}
	}
	return most, len(inZone)
}

// makeSafely moves a pod, and judges the step from the objects alone.
func (w *world) makeSafely(move v1alpha1.Move, provenOn map[[2]string]bool) {
	w.T.Helper()
	pod, from, to := w.Pod(move.Pod), w.Node(move.From).Labels, w.Node(move.To).Labels
	mostBefore, zonesBefore := w.footprint(pod)
	pod.Spec.NodeName = move.To
	most, zones := w.footprint(pod)

	drains := move.Reason == v1alpha1.ReasonDrain
	gathers, toSpot := most > mostBefore || zonesBefore > 1 && zones == 1, from[capacityType] != "spot" && to[capacityType] == "spot"
	switch architecture := to[corev1.LabelArchStable]; {
	case from[corev1.LabelOSStable] != to[corev1.LabelOSStable]:
		w.T.Errorf("%+v changes the operating system", move)
	case from[corev1.LabelArchStable] != architecture && (!drains || !provenOn[[2]string{pod.Labels["app"], architecture}]):
		w.T.Errorf("%+v changes the architecture", move)
	case !drains && (gathers || toSpot):
		w.T.Errorf("%+v gathers replicas (%t) or goes to spot (%t)", move, gathers, toSpot)
	case gathers != move.GathersReplicas || toSpot != move.ToSpot:
		w.T.Errorf("%+v does not say that it gathers replicas (%t) or goes to spot (%t)", move, gathers, toSpot)
	}
}

func TestNoStepOfAnyAlgorithmBreaksASafeguard(t *testing.T) {
	var planners []string
	for _, algorithm := range registry.All() {
		for _, objective := range algorithm.Objectives {
			seeds, moves := uint64(8), 0
			if algorithm.Name == registry.Default {
				seeds = 60
			}
			for seed := range seeds {
				if moves += planSafely(t, seed, algorithm.Name, objective); seed < seeds/2 {
					planSafely(t, seed, algorithm.Name, objective, everyKind...)
				}
			}
			if moves > 0 {
				planners = append(planners, algorithm.Name)
			}
		}
	}
	if len(planners) < len(registry.All())/2 {
		t.Errorf("only these algorithms made a move: %v", planners)
	}
}

func planSafely(t *testing.T, seed uint64, algorithm string, objective solver.Objective, repair ...v1alpha1.RepairKind) (moves int) {
	t.Helper()
	t.Run(fmt.Sprint(algorithm, "/", objective, "/", seed, repair), func(t *testing.T) {
		w := mixedWorld(t, seed)
		if w.Spec.Algorithm = algorithm; objective == solver.FlowTime {
			w.Spec.Objective = v1alpha1.ObjectiveTotalFlowTime
		}
		w.Spec.Repair = repair
		report, err := explain.Plan(t.Context(), w.Input())
		if _, refused := errors.AsType[*planner.NotApplicableError](err); refused {
			return
		}
		if err != nil {
			t.Fatal(err)
		}
		if report.UnsoundBound != nil {
			t.Error(report.UnsoundBound)
		}
		w.checkFresh(&report.Plan)
		provenOn := map[[2]string]bool{}
		for _, pod := range w.Pods {
			provenOn[[2]string{pod.Labels["app"], w.Node(pod.Spec.NodeName).Labels[corev1.LabelArchStable]}] = true
		}
		for _, move := range report.Plan.Moves {
			w.makeSafely(move, provenOn)
		}
		moves = len(report.Plan.Moves)
	})
	return moves
}

func TestANamedAlgorithmStillPlansWhereItWouldGatherReplicas(t *testing.T) {
	adapted := 0
	for _, algorithm := range registry.All() {
		w := newWorld(t, 8, 8, 8)
		w.Spec.Algorithm, w.Spec.Resources, w.Spec.Tolerance = algorithm.Name, []corev1.ResourceName{corev1.ResourceCPU}, new(int32(0))
		w.Deploy("big", 1000, "ab")
		w.Deploy("small", 100, "ab")
		w.Ballast("a", 2000)
		w.Ballast("b", 2000)
		w.Spec.Replicas = v1alpha1.ReplicasIgnore
		if _, err := explain.Plan(t.Context(), w.Input()); err != nil {
			continue
		}
		w.Spec.Replicas = ""
		got := w.plan()
		if got.Adapted {
			adapted++
		}
		for _, move := range got.Plan.Moves {
			w.makeSafely(move, nil)
		}
	}
	if adapted == 0 {
		t.Error("no algorithm needed its moves thinned out")
	}
}

func TestTheReviewHoldsAMoveToTheSafeguards(t *testing.T) {
	for why, change := range map[string]func(*world){
		"spot capacity":            func(w *world) { w.label("c", capacityType, "spot") },
		"another operating system": func(w *world) { w.label("c", corev1.LabelOSStable, "windows") },
		"another CPU architecture": func(w *world) {
			w.label("a", corev1.LabelArchStable, "amd64")
			w.label("c", corev1.LabelArchStable, "arm64")
		},
		"replicas on one node": func(w *world) { w.Pod("web-1").Spec.NodeName = "c" },
		"replicas in one zone": func(w *world) { w.Zones("east", "west", "west") },
		"ControlPlane":         func(w *world) { w.Taint("c", "node-role.kubernetes.io/control-plane", corev1.TaintEffectNoSchedule) },
	} {
		w := newWorld(t, 4, 4, 4)
		w.Deploy("web", 1000, "ab", toleratingAll)
		w.Ballast("a", 2000)
		w.Adopt("web-0>c")
		w.waits("")
		if change(w); !strings.Contains(w.Review().Stale, why) {
			t.Errorf("want %q, got %q", why, w.Review().Stale)
		}
	}
}

// The bound is for plans that keep the rules, and with so few pods it is exact.
func TestTheBoundCountsTheSafeguards(t *testing.T) {
	w := newWorld(t, 4, 4, 40)
	w.Deploy("web", 2000, "ab")
	if got := w.plan().Plan.LowerBound; got != "50.00%" {
		t.Errorf("the bound is %s", got)
	}
	w.Spec.Replicas = v1alpha1.ReplicasIgnore
	w.plan().peak("10.00%")
}
