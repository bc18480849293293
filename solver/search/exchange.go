package search

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

const none = core.None

// exchange is the step of both local searches: job goes from one machine to
// another, and other, unless it is none, goes the opposite way.
type exchange struct{ job, other, from, to int }

func (s *state) changeOf(x exchange) solver.Budget {
	change := s.Extra(x.job, x.to)
	if x.other != none {
		change = core.Plus(change, s.Extra(x.other, x.from))
	}
	return change
}

// legalAsNewMoves looks at an exchange as new moves from where its jobs are now, which
// is how the next plan would see it. It returns them in a legal order.
func (s *state) legalAsNewMoves(x exchange) (first, second core.Move, ok bool) {
	first, second = core.Move{Job: x.job, To: x.to}, core.Move{Job: x.other, To: x.from}
	if x.other == none {
		return first, second, s.CanGo(x.job, x.to)
	}
	if s.legalInOrder(first, second) {
		return first, second, true
	}
	return second, first, s.legalInOrder(second, first)
}

func (s *state) legalInOrder(first, second core.Move) bool {
	if !s.CanGo(first.Job, first.To) {
		return false
	}
	from := s.At[first.Job]
	s.Try(first.Job, first.To)
	ok := s.CanGo(second.Job, second.To)
	s.Try(first.Job, from)
	return ok
}

// legalAsRevision looks at an exchange as a change to this plan: its jobs' moves are
// taken back, and their new ones are added at the end. It returns those in an
// order that the tolerance and the rules permit. Taking a move back can spoil
// another, so only order can tell for sure.
func (s *state) legalAsRevision(x exchange) (first, second core.Move, ok bool) {
	first, second = core.Move{Job: x.job, To: x.to}, core.Move{Job: x.other, To: x.from}
	if !s.mayReturn(first, x.other) || x.other != none && !s.mayReturn(second, x.job) {
		return first, second, false
	}
	if s.Problem.Tolerance == 0 && !s.Jobs[x.job].HasRules && (x.other == none || !s.Jobs[x.other].HasRules) {
		return first, second, x.other == none || !s.deadlocks(x)
	}
	s.Try(x.job, s.Jobs[x.job].Home)
	if x.other == none {
		ok = s.mayAppend(first)
		s.Try(x.job, x.from)
		return first, second, ok
	}
	s.Try(x.other, s.Jobs[x.other].Home)
	if ok = s.mayAppendBoth(first, second); !ok {
		first, second = second, first
		ok = s.mayAppendBoth(first, second)
	}
	s.Try(x.job, x.from)
	s.Try(x.other, x.to)
	return first, second, ok && !s.deadlocks(x)
}

func (s *state) mayAppend(m core.Move) bool {
	s.Work += 6
	return m.To == s.At[m.Job] || (s.ToleranceAllows(s.At[m.Job], m.To) || s.insertsEarly && s.mayPrecede(m)) && s.RulesAllow(m.Job, m.To)
}

// mayPrecede reports whether a move that the tolerance forbids now could come earlier,
// while its target is still cold: some move to that target can then still be the last.
func (s *state) mayPrecede(m core.Move) bool {
	if !s.startedApart(s.At[m.Job], m.To) {
		return false
	}
	defer s.Shift(m.Job, s.At[m.Job])
	s.Shift(m.Job, m.To)
	return slices.ContainsFunc(s.Arrivals[m.To], func(arrival int) bool {
		home := s.Jobs[arrival].Home
		if arrival == m.Job || s.At[arrival] != m.To {
			return false
		}
		s.Work += 12
		defer s.Shift(arrival, m.To)
		s.Shift(arrival, home)
		return s.ToleranceAllows(home, m.To)
	})
}

// startedApart reports whether the tolerance permits a first move from a hot machine to a cold one.
func (s *state) startedApart(from, to int) bool {
	return s.InitialLevels[from]-s.InitialLevels[to] >= s.Problem.Tolerance-core.ToleranceSlack
}

func (s *state) mayAppendBoth(first, second core.Move) bool {
	if !s.mayAppend(first) {
		return false
	}
	home := s.At[first.Job]
	s.Try(first.Job, first.To)
	ok := s.mayAppend(second)
	s.Try(first.Job, home)
	return ok
}

// mayReturn is false for a move home that would meet an arrival that the rules let
// in only because the job had left. The job leaving, which may be none, is no obstacle.
func (s *state) mayReturn(m core.Move, leaving int) bool {
	return m.To != s.Jobs[m.Job].Home || m.To == s.Unplaced || !s.ClashesAtHome(m.Job, leaving)
}

// deadlocks reports whether two jobs trade homes although neither machine has
// room for both, nor an arrival that could arrive later instead.
func (s *state) deadlocks(x exchange) bool {
	if !s.Ordered || s.IsMoved(x.job) || s.IsMoved(x.other) || x.from == s.Unplaced || x.to == s.Unplaced {
		return false
	}
	s.Work += 4
	return !s.fitsBeforeArrivals(x.job, x.to) && !s.fitsBeforeArrivals(x.other, x.from)
}

func (s *state) fitsBeforeArrivals(j, machine int) bool {
	if s.Fits(j, machine) {
		return true
	}
	s.Work += int64(2 * len(s.Arrivals[machine]))
	return s.FitsWithout(j, machine, s.Arrivals[machine]...)
}

func (s *state) makeMoves(first, second core.Move) {
	for _, move := range [...]core.Move{first, second} {
		if move.Job != none {
			s.Apply(move.Job, move.To)
		}
	}
}
