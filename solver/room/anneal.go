package room

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// anneal seeks a plan that places most jobs of the lowest priority among classes, and no fewer of the others.
// It may overspend a little, so that it can first place one more job and then look for savings.
func (s *search) anneal(classes []*class, most int) {
	// Temperatures are in moves.
	const hot, cold = 0.14, 0.07
	level := classes[len(classes)-1].level
	start, before := s.Work, slices.Clone(s.placed)
	s.ceiling = solver.Budget{Moves: stretched(s.Problem.Budget.Moves), Cost: stretched(s.Problem.Budget.Cost)}
	defer func() { s.ceiling = s.Problem.Budget }()
	for s.best.placed[level] < most && !s.tired() {
		copy(before, s.placed)
		placed, goal := float64(max(len(s.admitted.Members), 1)), s.best.placed[level]+1
		weight, volume := s.weight(s.Spent), s.placedVolume
		usual := weight/placed + 0.1
		// Where room is the limit, the small jobs should go first. Where the budget is, they should be left for the next cheap place.
		lavish, bulkPrice := s.weight(s.Problem.Budget)-weight > 2*usual, -0.15*usual
		if lavish {
			bulkPrice = 0.5 * usual
		}
		s.revise(classes, style{lavish: lavish})

		more, nearer := float64(s.placed[level]-before[level]), float64(min(s.placed[level], goal)-min(before[level], goal))
		bulk := (s.placedVolume-volume)/max(volume/placed, 1e-9) - more
		loss := s.weight(s.Spent) - weight - usual*more + bulkPrice*bulk - 2*(usual+1)*nearer
		temperature := hot + (cold-hot)*float64(s.Work-start)/float64(s.deadline-start+1)
		urgent := slices.Compare(s.placed[:level], before[:level])
		s.settle(urgent > 0 || urgent == 0 && (nearer > 0 || s.isRecord() || s.random.Tolerates(loss, temperature)))
	}
}

func stretched(limit int64) int64 {
	return limit + min(limit/10+3, solver.Unlimited-limit)
}

// isRecord reports whether the state is within the budget and better than the best plan, heat aside.
func (s *search) isRecord() bool {
	return core.Within(s.Spent, s.Problem.Budget) && s.compareToBest() < 0
}

// settle keeps the last revision or undoes it. Looking for a legal order takes a
// pass over the plan, so that is done for a batch of revisions, which stand or fall together.
func (s *search) settle(wanted bool) {
	const largestBatch = 32
	if !wanted || s.Mark() == s.settled {
		s.Undo(s.settled)
		return
	}
	record := s.style.cool || s.isRecord()
	if s.settled, s.unchecked = s.Mark(), s.unchecked+1; s.unchecked < s.batch && !record {
		return
	}
	if len(s.order()) == 0 {
		if record {
			s.keepIfBest()
		}
		s.Commit()
		s.batch = min(s.batch+1, largestBatch, len(s.Moved.Members)/8)
	} else {
		s.Undo(0)
		s.batch /= 4
	}
	s.settled, s.unchecked = 0, 0
}
