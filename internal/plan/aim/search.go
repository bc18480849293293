package aim

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/search"
)

// Effort says how hard to search.
type Effort int

const (
	// Quick is for what-if figures.
	Quick Effort = iota
	// Full is for a plan.
	Full
	// FullWithCurve also asks for the trade-off curve, from a search that can draw it as it goes.
	FullWithCurve
)

// NoLimit is a budget that allows any moves.
var NoLimit = solver.Budget{Moves: solver.Unlimited, Cost: solver.Unlimited}

// Turn is what an aim is asked to search. An aim may get several turns for one plan.
type Turn struct {
	// Problem has the instance's jobs and machines, with the jobs where Done puts them and what is left of the budget.
	// A job that has moved may be allowed to move again, and then goes straight to its second target.
	Problem *solver.Problem
	Done    []solver.Move
	// Reserved is the room that higher aims keep. The problem has it as fixed load.
	Reserved []Reserved
	Effort   Effort
	// First is set for the aim's first search for the plan.
	First bool
}

// Unmoved returns the turn's problem for a search that cannot give a job a second target.
func (t *Turn) Unmoved() *solver.Problem {
	moved := MovedJobs(t.Done)
	return Freeze(t.Problem, func(job int) bool { return moved[job] })
}

// Found is the result of a search.
type Found struct {
	// Moves must pass the checker.
	Moves []solver.Move
	// Bound, if set, is what the search has proved, in the aim's own terms. It comes back in the [Findings].
	Bound *float64
	// Curve is the peak that other budgets reach, if the search drew it.
	Curve []search.Point
	// Adapted is set when a named algorithm's moves had to be thinned out to keep the safeguards.
	Adapted bool
}

// MovedJobs returns the set of the moves' jobs.
func MovedJobs(moves []solver.Move) map[int]bool {
	moved := make(map[int]bool, len(moves))
	for _, move := range moves {
		moved[move.Job] = true
	}
	return moved
}

// Nowhere is the allowed set of a job that must stay.
var Nowhere = solver.NewMachineSet()

// Freeze returns a copy of problem with the chosen jobs allowed nowhere. The list of jobs is long, so it is shared if none is chosen.
func Freeze(problem *solver.Problem, chosen func(job int) bool) *solver.Problem {
	frozen, shared := *problem, true
	for job := range frozen.Jobs {
		if !chosen(job) {
			continue
		}
		if shared {
			frozen.Jobs, shared = slices.Clone(frozen.Jobs), false
		}
		frozen.Jobs[job].Allowed = Nowhere
	}
	return &frozen
}
