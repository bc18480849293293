// Package mend clears the most violations for a budget, with the fewest moves.
//
// It is a greedy search with displacement, followed by branch and bound. Every plan is legal,
// and a result says if it is proven optimal, as those of small problems are. A move takes up to
// one look at each machine. At most 20 million looks a plan may be in vain.
package mend

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// Violations are constraints that the jobs break where they are. The problem's
// Rules should refuse every move that adds to a constraint's violations.
type Violations struct {
	Constraints []Constraint
	Tracker     Tracker
}

// Constraint is one that has violations.
type Constraint struct {
	Count int
	// Jobs are all those whose move can lower the count.
	Jobs []Reach
}

// Reach is the most by which one move of a job can lower a constraint's count, whatever moves come first.
type Reach struct{ Job, Most int }

// Tracker follows the jobs as they move. Its answers must depend only on where they are now.
type Tracker interface {
	// Gain is what moving job to machine would clear now.
	Gain(job, machine int) Gain
	// MayGain is no less than the Gain of any move of job now.
	MayGain(job int) Gain
	// Move puts job on machine. Moving it back undoes that.
	Move(job, machine int)
}

// Gain counts cleared violations. Lesser ones, which may also be added, only decide between plans that are otherwise as good.
type Gain struct{ Mended, Lesser int }

func (g Gain) isBelow(other Gain) bool {
	return cmp.Or(g.Mended-other.Mended, g.Lesser-other.Lesser) < 0
}

// Fill says which machines a plan favours, among those that mend as much.
type Fill int

const (
	// Evenly seeks the lowest peak, and then the least sum of squares of the utilizations.
	Evenly Fill = iota
	// Densely seeks the least overshoot of the problem's TargetPeak, and then the greatest sum of squares.
	Densely
)

// Options are how to search.
type Options struct {
	Fill Fill
	// Quick searches with a fraction of the effort, to show about what a budget would mend.
	Quick bool
}

// quickShare divides the effort of a quick search.
const quickShare = 20

// Result is a plan.
type Result struct {
	// Moves are ordered. Each mends something, or makes way for one that does.
	Moves  []solver.Move
	Mended int
	// Optimal is set if no plan within the budget mends more.
	Optimal bool
}

// Solve seeks the most violations mended, then the fewest moves, then the most lesser violations
// mended, then the best fill, and then the lowest cost. It moves no job off a removed machine,
// and ignores the tolerance.
//
// It takes the move that mends the most for its share of the budget until there is none, and then
// moves other jobs out of the way, unless another order of the moves makes that way. Branch and
// bound starts from the better of two such plans, and proves small problems. Effort is counted in
// work, not time. When ctx ends, Solve returns the plan so far.
func Solve(ctx context.Context, p *solver.Problem, violations Violations, options Options) (*Result, error) {
	if err := p.Validate(); err != nil {
		return nil, fmt.Errorf("invalid problem: %w", err)
	}
	most := MostMended(p, violations.Constraints)
	if most == 0 {
		return &Result{Optimal: true}, nil
	}
	s, share := newState(ctx, p, violations, options.Fill), int64(1)
	if options.Quick {
		share = quickShare
	}
	newGreedy(s, greedyWork/share).run()
	best, gains := s.snapshot(), slices.Clone(s.gains)
	if s.Restore(nil); !options.Quick {
		if tryAgain(s, best.moves, gains) && s.beats(best) {
			best = s.snapshot()
		}
		s.Restore(nil)
	}
	exact := branching{state: s, best: best, most: most, effort: branchWork / share, jobs: core.Indexes(len(s.Jobs))}
	complete := exact.run()
	return &Result{Moves: s.Export(best.moves), Mended: best.gain.Mended, Optimal: complete || best.gain.Mended == most}, nil
}

// tryAgain makes a second plan. If the first had to make way, it displaces other jobs, and else it seeks better targets.
func tryAgain(s *state, first []core.Move, gains []Gain) bool {
	g := newGreedy(s, greedyWork)
	s.Work = 0
	if g.largestFirst = slices.ContainsFunc(first, func(move core.Move) bool { return gains[move.Job].Mended <= 0 }); !g.largestFirst {
		return g.retarget(first, gains)
	}
	g.run()
	return true
}
