package core_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
	"github.com/evenkeel-io/evenkeel/solver/internal/oracle"
	"github.com/evenkeel-io/evenkeel/solver/internal/random"
)

// problem returns a tight problem of up to six resources, with a random mix of every feature and no limit on the budget.
func problem(rng *rand.Rand, machines, jobs int) *solver.Problem {
	oneIn := func(n int) bool { return rng.IntN(n) == 0 }
	shape := random.Shape{
		Machines: machines, Jobs: jobs, Removed: rng.IntN(3) / 2, New: rng.IntN(2), Resources: 1 + rng.IntN(1+rng.IntN(6)), Limited: true,
		Unequal: oneIn(2), Allowed: oneIn(3), Prices: oneIn(2), Zones: oneIn(2), Extensions: oneIn(3), Fixed: oneIn(3), Apart: oneIn(2),
	}
	shape.Unrelated = shape.Resources == 1 && oneIn(3)
	p := shape.Problem(rng.Uint64())
	for r := 1; r < len(p.Resources); r++ {
		p.Resources[r].Balanced, p.Resources[r].Limited = oneIn(2), oneIn(2)
	}
	if last := len(p.Resources) - 1; last > 0 && oneIn(4) {
		p.Machines[machines-1].Capacity[last] = 0
		for job := range p.Jobs {
			p.Jobs[job].Size[last] *= rng.Int64N(2)
		}
	}
	if shape.Apart && oneIn(2) {
		p.Rules = random.Replicas{Problem: p}
	}
	if oneIn(3) {
		p.Tolerance = 0.1
	}
	return p
}

func eachSeed(t *testing.T, count uint64, test func(t *testing.T, rng *rand.Rand)) {
	t.Helper()
	for seed := range count {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { test(t, rand.New(rand.NewPCG(seed, 0))) })
	}
}

func newState(t *testing.T, p *solver.Problem) *core.State {
	return core.NewState(t.Context(), core.NewModel(p, nil))
}

// check fails unless the checker accepts the state's moves, and measures what the state says.
func check(t *testing.T, s *core.State) {
	t.Helper()
	outcome, err := solver.Check(s.Problem, s.Export(s.Sequence()))
	if err != nil {
		t.Fatal(err)
	}
	if outcome.Spent != s.Spent || outcome.After != s.Peak() {
		t.Fatalf("the state has spent %+v for a peak of %v, and the checker says %+v and %v", s.Spent, s.Peak(), outcome.Spent, outcome.After)
	}
	for machine, index := range s.Machines {
		if !s.Problem.Machines[index].Removed && s.Level(machine) != outcome.Utilization[index] {
			t.Fatalf("machine %d is at %v, want %v", index, s.Level(machine), outcome.Utilization[index])
		}
	}
}

// scramble applies some moves, legal or not, to machines that accept the jobs.
func scramble(s *core.State, rng *rand.Rand, tries int) {
	for range min(tries, tries*len(s.Jobs)) {
		if job, to := rng.IntN(len(s.Jobs)), rng.IntN(s.MachineCount); s.Accepts(job, to) {
			s.Apply(job, to)
		}
	}
}

// assignment is in the problem's numbering.
func assignment(s *core.State) (machines []int) {
	for _, job := range s.Problem.Jobs {
		machines = append(machines, job.Machine)
	}
	for _, move := range s.Export(s.Sequence()) {
		machines[move.Job] = move.To
	}
	return machines
}

// observed is all that a search can see of a state.
func observed(s *core.State) string {
	text := fmt.Sprint(s.At, s.Load, s.Room, s.Spent, s.Sequence(), slices.Sorted(slices.Values(s.Arrivals[s.Unplaced])))
	for machine := range s.MachineCount {
		text += fmt.Sprint(slices.Sorted(s.JobsOn(machine)))
		for job := range s.Jobs {
			text += fmt.Sprint(s.RulesAllow(job, machine))
		}
	}
	return text
}

// follow returns a copy of where the jobs are that only OnMove keeps up.
func follow(t *testing.T, s *core.State) []int {
	at := slices.Clone(s.At)
	s.OnMove = func(job, from, to int) {
		if at[job] != from {
			t.Errorf("job %d is reported to leave %d, but was last reported on %d", job, from, at[job])
		}
		at[job] = to
	}
	return at
}

