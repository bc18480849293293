package balance_test

import (
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

// lopsided has a at 80% and b empty.
func lopsided(t *testing.T) *scene.Scene {
	s := scene.New(t, 10, 10)
	s.Deploy("web", 2000, "aaaa")
	return s
}

func packing(s *scene.Scene) { s.Spec.Objective = v1alpha1.ObjectiveFewestNodes }

func TestBalance(t *testing.T) {
	scene.Run(t, v1alpha1.AimBalance, lopsided, []scene.Case{
		{Name: "evens out", Moves: "web:a>b web:a>b", Figures: [3]float64{80, 40, 40}},
		{Name: "one move", Change: func(s *scene.Scene) { s.MaxMoves("1") }, Moves: "web:a>b", Figures: [3]float64{80, 60, 60}},
		{Name: "within the tolerance", Change: func(s *scene.Scene) { s.Spec.Tolerance = new(int32(90)) }, Figures: [3]float64{80, 80, 40}},
		{
			Name: "stops at targetPeak",
			Change: func(s *scene.Scene) {
				s.Spec.Goal, s.Spec.TargetPeak = v1alpha1.GoalCheapestBest, new(intstr.FromInt32(60))
			},
			Moves: "web:a>b", Figures: [3]float64{80, 60, 40},
		},
		{Name: "measured use", Change: func(s *scene.Scene) { s.Use(1000, s.Pods...) }, Moves: "web:a>b web:a>b", Figures: [3]float64{40, 20, 20}},
		{
			Name:    "a gain that may be noise",
			Change:  func(s *scene.Scene) { s.Use(1000, s.Pods...); s.Use(2900, s.Ballast("b", 0)) },
			Figures: [3]float64{40, 40, 39},
		},
	})
}

func TestTheBoundIsAtLeastWhatVolumeAndPinsProve(t *testing.T) {
	scene.Run(t, v1alpha1.AimBalance, lopsided, []scene.Case{
		{Name: "volume", Change: packing, Figures: [3]float64{80, 80, 40}},
		{Name: "pins", Change: func(s *scene.Scene) { packing(s); s.Ballast("b", 9500) }, Figures: [3]float64{95, 95, 95}},
		{
			Name: "only the pods that a drain places count",
			Change: func(s *scene.Scene) {
				packing(s)
				s.AddNode("c", s.Node("a").Status.Allocatable)
				s.Deploy("small", 1000, "c")
				s.Deploy("stuck", 3000, "c", scene.OnlyOn("disk", "ssd"))
				s.Cordon("c")
			},
			Moves: "small:c>a", Figures: [3]float64{80, 90, 45},
		},
		{
			Name: "a node without the resource holds none of it",
			Change: func(s *scene.Scene) {
				packing(s)
				s.Spec.Resources = []corev1.ResourceName{corev1.ResourceCPU, "example.com/gpu"}
			},
			Figures: [3]float64{80, 80, 40},
		},
	})
}
