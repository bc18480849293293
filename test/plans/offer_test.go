package plans_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

// revise plans with the stored plan on offer. If that is kept, no move may be new, and the review must accept what is left.
func (w *world) revise(approved bool) (result *explain.Report) {
	w.T.Helper()
	offer := w.Policy.Status.Plan
	if approved {
		w.Policy.Annotations = map[string]string{v1alpha1.AnnotationApprove: offer.ID}
	}
	input := w.Input()
	input.KeepsOffer = true
	result, err := explain.Plan(w.T.Context(), input)
	if err != nil {
		w.T.Fatal(err)
	}
	if !result.OfferKept {
		return result
	}
	for _, move := range result.Plan.Moves {
		if !slices.ContainsFunc(offer.Moves, func(shown v1alpha1.Move) bool { return shown.UID == move.UID && shown.To == move.To }) {
			w.T.Errorf("%s to %s was not on offer", move.Pod, move.To)
		}
	}
	if w.Policy.Status.Plan = &result.Plan; result.Plan.ID != offer.ID || approved && w.Review().Stale != "" {
		w.T.Errorf("the plan %s became %s, and its review says %q", offer.ID, result.Plan.ID, w.Review().Stale)
	}
	return result
}

func TestAnOfferLosesOnlyTheMovesThatNoLongerHold(t *testing.T) {
	pin := func(w *world, moves int) {
		for i := range moves {
			w.Pod(w.Move(i).Pod).Annotations[v1alpha1.AnnotationPin] = "true"
		}
	}
	const replaced = -1
	for name, row := range map[string]struct {
		change            func(*world)
		offered, approved int
	}{
		"nothing":                   {func(*world) {}, 6, 6},
		"one pod is pinned":         {func(w *world) { pin(w, 1) }, 5, 5},
		"nearly all are":            {func(w *world) { pin(w, 5) }, replaced, 1},
		"all are":                   {func(w *world) { pin(w, 6) }, replaced, replaced},
		"a small node is added":     {func(w *world) { w.AddNode("c", synth.Resources(2000, 64<<30)) }, 6, 6},
		"the target has filled up":  {func(w *world) { w.Ballast("b", 4000) }, 4, 4},
		"the source has cooled":     {func(w *world) { w.Node("a").Status.Allocatable = synth.Resources(32000, 64<<30) }, 4, 4},
		"the target is cordoned":    {func(w *world) { w.Cordon("b") }, replaced, replaced},
		"a workload is scaling":     {func(w *world) { *w.Deployments[0].Spec.Replicas++ }, 6, 5},
		"a pod would now lose data": {func(w *world) { w.Pod(w.Move(0).Pod).Spec.Volumes = scratch }, 5, 5},
		"another node needs a drain": {func(w *world) {
			w.AddNode("c", synth.Resources(2000, 64<<30)).Spec.Unschedulable = true
			w.Deploy("late", 100, "cc")
		}, replaced, replaced},
	} {
		for approved, want := range map[bool]int{false: row.offered, true: row.approved} {
			t.Run(fmt.Sprint(name, approved), func(t *testing.T) {
				w := newWorld(t, 16, 16)
				for i := range 6 {
					w.Deploy(fmt.Sprint("app", i), 1000, "aa")
				}
				w.Spec.Allow.EmptyDir, w.Spec.Tolerance = true, new(int32(5))
				w.Store(6)
				row.change(w)
				if result := w.revise(approved); result.OfferKept != (want != replaced) || result.OfferKept && len(result.Plan.Moves) != want {
					t.Errorf("kept: %t, with %v", result.OfferKept, scene.Moves(&result.Plan))
				}
			})
		}
	}
}

var scratch = []corev1.Volume{{Name: "data", VolumeSource: corev1.VolumeSource{EmptyDir: &corev1.EmptyDirVolumeSource{}}}}

func TestAnOfferToEmptyNodesDropsThoseThatWouldStayInUse(t *testing.T) {
	w := newWorld(t, 8, 8, 8)
	w.Ballast("a", 1000)
	w.Deploy("web", 500, "bbcc")
	w.Spec.Objective, w.Spec.Replicas = v1alpha1.ObjectiveFewestNodes, v1alpha1.ReplicasIgnore
	w.Store(4)
	w.Ballast("b", 100)
	if result := w.revise(true); !result.OfferKept || strings.Join(scene.Moves(&result.Plan), " ") != "web:c>a web:c>a" {
		t.Errorf("kept: %t, with %v", result.OfferKept, scene.Moves(&result.Plan))
	}
}

func TestARevisedPlanIsPartOfTheOfferAndPassesTheReview(t *testing.T) {
	thinned := 0
	for seed := range uint64(400) {
		random, w := rand.New(rand.NewPCG(seed, 1)), &world{scene.NewTiny(seed, true).Scene(t)}
		w.Spec.Tolerance, w.Spec.Repair = new(int32(0)), []v1alpha1.RepairKind{v1alpha1.RepairRequired, v1alpha1.RepairReplicas}[:seed%3]
		if seed%4 == 0 {
			w.Spec.Objective = v1alpha1.ObjectiveFewestNodes
		}
		offer := &w.Plan().Plan
		if w.Policy.Status.Plan = offer; len(offer.Moves) < 2 {
			continue
		}
		w.Pod(offer.Moves[random.IntN(len(offer.Moves))].Pod).Annotations[v1alpha1.AnnotationPin] = "true"
		w.Ballast(w.Nodes[random.IntN(len(w.Nodes))].Name, random.Int64N(1000))
		if w.revise(true).OfferKept {
			thinned++
		}
	}
	if thinned < 50 {
		t.Errorf("only %d offers were kept", thinned)
	}
}
