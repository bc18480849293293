package pack_test

import (
	"testing"

	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

// scattered has one pod on a and two on b, and c holds what cannot move.
func scattered(t *testing.T) *scene.Scene {
	s := scene.New(t, 10, 10, 10)
	s.Spec.Objective = v1alpha1.ObjectiveFewestNodes
	s.Deploy("one", 3000, "a")
	s.Deploy("two", 2000, "b")
	s.Deploy("three", 2000, "b")
	s.Ballast("c", 2000)
	return s
}

func TestPack(t *testing.T) {
	scene.Run(t, v1alpha1.AimPack, scattered, []scene.Case{
		{Name: "all onto one node", Moves: "one:a>c three:b>c two:b>c", Figures: [3]float64{3, 1, 1}},
		{Name: "no budget", Change: func(s *scene.Scene) { s.MaxMoves("0") }, Figures: [3]float64{3, 3, 3}},
		{
			Name:   "no node is half emptied, and none passes targetPeak",
			Change: func(s *scene.Scene) { s.MaxMoves("2"); s.Spec.TargetPeak = new(intstr.FromInt32(50)) },
			Moves:  "one:a>c", Figures: [3]float64{3, 2, 2},
		},
		{
			Name:   "the dearer node first",
			Change: func(s *scene.Scene) { s.Price("1", "5", "1"); s.Ballast("a", 5000) },
			Moves:  "three:b>c two:b>c", Figures: [3]float64{3, 2, 2},
		},
		{
			Name:   "a drain fills a node that stays",
			Change: func(s *scene.Scene) { s.Ballast("c", 3000); s.Cordon("a"); s.MaxMoves("1") },
			Moves:  "one:a>c", Figures: [3]float64{2, 2, 2},
		},
	})
}
