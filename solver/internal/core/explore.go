package core

import "github.com/evenkeel-io/evenkeel/solver"

// Exploration is a depth-first walk over the assignments that legal moves lead to.
type Exploration struct {
	Budget solver.Budget
	// End is the work at which it gives up.
	End int64
	// Moves says whether to try moving a job next, which lets a search skip symmetric branches.
	Moves func(job int) bool
	// Visit is called once in each assignment. The state's turns are then a legal order.
	Visit func()
}

// Explore reports whether it has visited every assignment, the present one included. There are up
// to m^n, and each takes O(nm) checks. It leaves the state as it was.
func (s *State) Explore(e Exploration) bool { return s.explore(&e, map[uint64]bool{}, 0) }

func (s *State) explore(e *Exploration, seen map[uint64]bool, hash uint64) bool {
	seen[hash] = true
	e.Visit()
	for job := range s.Jobs {
		if !s.Before(e.End) {
			return false
		}
		if s.Work++; s.IsMoved(job) || !e.Moves(job) {
			continue
		}
		for to := range s.MachineCount {
			s.Work += 4
			next, mark := hash+Move{job, to}.Hash(), s.Mark()
			if to == s.At[job] || !s.Accepts(job, to) || !s.Affords(job, to, e.Budget) || seen[next] || !s.CanGo(job, to) {
				continue
			}
			s.Apply(job, to)
			finished := s.explore(e, seen, next)
			if s.Undo(mark); !finished {
				return false
			}
		}
	}
	return true
}
