package balance_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

var byDay, byNight, steady = scene.Busy(4, 9, 17), scene.Busy(4, 0, 5), scene.Busy(1, 0, 0)

// quiet has x and y on a, and z on b, at a tenth of a node each. A case records another history for some.
func quiet(t *testing.T) *scene.Scene {
	s := scene.New(t, 10, 10)
	s.Service("x", "a", steady)
	s.Service("y", "a", steady)
	s.Service("z", "b", steady)
	return s
}

func recording(x, y, z func(int) float64, more ...func(*scene.Scene)) func(*scene.Scene) {
	return func(s *scene.Scene) {
		s.Record("x", x)
		s.Record("y", y)
		s.Record("z", z)
		for _, change := range more {
			change(s)
		}
	}
}

func since(first int, use func(int) float64) func(int) float64 {
	return func(hour int) float64 {
		if hour < first {
			return math.NaN()
		}
		return use(hour)
	}
}

func TestBalanceOverTime(t *testing.T) {
	const end = scene.Hours
	lighter := scene.Busy(3, 9, 17)
	shifts := func(s *scene.Scene) {
		s.Service("w", "b", byNight)
		s.Pod("w-0").Annotations[v1alpha1.AnnotationPin], s.Pod("x-0").Annotations[v1alpha1.AnnotationPin] = "true", "true"
	}
	scene.Run(t, v1alpha1.AimBalance, quiet, []scene.Case{
		{Name: "at rest", Figures: [3]float64{20, 20, 20}},
		{Name: "a daily peak is shared out", Change: recording(byDay, lighter, byDay, func(s *scene.Scene) { s.Record("z", steady) }), Moves: "y:a>b", Figures: [3]float64{70, 40, 40}},
		{Name: "equal peaks at different hours", Change: recording(byDay, byDay, byNight, shifts), Moves: "y:a>b z:b>a", Figures: [3]float64{80, 50, 50}},
		{Name: "half a swap is not made", Change: recording(byDay, byDay, byNight, shifts, func(s *scene.Scene) { s.MaxMoves("1") }), Figures: [3]float64{80, 80, 80}},
		{Name: "different hours share a node", Change: recording(byDay, byNight, byDay), Figures: [3]float64{50, 50, 50}},
		{Name: "a burst", Change: recording(scene.Once(8, 60, 64), steady, steady), Figures: [3]float64{90, 90, 80}},
		{Name: "a burst over midnight", Change: recording(scene.Once(8, end-27, end-21), steady, steady), Figures: [3]float64{90, 90, 80}},
		{Name: "a burst that has just begun", Change: recording(scene.Once(8, end-1, end), steady, steady), Figures: [3]float64{90, 90, 80}},
		{Name: "heat that stays", Change: recording(scene.Once(5, end-2, end), scene.Once(3, end-2, end), steady), Moves: "y:a>b", Figures: [3]float64{80, 50, 50}},
		{
			Name:   "an overload that the history has yet to show",
			Change: func(s *scene.Scene) { s.Use(6000, s.Pod("x-0")); s.Use(3500, s.Pod("y-0")) },
			Moves:  "y:a>b", Figures: [3]float64{95, 60, 60},
		},
		{Name: "a smaller rise waits for it", Change: func(s *scene.Scene) { s.Use(3500, s.Pod("x-0"), s.Pod("y-0")) }, Figures: [3]float64{20, 20, 20}},
		{
			Name:   "three days are enough",
			Change: recording(since(end-72, byDay), since(end-72, lighter), since(end-72, steady)),
			Moves:  "y:a>b", Figures: [3]float64{70, 40, 40},
		},
		{Name: "two are not", Change: recording(since(end-48, byDay), since(end-48, lighter), steady), Figures: [3]float64{70, 70, 70}},
		{
			Name: "no history counts as the requests",
			Change: recording(byDay, lighter, steady, func(s *scene.Scene) {
				s.Use(0, s.Deploy("new", 5000, "b").Pods...)
			}),
			Figures: [3]float64{70, 70, 70},
		},
		{
			Name: "requests must fit",
			Change: recording(byDay, lighter, steady, func(s *scene.Scene) {
				s.Record(s.Ballast("b", 9500).Name, since(0, func(int) float64 { return 0 }))
				s.Pod("z-0").Annotations[v1alpha1.AnnotationPin] = "true"
			}),
			Figures: [3]float64{70, 70, 70},
		},
		{Name: "within the tolerance at all times", Change: recording(byDay, lighter, steady, func(s *scene.Scene) { s.Spec.Tolerance = new(int32(61)) }), Figures: [3]float64{70, 70, 40}},
		{
			Name: "meets targetPeak",
			Change: recording(byDay, lighter, steady, func(s *scene.Scene) {
				s.Spec.Goal, s.Spec.TargetPeak = v1alpha1.GoalCheapestBest, new(intstr.FromInt32(70))
			}),
			Figures: [3]float64{70, 70, 40},
		},
	})
}

// With the same use on every day, a plan's peak is that of its placement, and the bound holds for all placements.
func TestPlansOverTimeAgainstEnumeration(t *testing.T) {
	const nodes, apps = 3, 6
	lowered := 0
	for seed := range uint64(60) {
		random, s := rand.New(rand.NewPCG(seed, 0)), scene.New(t, 10, 10, 10)
		var uses [apps]func(int) float64
		var at [apps]int
		for app := range apps {
			from := random.IntN(20)
			uses[app], at[app] = scene.Busy(float64(2+random.IntN(3)), from, from+1+random.IntN(4)), random.IntN(nodes)
			s.Service(string(rune('u'+app)), string(rune('a'+at[app])), uses[app])
		}
		peakOf := func(at [apps]int) (peak float64) {
			for hour := range 24 {
				var loads [nodes]float64
				for app, node := range at {
					loads[node] += 10 * uses[app](hour)
				}
				peak = max(peak, slices.Max(loads[:]))
			}
			return peak
		}
		best := math.Inf(1)
		for code := range int(math.Pow(nodes, apps)) {
			var other [apps]int
			for app := range other {
				other[app], code = code%nodes, code/nodes
			}
			best = min(best, peakOf(other))
		}
		plan, before := s.Plan().Plan, peakOf(at)
		for _, move := range plan.Moves {
			at[move.Pod[0]-'u'] = int(move.To[0] - 'a')
		}
		got := plan.Aim(v1alpha1.AimBalance)
		if got.Before != before || got.After != peakOf(at) || got.After > before || got.Bound > best {
			t.Errorf("seed %d: got %+v; the peak goes from %g to %g, and the best is %g", seed, got, before, peakOf(at), best)
		}
		if got.After == best {
			lowered++
		}
	}
	if lowered < 54 {
		t.Errorf("only %d of 60 plans reach the best peak", lowered)
	}
}

func TestNoiseAloneMovesNothing(t *testing.T) {
	for seed := range uint64(20) {
		random, s := rand.New(rand.NewPCG(seed, 0)), scene.New(t, 40, 40, 40)
		for app := range 24 {
			s.Service(string(rune('a'+app))+"-app", string(rune('a'+app%3)), func(int) float64 { return 2 + 2*random.Float64() })
		}
		if plan := s.Plan().Plan; len(plan.Moves) > 0 {
			t.Errorf("seed %d: %v", seed, scene.Moves(&plan))
		}
	}
}
