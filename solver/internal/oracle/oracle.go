// Package oracle solves tiny problems by enumeration, as the reference for
// tests. It shares no code with the algorithms that it judges.
package oracle

import (
	"cmp"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
)

// Result is one assignment and its measures.
type Result struct {
	Assignment []int
	// Stranded counts the jobs left on a removed machine or on none.
	Stranded int
	// Value is the problem's objective.
	Value float64
	Spent solver.Budget
}

// Optimum returns the best assignment that some legal order of moves reaches:
// the fewest stranded jobs, then the lowest value, cost and number of moves.
// Under CheapestBest every peak up to the target counts as equal.
func Optimum(p *solver.Problem) Result {
	return best(p, func(assignment []int) bool {
		_, ok := Order(p, assignment)
		return ok
	})
}

// Relaxed is like [Optimum], but ignores order, tolerance and rules: only the
// final assignment must fit.
func Relaxed(p *solver.Problem) Result {
	return best(p, func([]int) bool { return true })
}

func best(p *solver.Problem, reachable func(assignment []int) bool) Result {
	var found Result
	Each(p, func(result Result) {
		if (found.Assignment == nil || compare(p, result, found) < 0) && reachable(result.Assignment) {
			found = result
			found.Assignment = append([]int{}, result.Assignment...)
		}
	})
	return found
}

func compare(p *solver.Problem, a, b Result) int {
	goodEnough := 0.0
	if p.Goal == solver.CheapestBest && p.Objective == solver.Makespan {
		goodEnough = p.TargetPeak
	}
	return cmp.Or(
		cmp.Compare(a.Stranded, b.Stranded),
		cmp.Compare(max(a.Value, goodEnough), max(b.Value, goodEnough)),
		cmp.Compare(a.Spent.Cost, b.Spent.Cost),
		cmp.Compare(a.Spent.Moves, b.Spent.Moves),
	)
}

// Each calls visit for every assignment within the budget and the allowed sets
// in which every job that arrives somewhere fits in the end. There are up to
// (machines+1)^jobs. The assignment is reused between calls.
func Each(p *solver.Problem, visit func(Result)) {
	assignment := make([]int, len(p.Jobs))
	measure := newMeasure(p)
	var extend func(job int, spent solver.Budget)
	extend = func(job int, spent solver.Budget) {
		if job == len(p.Jobs) {
			if result, fits := measure.of(assignment); fits {
				result.Spent = spent
				visit(result)
			}
			return
		}
		home := p.Jobs[job].Machine
		assignment[job] = home
		extend(job+1, spent)
		for to, machine := range p.Machines {
			if to == home || machine.Removed || machine.Closed || !p.Jobs[job].Allowed.Has(to) {
				continue
			}
			next := spent
			if home != solver.NoMachine {
				next = solver.Budget{Moves: spent.Moves + 1, Cost: spent.Cost + p.Price(job, to)}
			}
			if next.Moves <= p.Budget.Moves && next.Cost <= p.Budget.Cost {
				assignment[job] = to
				extend(job+1, next)
			}
		}
	}
	extend(0, solver.Budget{})
}

// Order returns moves that reach assignment and pass [solver.Check], if there
// are any. It tries every order, for at most 64 jobs.
func Order(p *solver.Problem, assignment []int) ([]solver.Move, bool) {
	var moves []solver.Move
	for job, machine := range assignment {
		if machine != p.Jobs[job].Machine {
			moves = append(moves, solver.Move{Job: job, To: machine})
		}
	}
	deadEnds := map[uint64]bool{}
	var extend func(turn int, done uint64) bool
	extend = func(turn int, done uint64) bool {
		if deadEnds[done] {
			return false
		}
		for next := turn; next < len(moves); next++ {
			moves[turn], moves[next] = moves[next], moves[turn]
			if _, err := solver.Check(p, moves[:turn+1]); err == nil && extend(turn+1, done|1<<moves[turn].Job) {
				return true
			}
			moves[turn], moves[next] = moves[next], moves[turn]
		}
		deadEnds[done] = true
		return turn == len(moves)
	}
	return moves, extend(0, 0)
}

