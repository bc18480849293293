package plans_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/solver/registry"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

// full has ten pods on a and none on b. Each move is worth ten points.
func full(t *testing.T) *world {
	t.Helper()
	w := newWorld(t, 10, 10)
	w.Deploy("web", 1000, strings.Repeat("a", 10), requesting(corev1.ResourceMemory, "1536Mi"))
	return w
}

func TestBudget(t *testing.T) {
	spend := func(w *world, ago time.Duration) {
		w.MaxMoves("4")
		w.Policy.Status.Budget = &v1alpha1.BudgetStatus{Spent: []v1alpha1.Spending{{Time: metav1.NewTime(w.Now.Add(-ago)), Moves: 4, Cost: 4}}}
	}
	for name, row := range map[string]struct {
		prepare func(*world)
		moves   int
		says    string
	}{
		"ample":            {func(*world) {}, 5, "from 100.00% to 50.00%"},
		"a count":          {func(w *world) { w.MaxMoves("2") }, 2, "allows 2 moves: raise spec.budget.maxMoves"},
		"a percentage":     {func(w *world) { w.MaxMoves("39%") }, 3, "allows 3 moves"},
		"none":             {func(w *world) { w.MaxMoves("0") }, 0, "allows 0 moves"},
		"spent":            {func(w *world) { spend(w, time.Minute) }, 0, "wait until 2025-01-02T00:59:00Z"},
		"spent long ago":   {func(w *world) { spend(w, time.Hour) }, 4, "allows 4 moves"},
		"cost":             {func(w *world) { w.Spec.Budget.MaxCost = new(int64(3)) }, 3, "or maxCost"},
		"length of a plan": {func(w *world) { w.MaxPlanMoves = 2 }, 2, "at most 2 moves"},
	} {
		t.Run(name, func(t *testing.T) {
			w := full(t)
			row.prepare(w)
			if got := w.plan().count(row.moves).says(row.says); got.OutOfBudget != (row.moves < 5) {
				t.Errorf("OutOfBudget is %v", got.OutOfBudget)
			}
		})
	}
}

func TestASpentBudgetIsMissedBehindAPinnedPeak(t *testing.T) {
	w := newWorld(t, 10, 10, 10)
	w.Ballast("a", 9500)
	w.Deploy("web", 2000, "bbbb")
	w.MaxMoves("0")
	if !w.plan().moves().OutOfBudget {
		t.Error("the plan is not out of budget")
	}
}

func TestTradeOff(t *testing.T) {
	for _, warmUp := range []int32{0, 10} {
		w := full(t)
		w.Spec.Cost.WarmUpPercent = warmUp
		w.MaxMoves("2")
		curve := w.plan().Plan.TradeOff
		if len(curve) < 3 || curve[len(curve)-1].Moves <= 2 {
			t.Fatalf("got %+v", curve)
		}
		for _, point := range curve {
			if want := float64(100 - 10*min(point.Moves, 5)); points(point.Peak) != want {
				t.Errorf("with warm-up %d got %+v, want %v", warmUp, point, want)
			}
		}
	}
}

func TestGoalAndTolerance(t *testing.T) {
	w := full(t)
	w.Spec.Goal, w.Spec.TargetPeak = v1alpha1.GoalCheapestBest, new(intstr.FromString("82.5%"))
	if w.plan().count(2).peak("80.00%").OutOfBudget {
		t.Error("a plan that meets its target is out of budget")
	}
	w.Spec.TargetPeak = new(intstr.FromInt32(100))
	w.plan().moves().says("meets spec.targetPeak")

	w = newWorld(t, 10, 10)
	w.Deploy("web", 300, "aaa")
	w.plan().moves().says("less than spec.tolerance of 10 points")
	w.Spec.Tolerance = new(int32(9))
	w.plan().count(1)
}

