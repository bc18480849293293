package plans_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/internal/policy/budget"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// adopt stores a plan of evictions, each given as POD>NODE.
func (w *world) adopt(moves ...string) {
	w.policy.Status.Plan = &v1alpha1.Plan{}
	for _, move := range moves {
		name, to, _ := strings.Cut(move, ">")
		pod, reason := w.pod(name), v1alpha1.ReasonBalance
		if w.node(pod.Spec.NodeName).Spec.Unschedulable {
			reason = v1alpha1.ReasonDrain
		}
		w.policy.Status.Plan.Moves = append(w.policy.Status.Plan.Moves, v1alpha1.Move{
			Namespace: pod.Namespace, Pod: name, UID: pod.UID, From: pod.Spec.NodeName, To: to, Reason: reason, Method: v1alpha1.MethodEvict,
			Workload: "Deployment/" + pod.Labels["app"], Owner: pod.OwnerReferences[0].UID, Phase: v1alpha1.MovePending,
		})
	}
}

func (w *world) move(index int) *v1alpha1.Move { return &w.policy.Status.Plan.Moves[index] }

// start takes a move as far as a pending replacement.
func (w *world) start(index int) {
	w.step(index)
	w.step(index)
}

func (w *world) finish(index int) {
	for !w.move(index).Phase.Finished() {
		w.step(index)
	}
}

// step plays the executor, the workload's controller, the scheduler and the kubelet for one phase of a move.
func (w *world) step(index int) {
	move := w.move(index)
	original, replacement, surge := w.pod(move.Pod), w.pod(move.Replacement), move.Method == v1alpha1.MethodSurge
	switch {
	case move.Phase.Waiting():
		move.Phase, move.StartedAt = v1alpha1.MoveEvicting, new(metav1.NewTime(w.now))
		if surge {
			move.Phase = v1alpha1.MoveReleasing
		}
	case replacement == nil:
		made := w.AddPod(move.Namespace, move.Pod+"-next", original.Spec, "")
		made.Labels, made.OwnerReferences, made.CreationTimestamp = maps.Clone(original.Labels), original.OwnerReferences, metav1.NewTime(w.now)
		if surge {
			original.Labels[v1alpha1.LabelReleased], original.OwnerReferences = original.Labels[appsv1.DefaultDeploymentUniqueLabelKey], nil
			delete(original.Labels, appsv1.DefaultDeploymentUniqueLabelKey)
		} else {
			w.evict(original)
		}
		move.Phase, move.Replacement = v1alpha1.MoveReplacing, made.Name
	case replacement.Status.NominatedNodeName == "" && replacement.Spec.NodeName == "":
		replacement.Status.NominatedNodeName = move.To
	case move.Phase == v1alpha1.MoveReplacing:
		replacement.Spec.NodeName, move.Phase = move.To, v1alpha1.MoveStarting
	case move.Phase == v1alpha1.MoveStarting:
		replacement.Status = corev1.PodStatus{Phase: corev1.PodRunning, Conditions: []corev1.PodCondition{{Type: corev1.PodReady, Status: corev1.ConditionTrue}}}
		if move.Phase = v1alpha1.MoveTerminating; surge {
			move.Phase = v1alpha1.MoveEvicting
		}
	case move.Phase == v1alpha1.MoveEvicting:
		w.evict(original)
		move.Phase = v1alpha1.MoveTerminating
	default:
		w.remove(move.Pod)
		move.Phase = v1alpha1.MoveSucceeded
		w.spec.Default()
		budget.Spend(w.policy, move.Cost, w.now)
		w.hold(v1alpha1.HoldPodMoved, move.Namespace, move.Replacement)
	}
}

