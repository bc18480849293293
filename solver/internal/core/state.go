package core

import (
	"context"
	"iter"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
)

// State is one assignment of jobs to machines. One goroutine owns it. Only its
// methods change the fields, except for the last three, which a search may set.
type State struct {
	*Model
	Meter
	// At is each job's machine. A job that has left its home may wait on Unplaced,
	// unless its size depends on the target. The rules then see it at home.
	At []int
	// Load is by cell, and Room is what each machine has free of the limited dimensions.
	Load  []int64
	Room  Vectors
	Spent solver.Budget
	// Arrivals lists, by machine, the jobs that moved there, and for Unplaced all that are there.
	Arrivals [][]int
	// Moved holds the jobs that are on a machine other than their home.
	Moved IndexSet

	// arrivalSlot is each job's position in its list of arrivals.
	arrivalSlot []int32
	// turn is when each moved job last moved: a first guess at a legal order.
	turn    []int
	clock   int
	rules   solver.RuleState
	journal []Change
	cover   cover

	// Tolerance is the problem's at first.
	Tolerance float64
	// Cap, if not nil, is by cell the highest balanced load with which a machine that takes
	// a job should end. It is a search's own wish, and makes no move illegal.
	Cap []int64
	// OnMove, if not nil, is called after a job has moved or a move has been undone, so
	// that a search can keep its own sums. It is not called for trials.
	OnMove func(job, from, to int)
}

// Change is an entry of the journal: where a job was before it moved.
type Change struct{ Job, From, turn int }

// NewState returns the state before any move.
func NewState(ctx context.Context, m *Model) *State {
	s := &State{
		Model: m, Meter: NewMeter(ctx), Tolerance: m.Problem.Tolerance,
		At: make([]int, len(m.Jobs)), Load: slices.Clone(m.Initial), Room: m.roomBeside(m.Initial),
		Arrivals: make([][]int, m.MachineCount+1), arrivalSlot: make([]int32, len(m.Jobs)),
		Moved: NewIndexSet(len(m.Jobs)), turn: make([]int, len(m.Jobs)),
	}
	for job := range m.Jobs {
		if s.At[job] = m.Jobs[job].Home; s.At[job] == m.Unplaced {
			s.enlist(job, m.Unplaced)
		}
	}
	if m.Problem.Rules != nil {
		s.rules = m.Problem.Rules.NewState()
	}
	return s
}

// Apply puts a job on a machine, legally or not, and notes that in the journal.
func (s *State) Apply(job, to int) {
	if s.At[job] != to {
		s.journal = append(s.journal, Change{job, s.At[job], s.turn[job]})
		s.put(job, to)
	}
}

// Mark returns a point to which [State.Undo] can go back. It is 0 after a commit.
func (s *State) Mark() int { return len(s.journal) }

// Since returns the changes after a mark, the oldest first.
func (s *State) Since(mark int) []Change { return s.journal[mark:] }

// Undo takes back the changes after a mark.
func (s *State) Undo(mark int) {
	for _, change := range slices.Backward(s.journal[mark:]) {
		s.put(change.Job, change.From)
		s.turn[change.Job] = change.turn
	}
	s.journal = s.journal[:mark]
}

// Commit empties the journal.
func (s *State) Commit() { s.journal = s.journal[:0] }

// Restore sends every moved job home, makes the given moves, and commits.
func (s *State) Restore(moves []Move) {
	s.reset(moves)
	s.Commit()
}

func (s *State) reset(moves []Move) {
	for len(s.Moved.Members) > 0 {
		job := s.Moved.Members[len(s.Moved.Members)-1]
		s.put(job, s.Jobs[job].Home)
	}
	for _, move := range moves {
		s.put(move.Job, move.To)
	}
}

