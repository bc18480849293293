package search

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// A cluster in which the descent finds nothing to do is disturbed only to lower its
// peak by this share, and by half the tolerance.
const worthDisturbing = 0.01

func (r *run) isAtRest() bool {
	defer r.state.Restore(nil)
	return r.Problem.Goal == solver.CheapestBest || !r.descent().levelOut()
}

// worthwhileGain returns the least gain in the peak for which a cluster at rest is
// disturbed. A plan that is proven optimal needs less, since none can follow it.
func (r *run) worthwhileGain(proven bool) float64 {
	if proven {
		return r.Problem.Tolerance / 2
	}
	return max(r.Problem.Tolerance/2, worthDisturbing*r.rest.peak)
}

// staysAtRest reports whether the best plan, if it had this peak, would gain too
// little to be made. Given the lower bound, it tells whether a search is of any use.
func (r *run) staysAtRest(peak float64, proven bool) bool {
	return r.rest != nil && r.best.stranded == r.rest.stranded && peak > r.goodEnough && r.rest.peak-peak < r.worthwhileGain(proven)
}

// keepRest drops a plan that would disturb a cluster at rest for too little.
func (r *run) keepRest() {
	if r.staysAtRest(r.best.peak, r.proven) {
		r.best = *r.rest
	}
}

// isFrozen reports whether no move is forced and the tolerance forbids every first move.
func (r *run) isFrozen() bool {
	levels := r.InitialLevels[:r.MachineCount]
	return r.rest != nil && r.rest.stranded == 0 && slices.Max(levels)-slices.Min(levels) < r.Problem.Tolerance-core.ToleranceSlack
}
