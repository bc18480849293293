// Package search is the default solver for the peak.
//
// It places the forced jobs greedily and descends by moves and swaps. It then sets ever lower
// targets, and meets them by local search on weighted overload, by repacking, and on up to 400
// jobs by branch and bound. Volume, covering and Lagrangian arguments give a lower bound.
//
// Every plan is legal, and is optimal in the peak if it meets the bound. There is no other
// guarantee. The descent takes about linear time, and the other searches together are capped
// at a few seconds of one core.
package search

import (
	"context"
	"errors"
	"fmt"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// Solve returns the best plan that it finds, and a lower bound on the peak.
//
// It makes as many forced moves and places as many new jobs as it can, then
// seeks the lowest peak. Under [solver.BestWithinBudget] it spends what is left
// on the next-hottest machines. No move of the plan can be left out without
// making the plan worse or illegal. Small problems are solved exactly, by branch
// and bound; larger ones by local searches on a falling target peak. Under a
// tolerance that stops once its gains are small beside the tolerance.
//
// The bound ignores the tolerance. It counts the rules where it can exhaust the
// plans that keep them, so it holds only for problems with those rules.
//
// Effort is counted in work and not in time, so the plan depends on neither the
// number of cores nor, if names are unique, the order of machines and jobs. When
// ctx ends, Solve returns the best plan so far, marked as interrupted, and no error.
func Solve(ctx context.Context, p *solver.Problem) (*solver.Solution, error) {
	s, err := New(p)
	if err != nil {
		return nil, err
	}
	return s.Solve(ctx), nil
}

// Search is a problem that has been checked and indexed, for a caller that wants
// its trade-off curve too. It is safe for concurrent use.
type Search struct{ model *core.Model }

// New prepares a problem, which must not change afterwards.
func New(p *solver.Problem) (*Search, error) {
	if err := p.Validate(); err != nil {
		return nil, fmt.Errorf("invalid problem: %w", err)
	}
	if p.Objective != solver.Makespan {
		return nil, errors.New("the search minimizes the peak, not flow time")
	}
	return &Search{core.NewModel(p, nil)}, nil
}

// Solve is the function [Solve].
func (s *Search) Solve(ctx context.Context) *solver.Solution { return s.runWith(ctx, (*run).solve) }

// Estimate returns a legal plan for a fraction of the effort of [Search.Solve], to
// show about what that would reach. It is exact on tiny problems. Its bound is a
// quick one, and it may lack moves that lower only the next-hottest machines.
func (s *Search) Estimate(ctx context.Context) *solver.Solution {
	return s.runWith(ctx, func(r *run) {
		r.effort /= estimateShare
		r.begin()
		r.strandFewer()
		r.refineBriefly()
		r.proven = r.decideExactly(r.effort / 4)
		r.keepRest()
	})
}

func (s *Search) runWith(ctx context.Context, search func(*run)) *solver.Solution {
	if s.model.MachineCount == 0 {
		return &solver.Solution{}
	}
	r := newRun(ctx, s.model, s.model.Problem.Budget)
	search(r)
	return r.solution()
}
