package mend

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// retarget moves the jobs of an earlier plan again, and reports whether each mended as much as it did there.
// It now knows which jobs will leave, so it weighs every machine without them.
func (g *greedy) retarget(earlier []core.Move, gains []Gain) bool {
	g.leaving = make([]int64, len(g.Load))
	defer func() { g.leaving = nil }()
	for _, move := range earlier {
		g.countLeaving(move.Job, core.AddTo)
	}
	slices.SortFunc(g.targets, g.favours)
	complete := true
	for _, move := range earlier {
		if g.countLeaving(move.Job, core.TakeFrom); !complete {
			continue
		}
		to, _ := g.bestTarget(move.Job, gains[move.Job].Mended)
		if complete = to != core.None && !g.Cancelled(); complete {
			g.Apply(move.Job, to)
			g.rerank(g.Mark() - 1)
		}
	}
	return complete
}

func (s *state) countLeaving(job int, count func(sum, size []int64)) {
	home := s.Jobs[job].Home
	count(s.Row(s.leaving, home), s.Size(job, home))
	s.measure(home)
}
