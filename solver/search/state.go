package search

import (
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// state is the core's, with what the search for the peak adds.
type state struct {
	*core.State
	// insertsEarly lets a revision count on an earlier turn than the last.
	insertsEarly bool
}

func newState(ctx context.Context, m *core.Model) *state { return &state{State: core.NewState(ctx, m)} }

// plan returns the state as a plan. Its turns must be a legal order.
func (s *state) plan() plan {
	return plan{moves: s.Sequence(), stranded: len(s.Arrivals[s.Unplaced]), peak: s.Peak(), spent: s.Spent}
}

// unmovedJobs appends the jobs that have not left a machine, one of each set of twins.
func (s *state) unmovedJobs(machine int, jobs []int) []int {
	if machine == s.Unplaced {
		return jobs
	}
	listed := false
	for j := s.First[machine]; j < s.First[machine+1]; j++ {
		listed = listed && s.Jobs[j].Twin
		if !listed && s.At[j] == machine {
			jobs, listed = append(jobs, j), true
		}
	}
	s.Work += int64(s.First[machine+1]-s.First[machine]) / 2
	return jobs
}

// forcedFirst reorders a legal plan, where it can, so that forced moves come
// early and machines shed before they take. A plan that is cut short has then
// done what matters most.
func (s *state) forcedFirst() {
	preferred := s.Sequence()
	slices.SortStableFunc(preferred, func(x, y core.Move) int {
		return core.OneIf(s.Jobs[y.Job].Home == s.Unplaced) - core.OneIf(s.Jobs[x.Job].Home == s.Unplaced)
	})
	s.Reorder(preferred, core.AllDepartures)
}
