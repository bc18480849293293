// Package payoff finds the moves that are expected to lower the peak of a day to come.
//
// Each day of the history is one example of such a day. The cluster's peak on it is taken softly, as a high norm of
// the nodes' peaks, since a node that came second today may come first tomorrow. The search is greedy. For each of the few
// hottest nodes it lists moves and swaps, with what each would have gained on each day, and makes the best that passes two tests:
//
//   - It gains enough even without its best day. So a burst that did not recur moves nothing. A swap must do so by its standard error.
//   - Choosing on all days but one gains, on average, on the day that was left out. So the best of
//     many steps is not taken if it is best only by luck. This is leave-one-out cross-validation.
//
// It stops when no step passes, whatever budget is left. No step raises the peak of the history. There is no other
// guarantee. A step costs a few hundred passes over the slots of one node, and a sort of the nodes.
package payoff

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/solver"
)

const (
	// A step tries so many of the hottest nodes, of the jobs on each, of the targets for each job, and of the best moves as half of a swap.
	sourcesTried, jobsTried, targetsTried, swapsTried = 4, 24, 8, 3
	// refusingTried are the coolest targets that are tried although they refuse a job, since they may take it in a swap.
	refusingTried = 2
	// roundingSlack is above the error in a sum of 32-bit floats.
	roundingSlack = 1e-6
)

// Search returns moves of pods that the turn has not moved yet.
func Search(ctx context.Context, in *aim.Instance, turn *aim.Turn) []solver.Move {
	if turn.Problem.Budget.Moves == 0 {
		return nil
	}
	moved := aim.MovedJobs(turn.Done)
	s := newState(in, turn, func(job int) bool { return !moved[job] && in.Jobs[job].Optional() })
	for s.left.Moves > 0 && ctx.Err() == nil {
		standing := s.standing()
		var best *step
		for _, source := range standing.sources {
			if found := s.judge(source, s.steps(standing, source)); found != nil && (best == nil || found.merit > best.merit) {
				best = found
			}
		}
		if best == nil {
			break
		}
		s.apply(best.moves)
	}
	return s.moves
}

// standing is the cluster's soft peak on each day. It leaves out the nodes that nothing can relieve, so that they do not keep the others from it.
type standing struct {
	// total is the sum of the nodes' raised peaks, and top the highest peak.
	total, top []float64
	// lead is the hottest node's mean share of total. A gain is divided by it, so that it is no smaller for there being many hot nodes.
	lead    float64
	sources []*node
	// highest is the peak over all nodes and days.
	highest float64
}

func (s *state) standing() *standing {
	made := &standing{total: make([]float64, len(s.weights)), top: make([]float64, len(s.weights))}
	for _, n := range s.nodes {
		if n.Stays {
			made.highest = max(made.highest, n.highest)
		}
		if len(n.movable) == 0 || n.expected == 0 {
			continue
		}
		made.sources = append(made.sources, n)
		for day, peak := range n.days {
			made.total[day], made.top[day] = made.total[day]+raise(peak), max(made.top[day], peak)
		}
	}
	shares := make([]float64, len(s.nodes))
	for _, n := range made.sources {
		for day, peak := range n.days {
			if made.total[day] > 0 {
				shares[n.Index] += s.weights[day] * raise(peak) / made.total[day]
			}
		}
		made.lead = max(made.lead, shares[n.Index])
	}
	slices.SortFunc(made.sources, func(a, b *node) int { return cmp.Or(cmp.Compare(shares[b.Index], shares[a.Index]), a.Index-b.Index) })
	made.sources = made.sources[:min(len(made.sources), sourcesTried)]
	return made
}

// step is a move, or the two of a swap.
type step struct {
	moves []solver.Move
	// gains is by how much each move lowers each day's soft peak, and gain the weighted mean.
	gains []float64
	gain  float64
	// sound is set if the step lowers the risk, and takes no node above the peak.
	sound bool
	merit float64
}

