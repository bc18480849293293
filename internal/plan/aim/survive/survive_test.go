package survive_test

import (
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

// inPieces has room enough for big, but on no one node.
func inPieces(t *testing.T) *scene.Scene {
	s := scene.New(t, 4, 4, 4)
	s.Spec.Survive, s.Spec.Tolerance = v1alpha1.LossNode, new(int32(100))
	s.Deploy("big", 3500, "a")
	s.Deploy("one", 1000, "b")
	s.Deploy("two", 1000, "c").Pods[0].Annotations[v1alpha1.AnnotationPin] = "true"
	return s
}

func TestRestoring(t *testing.T) {
	scene.Run(t, v1alpha1.AimSurvive, inPieces, []scene.Case{
		{Name: "one move gathers the room", Moves: "one:b>c", Figures: [3]float64{1, 0, 0}},
		{Name: "off", Change: func(s *scene.Scene) { s.Spec.Survive = "" }, Figures: [3]float64{1, 1, 0}},
		{Name: "no budget", Change: func(s *scene.Scene) { s.MaxMoves("0") }, Figures: [3]float64{1, 1, 0}},
		{Name: "no move makes up for volume", Change: func(s *scene.Scene) { s.Ballast("c", 2600) }, Figures: [3]float64{2, 2, 0}},
		{Name: "balance leaves the room", Change: func(s *scene.Scene) { s.Spec.Tolerance = new(int32(0)) }, Moves: "one:b>c", Figures: [3]float64{1, 0, 0}},
		{Name: "room on the only nodes that suit a pod", Change: func(s *scene.Scene) {
			s.Node("a").Labels["disk"], s.Node("b").Labels["disk"] = "ssd", "ssd"
			s.Pods[0].Spec.NodeSelector = map[string]string{"disk": "ssd"}
		}, Moves: "one:b>c", Figures: [3]float64{1, 0, 0}},
		{Name: "a waiting pod comes first", Change: func(s *scene.Scene) {
			s.Spec.Pending = v1alpha1.PendingMakeRoom
			s.Await("late", 3500)
		}, Moves: "one:b>c", Figures: [3]float64{1, 0, 0}},
		{Name: "and a preference after", Change: func(s *scene.Scene) {
			s.Spec.Repair = []v1alpha1.RepairKind{v1alpha1.RepairReplicas}
			s.Deploy("pair", 600, "cc")
			s.Remove(s.Pods[1].Name)
		}, Figures: [3]float64{0, 0, 0}},
	})
}

func packing(t *testing.T) *scene.Scene {
	s := scene.New(t, 4, 4, 4, 4, 4, 4)
	s.Zones("x", "x", "y", "y", "z", "z")
	s.Spec.Objective, s.Spec.Replicas = v1alpha1.ObjectiveFewestNodes, v1alpha1.ReplicasIgnore
	s.Deploy("web", 1000, "abcdef")
	return s
}

func TestPackingKeepsTheRoom(t *testing.T) {
	for level, want := range map[v1alpha1.Loss]struct {
		nodes float64
		words string
	}{
		v1alpha1.LossNone: {2, "Afterwards the cluster would no longer survive the loss of a zone: losing zone"},
		v1alpha1.LossNode: {3, "More moves would take room that spec.survive keeps."},
		v1alpha1.LossZone: {3, "More moves would take room that spec.survive keeps."},
	} {
		s := packing(t)
		s.Spec.Survive = level
		report, err := explain.Plan(t.Context(), s.Input())
		if err != nil {
			t.Fatal(err)
		}
		plan := &report.Plan
		if plan.Aim(v1alpha1.AimPack).After != want.nodes || !strings.Contains(plan.Explanation, want.words) {
			t.Errorf("%s: got %+v: %s", level, plan.Aims, plan.Explanation)
		}
		for _, entry := range plan.Survival {
			if level.Covers(entry.Loss) && entry.After != v1alpha1.AnswerYes {
				t.Errorf("%s: got %+v", level, entry)
			}
		}
	}
}

func TestAnEmptyNodeThatIsNeededIsKeptInUse(t *testing.T) {
	s := scene.New(t, 4, 4, 4, 4)
	s.Spec.Objective, s.Spec.Survive = v1alpha1.ObjectiveFewestNodes, v1alpha1.LossNode
	s.Deploy("web", 1000, "aaabbb")
	if plan := s.Plan().Plan; len(plan.Moves) != 1 || plan.Moves[0].Reason != v1alpha1.ReasonSurvive || plan.Survival[0].After != v1alpha1.AnswerYes {
		t.Errorf("got %+v", plan)
	}
}

func TestAStoredPlanIsDroppedOnceItWouldTakeTheRoom(t *testing.T) {
	s := packing(t)
	s.Spec.Survive = v1alpha1.LossZone
	s.Spec.TargetPeak = new(intstr.FromInt32(100))
	s.Store(3)
	untouched := s.Nodes[slices.IndexFunc(s.Nodes, func(node *corev1.Node) bool {
		return !slices.ContainsFunc(s.Policy.Status.Plan.Moves, func(move v1alpha1.Move) bool { return move.From == node.Name || move.To == node.Name })
	})]
	s.Deploy("new", 2500, untouched.Name)
	if stale := s.Review().Stale; stale == "" {
		t.Error("the plan still stands")
	}
	if s.Spec.Survive = v1alpha1.LossNone; s.Review().Stale != "" {
		t.Errorf("without spec.survive: %s", s.Review().Stale)
	}
}

func apply(tiny *scene.Tiny, s *scene.Scene, plan *v1alpha1.Plan) {
	for _, move := range plan.Moves {
		tiny.Pods[slices.IndexFunc(s.Pods, func(pod *corev1.Pod) bool { return pod.Name == move.Pod })].Node = int(move.To[0] - 'a')
	}
}

func survived(tiny *scene.Tiny, level v1alpha1.Loss, packed bool) []bool {
	if level == v1alpha1.LossNode {
		return tiny.Survives(level, packed)
	}
	return append(tiny.Survives(v1alpha1.LossNode, packed), tiny.Survives(level, packed)...)
}

func TestNoPlanLosesWhatWasSurvived(t *testing.T) {
	moved := 0
	for seed := range uint64(200) {
		tiny, packed, level := scene.NewTiny(seed, seed%3 == 0), seed%2 == 0, []v1alpha1.Loss{v1alpha1.LossNode, v1alpha1.LossZone}[seed/2%2]
		s := tiny.Scene(t)
		if s.Spec.Survive, s.Spec.Replicas = level, v1alpha1.ReplicasIgnore; packed {
			s.Spec.Objective = v1alpha1.ObjectiveFewestNodes
		}
		before, plan := survived(tiny, level, packed), &s.Plan().Plan
		apply(tiny, s, plan)
		for i, survives := range survived(tiny, level, packed) {
			if before[i] && !survives {
				t.Errorf("seed %d: %v gives up loss %d", seed, scene.Moves(plan), i)
			}
		}
		if s.Policy.Status.Plan, moved = plan, moved+min(len(plan.Moves), 1); s.Review().Stale != "" {
			t.Errorf("seed %d: %v is stale: %s", seed, scene.Moves(plan), s.Review().Stale)
		}
	}
	if moved < 80 {
		t.Errorf("only %d plans have moves", moved)
	}
}

// restores reports whether so many moves can make the cluster survive.
func restores(tiny *scene.Tiny, moves int, moved []int) bool {
	if moves == 0 {
		return !slices.Contains(tiny.Survives(v1alpha1.LossNode, false), false)
	}
	for pod := range tiny.Pods {
		for node := 0; node < len(tiny.Nodes) && !slices.Contains(moved, pod); node++ {
			if home := tiny.Pods[pod].Node; tiny.Fits(pod, node) {
				tiny.Pods[pod].Node = node
				found := restores(tiny, moves-1, append(moved, pod))
				if tiny.Pods[pod].Node = home; found {
					return true
				}
			}
		}
	}
	return false
}

func TestRestoringTakesTheFewestMoves(t *testing.T) {
	needed := map[int]int{}
	for seed := range uint64(1500) {
		tiny := scene.NewTiny(seed, false)
		fewest := slices.IndexFunc([]int{0, 1, 2}, func(moves int) bool { return restores(tiny, moves, nil) })
		if needed[fewest]++; fewest <= 0 {
			continue
		}
		s := tiny.Scene(t)
		s.Spec.Survive, s.Spec.Replicas, s.Spec.Tolerance = v1alpha1.LossNode, v1alpha1.ReplicasIgnore, new(int32(100))
		if plan := s.Plan().Plan; int(plan.Aim(v1alpha1.AimSurvive).Moves) != fewest || plan.Survival[0].After != v1alpha1.AnswerYes {
			t.Errorf("seed %d: got %v and %+v, want %d moves for %+v", seed, scene.Moves(&plan), plan.Survival[0], fewest, *tiny)
		}
	}
	if needed[1] < 20 || needed[2] < 3 {
		t.Errorf("too few clusters need moves: %v", needed)
	}
}
