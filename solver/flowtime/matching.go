// Package flowtime minimizes the sum of completion times. Each machine runs its
// fixed load first and then its jobs, shortest first, at a speed that is its
// capacity.
//
// The sources are Baram and Tamir, "Reoptimization of the Minimum Total
// Flow-Time Scheduling Problem", and Iwanir and Tamir, "Analysis and
// Experimental Study of Heuristics for Job Scheduling Reoptimization Problems".
// Costs are for n jobs and m machines.
package flowtime

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/stat/combin"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
	"github.com/evenkeel-io/evenkeel/solver/internal/slots"
)

func objectives() []solver.Objective { return []solver.Objective{solver.FlowTime} }

func matchable(p *solver.Problem) error { return classic.AtMost(slots.MaxJobs, slots.MaxMachines)(p) }

// Matching assigns jobs to positions on machines by a minimum-cost matching.
// For a change after the start, see [Interrupt].
//
// It takes any speeds, sizes, prices, extensions and allowed sets, for up to
// 3,000 jobs and 1,000 machines. It returns the least flow time at the least
// cost, or refuses if that cost is over the budget. It takes O(n²(n+m)) time,
// where the paper's graph of n·m positions takes O(n³m).
//
// Source: Baram and Tamir, Algorithm 1, with the extensions of Iwanir and
// Tamir, section 4.2.
func Matching() algorithm.Algorithm {
	return algorithm.Algorithm{
		Name: "matching", Objectives: objectives(),
		Needs: "up to 3,000 jobs", Guarantee: "optimal, at the least cost", Source: "Baram and Tamir, Algorithm 1",
		Precondition: classic.Needs(matchable),
		Run: func(ctx context.Context, p *solver.Problem) (*solver.Solution, error) {
			in := classic.New(p)
			assignment, err := slots.NewGraph(in).Match(ctx)
			if err != nil {
				return nil, err
			}
			return classic.Reach(p, assignment, in.Bound(slots.Flow(in, assignment)))
		},
	}
}

// maxSubsetWork bounds ConstantBudget's subsets times n²(n+m).
const maxSubsetWork = 5e9

// ConstantBudget tries every set of B jobs, where B is the budget in moves, and
// runs a matching in which only those jobs may move.
//
// It needs one price for all moves. It returns the least flow time within the
// budget, at the least cost. It takes C(n,B)·O(n²(n+m)) time, and refuses when
// C(n,B)·n²(n+m) is over 5·10⁹.
//
// Source: Baram and Tamir, Algorithm 3.
func ConstantBudget() algorithm.Algorithm {
	return algorithm.Algorithm{
		Name: "constant-budget", Objectives: objectives(),
		Needs: "one price, a small budget", Guarantee: "optimal within the budget", Source: "Baram and Tamir, Algorithm 3",
		Precondition: classic.All(classic.Needs(matchable, classic.EqualPrices), fewSubsets),
		Run:          constantBudget,
	}
}

// optionalMoves returns the jobs that need not move but may, and how many of
// them the budget pays for. All moves must have one price.
func optionalMoves(p *solver.Problem) (jobs []int, affordable int) {
	left, price := p.Budget, int64(0)
	for job := range p.Jobs {
		if core.Forced(p, job) {
			left = core.Minus(left, classic.Spend(p, job, classic.Cheapest(p, job)))
			continue
		}
		for machine := range p.Machines {
			if machine != p.Jobs[job].Machine && classic.May(p, job, machine) {
				jobs, price = append(jobs, job), p.Price(job, machine)
				break
			}
		}
	}
	if price > 0 {
		left.Moves = min(left.Moves, left.Cost/price)
	}
	return jobs, int(min(left.Moves, int64(len(jobs))))
}

func fewSubsets(p *solver.Problem) error {
	jobs, affordable := optionalMoves(p)
	subsets := combin.GeneralizedBinomial(float64(len(jobs)), float64(affordable))
	n, m := float64(len(p.Jobs)), float64(len(p.Machines))
	if most := max(2, maxSubsetWork/(n*n*(n+m))); subsets > most {
		return fmt.Errorf("its limit at this size is %.0f sets of jobs, and there are more ways to choose %d of %d", most, affordable, len(jobs))
	}
	return nil
}

func constantBudget(ctx context.Context, p *solver.Problem) (*solver.Solution, error) {
	in := classic.New(p)
	graph := slots.NewGraph(in)
	jobs, affordable := optionalMoves(p)
	for _, job := range jobs {
		graph.Hold(job, true)
	}
	var best []int
	var bestFlow, bestCost int64
	subset := make([]int, affordable)
	for subsets := combin.NewCombinationGenerator(len(jobs), affordable); subsets.Next(); {
		for _, i := range subsets.Combination(subset) {
			graph.Hold(jobs[i], false)
		}
		assignment, err := graph.Match(ctx)
		if err != nil {
			return nil, err
		}
		flow, cost := slots.Flow(in, assignment), classic.Spent(p, assignment).Cost
		if best == nil || flow < bestFlow || flow == bestFlow && cost < bestCost {
			best, bestFlow, bestCost = assignment, flow, cost
		}
		for _, i := range subset {
			graph.Hold(jobs[i], true)
		}
	}
	return classic.Reach(p, best, in.Bound(bestFlow))
}
