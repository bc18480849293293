package survive

import (
	"context"
	"slices"
	"sort"

	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/plan/loss"
	"github.com/evenkeel-io/evenkeel/solver"
)

// mostClosed is how many nodes are closed to a lower aim, one after another, because a move there did harm.
const mostClosed = 4

// confined is a lower aim that keeps the room for a loss.
type confined struct {
	aim.Aim
	traits *aim.Traits
	task   *task
}

func (t *task) Confine(lower aim.Ranked) aim.Aim { return &confined{lower.Aim, lower.Traits, t} }

// trials are the searches of a lower aim for one turn, with the best moves so far that do no harm.
type trials struct {
	*task
	lower  aim.Aim
	turn   *aim.Turn
	before []loss.Verdict
	best   []solver.Move
}

// Search lets the aim search as it likes. If that does harm, it searches again with fewer nodes to choose from.
func (c *confined) Search(ctx context.Context, turn *aim.Turn) (aim.Found, error) {
	found, err := c.Aim.Search(ctx, turn)
	if err != nil || len(found.Moves) == 0 {
		return found, err
	}
	s := &trials{task: c.task, lower: c.Aim, turn: turn, before: c.task.surveyAfter(turn.Done)}
	even := !c.traits.WholeNodes || s.leavesEvenShares(found.Moves)
	if even && !s.harmful(found.Moves) {
		return found, nil
	}
	if !c.traits.WholeNodes {
		s.closeTargets(ctx, found.Moves)
	} else if err = s.chooseNodes(ctx); even {
		s.offerStart(found.Moves, s.nodeEnds(found.Moves))
	}
	c.task.heldBack = c.task.heldBack || s.beats(found.Moves, s.best)
	return aim.Found{Moves: s.best, Bound: found.Bound, Adapted: found.Adapted}, err
}

func (s *trials) harmful(moves []solver.Move) bool {
	return harms(s.surveyAfter(s.turn.Done, moves), s.before)
}

// beats compares by the lower aim's score.
func (s *trials) beats(moves, other []solver.Move) bool {
	rate := func(moves []solver.Move) aim.Score { return s.lower.Score(s.AfterBoth(s.turn.Done, moves), s.Nodes) }
	return slices.Compare(rate(moves), rate(other)) < 0
}

// offerStart offers as many of the first moves as do no harm, of the given lengths. It returns that number.
func (s *trials) offerStart(moves []solver.Move, lengths []int) (kept int) {
	if harmless := sort.Search(len(lengths), func(i int) bool { return s.harmful(moves[:lengths[i]]) }); harmless > 0 {
		kept = lengths[harmless-1]
	}
	if s.beats(moves[:kept], s.best) {
		s.best = moves[:kept]
	}
	return kept
}

// closeTargets takes the first move that does harm to be one that fills needed room.
func (s *trials) closeTargets(ctx context.Context, moves []solver.Move) {
	narrowed, problem := *s.turn, *s.turn.Problem
	for closed := 0; ; closed++ {
		lengths := make([]int, len(moves))
		for i := range lengths {
			lengths[i] = i + 1
		}
		kept := s.offerStart(moves, lengths)
		if kept == len(moves) || closed == mostClosed || stopped(ctx) {
			return
		}
		problem.Machines = slices.Clone(problem.Machines)
		problem.Machines[moves[kept].To].Closed = true
		narrowed.Problem, narrowed.First = new(problem), false
		found, err := s.lower.Search(ctx, &narrowed)
		if err != nil {
			return // A named algorithm may refuse closed machines, and what was found so far stands.
		}
		moves = found.Moves
	}
}

// nodeEnds returns the numbers of first moves that leave no node half emptied.
func (s *trials) nodeEnds(moves []solver.Move) (lengths []int) {
	left := map[int]int{}
	outcome := s.After(s.turn.Done)
	for i, move := range moves {
		from := s.turn.Problem.Jobs[move.Job].Machine
		if from == solver.NoMachine {
			continue
		}
		if left[from]++; left[from] == outcome.Occupants(s.Nodes[from]) {
			lengths = append(lengths, i+1)
		}
	}
	return lengths
}