func TestCostModel(t *testing.T) {
	w := full(t)
	w.Zones("east", "west")
	w.MaxMoves("1")
	w.Spec.Cost = v1alpha1.CostModel{Base: new(int64(10)), PerGiBMemory: 3, CrossZone: 100}
	if got := w.plan().count(1).Plan; got.Cost != 115 || got.Moves[0].Cost != 115 {
		t.Errorf("got %+v, want 10 + 5 + 100", got)
	}
	w.Pod("web-7").Annotations[v1alpha1.AnnotationMoveCost] = "2"
	if got := w.plan().count(1).Plan; got.Cost != 102 || got.Moves[0].Pod != "web-7" {
		t.Errorf("got %+v, want the cheap pod", got)
	}
}

func TestWarmUpSteersThePlanButIsNotInItsPeak(t *testing.T) {
	w := full(t)
	w.Spec.Cost.WarmUpPercent = 100
	if got := w.plan().count(3).peak("70.00%"); points(got.Plan.LowerBound) > 50 {
		t.Errorf("the bound of %s does not hold for five moves", got.Plan.LowerBound)
	}
}

func TestOtherResourcesAreBalanced(t *testing.T) {
	w := newWorld(t, 10, 10, 10)
	w.Spec.Resources = []corev1.ResourceName{"nvidia.com/gpu"}
	w.Node("a").Status.Allocatable["nvidia.com/gpu"] = resource.MustParse("4")
	w.Node("c").Status.Allocatable["nvidia.com/gpu"] = resource.MustParse("4")
	w.Deploy("train", 100, "aaaa", requesting("nvidia.com/gpu", "1"))
	w.plan().moves("train:a>c", "train:a>c").peak("50.00%")

	w = newWorld(t, 10, 10)
	w.Spec.Resources, w.Spec.Tolerance = []corev1.ResourceName{corev1.ResourcePods}, new(int32(0))
	w.Deploy("idle", 0, "aaaa")
	w.plan().count(2)
}

func TestPercentages(t *testing.T) {
	for milliCPU, want := range map[int64][2]string{57000: {"57.00%", "57.00%"}, 69375: {"69.38%", "69.37%"}, 29000: {"29.00%", "29.00%"}} {
		w := newWorld(t, 100)
		w.Ballast("a", milliCPU)
		if got := w.plan().Plan; got.PeakAfter != want[0] || got.LowerBound != want[1] {
			t.Errorf("got %s and %s, want %v", got.PeakAfter, got.LowerBound, want)
		}
	}
}

func TestTheIDFollowsTheMoves(t *testing.T) {
	w, web := lopsided(t)
	first := w.plan().Plan.ID
	w.Ballast("b", 100)
	if w.plan().Plan.ID != first {
		t.Error("the same moves have another id")
	}
	web.Pods[0].UID, web.Pods[1].UID = "new-0", "new-1"
	if w.plan().Plan.ID == first {
		t.Error("moves of other pods have the same id")
	}
}

func TestNamedAlgorithmsPlanOrSayWhyNot(t *testing.T) {
	var planned []string
	for _, algorithm := range registry.All() {
		w := newWorld(t, 10, 10, 10)
		w.Deploy("web", 1000, "aaaaaa", requesting(corev1.ResourceMemory, "1Gi"))
		w.Spec.Algorithm, w.Spec.Resources, w.Spec.Tolerance = algorithm.Name, []corev1.ResourceName{corev1.ResourceCPU}, new(int32(0))
		_, err := explain.Plan(t.Context(), w.Input())
		if refusal, refused := errors.AsType[*planner.NotApplicableError](err); refused {
			if !strings.Contains(refusal.Error(), algorithm.Name+" does not apply: ") {
				t.Errorf("got %v", refusal)
			}
			continue
		}
		got := w.plan().Plan
		if got.Algorithm != algorithm.Name || got.LowerBound != "20.00%" {
			t.Errorf("%s: got a plan by %s with a bound of %s", algorithm.Name, got.Algorithm, got.LowerBound)
		}
		if len(got.Moves) > 0 {
			planned = append(planned, algorithm.Name)
		}
	}
	for _, name := range []string{"lpt-based", "branch-and-bound", "genetic", "rsa", "lpt"} {
		if !slices.Contains(planned, name) {
			t.Errorf("%s made no plan; these did: %v", name, planned)
		}
	}
}