func (s *State) put(job, to int) {
	from, home := s.At[job], s.Jobs[job].Home
	if from == to {
		return
	}
	s.Spent = Plus(s.Spent, s.Extra(job, to))
	s.Shift(job, to)
	s.tellRules(job, to)
	if from != home || from == s.Unplaced {
		list, slot := s.Arrivals[from], s.arrivalSlot[job]
		last := list[len(list)-1]
		list[slot], s.arrivalSlot[last] = last, slot
		s.Arrivals[from] = list[:len(list)-1]
	}
	if to != home || to == s.Unplaced {
		s.enlist(job, to)
	}
	s.Moved.Set(job, to != home && to != s.Unplaced)
	s.clock++
	s.turn[job] = s.clock
	s.Work += moveWork
	if s.OnMove != nil {
		s.OnMove(job, from, to)
	}
}

func (s *State) enlist(job, machine int) {
	s.arrivalSlot[job] = int32(len(s.Arrivals[machine]))
	s.Arrivals[machine] = append(s.Arrivals[machine], job)
}

// Shift moves a job for a trial of room or utilization: it changes only At, Load
// and Room. The caller must shift the job back.
func (s *State) Shift(job, to int) {
	from := s.At[job]
	leaving, arriving := s.Size(job, from), s.Size(job, to)
	TakeFrom(s.Row(s.Load, from), leaving)
	AddTo(s.Room.Of(from), leaving[s.FirstLimited:])
	AddTo(s.Row(s.Load, to), arriving)
	TakeFrom(s.Room.Of(to), arriving[s.FirstLimited:])
	s.At[job] = to
}

// Try is like [State.Shift], and tells the rules too. The caller must try the job back.
func (s *State) Try(job, to int) {
	if s.At[job] != to {
		s.Shift(job, to)
		s.tellRules(job, to)
		s.Work += 4
	}
}

// tellRules has the rules see a job on a machine or, for None, on none.
func (s *State) tellRules(job, machine int) {
	j := &s.Jobs[job]
	if !j.HasRules {
		return
	}
	s.Work += ruleWork
	switch machine {
	case None:
		s.rules.Move(j.Index, solver.NoMachine)
	case s.Unplaced:
		s.rules.Move(j.Index, s.Problem.Jobs[j.Index].Machine)
	default:
		s.rules.Move(j.Index, s.Machines[machine])
	}
}

// Extra returns what putting a job on a machine adds to the spending.
func (s *State) Extra(job, to int) solver.Budget {
	return Minus(s.Spend(job, to), s.Spend(job, s.At[job]))
}

// IsMoved reports whether a job has left its home.
func (s *State) IsMoved(job int) bool { return s.At[job] != s.Jobs[job].Home }

// JobsOn yields the jobs on a real machine: the arrivals, and then the others, largest first.
func (s *State) JobsOn(machine int) iter.Seq[int] {
	return func(yield func(int) bool) {
		arrivals := s.Arrivals[machine]
		for i, end := s.First[machine]-len(arrivals), s.First[machine+1]; i < end; i++ {
			job := i
			if before := s.First[machine] - i; before > 0 {
				job = arrivals[before-1]
			} else if s.At[job] != machine {
				continue
			}
			if !yield(job) {
				return
			}
		}
	}
}

// Level returns the utilization of a machine.
func (s *State) Level(machine int) float64 { return s.LevelOf(machine, s.Row(s.Load, machine)) }

// LevelAfter returns the utilization of a machine once a job has arrived.
func (s *State) LevelAfter(job, machine int) float64 {
	return s.LevelWith(job, machine, s.Row(s.Load, machine))
}

// Peak returns the highest utilization.
func (s *State) Peak() float64 {
	peak := 0.0
	for machine := range s.MachineCount {
		peak = max(peak, s.Level(machine))
	}
	s.Work += int64(2 * s.MachineCount)
	return peak
}

// Sequence returns the moves, by their turns. Those are a legal order if each move was
// legal when it was applied and none has been revised, or after [State.Order].
func (s *State) Sequence() []Move {
	moves := make([]Move, len(s.Moved.Members))
	for i, job := range s.Moved.Members {
		moves[i] = Move{job, s.At[job]}
	}
	slices.SortFunc(moves, func(x, y Move) int { return s.turn[x.Job] - s.turn[y.Job] })
	s.Work += int64(16 * len(moves))
	return moves
}
