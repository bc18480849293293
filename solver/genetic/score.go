package genetic

import (
	"cmp"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// scorer measures genomes from tables, without allocating.
type scorer struct {
	problem *solver.Problem
	// jobs are those that have a machine, shortest first, which leaves each
	// machine's queue nearly sorted.
	jobs []int
	// spends and each table's load are indexed by job·m + machine.
	spends []solver.Budget
	tables []table

	loads  []int64
	queues [][]int64
}

// table holds one resource that counts in the objective.
type table struct {
	load, fixed []int64
	// capacity is zero for a machine that does not count.
	capacity []float64
}

func newScorer(start *classic.Walk) *scorer {
	p := start.Problem
	s := &scorer{problem: p, loads: make([]int64, len(p.Machines)), queues: make([][]int64, len(p.Machines))}
	for job := range p.Jobs {
		if !start.Stranded(job) {
			s.jobs = append(s.jobs, job)
		}
		for machine := range p.Machines {
			s.spends = append(s.spends, classic.Spend(p, job, machine))
		}
	}
	slices.SortStableFunc(s.jobs, func(a, b int) int { return cmp.Compare(p.Size(a, start.At[a], 0), p.Size(b, start.At[b], 0)) })
	for resource := range p.Resources {
		if p.Resources[resource].Balanced || p.Objective == solver.FlowTime {
			s.tables = append(s.tables, newTable(p, resource))
		}
	}
	return s
}

func newTable(p *solver.Problem, resource int) table {
	t := table{fixed: make([]int64, len(p.Machines)), capacity: make([]float64, len(p.Machines))}
	for m, machine := range p.Machines {
		if !machine.Removed {
			t.fixed[m], t.capacity[m] = core.ValueAt(machine.Fixed, resource), float64(core.ValueAt(machine.Capacity, resource))
		}
	}
	for job := range p.Jobs {
		for machine := range p.Machines {
			t.load = append(t.load, p.Size(job, machine, resource)+p.Extension(job, machine, resource))
		}
	}
	return t
}

func (s *scorer) score(g *genome) {
	g.spent = solver.Budget{}
	for _, job := range s.jobs {
		g.spent = core.Plus(g.spent, s.spends[job*len(s.loads)+g.machines[job]])
	}
	if s.problem.Objective == solver.FlowTime {
		g.value = s.flowTime(g.machines, &s.tables[0])
		return
	}
	g.value = 0
	if s.problem.Goal == solver.CheapestBest {
		g.value = s.problem.TargetPeak
	}
	for i := range s.tables {
		g.value = max(g.value, s.peak(g.machines, &s.tables[i]))
	}
}

func (s *scorer) peak(machines []int, t *table) float64 {
	copy(s.loads, t.fixed)
	for _, job := range s.jobs {
		s.loads[machines[job]] += t.load[job*len(s.loads)+machines[job]]
	}
	peak := 0.0
	for machine, load := range s.loads {
		if t.capacity[machine] > 0 {
			peak = max(peak, float64(load)/t.capacity[machine])
		}
	}
	return peak
}

func (s *scorer) flowTime(machines []int, t *table) float64 {
	for _, job := range s.jobs {
		machine := machines[job]
		s.queues[machine] = append(s.queues[machine], t.load[job*len(s.loads)+machine])
	}
	total := 0.0
	for machine, queue := range s.queues {
		slices.Sort(queue)
		clock, flow := float64(t.fixed[machine]), 0.0
		for _, length := range queue {
			clock += float64(length)
			flow += clock
		}
		if t.capacity[machine] > 0 {
			total += flow / t.capacity[machine]
		}
		s.queues[machine] = queue[:0]
	}
	return total
}
