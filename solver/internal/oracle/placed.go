package oracle

import (
	"cmp"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
)

// Priorities run from 0 to levels-1.
const levels = 3

// Rank is what makes one plan for new jobs better than another.
type Rank struct {
	// Placed counts new jobs, from the highest priority down.
	Placed []int
	Spent  solver.Budget
	Peak   float64
}

// Total is the number of new jobs placed.
func (r Rank) Total() (total int) {
	for _, count := range r.Placed {
		total += count
	}
	return total
}

// Compare is negative if r is the better.
func (r Rank) Compare(other Rank) int {
	return cmp.Or(slices.Compare(other.Placed, r.Placed), cmp.Compare(r.Spent.Cost, other.Spent.Cost),
		cmp.Compare(r.Spent.Moves, other.Spent.Moves), cmp.Compare(r.Peak, other.Peak))
}

// RankOf measures an outcome. priority may be nil.
func RankOf(p *solver.Problem, priority []int32, outcome solver.Outcome) Rank {
	rank := Rank{make([]int, levels), outcome.Spent, outcome.After}
	for job, machine := range outcome.Assignment {
		if p.Jobs[job].Machine != solver.NoMachine || machine == solver.NoMachine {
			continue
		}
		level := levels - 1
		if priority != nil {
			level -= int(priority[job])
		}
		rank.Placed[level]++
	}
	return rank
}

// MostPlaced returns the best rank that legal moves reach, and the most new jobs that any plan places.
func MostPlaced(p *solver.Problem, priority []int32) (best Rank, most int) {
	Reachable(p, func(outcome solver.Outcome) {
		rank := RankOf(p, priority, outcome)
		if most = max(most, rank.Total()); best.Placed == nil || rank.Compare(best) < 0 {
			best = rank
		}
	})
	return best, most
}
