package planner

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/solver"
)

// maxRounds bounds how often the aims take turns. A lower aim's moves can open the way for a higher one's.
const maxRounds = 6

// fewJobs is the size up to which a second search costs little.
const fewJobs = 200

// stages is a plan to which the aims add in turn.
type stages struct {
	*instance
	how method
	// whole is the problem that the plan as a whole must pass. The tolerance is checked where it applies.
	whole *solver.Problem
	plan  *candidate
	// version counts the plan's changes, so that no aim searches the same state twice.
	version int
}

// stage is one aim's turn.
type stage struct {
	traits *aim.Traits
	// searcher is nil for an objective that the solver of the peak serves.
	searcher aim.Searcher
	// seen is the version of the plan that it last left.
	seen int
}

// scope is the jobs that a search may move.
type scope int

const (
	anyJob scope = iota
	unmovedJobs
	movedJobs
)

// searches reports whether an aim that is on finds its own moves.
func (in *instance) searches() bool {
	return slices.ContainsFunc(in.tasks, func(task aim.Task) bool {
		_, searches := task.(aim.Searcher)
		return searches
	})
}

// attemptInStages makes the forced moves, and then lets each aim improve the plan, in order of priority.
func (in *instance) attemptInStages(ctx context.Context, how method, limit solver.Budget) (*candidate, error) {
	s := &stages{instance: in, how: how, whole: new(*in.problem), version: 1}
	s.whole.Budget, s.whole.Tolerance = limit, 0
	if err := s.force(ctx); err != nil {
		return nil, err
	}
	if err := s.retarget(ctx); err != nil {
		return nil, err
	}
	var turns []*stage
	for i, task := range in.tasks {
		if searcher, searches := task.(aim.Searcher); searches || i == len(in.tasks)-1 {
			turns = append(turns, &stage{traits: in.traits[i], searcher: searcher})
		}
	}
	s.plan.staged = turns[len(turns)-1].searcher != nil
	for round := range maxRounds {
		for _, turn := range turns {
			var err error
			switch {
			case turn.seen == s.version:
			case turn.searcher == nil && round == 0 && !s.plan.staged && len(s.reservedAbove(turn)) == 0:
				err = s.solveAtOnce(ctx, turn)
			default:
				err = s.take(ctx, turn)
			}
			if err != nil {
				return nil, err
			}
		}
	}
	return s.plan, nil
}

// force starts the plan with the forced moves, and with optional ones only where they make room for those.
func (s *stages) force(ctx context.Context) (err error) {
	if s.plan, err = check(s.whole, nil); err != nil || len(s.plan.Stranded) == 0 {
		return err
	}
	problem := freeze(s.whole, func(job int) bool { return s.Jobs[job].Optional() })
	solution, err := s.how.ownSolver().solve(ctx, s.restate(problem))
	if err != nil {
		return fmt.Errorf("planning: %w", err)
	}
	if s.plan, err = check(problem, solution.Moves); err != nil || len(s.plan.Stranded) == 0 {
		return err
	}
	helped, err := s.forceOnly(ctx, s.how, s.whole.Budget)
	if err == nil && len(helped.Stranded) < len(s.plan.Stranded) {
		s.plan = helped
	}
	return err
}

// retarget lets an objective that is not the peak choose where the forced moves go.
func (s *stages) retarget(ctx context.Context) error {
	objective, ok := s.objective().(aim.Retargeter)
	if !ok || len(s.plan.moves) == 0 {
		return nil
	}
	next, err := check(s.whole, objective.Retarget(ctx, s.whole, s.plan.moves))
	if err == nil && !s.breaksLimit(next) {
		s.plan = next
	}
	return err
}

// breaksLimit reports whether the review would refuse next for a limit that the plan so far keeps.
// What next adds then waits for the following plan.
func (s *stages) breaksLimit(next *candidate) bool {
	return slices.ContainsFunc(s.tasks, func(task aim.Task) bool {
		limiter, ok := task.(aim.Limiter)
		return ok && limiter.Exceeded(next.moves, next.movedFor) && !limiter.Exceeded(s.plan.moves, s.plan.movedFor)
	})
}

// objective is the task of the lowest aim that is on.
func (in *instance) objective() aim.Task { return in.tasks[len(in.tasks)-1] }

// solveAtOnce plans as if the searchers were off, since none has found anything to do.
func (s *stages) solveAtOnce(ctx context.Context, turn *stage) error {
	found, err := s.attemptAtOnce(ctx, s.how, s.whole.Budget)
	if err != nil {
		return err
	}
	if !slices.Equal(found.moves, s.plan.moves) {
		s.version++
	}
	found.reporters = s.plan.reporters
	s.plan, turn.seen = found, s.version
	return nil
}

// take lets an aim add moves, and send the pods that move already where they serve it better.
func (s *stages) take(ctx context.Context, turn *stage) error {
	// Filters and restated problems know a job by where it started.
	redirects := len(s.plan.moves) > 0 && (turn.searcher != nil || s.lowersPeak() && !s.MeasuresUse())
	spare := s.whole.Budget.Moves - s.plan.Spent.Moves
	var merged, refunded bool
	var err error
	if redirects && spare > 0 {
		merged, refunded, err = s.extend(ctx, turn, anyJob)
	}
	// With fewer jobs to choose from, the solver of the peak may prove a plan that it missed.
	again := turn.searcher == nil && !s.how.quick && len(s.Jobs) <= fewJobs
	if err == nil && (!merged || again) && (spare > 0 || turn.searcher != nil) {
		_, _, err = s.extend(ctx, turn, unmovedJobs)
	}
	// A second target is free, but a search that may also make new moves is charged for it.
	if err == nil && redirects && !s.how.quick && (!merged || spare < int64(len(s.plan.moves))) {
		_, _, err = s.extend(ctx, turn, movedJobs)
	}
	if err == nil {
		err = s.gather(ctx, turn)
	}
	if !refunded {
		turn.seen = s.version
	}
	return err
}

