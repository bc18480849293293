package restricted

import (
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// Gairing searches for the least Δ at which the unsplittable blocking flow
// (UBF) leaves no machine above Δ + w, where w is the largest size. UBF starts
// from the current schedule, and pushes jobs from machines above Δ + w along
// shortest paths to machines at or below Δ.
//
// It needs identical machines and no extensions. The makespan is below the
// optimum plus w, and so within 2 − 1/w of it. It calls UBF O(log W) times for a
// total size W, and UBF makes at most nm pushes.
//
// Source: Gairing, Lücking, Mavronicolas and Monien, as described by Mordechai,
// section 2.3.
func Gairing() algorithm.Algorithm {
	return onIdentical("gairing", "2-1/w for the largest size w", "Gairing et al., in Mordechai, section 2.3", gairing)
}

// ARES calls the UBF of [Gairing] once, with Δ = ⌊W/d⌋ for the total size W and
// the least number d of machines that a job may use.
//
// It needs identical machines and no extensions. The makespan is at most
// w + W/d for the largest size w, unless fixed load alone is higher.
//
// Source: Mordechai, Algorithm 2 (A_RES).
func ARES() algorithm.Algorithm {
	return onIdentical("a-res", "largest size + total size/fewest machines", "Mordechai, Algorithm 2", func(ctx context.Context, in *instance) ([]int, error) {
		fewest := len(in.Live)
		for _, t := range in.tasks {
			fewest = min(fewest, len(t.machines))
		}
		f := newFlow(in, in.start())
		_, err := f.balance(ctx, in.total/int64(fewest))
		return f.assignment, err
	})
}

func gairing(ctx context.Context, in *instance) ([]int, error) {
	best := newFlow(in, in.start())
	for low, high := int64(0), max(0, slices.Max(best.loads)-in.longest); low < high; {
		delta := (low + high) / 2
		f := newFlow(in, best.assignment)
		balanced, err := f.balance(ctx, delta)
		if err != nil {
			return nil, err
		}
		if balanced {
			high = delta
		} else {
			low = delta + 1
		}
		if slices.Max(f.loads) < slices.Max(best.loads) {
			best = f
		}
	}
	return best.assignment, nil
}

// start returns the current schedule, with forced jobs on their least loaded machines.
func (in *instance) start() []int {
	assignment, loads := classic.Homes(in.Problem), slices.Clone(in.Fixed)
	for _, t := range in.tasks {
		if !core.Forced(in.Problem, t.job) {
			loads[assignment[t.job]] += t.size
		}
	}
	for _, t := range in.tasks {
		if core.Forced(in.Problem, t.job) {
			assignment[t.job] = in.leastLoaded(&t, loads)
			loads[assignment[t.job]] += t.size
		}
	}
	return assignment
}

// flow is the state of one call of UBF.
type flow struct {
	*instance
	assignment []int
	loads      []int64
	// jobsOn lists each machine's jobs, and candidates the jobs that may use it.
	jobsOn, candidates [][]int
}

func newFlow(in *instance, assignment []int) *flow {
	f := &flow{instance: in, assignment: slices.Clone(assignment), loads: slices.Clone(in.Fixed)}
	f.jobsOn, f.candidates = make([][]int, len(in.Machines)), make([][]int, len(in.Machines))
	for job, machine := range assignment {
		f.loads[machine] += in.tasks[job].size
		f.jobsOn[machine] = append(f.jobsOn[machine], job)
		for _, allowed := range in.tasks[job].machines {
			f.candidates[allowed] = append(f.candidates[allowed], job)
		}
	}
	return f
}

// balance is UBF. It reports whether no machine is left above delta + w; if one
// is, the optimum exceeds delta + 1.
//
// A machine on a path takes one job and passes on others, of other sizes, only
// while it is above delta + w itself. So it never falls to delta, and distances
// to the machines at or below delta only grow.
func (f *flow) balance(ctx context.Context, delta int64) (bool, error) {
	for pushed := true; pushed; {
		if err := ctx.Err(); err != nil {
			return false, err
		}
		pushed = false
		nearestFirst, distance := f.distances(delta)
		for _, from := range slices.Backward(nearestFirst) {
			f.jobsOn[from] = slices.DeleteFunc(f.jobsOn[from], func(job int) bool {
				left := f.loads[from] > delta+f.longest && f.push(job, distance, delta)
				pushed = pushed || left
				return left
			})
		}
	}
	return slices.Max(f.loads) <= delta+f.longest, nil
}

// distances counts the pushes from each machine to one at or below delta, or -1.
func (f *flow) distances(delta int64) (nearestFirst, distance []int) {
	distance = slices.Repeat([]int{-1}, len(f.loads))
	for _, machine := range f.Live {
		if f.loads[machine] <= delta {
			distance[machine], nearestFirst = 0, append(nearestFirst, machine)
		}
	}
	for i := 0; i < len(nearestFirst); i++ {
		for _, job := range f.candidates[nearestFirst[i]] {
			if from := f.assignment[job]; distance[from] < 0 && f.tasks[job].size > 0 {
				distance[from], nearestFirst = distance[nearestFirst[i]]+1, append(nearestFirst, from)
			}
		}
	}
	return nearestFirst, distance
}

// push moves job one step nearer, to the least loaded machine there.
func (f *flow) push(job int, distance []int, delta int64) bool {
	t, from, to := &f.tasks[job], f.assignment[job], -1
	for _, machine := range t.machines {
		open := distance[machine] > 0 || f.loads[machine] <= delta
		if open && distance[machine] == distance[from]-1 && (to < 0 || f.loads[machine] < f.loads[to]) {
			to = machine
		}
	}
	if to < 0 || t.size == 0 {
		return false
	}
	f.assignment[job], f.jobsOn[to] = to, append(f.jobsOn[to], job)
	f.loads[from] -= t.size
	f.loads[to] += t.size
	return true
}
