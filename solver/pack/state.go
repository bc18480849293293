package pack

import (
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// state is the core's, with the machines that are to end empty. A job that has left
// one of those waits on Unplaced. Jobs that have arrived somewhere always fit.
type state struct {
	*core.State
	*model
	// emptied machines take no job.
	emptied core.IndexSet
	worth   int64
	// free is what each machine has left of its limits, and nothing for an emptied one. It rules out most machines for a job at a glance.
	free core.Vectors
	// A shape that is homeless has found no room, so it can have some only on the machines that have changed.
	homeless map[uint64]bool
	changed  core.IndexSet
	// toggled lists the machines that were emptied or reopened since the last commit.
	toggled []int
}

// newState returns the state after the required moves.
func newState(ctx context.Context, m *model) *state {
	s := &state{State: core.NewState(ctx, m.base), model: m, emptied: core.NewIndexSet(m.base.MachineCount)}
	s.homeless, s.changed = map[uint64]bool{}, core.NewIndexSet(s.MachineCount)
	s.Cap, s.free = m.cap, core.NewVectors(s.MachineCount+1, s.Width)
	for machine := range s.MachineCount {
		s.measure(machine)
	}
	s.OnMove = func(_, from, to int) {
		s.measure(from)
		s.measure(to)
		s.Work += stepWork / 2
	}
	s.Restore(m.required)
	s.lookAfresh()
	return s
}

func (s *state) measure(machine int) {
	free := s.free.Of(machine)
	if clear(free); machine != s.Unplaced && !s.emptied.Has(machine) {
		s.changed.Set(machine, true)
		copy(free, s.Row(s.limit, machine))
		core.TakeFrom(free, s.Row(s.Load, machine))
	}
}

// lookAfresh keeps the list of changed machines short.
func (s *state) lookAfresh() {
	clear(s.homeless)
	s.changed.Clear()
}

func (s *state) waiting() []int { return s.Arrivals[s.Unplaced] }

// leastRequired is the least that the required moves take from the budget.
func (s *state) leastRequired() (least solver.Budget) {
	for _, move := range s.required {
		least = core.Plus(least, s.Jobs[move.Job].Least)
	}
	return least
}

// mayReturn reports whether job may go back to its home, room aside.
func (s *state) mayReturn(job int) bool {
	return !s.mustMove[job] && !s.emptied.Has(s.Jobs[job].Home)
}

// mayTake reports whether machine may take job from elsewhere, room and rules aside.
func (s *state) mayTake(job, machine int) bool {
	return machine != s.Jobs[job].Home && !s.emptied.Has(machine) && s.isTarget[machine] && s.Accepts(job, machine)
}

// empty leaves machine's jobs waiting.
func (s *state) empty(machine int) {
	for _, job := range slices.Collect(s.JobsOn(machine)) {
		s.Apply(job, s.Unplaced)
	}
	s.toggle(machine)
}

// reopen brings an emptied machine's own jobs back.
func (s *state) reopen(machine int) {
	s.toggle(machine)
	for job := s.First[machine]; job < s.First[machine+1]; job++ {
		if !s.mustMove[job] {
			s.Apply(job, machine)
		}
	}
}

func (s *state) toggle(machine int) {
	s.toggled = append(s.toggled, machine)
	s.flip(machine)
}

func (s *state) flip(machine int) {
	if s.emptied.Set(machine, !s.emptied.Has(machine)); s.emptied.Has(machine) {
		s.worth += s.worths[machine]
	} else {
		s.worth -= s.worths[machine]
	}
	s.measure(machine)
}

// checkpoint is a point to which rollBack can go, until the next commit. The zero one is the last commit.
type checkpoint struct{ moves, toggles int }

func (s *state) checkpoint() checkpoint { return checkpoint{s.Mark(), len(s.toggled)} }

func (s *state) rollBack(to checkpoint) {
	s.Undo(to.moves)
	for _, machine := range slices.Backward(s.toggled[to.toggles:]) {
		s.flip(machine)
	}
	s.toggled = s.toggled[:to.toggles]
}

func (s *state) keep() {
	s.Commit()
	s.toggled = s.toggled[:0]
}
