package aim

import "github.com/evenkeel-io/evenkeel/solver"

// MoreMoves is the least step by which a larger budget is tried.
const MoreMoves = 10

// Findings are what planning has established.
type Findings struct {
	// Problem is the whole problem. Budget is the part of its budget that the plan could spend.
	Problem *solver.Problem
	Budget  solver.Budget
	Draft
	// Found is from the aim's latest search whose moves were kept, or else from its first.
	Found Found
	// Alone is set if one search made the whole plan.
	Alone bool
	// Confined is set if some aim holds those below it back, so that only WhatIf knows what another budget would do.
	Confined bool
	// Quick is set for a what-if plan, which needs no close bounds.
	Quick bool
	// WhatIf plans again with another budget. It is nil if no curve is wanted.
	WhatIf func(solver.Budget) (*Draft, error)
}

// Draft is a checked plan.
type Draft struct {
	Moves   []solver.Move
	Outcome *Outcome
	// MovedFor has the aim of each job that moves for another than the one that claimed it, or for one that ignores the tolerance.
	MovedFor map[int]*Traits
	Spent    solver.Budget
	// Stranded counts the jobs that have to move and do not.
	Stranded int
}

// Figures are an aim's entry in a plan. Lower is better.
type Figures struct {
	Before, After, Bound float64
	// OutOfBudget is set if the aim knows that more budget would do better.
	OutOfBudget bool
	// Unsound is set if a bound was above the plan, which is a defect. Bound is then a trivial one.
	Unsound error
}
