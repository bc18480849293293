package plans_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// TestPlansRunToTheEnd carries out plans in random interleavings. The review
// must never take a plan's own moves for a change, nor clear one that does harm.
func TestPlansRunToTheEnd(t *testing.T) {
	moved := 0
	for seed := range uint64(12) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			w := newWorld(t)
			w.Snapshot = *synth.Generate(synth.Options{Seed: seed, Nodes: 7, Pods: 70, Empty: 1, Cordoned: int(seed % 2), Fill: 0.8, Constrained: true})
			w.Spec.Pace.MaxPerWorkload, w.Spec.Tolerance = new(int32(1+seed%3)), new(int32(seed%4))
			if seed%5 == 0 {
				w.Spec.Method = v1alpha1.SurgeWhenPossible
			}
			got := w.plan()
			moved += len(got.Plan.Moves)
			w.Policy.Status.Plan = got.Plan.DeepCopy()
			w.carryOut(rand.New(rand.NewPCG(seed, 1)))
			if peak := phrase.Percent(w.Review().Peak); peak != got.Plan.PeakAfter {
				t.Errorf("the peak is %s, and was planned as %s", peak, got.Plan.PeakAfter)
			}
			w.comeToRest(rand.New(rand.NewPCG(seed, 2)))
		})
	}
	if moved < 50 {
		t.Errorf("only %d moves were made", moved)
	}
}

func (w *world) comeToRest(random *rand.Rand) {
	w.T.Helper()
	for range 10 {
		w.startAfresh()
		next, err := explain.Plan(w.T.Context(), w.Input())
		if err != nil {
			w.T.Fatal(err)
		}
		if len(next.Plan.Moves) == 0 {
			return
		}
		w.Policy.Status.Plan = &next.Plan
		w.carryOut(random)
	}
	w.T.Error("pods still move after ten plans")
}

// startAfresh lets the budget refill and the holds end.
func (w *world) startAfresh() {
	w.Now, w.Policy.Status = w.Now.Add(2*time.Hour), v1alpha1.RebalancePolicyStatus{}
}

func (w *world) carryOut(random *rand.Rand) {
	w.T.Helper()
	w.carryOutWith(random, w.checkHarmless)
}

func (w *world) carryOutWith(random *rand.Rand, check func()) {
	w.T.Helper()
	moves := w.Policy.Status.Plan.Moves
	for slices.ContainsFunc(moves, func(move v1alpha1.Move) bool { return !move.Phase.Finished() }) {
		verdicts := w.Review()
		if verdicts.Stale != "" || strings.Join(verdicts.Abort, "") != "" {
			for _, move := range moves {
				w.T.Log(move.Pod, move.From, move.To, move.Reason, move.Phase)
			}
			w.T.Fatalf("got %+v", verdicts)
		}
		var possible []int
		for i, move := range moves {
			if move.Phase.InFlight() || move.Phase.Waiting() && verdicts.Wait[i] == "" {
				possible = append(possible, i)
			}
		}
		if len(possible) == 0 {
			w.T.Fatalf("nothing can go on: %+v", verdicts)
		}
		random.Shuffle(len(possible), func(i, j int) { possible[i], possible[j] = possible[j], possible[i] })
		for _, index := range possible[:1+random.IntN(len(possible))] {
			w.Step(index)
			check()
		}
	}
}

func (w *world) checkRoom() {
	w.T.Helper()
	cpu := map[string]int64{}
	for _, pod := range w.Pods {
		cpu[pod.Spec.NodeName] += pod.Spec.Containers[0].Resources.Requests.Cpu().MilliValue()
	}
	for _, node := range w.Nodes {
		if cpu[node.Name] > node.Status.Allocatable.Cpu().MilliValue() {
			w.T.Fatalf("%s is overfull", node.Name)
		}
	}
}

func (w *world) checkHarmless() {
	w.T.Helper()
	w.checkRoom()
	ready, apart := map[string]int32{}, map[[2]string]int{}
	for _, pod := range w.Pods {
		if clusterstate.Ready(pod) {
			ready[pod.Labels["app"]]++
		}
		if key := [2]string{pod.Labels["app"], pod.Spec.NodeName}; pod.Spec.Affinity != nil && pod.Spec.NodeName != "" {
			if apart[key]++; apart[key] > 1 {
				w.T.Fatalf("two replicas share a node: %v", key)
			}
		}
	}
	guarded := map[string]bool{}
	for _, guard := range w.DisruptionBudgets {
		guarded[guard.Name] = true
	}
	for _, deployment := range w.Deployments {
		if serving := ready[deployment.Name]; serving == 0 || guarded[deployment.Name] && serving < *deployment.Spec.Replicas-1 {
			w.T.Fatalf("%s is down to %d replicas", deployment.Name, serving)
		}
	}
}

func TestAPlanBuildsOnTheMovesInFlight(t *testing.T) {
	w := newWorld(t, 10, 10)
	w.Deploy("big", 4000, "aa")
	w.Deploy("small", 500, "aa")
	w.Adopt("big-0>b")
	for w.Step(0); !w.Move(0).Phase.Finished(); w.Step(0) {
		w.plan().moves("small:a>b").peak("45.00%")
	}
}
