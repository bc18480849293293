package planner

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/solver"
)

// checked is moves that have passed the checker.
type checked struct {
	solver.Outcome
	moves []solver.Move
	// movedFor is [aim.Draft.MovedFor].
	movedFor map[int]*aim.Traits
}

func check(problem *solver.Problem, moves []solver.Move) (checked, error) {
	outcome, err := solver.Check(problem, moves)
	if err != nil {
		return checked{}, fmt.Errorf("checking the plan: %w", err)
	}
	return checked{Outcome: outcome, moves: moves}, nil
}

func (c *checked) within(limit solver.Budget) bool {
	return c.Spent.Moves <= limit.Moves && c.Spent.Cost <= limit.Cost
}

// candidate is a plan, with what its searches have learned.
type candidate struct {
	checked
	aims aim.Ranking
	// found has, for each aim, its latest search whose moves were kept, or else its first.
	found map[*aim.Traits]aim.Found
	// alone is set if one search made the whole plan.
	alone   bool
	adapted bool
}

// with returns the plan with other moves.
func (c *candidate) with(moves checked) *candidate {
	next := *c
	next.checked = moves
	return &next
}

// movedForAmong leaves out the jobs that are not among moves.
func (c *checked) movedForAmong(moves []solver.Move) map[int]*aim.Traits {
	movedFor, moved := maps.Clone(c.movedFor), aim.MovedJobs(moves)
	maps.DeleteFunc(movedFor, func(job int, _ *aim.Traits) bool { return !moved[job] })
	return movedFor
}

// insteadOf returns the plan to stand for one that had a larger budget, whose bounds are the ones that hold.
func (c *candidate) insteadOf(larger *candidate) *candidate {
	if c == larger {
		return c
	}
	next := *c
	next.found, next.alone = map[*aim.Traits]aim.Found{}, c.alone && larger.alone
	for traits, found := range larger.found {
		next.found[traits] = aim.Found{Bound: found.Bound}
	}
	return &next
}

// beats compares two plans in the order of aims, and then by what they spend.
func (in *instance) beats(next, base *candidate) bool {
	return cmp.Or(in.compareScores(next, base), cmp.Compare(next.Spent.Cost, base.Spent.Cost), cmp.Compare(next.Spent.Moves, base.Spent.Moves)) < 0
}

func (in *instance) compareScores(a, b *candidate) int {
	return slices.Compare(a.aims.Scores(in.After(a.moves)), b.aims.Scores(in.After(b.moves)))
}

func (in *instance) asDraft(plan *checked) *aim.Draft {
	outcome := in.After(plan.moves)
	for job, traits := range plan.movedFor {
		outcome.Made[in.Jobs[job].Traits.Name]--
		outcome.Made[traits.Name]++
	}
	return &aim.Draft{Moves: plan.moves, Outcome: outcome, MovedFor: plan.movedFor, Spent: plan.Spent, Stranded: len(plan.Stranded)}
}

func (in *instance) optional(move solver.Move) bool { return in.Jobs[move.Job].Optional() }

// withoutTolerance is the problem that a plan as a whole must pass.
func (in *instance) withoutTolerance() *solver.Problem {
	whole := *in.problem
	whole.Tolerance = 0
	return &whole
}

// propose puts moves before the aims, for their objections.
func (in *instance) propose(plan *checked) *aim.Proposal {
	return &aim.Proposal{
		Moves: plan.moves, MakingWay: in.UpToLastForced(plan.moves), After: in.After(plan.moves),
		AimOf: func(job int) *aim.Traits { return cmp.Or(plan.movedFor[job], in.Jobs[job].Traits) },
	}
}

// newlyRefused reports whether the aims object to next, and did not to the plan that it would replace.
func (in *instance) newlyRefused(aims aim.Ranking, next, before *checked) bool {
	return aims.Objection(in.propose(next)) != "" && aims.Objection(in.propose(before)) == ""
}
