package random

import (
	"math/rand/v2"
	"strconv"

	"github.com/evenkeel-io/evenkeel/solver"
)

// Cluster returns a random makespan problem shaped like a cluster's: two
// balanced resources and a limited one, fixed load, removed and closed machines,
// allowed sets, anti-affinity, a tolerance and a budget. It may have no way to
// place every job.
func Cluster(seed uint64, machines, jobs int) *solver.Problem {
	rng := rand.New(rand.NewPCG(seed, 9))
	between := func(low, high int) int64 { return int64(low + rng.IntN(high-low+1)) }
	p := &solver.Problem{
		Resources: []solver.Resource{
			{Name: "cpu", Balanced: true, Limited: true}, {Name: "memory", Balanced: true, Limited: true}, {Name: "pods", Limited: true},
		},
		Tolerance: float64(rng.IntN(3)) / 20, CrossZonePrice: between(0, 1),
		Budget: solver.Budget{Moves: between(jobs/4, jobs), Cost: between(jobs/2, 3*jobs)},
	}
	share := int64(jobs/machines + 1)
	for m := range machines {
		p.Machines = append(p.Machines, solver.Machine{
			Name: "n" + strconv.Itoa(m), Zone: m % 2, Fixed: []int64{between(0, 3), between(0, 3), 1},
			Capacity: []int64{share * between(6, 12), share * between(6, 12), share + between(1, 4)},
			Removed:  m == 1 && rng.IntN(3) == 0, Closed: m == 2 && rng.IntN(4) == 0,
		})
	}
	for j := range jobs {
		job := solver.Job{
			Name: "p" + strconv.Itoa(j), Size: []int64{between(0, 8), between(1, 8), 1},
			Machine: rng.IntN(machines - 1), Price: between(1, 2), RuleClass: max(0, rng.IntN(5)-2),
		}
		if rng.IntN(4) == 0 {
			job.Allowed = solver.NewMachineSet(rng.IntN(machines), machines-1)
		}
		if rng.IntN(4) == 0 {
			job.Extension = []int64{1, 0, 0}
		}
		if rng.IntN(12) == 0 {
			job.Machine = solver.NoMachine
		}
		p.Jobs = append(p.Jobs, job)
	}
	p.Rules = Apart{Problem: p}
	return p
}

// Waiting returns a cluster with some room on each machine and large new jobs, and the jobs' priorities, from 0 to 2.
func Waiting(seed uint64, machines, jobs, waiting int) (*solver.Problem, []int32) {
	rng := rand.New(rand.NewPCG(seed, 13))
	p := Cluster(seed, machines, jobs+waiting)
	p.Tolerance = 0
	priority := make([]int32, len(p.Jobs))
	for i := range p.Machines {
		machine := &p.Machines[i]
		machine.Removed = machine.Removed && seed%3 == 0
		machine.Capacity = []int64{machine.Fixed[0] + 1 + rng.Int64N(8), machine.Fixed[1] + 1 + rng.Int64N(8), machine.Fixed[2] + 1 + rng.Int64N(3)}
	}
	for i := range p.Jobs {
		job := &p.Jobs[i]
		if i >= jobs {
			job.Machine, job.Size = solver.NoMachine, []int64{3 + rng.Int64N(8), 3 + rng.Int64N(8), 1}
			priority[i] = rng.Int32N(1 + int32(seed%3))
			continue
		}
		job.Machine = rng.IntN(machines)
		for r, size := range job.Size {
			p.Machines[job.Machine].Capacity[r] += size
		}
	}
	return p, priority
}

// Sparse returns a problem small enough to enumerate, on machines that are about half
// full, and the worth of emptying each. The seed also chooses its features.
func Sparse(seed uint64) (*solver.Problem, []int64) {
	rng := rand.New(rand.NewPCG(seed, 7))
	sometimes := func() bool { return rng.IntN(3) == 0 }
	machines := 3 + int(seed%3)
	p := Shape{
		Machines: machines, Jobs: 12 - machines, Resources: 1 + rng.IntN(3), Unequal: true, Limited: true, Budget: rng.IntN(4) > 0,
		Allowed: sometimes(), Prices: sometimes(), Zones: sometimes(), Extensions: sometimes(), Fixed: sometimes(), Apart: sometimes(),
	}.Problem(seed)
	if p.Rules != nil && sometimes() {
		p.Rules = Replicas{Problem: p}
	}
	if last := len(p.Resources) - 1; last > 0 && sometimes() {
		p.Resources[last].Balanced = false
	}
	p.TargetPeak = []float64{0.8, 0.9, 1}[rng.IntN(3)]
	growth, priced := 120+rng.Int64N(100), sometimes()
	worth := make([]int64, machines)
	for i := range p.Machines {
		for r, capacity := range p.Machines[i].Capacity {
			p.Machines[i].Capacity[r] = capacity * growth / 100
		}
		if worth[i] = 1; priced {
			worth[i] = rng.Int64N(8)
		}
	}
	return p, worth
}
