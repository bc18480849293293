package room

import (
	"math"

	"github.com/evenkeel-io/evenkeel/solver/internal/repack"
)

// repackCounts bounds machines times kinds, so that the effort lasts for many sweeps.
const repackCounts = 1 << 16

// newRepack returns nil unless repacking suits the problem. It may choose among the classes of a level that have a waiting job.
func (s *search) newRepack(level int) *repack.Search {
	return repack.New(s.State, s.Problem.Budget, repackCounts/s.MachineCount, func(job int) bool {
		return s.Jobs[job].IsNew() && s.classOf[job].level == level && len(s.waiting[s.classOf[job].index]) > 0
	})
}

// repackIn seeks a plan that places more jobs of one level, up to most. The squeezer orders each assignment
// that it finds. It stops at one that cannot be mended, since then rules or order are the limit, and it sees neither.
func (s *search) repackIn(level, most int) {
	s.restoreBest()
	defer s.restoreBest()
	search, q := s.newRepack(level), s.newSqueezer()
	limit := make([]int64, len(s.Load))
	s.Limit(limit, math.Inf(1))
	for wanted := s.best.placed[level]; search != nil && wanted < most && wanted <= s.best.placed[level]; wanted++ {
		if q.begin(s.Problem.Budget); !search.WantOneMore() || !search.Reach(limit, s.Problem.Budget.Moves, s.deadline) {
			return
		}
		q.mend()
	}
}
