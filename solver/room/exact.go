package room

import (
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// smallBits is how many bits the assignments of a small problem take at most.
const smallBits = 63

// exhaust solves a small problem exactly, and returns the most jobs that any plan places. It gives up on others.
func (s *search) exhaust() (most int, solved bool) {
	if float64(len(s.Jobs))*math.Log2(float64(s.MachineCount+1)) > smallBits {
		return 0, false
	}
	// Unless a rule can tell when a new job was placed, that may as well come last.
	newLast := !slices.ContainsFunc(s.classes, func(c *class) bool { return s.Jobs[c.jobs[0]].HasRules })
	solved = s.Explore(core.Exploration{
		Budget: s.Problem.Budget, End: s.Work + s.effort/2,
		Moves: func(job int) bool { return s.Jobs[job].IsNew() || !newLast || len(s.admitted.Members) == 0 },
		Visit: func() {
			most = max(most, len(s.admitted.Members))
			s.keepIfBest()
		},
	})
	return most, solved
}