func (s *state) weigh(standing *standing, from, to *node, relieved, loaded level, moves ...solver.Move) *step {
	made := &step{moves: moves, gains: make([]float64, len(s.weights))}
	for day, total := range standing.total {
		if len(to.movable) == 0 {
			total += raise(to.days[day])
		}
		others := max(total-raise(from.days[day])-raise(to.days[day]), 0)
		if after := others + raise(relieved.days[day]) + raise(loaded.days[day]); total > 0 && after > 0 {
			made.gains[day] = standing.top[day] * math.Log(total/after) / sharpness / standing.lead / float64(len(moves))
			made.gain += s.weights[day] * made.gains[day]
		}
	}
	made.sound = lowersRisk(from, to, relieved, loaded) && max(relieved.highest, loaded.highest) <= standing.highest+roundingSlack
	return made
}

func lowersRisk(from, to *node, relieved, loaded level) bool {
	return relieved.risk()+loaded.risk() < (from.risk()+to.risk())*(1-2*sharpness*roundingSlack)
}

// steps lists legal ways to relieve a node.
func (s *state) steps(standing *standing, from *node) (steps []*step) {
	jobs, relieved := slices.Clone(from.movable), map[int]level{}
	for _, job := range jobs {
		relieved[job] = s.with(from, nothing, s.loadOf(job))
	}
	slices.SortStableFunc(jobs, func(a, b int) int { return cmp.Compare(relieved[a].expected, relieved[b].expected) })
	targets, differs := s.targets(from.peaks), map[*node]bool{}
	var seeds []*step
	tried := 0
	for _, job := range jobs {
		taking, refusing := s.shortlist(job, targets)
		for i, to := range slices.Concat(taking, refusing) {
			if _, known := differs[to]; !known {
				differs[to] = s.differ(from, to)
			}
			if !differs[to] {
				continue
			}
			made := s.weigh(standing, from, to, relieved[job], s.with(to, s.loadOf(job), nothing), solver.Move{Job: job, To: to.Index})
			if seeds = append(seeds, made); i < len(taking) {
				steps = append(steps, made)
			}
		}
		if tried += min(len(taking)+len(refusing), 1); tried == jobsTried {
			break
		}
	}
	slices.SortStableFunc(seeds, func(a, b *step) int { return cmp.Compare(b.gain, a.gain) })
	for _, seed := range seeds[:min(len(seeds), swapsTried)] {
		steps = append(steps, s.swaps(standing, from, seed.moves[0])...)
	}
	return slices.DeleteFunc(steps, func(each *step) bool { return !each.sound || !s.affords(each.moves) })
}

// shortlist returns the first targets that take job, and the first that would but for their room or their pods.
func (s *state) shortlist(job int, targets []*node) (taking, refusing []*node) {
	for _, to := range targets {
		switch {
		case len(taking) == targetsTried:
			return taking, refusing
		case !s.admits(job, to):
		case s.legal([]solver.Move{{Job: job, To: to.Index}}):
			taking = append(taking, to)
		case len(refusing) < refusingTried:
			refusing = append(refusing, to)
		}
	}
	return taking, refusing
}

// swaps completes a move with each job that could go the other way.
func (s *state) swaps(standing *standing, from *node, move solver.Move) (steps []*step) {
	to := s.nodes[move.To]
	for _, other := range to.movable {
		moves := []solver.Move{move, {Job: other, To: from.Index}}
		if !s.admits(other, from) || !s.affords(moves) {
			continue
		}
		if !s.legal(moves) {
			if slices.Reverse(moves); !s.legal(moves) {
				continue
			}
		}
		leaving, coming := s.loadOf(move.Job), s.loadOf(other)
		steps = append(steps, s.weigh(standing, from, to, s.with(from, coming, leaving), s.with(to, leaving, coming), moves...))
	}
	return steps
}

// differ reports whether one node is hotter than another by the tolerance, now or at any time.
func (s *state) differ(from, to *node) bool {
	for _, r := range from.balanced {
		capacity, other := float64(from.Allocatable.Amounts()[r]), float64(max(to.Allocatable.Amounts()[r], 1))
		apart := func(hot, cool float64) bool { return hot/capacity-cool/other >= s.tolerance-roundingSlack }
		if apart(float64(from.load.Amounts()[r]), float64(to.load.Amounts()[r])) {
			return true
		}
		cool := s.series(&to.load, r)
		for slot, hot := range s.series(&from.load, r) {
			if apart(float64(hot), float64(cool[slot])) {
				return true
			}
		}
	}
	return false
}
