package core

import (
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
)

// ToleranceSlack absorbs rounding. It is stricter than the checker's.
const ToleranceSlack = 1e-10

// Fits reports whether a machine has the room to take a job now.
func (s *State) Fits(job, to int) bool { return Fits(s.Need(job, to), s.Room.Of(to)) }

// FitsWithout reports whether a machine would have the room for a job once some of its jobs had left.
func (s *State) FitsWithout(job, to int, leaving ...int) bool {
	for d, amount := range s.Need(job, to) {
		room := s.Room.Of(to)[d]
		for _, other := range leaving {
			room += s.Need(other, to)[d]
		}
		if amount > room && amount > 0 {
			return false
		}
	}
	return true
}

// FitsUnderCap is like [State.Fits], and also heeds the Cap. A machine that is above
// it in one dimension takes no job at all.
func (s *State) FitsUnderCap(job, to int) bool {
	if s.Cap != nil {
		for d, size := range s.Size(job, to)[:s.Balanced] {
			if cell := to*s.Width + d; s.Load[cell]+size > s.Cap[cell] {
				return false
			}
		}
	}
	return s.Fits(job, to)
}

// RulesAllow reports whether the rules let a job go to a real machine now.
func (s *State) RulesAllow(job, to int) bool {
	if !s.Jobs[job].HasRules {
		return true
	}
	s.Work += ruleWork
	return s.rules.Allows(s.Jobs[job].Index, s.Machines[to])
}

// ToleranceAllows reports whether the tolerance permits a move between two machines now.
func (s *State) ToleranceAllows(from, to int) bool {
	return s.Tolerance == 0 || from == s.Unplaced || math.Abs(s.Level(from)-s.Level(to)) >= s.Tolerance-ToleranceSlack
}

// Affords reports whether the spending is within a budget once a job is on a machine.
func (s *State) Affords(job, to int, budget solver.Budget) bool {
	return Within(Plus(s.Spent, s.Extra(job, to)), budget)
}

// CanGo reports whether a job may move now, from where it is, to a machine that accepts it.
func (s *State) CanGo(job, to int) bool {
	s.Work += 6
	return s.Fits(job, to) && s.ToleranceAllows(s.At[job], to) && s.RulesAllow(job, to)
}

// CanReturn reports whether a job's move can be taken back, as far as the jobs that have
// come to its home are concerned. Other moves may depend on it too: only ordering tells.
func (s *State) CanReturn(job int) bool {
	home := s.Jobs[job].Home
	return home == s.Unplaced || len(s.Arrivals[home]) == 0 || s.FitsUnderCap(job, home) && !s.ClashesAtHome(job, None)
}

// ClashesAtHome reports whether a job that went back to its real home would meet an arrival which
// the rules let in only because it had left. The job leaving, which may be None, is no obstacle.
func (s *State) ClashesAtHome(job, leaving int) bool {
	home := s.Jobs[job].Home
	mayClash := func(arrival int) bool { return arrival != leaving && s.Jobs[arrival].HasRules }
	if !s.Jobs[job].HasRules || !slices.ContainsFunc(s.Arrivals[home], mayClash) || s.RulesAllow(job, home) {
		return false
	}
	// A job needs no leave to stay where it was, so the refusal alone says little.
	defer s.Try(job, s.At[job])
	s.Try(job, home)
	return slices.ContainsFunc(s.Arrivals[home], func(arrival int) bool {
		if !mayClash(arrival) {
			return false
		}
		defer s.Try(arrival, home)
		s.Try(arrival, s.Jobs[arrival].Home)
		return !s.RulesAllow(arrival, home)
	})
}
