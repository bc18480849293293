package mend

import (
	"cmp"
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// considerWork is what weighing one move is taken to cost.
const considerWork = 32

// state is the core's, with the violations. Every move is legal when it is applied.
type state struct {
	*core.State
	tracker Tracker
	fill    Fill

	// suspects are the jobs that can mend something, and reach the most that one of their moves can.
	suspects []int
	reach    int
	open     []int

	levels []float64
	// leaving is, by cell, load that is known to leave and so does not count in levels.
	leaving []int64
	// gains has what each moved job's move brought, and gain their sum.
	gains []Gain
	gain  Gain
	// counted is the result of countedLoad.
	counted []int64
}

func newState(ctx context.Context, p *solver.Problem, violations Violations, fill Fill) *state {
	m := core.NewModel(p, func(job int) bool { return !core.Forced(p, job) })
	s := &state{
		State: core.NewState(ctx, m), tracker: violations.Tracker, fill: fill,
		levels: slices.Clone(m.InitialLevels[:m.MachineCount]), gains: make([]Gain, len(m.Jobs)),
	}
	s.Tolerance, s.OnMove = 0, s.track
	for machine := range m.MachineCount {
		if s.isOpen(machine) {
			s.open = append(s.open, machine)
		}
	}
	reach := make([]int, len(p.Jobs))
	for _, constraint := range violations.Constraints {
		for _, each := range constraint.Jobs {
			reach[each.Job] += each.Most
		}
	}
	for job := range m.Jobs {
		if most := reach[m.Jobs[job].Index]; most > 0 {
			s.suspects, s.reach = append(s.suspects, job), max(s.reach, most)
		}
	}
	slices.SortFunc(s.suspects, func(a, b int) int { return m.Jobs[a].Index - m.Jobs[b].Index })
	return s
}

// track keeps the gains true as long as moves are taken back newest first, or all at once.
func (s *state) track(job, from, to int) {
	if gain := s.gains[job]; to == s.Jobs[job].Home {
		s.gain = Gain{s.gain.Mended - gain.Mended, s.gain.Lesser - gain.Lesser}
		s.gains[job] = Gain{}
	} else {
		gain = s.gainOf(job, to)
		s.gain, s.gains[job] = Gain{s.gain.Mended + gain.Mended, s.gain.Lesser + gain.Lesser}, gain
	}
	s.tracker.Move(s.Jobs[job].Index, s.Machines[to])
	s.measure(from)
	s.measure(to)
}

func (s *state) gainOf(job, machine int) Gain {
	return s.tracker.Gain(s.Jobs[job].Index, s.Machines[machine])
}

func (s *state) mayGain(job int) Gain { return s.tracker.MayGain(s.Jobs[job].Index) }

func (s *state) isOpen(machine int) bool { return takesJobs(&s.Problem.Machines[s.Machines[machine]]) }

func (s *state) measure(machine int) { s.levels[machine] = s.LevelOf(machine, s.countedLoad(machine)) }

// countedLoad returns a machine's load, less what is leaving. It is valid until the next call.
func (s *state) countedLoad(machine int) []int64 {
	if s.leaving == nil {
		return s.Row(s.Load, machine)
	}
	s.counted = append(s.counted[:0], s.Row(s.Load, machine)...)
	core.TakeFrom(s.counted, s.Row(s.leaving, machine))
	return s.counted
}

// relief is by how much the utilization of a job's home falls if it leaves.
func (s *state) relief(job int) float64 {
	home := s.Jobs[job].Home
	return s.levels[home] - s.LevelWithout(job, home, s.countedLoad(home))
}

// suits reports whether job could go to machine if the other jobs let it.
func (s *state) suits(job, machine int) bool {
	s.Work += considerWork
	return machine != s.Jobs[job].Home && s.Accepts(job, machine) && s.Spend(job, machine).Cost <= s.Problem.Budget.Cost-s.Spent.Cost
}

func (s *state) movesLeft() int64 { return s.Problem.Budget.Moves - s.Spent.Moves }

// plan is some moves, and how good they are.
type plan struct {
	moves []core.Move
	gain  Gain
	fill  [2]float64
	cost  int64
}

func (s *state) snapshot() *plan {
	return &plan{moves: s.Sequence(), gain: s.gain, fill: s.fillScore(), cost: s.Spent.Cost}
}

// fillScore is lower for the better fill.
func (s *state) fillScore() (score [2]float64) {
	for _, level := range s.levels {
		if s.fill == Densely {
			score = [2]float64{score[0] + s.overshoot(level), score[1] - level*level}
		} else {
			score = [2]float64{max(score[0], level), score[1] + level*level}
		}
	}
	return score
}

func (s *state) overshoot(level float64) float64 {
	if s.Problem.TargetPeak == 0 {
		return 0
	}
	return max(level-s.Problem.TargetPeak, 0)
}

func (s *state) beats(best *plan) bool {
	order := cmp.Or(best.gain.Mended-s.gain.Mended, len(s.Moved.Members)-len(best.moves), best.gain.Lesser-s.gain.Lesser)
	if order != 0 {
		return order < 0
	}
	s.Work += int64(len(s.levels)) * considerWork / 8
	fill := s.fillScore()
	return cmp.Or(compareRounded(fill[0], best.fill[0]), compareRounded(fill[1], best.fill[1]), cmp.Compare(s.Spent.Cost, best.cost)) < 0
}

// compareRounded takes sums that differ only by the order of their terms as equal.
func compareRounded(a, b float64) int {
	const slack = 1e-12
	if a-b < slack && b-a < slack {
		return 0
	}
	return cmp.Compare(a, b)
}