func TestAMoveIsLegalExactlyIfTheCheckerAcceptsIt(t *testing.T) {
	accepted, refused := 0, 0
	eachSeed(t, 400, func(t *testing.T, rng *rand.Rand) {
		p := problem(rng, 4, 10)
		p.Budget = solver.Budget{Moves: 1 + rng.Int64N(6), Cost: 1 + rng.Int64N(20)}
		s := newState(t, p)
		if rng.IntN(2) == 0 {
			s = core.NewState(t.Context(), core.NewVerbatimModel(p))
		}
		for range min(30, 30*len(s.Jobs)) {
			job, to := rng.IntN(len(s.Jobs)), rng.IntN(s.MachineCount)
			legal := !s.IsMoved(job) && to != s.At[job] && s.Accepts(job, to) && s.Affords(job, to, p.Budget) && s.CanGo(job, to)
			_, err := solver.Check(p, s.Export(append(s.Sequence(), core.Move{Job: job, To: to})))
			if legal != (err == nil) {
				t.Fatalf("the state says that the move is legal: %v, and the checker: %v", legal, err)
			}
			if !legal {
				refused++
				continue
			}
			accepted++
			s.Apply(job, to)
			check(t, s)
		}
	})
	if accepted < 400 || refused < 400 {
		t.Errorf("only %d moves were accepted and %d refused", accepted, refused)
	}
}

func TestUndoRevertsMovesAndOrdering(t *testing.T) {
	eachSeed(t, 300, func(t *testing.T, rng *rand.Rand) {
		s := newState(t, problem(rng, 4, 10))
		reported := follow(t, s)
		scramble(s, rng, 5)
		mark, before := s.Mark(), observed(s)
		scramble(s, rng, 5)
		s.Order()
		if !slices.Equal(reported, s.At) {
			t.Fatalf("OnMove has the jobs on %v, want %v", reported, s.At)
		}
		for job := range s.Jobs {
			if rng.IntN(4) == 0 && !s.Jobs[job].DependsOnTarget() {
				s.Apply(job, s.Unplaced)
			}
		}
		if s.Undo(mark); observed(s) != before || !slices.Equal(reported, s.At) {
			t.Fatalf("got  %s\nwant %s", observed(s), before)
		}
	})
}

func TestOrderingAgainstEnumeration(t *testing.T) {
	reordered, impossible := 0, 0
	eachSeed(t, 3000, func(t *testing.T, rng *rand.Rand) {
		s := newState(t, problem(rng, 3, 9))
		scramble(s, rng, 5)
		s.Commit()
		wanted := assignment(s)
		_, exists := oracle.Order(s.Problem, wanted)
		_, err := solver.Check(s.Problem, s.Export(s.Sequence()))
		reordered, impossible = reordered+core.OneIf(exists && err != nil), impossible+core.OneIf(!exists)

		stuck := s.Order()
		if check(t, s); exists != (len(stuck) == 0) || exists != slices.Equal(assignment(s), wanted) {
			t.Fatalf("%v are stuck, and enumeration finds an order: %v", stuck, exists)
		}
		s.Undo(0)
		if found, decided := s.OrderExactly(math.MaxInt64); found != exists || !decided || !slices.Equal(assignment(s), wanted) {
			t.Fatalf("it finds an order: %v, and enumeration: %v", found, exists)
		}
		if !exists {
			return
		}
		check(t, s)
		for _, precedence := range []core.Precedence{core.AllDepartures, core.NeededDepartures} {
			preferred := s.Sequence()
			slices.Reverse(preferred)
			s.Reorder(preferred, precedence)
			if check(t, s); !slices.Equal(assignment(s), wanted) {
				t.Fatalf("reordering leads to %v, want %v", assignment(s), wanted)
			}
		}
	})
	if reordered < 50 || impossible < 50 {
		t.Errorf("only %d plans needed another order, and %d had none", reordered, impossible)
	}
}

// In a row of full machines each job can move only after the next has, which is the reverse of how they are applied.
func TestOrderingUnwindsALongChain(t *testing.T) {
	const length = 300
	p := &solver.Problem{Resources: []solver.Resource{{Limited: true}}, Budget: solver.Budget{Moves: length}}
	for machine := range length + 1 {
		p.Machines = append(p.Machines, solver.Machine{Capacity: []int64{1}})
		p.Jobs = append(p.Jobs, solver.Job{Size: []int64{1}, Machine: machine})
	}
	p.Jobs = p.Jobs[:length]
	s := core.NewState(t.Context(), core.NewVerbatimModel(p))
	for job := range length {
		s.Apply(job, job+1)
	}
	if stuck := s.Order(); len(stuck) > 0 {
		t.Errorf("%d moves are stuck", len(stuck))
	}
	check(t, s)
}

func TestExploringVisitsWhatTheCheckerReaches(t *testing.T) {
	visits := 0
	eachSeed(t, 200, func(t *testing.T, rng *rand.Rand) {
		p := problem(rng, 3, 6)
		p.Budget.Moves = 3
		want, got := map[string]int{}, map[string]int{}
		oracle.Reachable(p, func(outcome solver.Outcome) { want[fmt.Sprint(outcome.Assignment)]++ })
		s := newState(t, p)
		before := observed(s)
		finished := s.Explore(core.Exploration{Budget: p.Budget, End: math.MaxInt64, Moves: func(int) bool { return true }, Visit: func() {
			check(t, s)
			got[fmt.Sprint(assignment(s))]++
		}})
		if !finished || !reflect.DeepEqual(got, want) || observed(s) != before {
			t.Errorf("it visits %v, want %v", got, want)
		}
		visits += len(got)
	})
	if visits < 1000 {
		t.Errorf("only %d assignments were visited", visits)
	}
}

