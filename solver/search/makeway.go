package search

import (
	"math"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// A job tries so many machines, and on each so many jobs may find no other place.
const blockedTargets, blockedRetries = 32, 2

// makeWay extends a plan: it places stranded jobs, the easiest first, by moving others out of their way.
// The repair sees only overload, so it cannot tell that a rule keeps a job off a machine until another has left.
func makeWay(s *state, start plan, budget solver.Budget, effort int64) plan {
	s.Restore(start.moves)
	e, end := evacuation{state: s, ranking: newRanking(s), budget: budget}, s.Work+effort
	for _, j := range e.easiestFirst() {
		for rank := 0; rank < blockedTargets && !e.IsMoved(j) && e.Spent.Moves < budget.Moves && e.Before(end); rank++ {
			if machine := e.ranking.member(e.Jobs[j].Set, rank); machine >= 0 && e.CouldHold(j, machine) {
				e.displace(j, machine)
			}
		}
	}
	return s.plan()
}

func (e *evacuation) displace(j, machine int) {
	weigh := func(leaver int, _ float64) float64 {
		if e.IsMoved(leaver) {
			return math.Inf(1)
		}
		return 1 + e.Jobs[leaver].Volume
	}
	rehouse := func(leaver int) bool {
		to, _ := e.tightestFor(leaver)
		if to >= 0 {
			e.Apply(leaver, to)
		}
		return to >= 0
	}
	if !e.Displace(j, machine, core.Way{Weigh: weigh, Limit: math.Inf(1), Rehouse: rehouse, Retries: blockedRetries}) || !core.Within(e.Spent, e.budget) {
		e.Undo(0)
	}
	for _, change := range e.Since(0) {
		e.ranking.update(e.At[change.Job])
	}
	e.Commit()
}
