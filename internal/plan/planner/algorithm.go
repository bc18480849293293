package planner

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/flowtime"
	"github.com/evenkeel-io/evenkeel/solver/registry"
	"github.com/evenkeel-io/evenkeel/solver/search"
)

// NotApplicableError says why spec.algorithm is unknown or cannot plan for this cluster.
type NotApplicableError struct {
	Algorithm string
	Err       error
}

func (e *NotApplicableError) Error() string { return "spec.algorithm: " + e.Err.Error() }

func (e *NotApplicableError) Unwrap() error { return e.Err }

// method is a way to solve a problem. What it returns is unchecked.
type method struct {
	name  string
	solve func(context.Context, *solver.Problem) (*solver.Solution, error)
	// atOnce, if set, replaces solve where one run makes the whole plan.
	atOnce func(context.Context, *solver.Problem) (*solver.Solution, error)
	// quick methods serve for what-if figures.
	quick bool
}

var (
	byDefault = method{name: registry.Default, solve: solveByDefault}
	estimate  = method{name: registry.Default, solve: solveQuickly, quick: true}
)

func solveByDefault(ctx context.Context, problem *solver.Problem) (*solver.Solution, error) {
	if problem.Objective == solver.Makespan {
		return search.Solve(ctx, problem)
	}
	return flowtime.Default().Solve(ctx, problem)
}

func solveQuickly(ctx context.Context, problem *solver.Problem) (*solver.Solution, error) {
	if problem.Objective != solver.Makespan {
		return solveByDefault(ctx, problem)
	}
	prepared, err := search.New(problem)
	if err != nil {
		return nil, err
	}
	return prepared.Estimate(ctx), nil
}

func chooseAlgorithm(name string) (method, error) {
	if name == "" || name == registry.Default {
		return byDefault, nil
	}
	chosen, known := registry.Lookup(name)
	if !known {
		return method{}, &NotApplicableError{name, fmt.Errorf("there is no algorithm %q; `evenkeel solve --list` names them all", name)}
	}
	return method{name: name, solve: func(ctx context.Context, problem *solver.Problem) (*solver.Solution, error) {
		solution, err := chosen.Solve(ctx, problem)
		if errors.Is(err, algorithm.ErrNotApplicable) {
			err = &NotApplicableError{name, err}
		}
		return solution, err
	}}, nil
}

// ownSolver is the default solver, with as much effort as m.
func (m method) ownSolver() method {
	if m.quick {
		return estimate
	}
	return byDefault
}

// adapt serves a named algorithm that cannot keep the rules which Evenkeel adds
// of its own accord. The algorithm proposes moves without those, and the default
// solver picks the legal ones among them. It returns nil if the algorithm still refuses.
func (in *instance) adapt(ctx context.Context, named method, problem *solver.Problem) *solver.Solution {
	plain := &instance{Instance: &aim.Instance{View: in.View, Jobs: in.Jobs}, cluster: in.cluster, changes: in.changes, unguarded: true}
	plain.pose(problem.Budget)
	proposal, err := named.solve(ctx, plain.restate(plain.problem))
	if err != nil {
		return nil
	}
	narrowed := *problem
	narrowed.Jobs = slices.Clone(problem.Jobs)
	for i := range in.Jobs {
		if in.Jobs[i].Optional() {
			narrowed.Jobs[i].Allowed = nowhere
		}
	}
	for _, move := range proposal.Moves {
		if in.Jobs[move.Job].Optional() && problem.Jobs[move.Job].Allowed.Has(move.To) {
			narrowed.Jobs[move.Job].Allowed = solver.NewMachineSet(move.To)
		}
	}
	solution, err := solveByDefault(ctx, in.restate(&narrowed))
	if err != nil {
		return nil
	}
	// Its bound is for the proposed moves alone.
	solution.LowerBound = 0
	return solution
}
