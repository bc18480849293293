package room

import (
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// state is the core's, with the sums that making room goes by.
type state struct {
	*core.State
	*model
	// ceiling is the budget, or a little more while a search may overspend.
	ceiling solver.Budget
	// displaced and admitted are the old and the new jobs that are not where they began.
	displaced, admitted core.IndexSet
	// relieved are the machines that some job has left.
	relieved   core.IndexSet
	departures []int
	// waiting holds the jobs without a machine by class, and placed counts the others by level.
	waiting      [][]int
	placed       []int
	placedVolume float64
}

func newState(ctx context.Context, m *model) *state {
	jobs, machines := len(m.base.Jobs), m.base.MachineCount
	s := &state{
		State: core.NewState(ctx, m.base), model: m, ceiling: m.base.Problem.Budget,
		displaced: core.NewIndexSet(jobs), admitted: core.NewIndexSet(jobs), relieved: core.NewIndexSet(machines),
		departures: make([]int, machines), placed: make([]int, m.levels),
	}
	for _, c := range m.classes {
		s.waiting = append(s.waiting, slices.Clone(c.jobs))
	}
	s.OnMove = s.count
	return s
}

func (s *state) count(job, from, to int) {
	home := s.Jobs[job].Home
	// Sign is 1 for a job that leaves its home, and -1 for one that goes back.
	switch sign := core.OneIf(from == home) - core.OneIf(to == home); {
	case sign == 0:
	case s.Jobs[job].IsNew():
		c := s.classOf[job]
		s.waiting[c.index] = listed(s.waiting[c.index], job, sign < 0)
		s.placed[c.level] += sign
		s.placedVolume += float64(sign) * c.volume
		s.admitted.Set(job, sign > 0)
	default:
		if s.displaced.Set(job, sign > 0); home != s.Unplaced {
			s.departures[home] += sign
			s.relieved.Set(home, s.departures[home] > 0)
		}
	}
}

// listed adds job to the list, or removes it.
func listed(list []int, job int, member bool) []int {
	if member {
		return append(list, job)
	}
	place := len(list) - 1
	for list[place] != job {
		place--
	}
	list[place] = list[len(list)-1]
	return list[:len(list)-1]
}

// can reports whether the move is legal now.
func (s *state) can(job, machine int) bool {
	return machine != s.At[job] && s.Fits(job, machine) && s.Accepts(job, machine) && s.Affords(job, machine, s.ceiling) && s.RulesAllow(job, machine)
}

// order is the core's. New jobs come last if they can, where they take no room that a move needs for a while.
func (s *state) order() (stuck []core.Move) {
	old, placements := s.split(s.Sequence())
	return s.OrderFrom(append(old, placements...))
}

// split parts the moves of the new jobs from the others.
func (s *state) split(moves []core.Move) (old, placements []core.Move) {
	old, placements = moves[:0], make([]core.Move, 0, len(s.admitted.Members))
	for _, move := range moves {
		if s.Jobs[move.Job].IsNew() {
			placements = append(placements, move)
		} else {
			old = append(old, move)
		}
	}
	return old, placements
}
