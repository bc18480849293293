package restricted

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
)

// DavisJaffe lets the least loaded machine pick the job at which it is most
// efficient, the longest among equals. Efficiency is the job's best time over
// its time on that machine. A machine retires when it has no job of efficiency
// 1/√m left.
//
// It takes unrelated machines. Without fixed load it is within 2.5√m of the
// optimum. It takes O(mn log n) time.
//
// Source: Algorithm 2 of Davis and Jaffe, "Algorithms for Scheduling Tasks on
// Unrelated Processors", which Gálvez, Ruiz and Skarmeta compare against but do
// not spell out. The rule and the factor here were not checked against its text.
func DavisJaffe() algorithm.Algorithm {
	return algorithm.Algorithm{
		Name: "davis-jaffe", Objectives: []solver.Objective{solver.Makespan},
		Needs: "one resource", Guarantee: "2.5√m", Source: "Davis and Jaffe, Algorithm 2",
		Precondition: classic.Needs(classic.AtMost(20_000, 500)),
		Run:          davisJaffe,
	}
}

type pick struct {
	job        int
	time       int64
	efficiency float64
}

// preferenceLists returns for each machine the jobs that it would take, in order.
func preferenceLists(ctx context.Context, in *classic.Instance) [][]pick {
	lists := make([][]pick, len(in.Machines))
	threshold := 1 / math.Sqrt(float64(len(in.Live)))
	for job := range in.Jobs {
		machines := in.Options(job)
		best := int64(math.MaxInt64)
		for _, machine := range machines {
			best = min(best, in.Time(job, machine))
		}
		for _, machine := range machines {
			preferred := pick{job, in.Time(job, machine), 1}
			if preferred.time > best {
				preferred.efficiency = float64(best) / float64(preferred.time)
			}
			if preferred.efficiency >= threshold {
				lists[machine] = append(lists[machine], preferred)
			}
		}
	}
	for i := 0; i < len(lists) && ctx.Err() == nil; i++ {
		slices.SortFunc(lists[i], func(a, b pick) int {
			return cmp.Or(cmp.Compare(b.efficiency, a.efficiency), cmp.Compare(b.time, a.time), a.job-b.job)
		})
	}
	return lists
}

func davisJaffe(ctx context.Context, p *solver.Problem) (*solver.Solution, error) {
	in := classic.New(p)
	lists, loads, active := preferenceLists(ctx, in), slices.Clone(in.Base), slices.Clone(in.Live)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	assignment := slices.Repeat([]int{solver.NoMachine}, len(p.Jobs))
	for len(active) > 0 {
		machine := slices.MinFunc(active, func(a, b int) int { return cmp.Compare(loads[a], loads[b]) })
		next := slices.IndexFunc(lists[machine], func(preferred pick) bool { return assignment[preferred.job] == solver.NoMachine })
		if next < 0 {
			active = slices.DeleteFunc(active, func(other int) bool { return other == machine })
			continue
		}
		preferred := lists[machine][next]
		assignment[preferred.job], lists[machine] = machine, lists[machine][next+1:]
		loads[machine] += preferred.time
	}
	return classic.Reach(p, assignment, 0)
}
