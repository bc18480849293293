// Package exact solves small problems to optimality by parallel branch and
// bound, after section 4.1 of Iwanir and Tamir, "Analysis and Experimental Study
// of Heuristics for Job Scheduling Reoptimization Problems".
package exact

import (
	"context"
	"errors"
	"fmt"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
	"github.com/evenkeel-io/evenkeel/solver/internal/slots"
)

const (
	maxJobs     = 40
	maxMachines = 16

	maxNodes = 50e6
	maxEdges = 2e9
)

// BranchAndBound returns the best makespan or flow time within the budget, and
// reaches it at the least cost. With no limit on the budget that is the cheapest
// way to an optimum. It uses every core, and its result does not depend on how
// many there are.
//
// For the makespan it places the longest job first, as the paper does, and takes
// any number of resources. Beyond the paper, it bounds the room that no set of
// jobs can fill and the price of what each machine must shed, and skips
// machines and jobs that are alike. Where moves must come in a legal order, it
// tries every order of up to 12 of them; it reports no lower bound if that left
// a better schedule in doubt.
//
// For flow time it branches on what each job spends, and bounds with a matching
// that prices the budget in. It refuses if the optimum's moves are not legal.
//
// It takes exponential time. It refuses more than 40 jobs or 16 machines at
// once, and gives up after 5·10⁷ nodes or, for flow time, 2·10⁹ edges.
func BranchAndBound() algorithm.Algorithm {
	return algorithm.Algorithm{
		Name: "branch-and-bound", Objectives: []solver.Objective{solver.Makespan, solver.FlowTime},
		Needs: "up to 40 jobs and 16 machines", Guarantee: "optimal within the budget, at the least cost", Source: "Iwanir and Tamir, section 4.1",
		Precondition: func(p *solver.Problem) error {
			if p.Objective == solver.FlowTime {
				return classic.Needs(classic.AtMost(maxJobs, maxMachines))(p)
			}
			return classic.All(classic.AtMost(maxJobs, maxMachines), classic.Modest, classic.Placeable)(p)
		},
		Run: func(ctx context.Context, p *solver.Problem) (*solver.Solution, error) {
			if p.Objective == solver.FlowTime {
				return flowTime(ctx, p)
			}
			return makespan(ctx, p, maxNodes)
		},
	}
}

var errTooHard = errors.New("the instance is too hard")

func flowTime(ctx context.Context, p *solver.Problem) (*solver.Solution, error) {
	in := classic.New(p)
	result, err := slots.Search(ctx, in, maxEdges)
	if err != nil {
		return nil, err
	}
	if !result.Proven {
		return nil, fmt.Errorf("%w for its limit of %.0f edges", errTooHard, maxEdges)
	}
	return classic.Reach(p, result.Assignment, in.Bound(result.Bound))
}
