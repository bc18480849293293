package drain_test

import (
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

// cordoned has two pods on a, and room for both on b. With repair on, the drain has a search of its own.
func cordoned(repair ...v1alpha1.RepairKind) func(*testing.T) *scene.Scene {
	return func(t *testing.T) *scene.Scene {
		s := scene.New(t, 10, 10, 10)
		s.Spec.Repair, s.Spec.Tolerance = repair, new(int32(100))
		s.Deploy("large", 5000, "a")
		s.Deploy("small", 2000, "a")
		s.Ballast("c", 9000)
		s.Cordon("a")
		return s
	}
}

func TestDrain(t *testing.T) {
	cases := []scene.Case{
		{Name: "every pod leaves", Moves: "large:a>b small:a>b", Figures: [3]float64{2, 0, 0}},
		{Name: "no cordon", Change: func(s *scene.Scene) { s.Node("a").Spec.Unschedulable = false }},
		{Name: "no budget", Change: func(s *scene.Scene) { s.MaxMoves("0") }, Figures: [3]float64{2, 2, 2}},
		{Name: "no room for one", Change: func(s *scene.Scene) { s.Ballast("b", 6000) }, Moves: "small:a>b", Figures: [3]float64{2, 1, 0}},
		{
			Name:   "a pinned pod stays",
			Change: func(s *scene.Scene) { s.Pod("small-0").Annotations[v1alpha1.AnnotationPin] = "true" },
			Moves:  "large:a>b", Figures: [3]float64{2, 1, 1},
		},
		{
			Name: "another pod makes way",
			Change: func(s *scene.Scene) {
				s.Ballast("b", 3000)
				s.Deploy("tiny", 1000, "b")
				s.Spec.Tolerance = new(int32(0))
			},
			Moves: "large:a>b small:a>b tiny:b>c", Figures: [3]float64{2, 0, 0},
		},
		{
			Name: "another tool's evictions cost nothing",
			Change: func(s *scene.Scene) {
				s.MaxMoves("0")
				s.Taint("a", "ToBeDeletedByClusterAutoscaler", corev1.TaintEffectNoSchedule)
			},
			Moves: "large:a>b small:a>b", Figures: [3]float64{2, 0, 0},
		},
	}
	t.Run("with the objective", func(t *testing.T) { scene.Run(t, v1alpha1.AimDrain, cordoned(), cases) })
	t.Run("in its own turn", func(t *testing.T) { scene.Run(t, v1alpha1.AimDrain, cordoned(v1alpha1.RepairRequired), cases) })
}
