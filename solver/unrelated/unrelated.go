// Package unrelated minimizes the makespan when a job's time may differ on every
// machine, by rounding linear programs. That covers speeds, extensions and
// allowed sets. Each algorithm needs one balanced resource, and takes up to 400
// jobs and 40 machines. Guarantees hold to a relative 10⁻⁸.
//
// The source is Mordechai, "Optimization and Reoptimization in Scheduling
// Problems".
package unrelated

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
)

// maxLargePairs is the largest parameter that Parameterized takes on.
const maxLargePairs = 100

func needs(more ...classic.Need) classic.Need {
	return classic.Needs(classic.AtMost(400, 40), classic.All(more...))
}

func makespan() []solver.Objective { return []solver.Objective{solver.Makespan} }

// unbudgeted returns the relaxation that ignores the budget, and its least makespan.
func unbudgeted(ctx context.Context, p *solver.Problem) (*relaxation, int64, error) {
	r := newRelaxation(p, classic.Limit{Amount: solver.Unlimited})
	least, err := r.leastMakespan(ctx)
	return r, least, err
}

// ShmoysTardos finds the least makespan T of a fractional schedule within the
// budget, and rounds the cheapest such schedule.
//
// It needs a budget in which only the moves or only the cost can run out. It
// keeps to the budget, and the makespan is at most T plus one job, which is
// within twice the optimum for that budget. It solves O(log nm) linear programs.
//
// Source: Shmoys and Tardos, as described by Mordechai, Theorem 2.1.
func ShmoysTardos() algorithm.Algorithm {
	return algorithm.Algorithm{
		Name: "shmoys-tardos", Objectives: makespan(),
		Needs: "one resource, up to 400 jobs", Guarantee: "2, within the budget", Source: "Mordechai, Theorem 2.1",
		Precondition: needs(classic.OneLimit),
		Run: func(ctx context.Context, p *solver.Problem) (*solver.Solution, error) {
			// The scheme begins with this rounding, and stops there if any accuracy will do.
			return parameterized(ctx, p, math.Inf(1))
		},
	}
}

// Reapproximation returns a makespan within twice the optimum, for no more than
// the cheapest optimal schedule costs, with any prices. It refuses if that is
// over the budget.
//
// The thesis says that the rounding of [ShmoysTardos] gives this. It does at T
// equal to the optimum, which is not known: the least fractional T can be lower,
// and dearer. So this rounds at the makespan of a known schedule, which bounds the
// cost, and compares the result with twice a lower bound. Should that fail, it
// narrows the two by branching, which can take exponential time, and gives up
// after linear programs of 2·10⁸ entries in all.
//
// Source: Mordechai, section 1.4.
func Reapproximation() algorithm.Algorithm {
	return algorithm.Algorithm{
		Name: "reapprox-unrelated", Objectives: makespan(),
		Needs: "one resource, up to 400 jobs", Guarantee: "2, at no more than an optimum costs", Source: "Mordechai, section 1.4",
		Precondition: needs(),
		Run:          reapproximate,
	}
}

func reapproximate(ctx context.Context, p *solver.Problem) (*solver.Solution, error) {
	r, low, err := unbudgeted(ctx, p)
	if err != nil {
		return nil, err
	}
	known, _, err := r.rounded(ctx, low, r.bySpend)
	if err != nil {
		return nil, err
	}
	for high := r.Peak(known); ; {
		cheap, _, err := r.rounded(ctx, high, r.bySpend)
		if err != nil {
			return nil, err
		}
		if r.Peak(cheap) <= 2*low || low >= high {
			return classic.Reach(p, cheap, r.Bound(low))
		}
		guess := (low + high) / 2
		found, err := r.mixed(ctx, r.endingBy(guess), guess, 0)
		switch {
		case err != nil:
			return nil, err
		case found == nil:
			low = guess + 1
		default:
			high = min(guess, r.Peak(found))
		}
	}
}

// Parameterized is an approximation scheme whose parameter k is the number of
// pairs of job and machine that take longer than epsilon times the makespan. It
// decides those pairs exactly and rounds the rest.
//
// It needs what [ShmoysTardos] needs, and 0 < epsilon ≤ 1. It keeps to the budget,
// which the thesis does not consider, and is within 1 + epsilon of the optimum
// for that budget. Each step of a binary search solves O(2^k) linear programs.
// It refuses k over 100 at once, and gives up after programs of 2·10⁸ entries.
//
// Source: Mordechai, Theorem 3.1.
func Parameterized(epsilon float64) algorithm.Algorithm {
	return algorithm.Algorithm{
		Name: "parameterized", Objectives: makespan(),
		Needs: "one resource, up to 100 large pairs", Guarantee: fmt.Sprintf("%g, within the budget", 1+epsilon), Source: "Mordechai, Theorem 3.1",
		Precondition: needs(classic.Accuracy(epsilon), classic.OneLimit, func(p *solver.Problem) error { return fewLargePairs(p, epsilon) }),
		Run: func(ctx context.Context, p *solver.Problem) (*solver.Solution, error) {
			return parameterized(ctx, p, epsilon)
		},
	}
}

// fewLargePairs counts against a quick lower bound, so that k is no higher at
// any makespan that the search tries.
func fewLargePairs(p *solver.Problem, epsilon float64) error {
	in := classic.New(p)
	var times []int64
	var total, longest int64
	for job := range p.Jobs {
		first := len(times)
		for machine := range classic.Targets(p, job) {
			times = append(times, in.Time(job, machine))
		}
		quickest := slices.Min(times[first:])
		total, longest = total+quickest, max(longest, quickest)
	}
	for _, base := range in.Base {
		total, longest = total+base, max(longest, base)
	}
	large := epsilon * max(float64(longest), float64(total)/float64(len(in.Live)))
	count := len(slices.DeleteFunc(times, func(time int64) bool { return float64(time) <= large }))
	if count > maxLargePairs {
		return fmt.Errorf("its limit is %d large pairs of job and machine, and here there are %d", maxLargePairs, count)
	}
	return nil
}

func parameterized(ctx context.Context, p *solver.Problem, epsilon float64) (*solver.Solution, error) {
	limit, err := classic.SingleLimit(p)
	if err != nil {
		return nil, err
	}
	r := newRelaxation(p, limit)
	low, err := r.leastMakespan(ctx)
	if err != nil {
		return nil, err
	}
	best, _, err := r.rounded(ctx, low, r.bySpend)
	if err != nil {
		return nil, err
	}
	for high := r.Peak(best); low < high && float64(r.Peak(best)) > (1+epsilon)*float64(low); {
		guess := (low + high) / 2
		found, err := r.mixed(ctx, r.endingBy(guess), guess, epsilon*float64(guess))
		if err != nil {
			return nil, err
		}
		if found == nil {
			low = guess + 1
			continue
		}
		if high = min(guess, r.Peak(found)); r.Peak(found) < r.Peak(best) {
			best = found
		}
	}
	return classic.Reach(p, best, r.Bound(low))
}
