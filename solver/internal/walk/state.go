// Package walk is the core's state as the published algorithms use it: in the problem's own
// numbering, and one legal move at a time. It turns an assignment into moves in an order
// that [solver.Check] accepts.
package walk

import (
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// State is a problem after some legal moves.
type State struct {
	Problem *solver.Problem
	// At is each job's machine. Only the methods change it.
	At []int
	// CutShort says that Follow gave up before it had tried every order.
	CutShort bool
	// BeforeMove, if set, lets a caller keep its own tables in step.
	BeforeMove func(job, machine int)

	state *core.State
	// utilization is by machine.
	utilization []float64
}

// New returns the state before any move.
func New(p *solver.Problem) *State {
	m := core.NewVerbatimModel(p)
	s := &State{Problem: p, At: classic.Homes(p), state: core.NewState(context.Background(), m), utilization: slices.Clone(m.InitialLevels)}
	s.state.OnMove = s.track
	return s
}

func (s *State) track(job, from, to int) {
	s.utilization[from], s.utilization[to] = s.state.Level(from), s.state.Level(to)
	if s.At[job] = to; to == s.state.Unplaced {
		s.At[job] = s.Problem.Jobs[job].Machine
	}
}

// Reset takes every move back.
func (s *State) Reset() { s.state.Restore(nil) }

// Work returns the work that has been counted so far.
func (s *State) Work() int64 { return s.state.Work }

// Utilization returns the utilization of a machine that stays.
func (s *State) Utilization(machine int) float64 { return s.utilization[machine] }

// With returns the utilization that machine would have if job arrived.
func (s *State) With(job, machine int) float64 { return s.state.LevelAfter(job, machine) }

// Without returns the utilization that job's machine would have if it left.
func (s *State) Without(job int) float64 {
	machine := s.state.At[job]
	return s.state.LevelWithout(job, machine, s.state.Row(s.state.Load, machine))
}

// Stranded reports whether job is on no machine that stays.
func (s *State) Stranded(job int) bool { return s.state.At[job] == s.state.Unplaced }

// Extra returns how much more would be spent with job on machine.
func (s *State) Extra(job, machine int) solver.Budget { return s.state.Extra(job, machine) }

// Can reports whether job may go to machine now, within the budget. Where order
// does not matter a job may go on from where it went, and pays for one move.
func (s *State) Can(job, machine int) bool {
	state := s.state
	return machine != s.At[job] && state.Accepts(job, machine) && state.Affords(job, machine, s.Problem.Budget) &&
		(!state.Ordered || !state.IsMoved(job) && state.CanGo(job, machine))
}

// obstacle names what keeps job from machine at this turn.
func (s *State) obstacle(job, machine int) string {
	switch {
	case !s.state.Fits(job, machine):
		return "there is no room"
	case !s.state.ToleranceAllows(s.state.At[job], machine):
		return "the two machines are within the tolerance"
	}
	return "a placement rule forbids it"
}

// Move sends job to machine, which [State.Can] must allow.
func (s *State) Move(job, machine int) {
	if s.BeforeMove != nil {
		s.BeforeMove(job, machine)
	}
	s.state.Apply(job, machine)
	s.state.Commit()
}

// Solution returns the moves so far, with the lower bound given.
func (s *State) Solution(lowerBound float64) *solver.Solution {
	return &solver.Solution{Moves: s.state.Export(s.state.Sequence()), LowerBound: lowerBound}
}
