package room

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// polish seeks a cheaper or a cooler plan that places as many jobs.
func (s *search) polish() {
	const temperature = 0.1
	start, end := s.Work, s.deadline
	s.deadline = start + (end-start)/3
	s.economize()
	s.deadline = end
	for !s.tired() && s.Work < (start+2*end)/3 {
		weight := s.weight(s.Spent)
		s.revise(s.classes, style{})
		gain := slices.Compare(s.placed, s.best.placed)
		s.settle(core.Within(s.Spent, s.ceiling) && (gain > 0 || gain == 0 && s.random.Tolerates(s.weight(s.Spent)-weight, temperature)))
	}
	s.restoreBest()
	s.coolTargets()
	for !s.tired() {
		s.revise(s.classes, style{cool: true})
		s.settle(s.beatsBest())
	}
}

// coolTargets offers each move a cheaper or a cooler target. Judging the plan takes a pass over it, so a long one is judged in batches.
func (s *search) coolTargets() {
	const batches = 24
	s.style = style{cool: true}
	for batch := range slices.Chunk(slices.Clone(s.best.moves), 1+len(s.best.moves)/batches) {
		if s.Cancelled() {
			return
		}
		for _, move := range batch {
			target := s.bestTarget(move.Job)
			if target == core.None {
				continue
			}
			if more := s.weight(s.Extra(move.Job, target)); more < 0 || more == 0 && s.LevelAfter(move.Job, target) < s.Level(move.To) {
				s.Apply(move.Job, target)
			}
		}
		s.settle(s.beatsBest())
	}
}

func (s *search) beatsBest() bool {
	if !core.Within(s.Spent, s.ceiling) {
		return false
	}
	if order := s.compareToBest(); order != 0 || s.Mark() == s.settled {
		return order < 0
	}
	heat := s.heat()
	return slices.Compare(heat[:], s.best.heat[:]) < 0
}
