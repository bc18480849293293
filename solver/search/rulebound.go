package search

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// The two arguments here count the rules between jobs, and the order of moves. They lift
// the tolerance and let every job move, so the bound does not depend on either.

// boundUnderRules raises the bound to the lowest peak of the plans that keep the rules,
// if branch and bound can exhaust those.
func (r *run) boundUnderRules(effort int64) {
	e := newExact(r.state, r.prover)
	e.movesWeightless, e.Tolerance = true, 0
	defer func() { e.Tolerance = r.Problem.Tolerance }()
	for peak, end := r.best.peak, e.Work+effort; peak > r.bound; peak = e.Peak() {
		if verdict := e.decide(target{r.best.stranded, justBelow(peak), r.budget}, end); verdict != met {
			if verdict != undecided {
				r.bound = peak
			}
			return
		}
	}
}

// boundByReach raises the bound to the lowest peak that legal moves can reach, if they
// reach few assignments. That is so where the rules forbid nearly every move, which is
// just where branch and bound drowns in assignments that have no legal order.
func (r *run) boundByReach() {
	if r.Problem.Rules == nil || len(r.Jobs) > exactJobs || r.best.peak <= max(r.bound, r.goodEnough) {
		return
	}
	s := r.state
	s.Restore(nil)
	s.Tolerance = 0
	lowest := r.best
	exhausted := s.Explore(core.Exploration{
		Budget: r.budget, End: s.Work + leastExactEffort,
		Moves: func(j int) bool { return !s.Jobs[j].Twin || s.IsMoved(j-1) },
		Visit: func() {
			if len(s.Arrivals[s.Unplaced]) <= r.best.stranded && s.Peak() < lowest.peak {
				lowest = s.plan()
			}
		},
	})
	s.Tolerance = r.Problem.Tolerance
	if !exhausted {
		return
	}
	r.bound = max(r.bound, lowest.peak)
	s.Restore(lowest.moves)
	if !r.hasWeightlessMove(lowest) && len(s.Order()) == 0 {
		r.offer(s.plan())
	}
}

func (r *run) hasWeightlessMove(p plan) bool {
	return slices.ContainsFunc(p.moves, func(made core.Move) bool { return r.Jobs[made.Job].Weightless })
}
