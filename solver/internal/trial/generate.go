// Package trial holds the published algorithms to their guarantees: it makes small problems
// in which every job can be placed, and compares a result with the oracle's.
package trial

import (
	"math/rand/v2"
	"strconv"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
)

// Feature is something that a random problem may have.
type Feature uint

// The features. With none, jobs sit on identical machines, a move costs 1 and
// the budget is unlimited.
const (
	Speeds Feature = 1 << iota
	SizeTables
	AllowedSets
	Extensions
	ExtensionTables
	Prices
	PriceTables
	FreeMoves
	RemovedMachines
	ClosedMachines
	NewJobs
	FixedLoad
	EmptyJobs
	CostBudget
	MoveBudget

	// Changes are those that any algorithm can take.
	Changes = RemovedMachines | NewJobs | EmptyJobs
	// Everything but a budget.
	Everything = CostBudget - 1
)

// Shape describes random problems. Counts and sizes are upper limits.
type Shape struct {
	Objective            solver.Objective
	Jobs, Machines, Size int
	Features             Feature
}

// Textbook returns a problem with a machine of speed 1 for each list of sizes,
// moves that cost 1 and no limit on the budget.
func Textbook(objective solver.Objective, machines ...[]int64) *solver.Problem {
	p := &solver.Problem{
		Objective: objective, Resources: []solver.Resource{{Name: "time", Balanced: true}},
		Budget: solver.Budget{Moves: solver.Unlimited, Cost: solver.Unlimited},
	}
	for machine, sizes := range machines {
		p.Machines = append(p.Machines, solver.Machine{Name: "m" + strconv.Itoa(machine), Capacity: []int64{1}})
		for _, size := range sizes {
			p.Jobs = append(p.Jobs, solver.Job{Name: "j" + strconv.Itoa(len(p.Jobs)), Size: []int64{size}, Machine: machine, Price: 1})
		}
	}
	return p
}

type generator struct {
	*rand.Rand
	Shape
}

func (g generator) has(feature Feature) bool { return g.Features&feature != 0 }

// sometimes is true one time in odds, if the problem has the feature.
func (g generator) sometimes(feature Feature, odds int) bool {
	return g.has(feature) && g.IntN(odds) == 0
}

func (g generator) between(low, high int) int64 { return int64(low + g.IntN(high-low+1)) }

func (g generator) table(length, low, high int) []int64 {
	values := make([]int64, length)
	for i := range values {
		values[i] = g.between(low, high)
	}
	return values
}

// Problem returns the problem of a seed. It has each feature two times in three.
// Every job has a machine to go to, and the budget covers the forced moves.
func (s Shape) Problem(seed uint64) *solver.Problem {
	g := generator{rand.New(rand.NewPCG(seed, 5)), s}
	for feature := Feature(1); feature <= MoveBudget; feature <<= 1 {
		if g.IntN(3) == 0 {
			g.Features &^= feature
		}
	}
	p := Textbook(s.Objective, make([][]int64, g.between(2, s.Machines))...)
	for m := range p.Machines {
		machine := &p.Machines[m]
		machine.Removed = m > 0 && g.sometimes(RemovedMachines, 4)
		machine.Closed = m > 0 && g.sometimes(ClosedMachines, 5)
		if g.has(Speeds) {
			machine.Capacity[0] = g.between(1, 4)
		}
		if g.sometimes(FixedLoad, 2) {
			machine.Fixed = []int64{g.between(0, s.Size)}
		}
	}
	occupied := 1 + g.IntN(len(p.Machines))
	offset := g.IntN(len(p.Machines))
	for j := range g.between(s.Jobs/2, s.Jobs) {
		job := g.job(len(p.Machines))
		job.Name, job.Machine = "j"+strconv.Itoa(int(j)), (offset+g.IntN(occupied))%len(p.Machines)
		if g.sometimes(NewJobs, 5) {
			job.Machine = solver.NoMachine
		}
		if job.Allowed != nil && (job.Machine == solver.NoMachine || p.Machines[job.Machine].Removed) {
			job.Allowed.Add(0)
		}
		p.Jobs = append(p.Jobs, job)
	}
	g.limit(p)
	return p
}

func (g generator) job(machines int) solver.Job {
	job := solver.Job{Size: []int64{g.between(1, g.Size)}, Price: 1}
	if g.sometimes(EmptyJobs, 12) {
		job.Size[0] = 0
	}
	if g.has(SizeTables) {
		job.SizeOn = g.table(machines, 1, g.Size)
	}
	if g.has(Extensions) {
		job.Extension = []int64{g.between(0, g.Size/2)}
	}
	if g.sometimes(ExtensionTables, 2) {
		job.ExtensionOn = g.table(machines, 0, g.Size)
	}
	if g.has(Prices) {
		job.Price = g.between(1, 5)
	}
	if g.sometimes(FreeMoves, 4) {
		job.Price = 0
	}
	if g.sometimes(PriceTables, 2) {
		job.PriceTo = g.table(machines, 0, 5)
	}
	if g.has(AllowedSets) {
		job.Allowed = solver.NewMachineSet()
		for machine := range machines {
			if g.IntN(2) == 0 {
				job.Allowed.Add(machine)
			}
		}
	}
	return job
}

func (g generator) limit(p *solver.Problem) {
	forced := classic.Spent(p, classic.CheapestSchedule(p))
	if g.has(CostBudget) {
		p.Budget.Cost = forced.Cost + g.between(0, 6)
	}
	if g.has(MoveBudget) {
		p.Budget.Moves = forced.Moves + g.between(0, 3)
	}
}
