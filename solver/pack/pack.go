// Package pack empties machines: it seeks the most worth that a budget can free,
// then the lowest cost, then the fewest moves.
//
// Jobs also leave machines that stay, where that makes room. A greedy pass takes
// the machines in the order that a surrogate relaxation suggests, which also
// gives the bound. Simulated annealing then aims at a little more worth, with
// the jobs that have no place yet as its penalty, and last at a lower cost.
//
// Every plan is legal, and is optimal in worth if it meets the bound. There is no other guarantee.
// The greedy pass takes O(m) time for each job that it moves, on m machines, and annealing
// is capped at about a third of a second. Effort is counted in work and not in time, so a
// problem always gets the same plan.
package pack

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
)

// Problem is a [solver.Problem] in which machines may be emptied.
//
// TargetPeak, or 1 if that is zero, caps the utilization in which a machine that
// takes a job may end. One that is above it already need not shed any. Objective
// and Goal are not read, and Budget only for Required. New jobs and those on removed machines move only if Required has them.
type Problem struct {
	*solver.Problem
	// Worth is, by machine, what is gained if it ends with no job. It is zero for
	// a machine that must stay. One that has worth and no job takes none.
	Worth []int64
	// Required are legal moves whose jobs every plan moves too, though it may choose other targets.
	Required []solver.Move
}

// Plan is an answer to a [Problem].
type Plan struct {
	// Moves pass [solver.Check]. As far as room and rules allow, they finish one machine before they begin the next.
	Moves []solver.Move
	// Emptied lists the machines with worth that the plan empties, beyond what Required does. Worth is their sum.
	Emptied []int
	Worth   int64
	// Bound is a worth that no plan within the budget exceeds. It ignores the rules.
	Bound int64
	// Interrupted is set if the context ended first. The plan is legal and the bound holds.
	Interrupted bool
}

// Packer is a problem that has been checked and indexed. It is safe for concurrent use.
type Packer struct{ model *model }

// maxTotalWorth keeps sums of worth exact in floating point.
const maxTotalWorth = 1 << 52

// New prepares a problem, which must not change afterwards.
func New(p Problem) (*Packer, error) {
	if _, err := solver.Check(p.Problem, p.Required); err != nil {
		return nil, fmt.Errorf("invalid problem: %w", err)
	}
	switch {
	case len(p.Worth) != len(p.Machines):
		return nil, fmt.Errorf("there are %d machines, but %d worths", len(p.Machines), len(p.Worth))
	case p.Tolerance != 0:
		return nil, errors.New("packing knows no tolerance")
	case slices.ContainsFunc(p.Jobs, func(job solver.Job) bool { return job.SizeOn != nil || job.ExtensionOn != nil }):
		return nil, errors.New("packing needs jobs that are the same size on every machine")
	}
	var total int64
	for _, worth := range p.Worth {
		if total += min(worth, maxTotalWorth+1); worth < 0 || total > maxTotalWorth {
			return nil, errors.New("worths must not be negative, nor their sum above 2^52")
		}
	}
	return &Packer{newModel(p)}, nil
}

// Solve returns the best plan that it finds within a budget, which must cover the required moves.
func (p *Packer) Solve(ctx context.Context, budget solver.Budget) *Plan {
	s := newSearch(ctx, p.model, budget)
	s.emptyGreedily()
	s.improve()
	return s.plan()
}

// Estimate is like [Packer.Solve], but stops after the greedy pass.
func (p *Packer) Estimate(ctx context.Context, budget solver.Budget) *Plan {
	s := newSearch(ctx, p.model, budget)
	s.emptyGreedily()
	return s.plan()
}

// Bounds returns a budget's [Plan.Bound] without a search, and a number of machines with worth that no plan exceeds.
func (p *Packer) Bounds(budget solver.Budget) (worth, machines int64) {
	start := newState(context.Background(), p.model)
	return relax(start, budget, p.model.worths).bound, relax(start, budget, slices.Repeat([]int64{1}, start.MachineCount)).bound
}
