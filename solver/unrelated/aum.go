package unrelated

import (
	"context"
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
	"github.com/evenkeel-io/evenkeel/solver/internal/mincost"
)

// AUM rounds the fractional schedule of least mean load, and then matches each
// machine that is far too full with a light one that takes its longest job. It
// knows nothing of prices, and refuses if its schedule is over the budget.
//
// Let T be the optimum, L the least mean load of an optimal schedule, and φ the
// least share of the machines on which a job takes at most T. If φ ≥ L/T, the
// makespan is at most T + L/φ. In any case it is at most 2T.
//
// The thesis solves one program, at the least fractional makespan, and takes its
// mean load to be at most L. It can be higher, since a lower makespan may need
// more work in all. So this also tries higher makespans, by bisection, until each
// that could be T is either tried or shown to meet the guarantee. That takes
// two programs as a rule; it gives up after programs of 2·10⁸ entries in all.
//
// Source: Mordechai, Algorithm 1 (A_UM) and Theorem 2.4.
func AUM() algorithm.Algorithm {
	return algorithm.Algorithm{
		Name: "a-um", Objectives: makespan(),
		Needs: "one resource, up to 400 jobs", Guarantee: "optimum + mean load/φ", Source: "Mordechai, Algorithm 1",
		Precondition: needs(),
		Run:          aum,
	}
}

func aum(ctx context.Context, p *solver.Problem) (*solver.Solution, error) {
	r, least, err := unbudgeted(ctx, p)
	if err != nil {
		return nil, err
	}
	s := &sweep{relaxation: r, peak: math.MaxInt64}
	if _, err := s.try(ctx, least); err != nil {
		return nil, err
	}
	if s.peak > least {
		highest, err := s.try(ctx, s.peak)
		if err == nil {
			err = s.cover(ctx, least+1, highest)
		}
		if err != nil {
			return nil, err
		}
	}
	return classic.Reach(p, s.best, r.Bound(least))
}

// sweep keeps the best schedule over guesses of the optimum.
type sweep struct {
	*relaxation
	best []int
	peak int64
}

// guess is a makespan that was tried.
type guess struct {
	makespan int64
	// allowance is L/φ at this makespan. It is no higher than at any below.
	allowance float64
}

// cover makes the guarantee hold if the optimum is between low and high.
func (s *sweep) cover(ctx context.Context, low int64, high guess) error {
	promisesNothing := high.allowance > float64(high.makespan)*(1+tolerance)
	if low >= high.makespan || promisesNothing || float64(s.peak) <= (float64(low)+high.allowance)*(1+tolerance) {
		return nil
	}
	middle, err := s.try(ctx, (low+high.makespan)/2)
	if err != nil {
		return err
	}
	if err := s.cover(ctx, low, middle); err != nil {
		return err
	}
	return s.cover(ctx, middle.makespan+1, high)
}

func (s *sweep) try(ctx context.Context, makespan int64) (guess, error) {
	assignment, total, err := s.rounded(ctx, makespan, byTime)
	if err != nil {
		return guess{}, err
	}
	for _, base := range s.Base {
		total += float64(base)
	}
	feasible, fewest := make([]int, len(s.Jobs)), len(s.Live)
	for _, x := range s.pairs {
		if x.time <= makespan {
			feasible[x.job]++
		}
	}
	for _, count := range feasible {
		fewest = min(fewest, count)
	}
	g := guess{makespan, total / float64(fewest)}
	if err := s.relieve(ctx, assignment, g); err != nil {
		return guess{}, err
	}
	if peak := s.Peak(assignment); peak < s.peak {
		s.best, s.peak = assignment, peak
	}
	return g, nil
}

// relieve matches the bad machines, above T + L/φ, with good ones, at most L/φ,
// on which their longest job takes at most T, and moves those jobs.
func (s *sweep) relieve(ctx context.Context, assignment []int, g guess) error {
	loads := s.Loads(assignment)
	longest := slices.Repeat([]int{-1}, len(s.Machines))
	for job, machine := range assignment {
		if longest[machine] < 0 || s.Time(job, machine) > s.Time(longest[machine], machine) {
			longest[machine] = job
		}
	}
	bad := func(machine int) bool { return float64(loads[machine]) > float64(g.makespan)+g.allowance }
	good := func(machine int) bool { return float64(loads[machine]) <= g.allowance*(1+tolerance) }
	network := mincost.New[pair](len(s.Machines))
	for _, machine := range s.Live {
		if bad(machine) {
			network.Arc(network.Source, machine, 1, 0)
		} else if good(machine) {
			network.Arc(machine, network.Sink, 1, 0)
		}
	}
	for _, x := range s.pairs {
		if from := assignment[x.job]; longest[from] == x.job && x.time <= g.makespan && bad(from) && good(x.machine) {
			network.Choice(from, x.machine, loads[x.machine]+x.time, x)
		}
	}
	matched, err := network.Send(ctx)
	for _, x := range matched {
		assignment[x.job] = x.machine
	}
	return err
}