// extend searches once. It reports whether the moves could be merged into the plan, even if they were not worth
// it, and whether that left more of the budget than the search had thought.
func (s *stages) extend(ctx context.Context, turn *stage, within scope) (merged, refunded bool, err error) {
	rest := s.rest(turn, within)
	found, adapted, err := s.search(ctx, turn, rest)
	if err != nil {
		return false, false, err
	}
	if s.plan.reporters[turn.traits.Name] == nil {
		s.plan.reportBy(turn.traits, found.Reporter)
	}
	if len(found.Moves) == 0 {
		return true, false, nil
	}
	movedFor := map[int]*aim.Traits{}
	for _, move := range found.Moves {
		if turn.searcher != nil && s.optional(move) {
			movedFor[move.Job] = turn.traits
		}
	}
	maps.Copy(movedFor, s.plan.movedFor)
	next := s.merged(found.Moves, movedFor)
	if next == nil {
		return false, false, nil
	}
	refunded = len(next.moves) < len(s.plan.moves)+len(found.Moves)
	if !s.better(next.moves, s.plan.moves) {
		return !refunded, false, nil
	}
	if s.breaksLimit(next) {
		return false, false, nil
	}
	next.staged, next.adapted, next.reporters = true, s.plan.adapted || adapted, s.plan.reporters
	next.reportBy(turn.traits, found.Reporter)
	s.plan = next
	s.version++
	return true, refunded, nil
}

func (c *candidate) reportBy(traits *aim.Traits, reporter aim.Task) {
	if reporter != nil {
		reporters := map[v1alpha1.AimName]aim.Task{}
		maps.Copy(reporters, c.reporters)
		reporters[traits.Name], c.reporters = reporter, reporters
	}
}

func (s *stages) hasMoved(job int) bool { return s.plan.Assignment[job] != s.whole.Jobs[job].Machine }

func (s *stages) rest(turn *stage, within scope) *solver.Problem {
	rest := restOf(s.whole, s.plan)
	awaited := s.reserve(rest, turn)
	if within == movedJobs {
		rest.Budget = noLimit
	} else if turn.traits.ObeysTolerance {
		rest.Tolerance = s.problem.Tolerance
	}
	return freezeCopy(rest, s.whole, func(job int) bool {
		if turn.traits.WholeNodes && awaited[rest.Jobs[job].Machine] {
			return true
		}
		if s.hasMoved(job) {
			return within == unmovedJobs
		}
		return within == movedJobs || s.Jobs[job].OwnPin != nil && !turn.traits.MovesAnyPod
	})
}

// search returns moves that pass the checker.
func (s *stages) search(ctx context.Context, turn *stage, rest *solver.Problem) (found aim.Found, adapted bool, err error) {
	if turn.searcher != nil {
		search := turn.searcher.Search
		if estimator, ok := turn.searcher.(aim.Estimator); ok && s.how.quick {
			search = estimator.Estimate
		}
		if found, err = search(ctx, rest); err != nil {
			return found, false, fmt.Errorf("planning: %w", err)
		}
	} else {
		how := s.how
		if rest.Budget == noLimit {
			how = estimate
		}
		var solution *solver.Solution
		if solution, adapted, err = s.propose(ctx, how, rest); err != nil {
			return found, false, err
		}
		found.Moves = solution.Moves
	}
	if len(found.Moves) == 0 {
		return found, adapted, nil
	}
	if _, err = check(rest, found.Moves); err != nil || turn.searcher != nil {
		return found, adapted, err
	}
	found.Moves = s.filter(rest, s.plan.moves, found.Moves)
	if done := len(s.plan.moves); !slices.ContainsFunc(found.Moves, func(move solver.Move) bool { return s.hasMoved(move.Job) }) {
		found.Moves = found.Moves[:s.bestPrefix(slices.Concat(s.plan.moves, found.Moves), done)-done]
	}
	return found, adapted, nil
}

// merged returns the plan with more moves, or nil if the whole is not legal.
func (s *stages) merged(more []solver.Move, movedFor map[int]*aim.Traits) *candidate {
	for _, early := range []bool{true, false} {
		moves := merge(s.whole, s.plan.moves, more, early)
		if len(moves) < len(s.plan.moves)+len(more) {
			moves = reorder(s.whole, moves)
		}
		next, err := check(s.whole, moves)
		if err == nil && (len(moves) == len(s.plan.moves)+len(more) || s.keepsTolerance(moves, movedFor)) {
			maps.DeleteFunc(movedFor, func(job int, _ *aim.Traits) bool { return next.Assignment[job] == s.whole.Jobs[job].Machine })
			next.movedFor = movedFor
			return next
		}
	}
	return nil
}

// keepsTolerance is for a plan in which some targets have changed since the solver held its moves to the tolerance.
func (s *stages) keepsTolerance(moves []solver.Move, movedFor map[int]*aim.Traits) bool {
	const roundingSlack = 1e-9
	outcome := s.After(nil)
	for _, move := range moves {
		if job := &s.Jobs[move.Job]; job.Traits.ObeysTolerance && movedFor[move.Job] == nil &&
			math.Abs(outcome.Utilization(job.From)-outcome.Utilization(s.Nodes[move.To])) < s.problem.Tolerance-roundingSlack {
			return false
		}
		outcome.Apply(move)
	}
	return true
}
