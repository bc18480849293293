// Package scheme holds the approximation schemes for the makespan on identical
// and uniform machines. Each takes an epsilon above 0 and at most 1.
//
// They round the large jobs into a few classes, search a layered graph with one
// layer for each machine and one node for each count of jobs left in each class,
// and add the small jobs greedily. That is polynomial for a fixed epsilon and a
// bounded ratio of speeds, but of high degree. So they refuse more than 60 large
// jobs at once, and give up after 3·10⁷ steps of the search.
package scheme

import (
	"context"
	"fmt"
	"math"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// maxLargeJobs keeps the counts of all classes within one uint64.
const maxLargeJobs = 60

func sized(p *solver.Problem) error { return classic.AtMost(50_000, 1000)(p) }

// Removal makes the forced moves and no others. What stays on a machine is pinned
// into one load that cannot move.
//
// It needs identical machines, and forced jobs that may go anywhere with a price,
// size and extension that do not depend on the target. The makespan is within
// 1 + epsilon of the best that those moves can reach.
//
// Source: Iwanir and Tamir, "Analysis and Experimental Study of Heuristics for Job
// Scheduling Reoptimization Problems", Algorithm 1. It calls a scheme for
// processing sets; as only the pinned loads are restricted, this one does instead.
func Removal(epsilon float64) algorithm.Algorithm {
	// The rest of the factor ends the binary search.
	slack := math.Pow(1+epsilon, 0.9) - 1
	return algorithm.Algorithm{
		Name: "removal-scheme", Objectives: []solver.Objective{solver.Makespan},
		Needs: "identical machines, up to 60 large jobs", Guarantee: fmt.Sprintf("forced moves only; %g of their best", 1+epsilon),
		Source: "Iwanir and Tamir, Algorithm 1",
		Precondition: classic.All(classic.Needs(classic.Accuracy(epsilon), sized, classic.EqualSpeeds, forcedJobsUnrestricted),
			func(p *solver.Problem) error { return newInstance(p, slack, true).fewLargeJobs() }),
		Run: func(ctx context.Context, p *solver.Problem) (*solver.Solution, error) {
			assignment, _, err := newInstance(p, slack, true).approximate(ctx, 1+epsilon)
			if err != nil {
				return nil, err
			}
			return classic.Reach(p, assignment, 0)
		},
	}
}

// Identical returns a makespan within 1 + epsilon of the optimum, for no more than
// the cheapest optimal schedule costs. It refuses if that is over the budget.
//
// It needs identical machines, no extensions or allowed sets, and each job's
// price to be either zero or one common amount.
//
// The thesis enumerates configurations and matches them to machines; a lightest
// path finds the same minimum. It charges for the jobs that a configuration has
// and the machine had not, but a configuration holds rounded sizes and not jobs.
// Here jobs of one class stand for each other, so a machine pays only for those
// of its own that exceed the class's count.
//
// Source: Mordechai, "Optimization and Reoptimization in Scheduling Problems",
// Algorithm 3 (A_ID).
func Identical(epsilon float64) algorithm.Algorithm {
	a := reapproximation(epsilon, classic.EqualSpeeds)
	a.Name, a.Needs, a.Source = "reapprox-identical", "identical machines, one price, up to 60 large jobs", "Mordechai, Algorithm 3"
	return a
}

// Uniform is [Identical] for machines of different speeds.
//
// The thesis takes the lightest path by the large jobs alone and pays for the
// small ones afterwards, which can cost far more than an optimal schedule does.
// Here each edge also carries the small jobs that its machine must shed. As the
// ratio of speeds is bounded, a job is small if it is small for the slowest
// machine, and one stage of the graph suffices.
//
// Source: Mordechai, Algorithm 4 (A_UN).
func Uniform(epsilon float64) algorithm.Algorithm {
	a := reapproximation(epsilon, classic.All())
	a.Name, a.Needs, a.Source = "reapprox-uniform", "uniform machines, one price, up to 60 large jobs", "Mordechai, Algorithm 4"
	return a
}

func reapproximation(epsilon float64, speeds classic.Need) algorithm.Algorithm {
	// One part of the factor goes to finding a makespan near the optimum, and the
	// other to rounding again while packing for it at the least cost.
	slack := math.Pow(1+epsilon, 0.45) - 1
	return algorithm.Algorithm{
		Objectives: []solver.Objective{solver.Makespan},
		Guarantee:  fmt.Sprintf("%g, at no more than an optimum costs", 1+epsilon),
		Precondition: classic.All(classic.Needs(classic.Accuracy(epsilon), sized, speeds, classic.OneLength, classic.Unrestricted, freeOrOnePrice),
			func(p *solver.Problem) error { return newInstance(p, slack, false).fewLargeJobs() }),
		Run: func(ctx context.Context, p *solver.Problem) (*solver.Solution, error) {
			in := newInstance(p, slack, false)
			reachable, bound, err := in.approximate(ctx, (1+epsilon)/(1+slack))
			if err != nil {
				return nil, err
			}
			assignment, err := in.pack(ctx, in.makespan(reachable), true)
			if err != nil {
				return nil, err
			}
			return classic.Reach(p, assignment, bound)
		},
	}
}

func forcedJobsUnrestricted(p *solver.Problem) error {
	in := classic.New(p)
	for job := range p.Jobs {
		if !core.Forced(p, job) {
			continue
		}
		if err := classic.AllowedEverywhere(p, job); err != nil {
			return err
		}
		for _, machine := range in.Live {
			if in.Load(job, machine) != in.Load(job, in.Live[0]) || p.Price(job, machine) != p.Price(job, in.Live[0]) {
				return fmt.Errorf("the price, size or extension of job %q depends on the target", p.Jobs[job].Name)
			}
		}
	}
	return nil
}

func freeOrOnePrice(p *solver.Problem) error {
	var common int64
	for job := range p.Jobs {
		own := int64(-1)
		for machine := range p.Machines {
			spend := classic.Spend(p, job, machine)
			switch {
			case spend.Moves == 0 || p.Machines[machine].Removed:
				continue
			case own >= 0 && spend.Cost != own:
				return fmt.Errorf("the price of job %q depends on the target", p.Jobs[job].Name)
			case spend.Cost > 0 && common > 0 && spend.Cost != common:
				return fmt.Errorf("it needs moves to be free or of one price, and here they cost %d and %d", common, spend.Cost)
			}
			own, common = spend.Cost, max(common, spend.Cost)
		}
	}
	return nil
}