func TestBadInputIsNamed(t *testing.T) {
	for want, spoil := range map[string]func(*world){
		"no algorithm \"magic\"": func(w *world) { w.Spec.Algorithm = "magic" },
		"spec.tolerance":         func(w *world) { w.Spec.Tolerance = new(int32(-1)) },
		"spec.budget.maxMoves":   func(w *world) { w.MaxMoves("many") },
		"spec.targetPeak":        func(w *world) { w.Spec.TargetPeak = new(intstr.FromString("NaN%")) },
		"spec.method":            func(w *world) { w.Spec.Method = "Teleport" },
		"spec.replicas":          func(w *world) { w.Spec.Replicas = "Stack" },
		"spec.allow.controllers": func(w *world) { w.Spec.Allow.Controllers = &[]string{"example.com/v1/Pool"} },
		"spec.resources":         func(w *world) { w.Spec.Resources = []corev1.ResourceName{} },
		"spec.nodeSelector":      func(w *world) { w.Spec.NodeSelector = scene.Selecting("not a value") },
		"shop/huge-0 needs the most": func(w *world) {
			w.Node("a").Status.Allocatable[corev1.ResourceCPU] = resource.MustParse("9e30")
			w.Deploy("huge", 0, "a", requesting(corev1.ResourceCPU, "9e30"))
		},
		"node \"a\" is in":     func(w *world) { w.Nodes = append(w.Nodes, w.Nodes[0]) },
		"pod shop/web-0 is in": func(w *world) { w.Pods = append(w.Pods, w.Pods[0]) },
	} {
		w, _ := lopsided(t)
		spoil(w)
		state, err := clusterstate.New(&w.Snapshot)
		if err == nil {
			_, err = explain.Plan(t.Context(), clusterstate.Input{State: state, Policy: w.Policy, Now: w.Now})
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about %s", err, want)
		}
	}
	w, _ := lopsided(t)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := explain.Plan(ctx, w.Input()); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v after cancelling", err)
	}
}

func TestOddClusters(t *testing.T) {
	newWorld(t).plan().moves().peak("0.00%").says("no nodes")
	newWorld(t, 10).plan().moves().says("only node")

	w := newWorld(t, 10, 10)
	w.Spec.NodeSelector = scene.Selecting("none")
	w.plan().says("No node matches")

	w = newWorld(t, 10, 10, 0)
	w.Deploy("web", 5000, "aaa")
	w.plan().moves("web:a>b").peak("100.00%")

	w = newWorld(t, 10, 10)
	w.Spec.Cost.PerGiBMemory = 1_000_000
	w.Deploy("vast", 0, "aa", requesting(corev1.ResourceMemory, "256Pi"))
	for _, node := range w.Nodes {
		node.Status.Allocatable[corev1.ResourceMemory] = resource.MustParse("1Ei")
	}
	w.plan().count(1).peak("25.00%")
}