// TestPlansRunToTheEnd carries out plans in random interleavings. The review
// must never take a plan's own moves for a change, nor clear one that does harm.
func TestPlansRunToTheEnd(t *testing.T) {
	moved := 0
	for seed := range uint64(12) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			w := newWorld(t)
			w.Snapshot = *synth.Generate(synth.Options{Seed: seed, Nodes: 7, Pods: 70, Empty: 1, Cordoned: int(seed % 2), Fill: 0.8, Constrained: true})
			w.spec.Pace.MaxPerWorkload, w.spec.Tolerance = new(int32(1+seed%3)), new(int32(seed%4))
			if seed%5 == 0 {
				w.spec.Method = v1alpha1.SurgeWhenPossible
			}
			got := w.plan()
			moved += len(got.Plan.Moves)
			w.policy.Status.Plan = got.Plan.DeepCopy()
			w.carryOut(rand.New(rand.NewPCG(seed, 1)))
			if peak := phrase.Percent(w.review().Peak); peak != got.Plan.PeakAfter {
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
	w.t.Helper()
	for range 10 {
		w.startAfresh()
		next, err := explain.Plan(w.t.Context(), w.input())
		if err != nil {
			w.t.Fatal(err)
		}
		if len(next.Plan.Moves) == 0 {
			return
		}
		w.policy.Status.Plan = &next.Plan
		w.carryOut(random)
	}
	w.t.Error("pods still move after ten plans")
}

// startAfresh lets the budget refill and the holds end.
func (w *world) startAfresh() {
	w.now, w.policy.Status = w.now.Add(2*time.Hour), v1alpha1.RebalancePolicyStatus{}
}

func (w *world) carryOut(random *rand.Rand) {
	w.t.Helper()
	w.carryOutWith(random, w.checkHarmless)
}

func (w *world) carryOutWith(random *rand.Rand, check func()) {
	w.t.Helper()
	moves := w.policy.Status.Plan.Moves
	for slices.ContainsFunc(moves, func(move v1alpha1.Move) bool { return !move.Phase.Finished() }) {
		verdicts := w.review()
		if verdicts.Stale != "" || strings.Join(verdicts.Abort, "") != "" {
			for _, move := range moves {
				w.t.Log(move.Pod, move.From, move.To, move.Reason, move.Phase)
			}
			w.t.Fatalf("got %+v", verdicts)
		}
		var possible []int
		for i, move := range moves {
			if move.Phase.InFlight() || move.Phase.Waiting() && verdicts.Wait[i] == "" {
				possible = append(possible, i)
			}
		}
		if len(possible) == 0 {
			w.t.Fatalf("nothing can go on: %+v", verdicts)
		}
		random.Shuffle(len(possible), func(i, j int) { possible[i], possible[j] = possible[j], possible[i] })
		for _, index := range possible[:1+random.IntN(len(possible))] {
			w.step(index)
			check()
		}
	}
}

func (w *world) checkRoom() {
	w.t.Helper()
	cpu := map[string]int64{}
	for _, pod := range w.Pods {
		cpu[pod.Spec.NodeName] += pod.Spec.Containers[0].Resources.Requests.Cpu().MilliValue()
	}
	for _, node := range w.Nodes {
		if cpu[node.Name] > node.Status.Allocatable.Cpu().MilliValue() {
			w.t.Fatalf("%s is overfull", node.Name)
		}
	}
}

func (w *world) checkHarmless() {
	w.t.Helper()
	w.checkRoom()
	ready, apart := map[string]int32{}, map[[2]string]int{}
	for _, pod := range w.Pods {
		if clusterstate.Ready(pod) {
			ready[pod.Labels["app"]]++
		}
		if key := [2]string{pod.Labels["app"], pod.Spec.NodeName}; pod.Spec.Affinity != nil && pod.Spec.NodeName != "" {
			if apart[key]++; apart[key] > 1 {
				w.t.Fatalf("two replicas share a node: %v", key)
			}
		}
	}
	guarded := map[string]bool{}
	for _, guard := range w.DisruptionBudgets {
		guarded[guard.Name] = true
	}
	for _, deployment := range w.Deployments {
		if serving := ready[deployment.Name]; serving == 0 || guarded[deployment.Name] && serving < *deployment.Spec.Replicas-1 {
			w.t.Fatalf("%s is down to %d replicas", deployment.Name, serving)
		}
	}
}
