package scheme

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// instance is the jobs that a scheme may place, in units of load.
type instance struct {
	*classic.Instance
	// slack is the share by which rounding may overfill a machine.
	slack float64
	// items are longest first.
	items []item
	// fixed is each machine's load that cannot move.
	fixed []int64
	steps int
}

type item struct {
	job  int
	size int64
	// home is NoMachine if the job cannot stay; priced says that leaving costs.
	home   int
	priced bool
}

// newInstance pins all but the forced jobs to their machines if pinned is set.
func newInstance(p *solver.Problem, slack float64, pinned bool) *instance {
	in := &instance{Instance: classic.New(p), slack: slack}
	in.fixed = slices.Clone(in.Fixed)
	for job, home := range classic.Homes(p) {
		switch {
		case core.Forced(p, job):
			in.items = append(in.items, item{job: job, size: in.Load(job, in.Live[0]), home: solver.NoMachine})
		case pinned:
			in.fixed[home] += in.Load(job, home)
		default:
			priced := slices.ContainsFunc(in.Live, func(machine int) bool { return p.Price(job, machine) > 0 })
			in.items = append(in.items, item{job, in.Load(job, home), home, priced})
		}
	}
	slices.SortStableFunc(in.items, func(a, b item) int { return cmp.Compare(b.size, a.size) })
	return in
}

func (in *instance) finish(load int64, machine int) float64 {
	return float64(load) / float64(in.Speed(machine))
}

// simpleBound is the highest of the mean load, the longest job on the fastest
// machine, and any fixed load.
func (in *instance) simpleBound() float64 {
	var bound, total, speeds, fastest float64
	for _, machine := range in.Live {
		speed := float64(in.Speed(machine))
		total, speeds, fastest = total+float64(in.fixed[machine]), speeds+speed, max(fastest, speed)
		bound = max(bound, in.finish(in.fixed[machine], machine))
	}
	for _, it := range in.items {
		total, bound = total+float64(it.size), max(bound, float64(it.size)/fastest)
	}
	return max(bound, total/speeds)
}

// largeJobs returns how many items are large at makespan.
func (in *instance) largeJobs(makespan float64) int {
	slowest := slices.MinFunc(in.Live, func(a, b int) int { return cmp.Compare(in.Speed(a), in.Speed(b)) })
	count := 0
	for count < len(in.items) && in.finish(in.items[count].size, slowest) > in.slack*makespan {
		count++
	}
	return count
}

func (in *instance) fewLargeJobs() error {
	if count := in.largeJobs(in.simpleBound()); count > maxLargeJobs {
		return fmt.Errorf("its limit is %d large jobs, and here there are %d; a larger epsilon makes fewer large", maxLargeJobs, count)
	}
	return nil
}

func (in *instance) makespan(assignment []int) float64 {
	loads := slices.Clone(in.fixed)
	for _, it := range in.items {
		loads[assignment[it.job]] += it.size
	}
	peak := 0.0
	for _, machine := range in.Live {
		peak = max(peak, in.finish(loads[machine], machine))
	}
	return peak
}

// spread puts each of items on the machine where it ends first.
func (in *instance) spread(items []item, loads []int64, assignment []int) {
	for _, it := range items {
		machine := slices.MinFunc(in.Live, func(a, b int) int {
			return cmp.Compare(in.finish(loads[a]+it.size, a), in.finish(loads[b]+it.size, b))
		})
		assignment[it.job] = machine
		loads[machine] += it.size
	}
}

// approximate returns a schedule within factor of the lower bound that it also
// returns. The factor must exceed 1 + slack.
func (in *instance) approximate(ctx context.Context, factor float64) (best []int, low float64, err error) {
	best = classic.Homes(in.Problem)
	in.spread(in.items, slices.Clone(in.fixed), best)
	low = in.simpleBound()
	for high := in.makespan(best); in.makespan(best) > factor*low && high > low*(1+1e-12); {
		guess := (low + high) / 2
		packed, err := in.pack(ctx, guess, false)
		if err != nil {
			return nil, 0, err
		}
		if packed == nil {
			low = guess
			continue
		}
		if high = guess; in.makespan(packed) < in.makespan(best) {
			best = packed
		}
	}
	return best, low, nil
}
