// Package room makes room for new jobs that fit nowhere, by moving other jobs
// within a budget. No job is displaced before it has another machine.
//
// Every plan is legal, and comes with a bound on what any plan places. It is optimal
// for small problems, and otherwise has no guarantee. Beyond indexing the problem and
// bounding it, the work is capped at about a third of a second. [Solve] has the algorithm.
package room

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
)

// Options are what a [solver.Problem] does not state.
type Options struct {
	// Priority is indexed like the jobs, and read for the new ones. Nil makes them all equal.
	Priority []int32
	// Quick spends a small part of the usual effort.
	Quick bool
}

// Solution is a plan that passes [solver.Check].
type Solution struct {
	// Moves are ordered, and include the placing of new jobs.
	Moves []solver.Move
	// Placed counts the new jobs that get a machine. No plan within the budget places more than Bound.
	Placed, Bound int
	// Interrupted is set if the context ended first. The moves are legal and the bound holds.
	Interrupted bool
}

// Solve places as many new jobs of the highest priority as it can, then of the
// next, and so on. Among such plans it seeks the lowest cost, then the fewest
// moves, then the lowest peak. It forces no job off a removed machine.
//
// Small problems are solved exactly, by a search of every state that legal moves
// reach. Larger ones start from a greedy plan, which simulated annealing improves:
// each step takes back a few placements and makes others by ejection chains, in
// which a displaced job may displace others in turn. Unless the problem is too large for it,
// a Lagrangian search refills one machine after another. A search through overloaded
// states then tries to squeeze in more. Effort is counted in work and not in time,
// so the same problem always gets the same plan.
//
// The problem may have neither a tolerance nor per-machine sizes.
func Solve(ctx context.Context, p *solver.Problem, options Options) (*Solution, error) {
	if err := validate(p, options); err != nil {
		return nil, fmt.Errorf("invalid problem: %w", err)
	}
	m := newModel(p, options.Priority)
	if len(m.classes) == 0 {
		return &Solution{}, nil
	}
	s := newSearch(ctx, m, options.Quick)
	bound, solved := s.exhaust()
	if !solved {
		bound = s.bound(m.classes)
		s.run(bound)
	}
	solution := &Solution{Moves: s.finalOrder(), Bound: bound, Interrupted: ctx.Err() != nil}
	for _, placed := range s.best.placed {
		solution.Placed += placed
	}
	return solution, nil
}

func validate(p *solver.Problem, options Options) error {
	if err := p.Validate(); err != nil {
		return err
	}
	switch {
	case options.Priority != nil && len(options.Priority) != len(p.Jobs):
		return fmt.Errorf("there are %d priorities for %d jobs", len(options.Priority), len(p.Jobs))
	case p.Tolerance != 0:
		return errors.New("making room takes no tolerance")
	case slices.ContainsFunc(p.Jobs, func(job solver.Job) bool { return job.SizeOn != nil }):
		return errors.New("making room takes no per-machine sizes")
	}
	return nil
}
