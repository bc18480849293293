package plans_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/policy/activity"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// team gives a namespace a Deployment with a small replica for each letter of nodes.
func (w *world) team(namespace, app, nodes string) *synth.Workload {
	return w.AddDeployment(namespace, app, synth.Spec(synth.Resources(250, 0)), strings.Split(nodes, "")...)
}

func (o outcome) bears(want string) outcome {
	o.t.Helper()
	moves := map[string]int{}
	for _, move := range o.Plan.Moves {
		moves[move.Namespace+"/"+strings.TrimPrefix(move.Workload, "Deployment/")]++
	}
	if got := fmt.Sprint(moves); got != "map["+want+"]" {
		o.t.Errorf("the moves fall on %s, want %s", got, want)
	}
	return o
}

func TestMovesAreSpreadBySize(t *testing.T) {
	for name, row := range map[string]struct {
		build func(*world)
		want  string
	}{
		"equal teams": {func(w *world) {
			for _, name := range []string{"w", "x", "y", "z"} {
				w.team(name, "app", "aaaa")
			}
		}, "w/app:2 x/app:2 y/app:2 z/app:2"},
		"a team three times as large": {func(w *world) {
			w.team("w", "app", "aaaa")
			w.team("x", "app", "aaaaaaaaaaaa")
		}, "w/app:2 x/app:6"},
		"workloads of one team": {func(w *world) {
			w.team("w", "one", "aaaa")
			w.team("w", "two", "aaaa")
		}, "w/one:2 w/two:2"},
		"a team that bore moves today": {func(w *world) {
			w.team("w", "app", "aaaaaa")
			w.team("x", "app", "aaaaaa")
			activity.Add(&w.Policy.Status, v1alpha1.Period{Disturbed: []v1alpha1.Disturbance{{Namespace: "x", Pods: 2}}}, w.Now.Add(-time.Hour))
		}, "w/app:4 x/app:2"},
		"and one that bore them days ago": {func(w *world) {
			w.team("w", "app", "aaaaaa")
			w.team("x", "app", "aaaaaa")
			activity.Add(&w.Policy.Status, v1alpha1.Period{Disturbed: []v1alpha1.Disturbance{{Namespace: "x", Pods: 2}}}, w.Now.Add(-48*time.Hour))
		}, "w/app:3 x/app:3"},
		"a dearer pod is no equal": {func(w *world) {
			w.team("w", "app", "aaaa")
			for _, pod := range w.team("x", "app", "aaaa").Pods {
				pod.Annotations[v1alpha1.AnnotationMoveCost] = "2"
			}
		}, "w/app:4"},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 8, 8)
			w.Spec.Tolerance, w.Spec.Replicas = new(int32(0)), v1alpha1.ReplicasIgnore
			row.build(w)
			w.plan().bears(row.want)
		})
	}
}

// Each team has a node to itself, so the choice is between nodes.
func TestEqualNodesTakeTurns(t *testing.T) {
	for _, objective := range []v1alpha1.Objective{v1alpha1.ObjectiveMakespan, v1alpha1.ObjectiveFewestNodes} {
		for spared, want := range map[string]string{"w": "x", "x": "w"} {
			w := newWorld(t, 1, 1)
			w.team("w", "app", "aa")
			w.team("x", "app", "bb")
			w.Spec.Objective, w.Spec.Replicas = objective, v1alpha1.ReplicasIgnore
			activity.Add(&w.Policy.Status, v1alpha1.Period{Disturbed: []v1alpha1.Disturbance{{Namespace: spared, Pods: 5}}}, w.Now)
			if objective == v1alpha1.ObjectiveMakespan {
				w.AddNode("c", synth.Resources(1000, 64<<30))
				w.MaxMoves("1")
				w.plan().bears(want + "/app:1")
			} else {
				w.Spec.TargetPeak = new(intstr.FromInt32(100))
				w.plan().bears(want + "/app:2")
			}
		}
	}
}

// The fairest split is found by trying each, and the peak must be that of the same pods in one namespace.
func TestSharingIsFairestWhateverTheNames(t *testing.T) {
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 0))
		sizes, budget := []int{2 + random.IntN(8), 2 + random.IntN(8), 2 + random.IntN(8)}, 1+random.IntN(8)
		plan := func(names []string) (peak string, moves []int) {
			w := newWorld(t, 8, 8)
			w.Spec.Tolerance, w.Spec.Replicas = new(int32(0)), v1alpha1.ReplicasIgnore
			w.MaxMoves(fmt.Sprint(budget))
			for i, size := range sizes {
				for j, pod := range w.team(names[i], fmt.Sprint("app", i), strings.Repeat("a", size)).Pods {
					pod.UID = types.UID(fmt.Sprint("uid-", i, "-", j))
				}
			}
			result := w.Plan().Plan
			moves = make([]int, len(sizes))
			for _, move := range result.Moves {
				moves[move.Workload[len(move.Workload)-1]-'0']++
			}
			return result.PeakAfter, moves
		}
		peak, moves := plan([]string{"x", "y", "z"})
		if _, renamed := plan([]string{"z", "x", "y"}); !slices.Equal(moves, renamed) {
			t.Errorf("seed %d: %v moves, and %v under other names", seed, moves, renamed)
		}
		total := moves[0] + moves[1] + moves[2]
		if want := min(budget, (sizes[0]+sizes[1]+sizes[2])/2); total != want || points(peak) != points(phrase.Percent(float64(sizes[0]+sizes[1]+sizes[2]-want)/32)) {
			t.Errorf("seed %d: %d moves reach %s, want %d", seed, total, peak, want)
		}
		unfairness := func(split ...int) (sum float64) {
			for i, count := range split {
				sum += float64(count*count) / float64(sizes[i])
			}
			return sum
		}
		for x := range min(total, sizes[0]) + 1 {
			for y := range min(total-x, sizes[1]) + 1 {
				if z := total - x - y; z <= sizes[2] && unfairness(x, y, z) < unfairness(moves...)-1e-9 {
					t.Errorf("seed %d: teams of %v bear %v, and %v is fairer", seed, sizes, moves, []int{x, y, z})
				}
			}
		}
	}
}
