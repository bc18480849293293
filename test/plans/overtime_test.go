package plans_test

import (
	"fmt"
	"maps"
	"math/bits"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

func wantMoves(t *testing.T, s *scene.Scene, want ...string) {
	t.Helper()
	if got := scene.Moves(&s.Plan().Plan); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// The crowd on d hides hour 10 from the slots that a problem starts with, and b is the cooler node at all others.
func TestEveryMoveGoesWhereItsBusyHourIsFree(t *testing.T) {
	causes := map[string]func(*scene.Scene){
		"drain": func(s *scene.Scene) { s.Cordon("a") },
		"repair": func(s *scene.Scene) {
			s.Spec.Repair = []v1alpha1.RepairKind{v1alpha1.RepairRequired}
			s.Taint("a", "retired", "NoSchedule")
		},
	}
	for _, objective := range []v1alpha1.Objective{v1alpha1.ObjectiveMakespan, v1alpha1.ObjectiveFewestNodes} {
		for name, cause := range causes {
			for free, taken := range map[string]string{"b": "c", "c": "b"} {
				t.Run(fmt.Sprint(objective, " ", name, " to ", free), func(t *testing.T) {
					s := scene.New(t, 10, 10, 10, 100)
					s.Spec.Objective = objective
					s.Service("report", "a", scene.Busy(5, 10, 11))
					s.Record(s.Ballast(taken, 0).Name, scene.Busy(5, 10, 11))
					s.Record(s.Ballast(free, 0).Name, scene.Busy(6, 11, 12))
					s.Record(s.Ballast("d", 0).Name, scene.Busy(20, 9, 10))
					s.Taint("d", "crowd", "NoSchedule")
					cause(s)
					wantMoves(t, s, "report:a>"+free)
				})
			}
		}
	}
}

func TestADrainNeedsNoHistory(t *testing.T) {
	s := scene.New(t, 10, 10)
	s.Service("web", "aa", scene.Busy(2, 9, 17))
	s.History = nil
	wantMoves(t, s)
	s.Cordon("a")
	wantMoves(t, s, "web:a>b", "web:a>b")
}

func TestPackingKeepsTheCeilingInEveryHour(t *testing.T) {
	emptied, most := 0, 0
	for seed := range uint64(12) {
		random, s := rand.New(rand.NewPCG(seed, 0)), scene.New(t, 10, 10, 10, 10, 10, 10)
		s.Spec.Objective = v1alpha1.ObjectiveFewestNodes
		uses, at := map[string][]float64{}, map[string]string{}
		for app := range 12 {
			name, from := fmt.Sprint("app", app), random.IntN(20)
			for hour := range scene.Hours {
				uses[name] = append(uses[name], scene.Busy(3, from, from+4)(hour)+float64(random.IntN(5))/4)
			}
			at[name] = string(rune('a' + app%6))
			s.Service(name, at[name], func(hour int) float64 { return uses[name][hour] })
		}
		plan := s.Plan().Plan
		for _, move := range plan.Moves {
			at[strings.TrimSuffix(move.Pod, "-0")] = move.To
		}
		for hour := range scene.Hours {
			loads := map[string]float64{}
			for name, node := range at {
				if loads[node] += uses[name][hour]; loads[node] > 9 {
					t.Fatalf("seed %d: %s has %g cores in hour %d", seed, node, loads[node], hour)
				}
			}
		}
		fewest := fewestNodesFor(slices.Collect(maps.Values(uses)), 9)
		if bound := plan.Aim(v1alpha1.AimPack).Bound; bound > float64(fewest) {
			t.Errorf("seed %d: the bound is %g nodes, and %d would do", seed, bound, fewest)
		}
		emptied, most = emptied+len(plan.Packing.Emptied), most+6-fewest
	}
	if emptied < most*9/10 {
		t.Errorf("the plans empty %d nodes, and could empty %d", emptied, most)
	}
}

// fewestNodesFor tries every partition of some series.
func fewestNodesFor(uses [][]float64, capacity float64) int {
	sums, fits, fewest := make([][scene.Hours]float64, 1<<len(uses)), make([]bool, 1<<len(uses)), make([]int, 1<<len(uses))
	for set := 1; set < len(fewest); set++ {
		sums[set] = sums[set&(set-1)]
		for hour, cores := range uses[bits.TrailingZeros(uint(set))] {
			sums[set][hour] += cores
		}
		fits[set], fewest[set] = slices.Max(sums[set][:]) <= capacity, len(uses)
		for part := set; part > 0; part = (part - 1) & set {
			if fits[part] {
				fewest[set] = min(fewest[set], fewest[set^part]+1)
			}
		}
	}
	return fewest[len(fewest)-1]
}

func TestAReviewGoesByTheHistory(t *testing.T) {
	s := scene.New(t, 10, 10)
	s.Service("x", "a", scene.Busy(4, 9, 17))
	s.Service("y", "a", scene.Busy(3, 9, 17))
	s.Service("z", "b", scene.Busy(3, 0, 5))
	s.Store(1)
	if stale := s.Review().Stale; stale != "" {
		t.Errorf("at night, the plan for the day is stale: %s", stale)
	}
	s.Record("z", scene.Busy(6, 9, 17))
	if s.Review().Stale == "" {
		t.Error("the plan stands although its target is now busy by day")
	}
}

func TestThePlanNamesItsPeakAndItsHistory(t *testing.T) {
	s := scene.New(t, 10, 10)
	s.Service("orders", "a", scene.Once(6, 58, 60))
	s.Service("search", "a", scene.Busy(1, 0, 0))
	s.Service("mail", "b", scene.Busy(1, 0, 0))
	s.Deploy("new", 500, "b")
	report, err := explain.Plan(t.Context(), s.Input())
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{
		"none is expected to pay", "The peak falls on Sat 28 Dec at 10:00 UTC, in the cpu of a, and comes from shop/orders (60%), shop/search (10%).",
		"The plan had 7 days of history. shop/new has less than the 3 days",
	} {
		if !strings.Contains(report.Plan.Explanation, want) {
			t.Errorf("%q is not in %q", want, report.Plan.Explanation)
		}
	}
	s.Spec.Load.History.Duration = 24 * time.Hour
	if report, err = explain.Plan(t.Context(), s.Input()); err != nil || !strings.Contains(report.Plan.Explanation, "asks for 24 hours, and a move needs 3 days") {
		t.Errorf("with a day: %v, %+v", err, report)
	}
}

func TestAllAimsComeToRestOverTime(t *testing.T) {
	for objective, reason := range map[v1alpha1.Objective]v1alpha1.MoveReason{
		v1alpha1.ObjectiveMakespan: v1alpha1.ReasonBalance, v1alpha1.ObjectiveFewestNodes: v1alpha1.ReasonPack,
	} {
		moved := map[v1alpha1.MoveReason]int{}
		for seed := uint64(1); seed < 18; seed += 2 { // Odd seeds have a small budget, which is quicker.
			t.Run(fmt.Sprint(objective, " seed ", seed), func(t *testing.T) {
				w, random := troubledWorld(t, seed, func(spec *v1alpha1.RebalancePolicySpec, random *rand.Rand) {
					spec.Objective, spec.Cost.WarmUpPercent = objective, 20*random.Int32N(2)
				})
				for _, deployment := range w.Deployments {
					cycle := synth.Cycle{Mean: 0.1 + 0.4*random.Float64(), Swing: 0.8, Top: time.Duration(random.IntN(24)) * time.Hour, Noise: 0.1}
					cores := cycle.Series(random, time.Hour, scene.Hours/24)
					w.Record(deployment.Name, func(hour int) float64 { return cores[hour] })
				}
				w.carryOutEveryPlan(random, moved)
			})
		}
		if moved[reason] == 0 || moved[v1alpha1.ReasonDrain] == 0 || moved[v1alpha1.ReasonRepair] == 0 {
			t.Errorf("%s: the moves were %v", objective, moved)
		}
	}
}

func TestALargerBudgetOverTime(t *testing.T) {
	s := scene.New(t, 100, 100)
	for app := range 42 {
		s.Service(fmt.Sprint("app", app), "a", scene.Busy(2, 9, 17))
	}
	s.MaxMoves("4")
	got := s.Plan()
	if last := got.Plan.TradeOff[len(got.Plan.TradeOff)-1]; !got.OutOfBudget || got.Plan.PeakAfter != "76.00%" || last.Moves != 14 || last.Peak != "56.00%" {
		t.Errorf("got %+v", got.Plan.TradeOff)
	}
}