func TestMeasuredLoad(t *testing.T) {
	build := func(t *testing.T) (*world, []*corev1.Pod) {
		t.Helper()
		w := newWorld(t, 10, 10)
		busy := w.Deploy("busy", 1000, "aa").Pods
		w.Use(4000, busy...)
		return w, busy
	}
	t.Run("use is balanced", func(t *testing.T) {
		w, _ := build(t)
		w.Use(100, w.Ballast("b", 9000))
		w.plan().moves("busy:a>b").peak("41.00%")
	})
	t.Run("a gain that may be noise is left", func(t *testing.T) {
		for use, moves := range map[int64]int{3900: 0, 3600: 0, 3400: 1} {
			w, _ := build(t)
			w.Use(use, w.Ballast("b", 100))
			if got := w.plan().count(moves); moves == 0 {
				got.says("may be noise")
			}
		}
	})
	t.Run("no move only trades places with a later one", func(t *testing.T) {
		for seed := range uint64(40) {
			w, random := newWorld(t, 8, 8, 8), rand.New(rand.NewPCG(seed, 0))
			for _, pod := range w.Deploy("busy", 100, "aaabb").Pods {
				w.Use(900+random.Int64N(200), pod)
			}
			if nodes := w.plan().Nodes; nodes[0].After > 0.3 || nodes[2].After > 0.15 {
				t.Errorf("seed %d: want two pods on a and one on c, got %+v", seed, nodes)
			}
		}
	})
	t.Run("requests must fit", func(t *testing.T) {
		w, _ := build(t)
		w.Use(100, w.Ballast("b", 9500))
		w.plan().moves()
	})
	t.Run("a pod with no sample stays, and counts like its peers", func(t *testing.T) {
		w, _ := build(t)
		quiet := w.Deploy("new", 100, "ab").Pods
		w.Use(6000, quiet[0])
		quiet[0].Annotations[v1alpha1.AnnotationPin] = "true"
		w.Use(0, w.Ballast("b", 0))
		if got := w.plan().pins("new-1", "NoSamples"); got.Nodes[1].Before != 0.6 {
			t.Errorf("b is at %v", got.Nodes[1].Before)
		}
	})
	t.Run("a node with few samples is neither source nor target", func(t *testing.T) {
		w, _ := build(t)
		w.Ballast("b", 0)
		w.plan().moves().excludes("b", "NoSamples")

		w, _ = build(t)
		for range 3 {
			w.Ballast("a", 0)
		}
		w.plan().moves().pins("busy-0", "NoSamples")
	})
	t.Run("a drain needs no samples", func(t *testing.T) {
		w, _ := build(t)
		w.Ballast("b", 100)
		w.Usage = nil
		w.plan().moves().says("samples")
		w.Cordon("a")
		w.plan().count(2)
	})
}

func TestTotalFlowTime(t *testing.T) {
	build := func(t *testing.T, age time.Duration) *world {
		t.Helper()
		w := newWorld(t, 1, 1)
		w.Spec.Objective, w.Spec.Allow.Jobs, w.Spec.Pace.MinPodAge = v1alpha1.ObjectiveTotalFlowTime, true, &metav1.Duration{}
		for _, hours := range "123456" {
			w.Job("j"+string(hours), "a", string(hours)+"h", age)
		}
		return w
	}
	// Run one by one, jobs 1 to 6 take 56 hours, 35 after two moves and 34 after three. Sharing doubles that, less 21.
	for moves, hours := range map[string]float64{"0": 91, "2": 49, "3": 47} {
		w := build(t, 0)
		w.MaxMoves(moves)
		got := w.plan()
		if flow := got.Plan.FlowTime; flow.Before.Duration != 91*time.Hour || flow.After.Hours() != hours || got.OutOfBudget != (moves != "3") {
			t.Errorf("with %s moves got %+v, out of budget %v", moves, flow, got.OutOfBudget)
		}
	}
	t.Run("lost work is not worth it", func(t *testing.T) {
		w := build(t, 0)
		w.Pods = nil
		w.Job("one", "a", "10h", 18*time.Hour)
		w.Job("two", "a", "10h", 18*time.Hour)
		if got := w.plan().moves().says("work that it would lose"); got.Plan.FlowTime.Before.Duration != 4*time.Hour {
			t.Errorf("got %+v", got.Plan.FlowTime)
		}
	})
	t.Run("requests must fit", func(t *testing.T) {
		w := build(t, 0)
		w.Ballast("b", 850)
		w.plan().count(1)
	})
	t.Run("pinned and undeclared work", func(t *testing.T) {
		w := build(t, 0)
		w.Pod("j1").Annotations[v1alpha1.AnnotationWork] = "soon"
		w.plan().pins("j1", "NoDeclaredWork")
		w.Spec.Allow.Jobs = false
		w.plan().moves().says("spec.allow.jobs")
	})
	t.Run("a drain moves other pods too", func(t *testing.T) {
		w := build(t, 0)
		w.Deploy("web", 100, "aa")
		w.Cordon("a")
		w.plan().count(8)
	})
	t.Run("by a named algorithm", func(t *testing.T) {
		w := build(t, 0)
		w.Spec.Algorithm = "matching"
		if got := w.plan().count(3).Plan.FlowTime; got.After.Duration != 47*time.Hour {
			t.Errorf("got %+v", got)
		}
	})
}
