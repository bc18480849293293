package search

import "github.com/evenkeel-io/evenkeel/solver/internal/repack"

const (
	// Repacking beats the repair where there are at least so many jobs of a kind, on average.
	repackJobsPerKind = 4
	// repackCounts bounds machines times kinds, so that the effort lasts for many sweeps.
	repackCounts = 1 << 13
)

// lowerPeakByRepacking reports whether the problem suits that. A repair orders
// each assignment that it finds, and mends what the rules refuse.
func (r *run) lowerPeakByRepacking(effort int64) bool {
	floor := max(r.bound, r.goodEnough)
	if r.best.peak <= floor || r.best.stranded > 0 {
		return false
	}
	r.state.Restore(r.best.moves)
	search := repack.New(r.state.State, r.budget, min(len(r.Jobs)/repackJobsPerKind, repackCounts/r.MachineCount), nil)
	if search == nil {
		return false
	}
	mender := newRepair(r.state, 0)
	for end := r.state.Work + effort; r.best.peak > floor; {
		goal := r.reached()
		goal.peak = max(floor, goal.peak*(1-resolution))
		if limits(r.Model, goal, mender.limit); !search.Reach(mender.limit, r.budget.Moves, end) {
			break
		}
		if mender.reach(goal, r.state.Work+effort/16) {
			r.offer(r.state.plan())
		}
	}
	return true
}