// lightestWay tries every set of the jobs on a machine, by asking the checker about a problem without them.
func lightestWay(s *core.State, job, machine int, weights []float64) float64 {
	there, lightest := slices.Collect(s.JobsOn(machine)), math.Inf(1)
	for set := range 1 << len(there) {
		without, weight := *s.Problem, 0.0
		without.Jobs = slices.Clone(without.Jobs)
		for i, other := range there {
			if set>>i&1 == 1 {
				without.Jobs[s.Jobs[other].Index].Machine, weight = solver.NoMachine, weight+weights[other]
			}
		}
		if without.Rules != nil {
			without.Rules = random.Apart{Problem: &without}
		}
		if _, err := solver.Check(&without, s.Export([]core.Move{{Job: job, To: machine}})); err == nil {
			lightest = min(lightest, weight)
		}
	}
	return lightest
}

func TestDisplacingAgainstEnumeration(t *testing.T) {
	several, blocked, failed := 0, 0, 0
	eachSeed(t, 1500, func(t *testing.T, rng *rand.Rand) {
		p := problem(rng, 3, 12)
		if p.Tolerance = 0; p.Rules != nil {
			p.Rules = random.Apart{Problem: p}
		}
		// Every job has room on one more machine.
		p.Machines = append(p.Machines, solver.Machine{Name: "spare", Capacity: slices.Repeat([]int64{1000}, len(p.Resources))})
		for job := range p.Jobs {
			if p.Jobs[job].Allowed = nil; p.Jobs[job].SizeOn != nil {
				p.Jobs[job].SizeOn = append(p.Jobs[job].SizeOn, 1)
			}
		}
		s := newState(t, p)
		spare := s.MachineCount - 1
		job, machine := rng.IntN(len(s.Jobs)), rng.IntN(spare)
		if machine == s.At[job] || !s.Accepts(job, machine) {
			return
		}
		// Some jobs turn out to have nowhere to go, which to enumeration is an infinite weight.
		weights, trueWeights := make([]float64, len(s.Jobs)), make([]float64, len(s.Jobs))
		for other := range weights {
			weights[other] = float64(1 + rng.IntN(9))
			if trueWeights[other] = weights[other]; rng.IntN(3) == 0 {
				trueWeights[other] = math.Inf(1)
			}
		}
		want, before, allowed := lightestWay(s, job, machine, trueWeights), observed(s), s.RulesAllow(job, machine)
		placed := s.Displace(job, machine, core.Way{
			Weigh: func(other int, _ float64) float64 { return weights[other] }, Limit: math.Inf(1), Retries: len(s.Jobs),
			Rehouse: func(other int) bool {
				if trueWeights[other] == weights[other] {
					s.Apply(other, spare)
				}
				return s.At[other] == spare
			},
		})
		if !placed {
			if failed++; !math.IsInf(want, 1) || observed(s) != before {
				t.Fatalf("it fails where a weight of %v does, or leaves the state changed", want)
			}
			return
		}
		got := 0.0
		for _, other := range s.Arrivals[spare] {
			got += weights[other]
		}
		if s.At[job] != machine || got != want {
			t.Fatalf("it displaces a weight of %v, want %v", got, want)
		}
		several, blocked = several+core.OneIf(len(s.Arrivals[spare]) > 1), blocked+core.OneIf(!allowed)
	})
	if several < 30 || blocked < 30 || failed < 30 {
		t.Errorf("only %d displaced several jobs, %d lifted a rule, and %d failed", several, blocked, failed)
	}
}

func TestDisplacingHeedsTheCapAndSpareCopies(t *testing.T) {
	p := &solver.Problem{
		Resources: []solver.Resource{{Balanced: true, Limited: true}},
		Machines:  []solver.Machine{{Name: "a", Capacity: []int64{10}}, {Name: "b", Capacity: []int64{10}}},
		Jobs:      append(slices.Repeat([]solver.Job{{Size: []int64{1}}}, 8), solver.Job{Size: []int64{3}, Machine: solver.NoMachine}),
	}
	for _, test := range []struct {
		cap, spare int64
		want       float64
	}{{10, 0, 1}, {8, 0, 3}, {10, 1, 4}, {2, 0, math.Inf(1)}} {
		s := newState(t, p)
		s.Cap = slices.Repeat([]int64{test.cap}, len(s.Load))
		way := core.Way{Weigh: func(int, float64) float64 { return 1 }, Limit: math.Inf(1), Spare: test.spare}
		if got := s.WeighDisplacing(8, 0, way); got != test.want {
			t.Errorf("%+v: %v jobs leave", test, got)
		}
	}
}
