package mend

import (
	"slices"
	"sort"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// MostMended bounds how many violations any plan within the budget clears, forced moves and new jobs included.
//
// A constraint loses no more than it has, nor than its jobs that may go somewhere can reach. And
// the plan gains no more than its best moves: if the jobs of a constraint are in no other, only
// as many of them count as it has use for.
func MostMended(p *solver.Problem, constraints []Constraint) int {
	mobile := mobility(p)
	reach, shared := map[int]int{}, map[int]bool{}
	mendable := 0
	for _, constraint := range constraints {
		reached := 0
		for _, each := range constraint.Jobs {
			if mobile(each.Job) {
				_, shared[each.Job] = reach[each.Job]
				reach[each.Job] += each.Most
				reached += each.Most
			}
		}
		mendable += min(reached, constraint.Count)
	}
	var gains []int
	free := 0
	for job, most := range reach {
		if p.Jobs[job].Machine == solver.NoMachine {
			free += most
		} else if shared[job] {
			gains = append(gains, most)
		}
	}
	for _, constraint := range constraints {
		var own []int
		for _, each := range constraint.Jobs {
			if mobile(each.Job) && !shared[each.Job] && p.Jobs[each.Job].Machine != solver.NoMachine {
				own = append(own, each.Most)
			}
		}
		slices.Sort(own)
		for left := constraint.Count; left > 0 && len(own) > 0; own = own[:len(own)-1] {
			gains = append(gains, min(own[len(own)-1], left))
			left -= own[len(own)-1]
		}
	}
	slices.Sort(gains)
	for _, gain := range gains[len(gains)-min(affordable(p, reach), len(gains)):] {
		free += gain
	}
	return min(free, mendable)
}

// affordable is how many of the jobs the budget can move, at their lowest prices.
func affordable(p *solver.Problem, jobs map[int]int) int {
	var prices []int64
	for job := range jobs {
		prices = append(prices, core.LowestPrice(&p.Jobs[job]))
	}
	totals := core.SmallestSums(prices)
	return sort.Search(len(prices), func(count int) bool { return int64(count) >= p.Budget.Moves || totals[count+1] > p.Budget.Cost })
}

// mobility tells whether a job's allowed set has another machine that takes jobs.
func mobility(p *solver.Problem) func(job int) bool {
	open := map[*solver.MachineSet][]int{}
	return func(job int) bool {
		allowed := p.Jobs[job].Allowed
		two, known := open[allowed]
		if !known {
			two = core.FirstTwo(allowed.Below(len(p.Machines)), func(machine int) bool { return takesJobs(&p.Machines[machine]) })
			open[allowed] = two
		}
		return len(two) == 2 || len(two) == 1 && two[0] != p.Jobs[job].Machine
	}
}

func takesJobs(machine *solver.Machine) bool { return !machine.Removed && !machine.Closed }