// Reachable calls visit once for every assignment that some sequence of moves reaches, the empty
// one included. It knows of legal moves only what [solver.Check] says. It takes up to 255 machines.
func Reachable(p *solver.Problem, visit func(solver.Outcome)) {
	// targets has one more than the target of each job that has moved.
	targets, seen := make([]byte, len(p.Jobs)), map[string]bool{}
	var extend func(moves []solver.Move)
	extend = func(moves []solver.Move) {
		outcome, err := solver.Check(p, moves)
		if err != nil {
			return
		}
		seen[string(targets)] = true
		visit(outcome)
		for job := range p.Jobs {
			for to := 0; to < len(p.Machines) && targets[job] == 0; to++ {
				if targets[job] = byte(to + 1); to != p.Jobs[job].Machine && !seen[string(targets)] {
					extend(append(moves, solver.Move{Job: job, To: to}))
				}
				targets[job] = 0
			}
		}
	}
	extend(nil)
}

// measure holds the buffers for measuring one assignment after another.
type measure struct {
	problem *solver.Problem
	jobsOn  [][]int
	lengths []int64
}

func newMeasure(p *solver.Problem) *measure {
	return &measure{problem: p, jobsOn: make([][]int, len(p.Machines))}
}

func (m *measure) of(assignment []int) (result Result, fits bool) {
	p := m.problem
	result.Assignment = assignment
	for machine := range m.jobsOn {
		m.jobsOn[machine] = m.jobsOn[machine][:0]
	}
	for job, machine := range assignment {
		if machine == solver.NoMachine || p.Machines[machine].Removed {
			result.Stranded++
		} else {
			m.jobsOn[machine] = append(m.jobsOn[machine], job)
		}
	}
	for machine := range p.Machines {
		if p.Machines[machine].Removed {
			continue
		}
		for resource := range p.Resources {
			utilization, ok := m.utilization(machine, resource)
			if !ok {
				return result, false
			}
			if p.Objective == solver.Makespan {
				result.Value = max(result.Value, utilization)
			}
		}
		if p.Objective == solver.FlowTime {
			result.Value += m.flowTime(machine)
		}
	}
	return result, true
}

func (m *measure) utilization(machine, resource int) (utilization float64, fits bool) {
	p := m.problem
	load, capacity := at(p.Machines[machine].Fixed, resource), at(p.Machines[machine].Capacity, resource)
	var extension, arrived int64
	for _, job := range m.jobsOn[machine] {
		load += p.Size(job, machine, resource)
		extension += p.Extension(job, machine, resource)
		if p.Jobs[job].Machine != machine {
			arrived += p.Size(job, machine, resource)
		}
	}
	switch {
	case p.Resources[resource].Limited && arrived > 0 && load > capacity:
		return 0, false
	case !p.Resources[resource].Balanced:
		return 0, true
	case capacity == 0:
		return 0, arrived+extension == 0
	}
	return float64(load+extension) / float64(capacity), true
}

func (m *measure) flowTime(machine int) float64 {
	p := m.problem
	m.lengths = m.lengths[:0]
	for _, job := range m.jobsOn[machine] {
		m.lengths = append(m.lengths, p.Size(job, machine, 0)+p.Extension(job, machine, 0))
	}
	slices.Sort(m.lengths)
	sum := at(p.Machines[machine].Fixed, 0) * int64(len(m.lengths))
	for position, length := range m.lengths {
		sum += length * int64(len(m.lengths)-position)
	}
	return float64(sum) / float64(p.Machines[machine].Capacity[0])
}

func at(values []int64, index int) int64 {
	if values == nil {
		return 0
	}
	return values[index]
}
