package classic

import (
	"cmp"
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// Walk is the core's state in the problem's own numbering, changed by one legal move at a time.
type Walk struct {
	*core.State
	// CutShort says that Follow gave up before it had tried every order.
	CutShort bool
}

// NewWalk returns the state before any move.
func NewWalk(p *solver.Problem) *Walk {
	return &Walk{State: core.NewState(context.Background(), core.NewVerbatimModel(p))}
}

// Stranded reports whether job is on no machine that stays.
func (s *Walk) Stranded(job int) bool { return s.At[job] == s.Unplaced }

// Can reports whether job may go to machine now, within the budget. Where order
// does not matter a job may go on from where it went, and pays for one move.
func (s *Walk) Can(job, machine int) bool {
	return machine != s.At[job] && s.Accepts(job, machine) && s.Affords(job, machine, s.Problem.Budget) &&
		(!s.Ordered || !s.IsMoved(job) && s.CanGo(job, machine))
}

// Solution returns the moves so far, with the lower bound given.
func (s *Walk) Solution(lowerBound float64) *solver.Solution {
	return &solver.Solution{Moves: s.Export(s.Sequence()), LowerBound: lowerBound}
}

// Preference compares machines a and b as targets for job; less is better.
type Preference func(job, a, b int) int

// Cooler prefers the machine that ends up less utilized.
func (s *Walk) Cooler(job, a, b int) int {
	return cmp.Compare(s.LevelAfter(job, a), s.LevelAfter(job, b))
}

// Cheaper prefers the lower price, then the shorter extension, then as [Walk.Cooler].
func (s *Walk) Cheaper(job, a, b int) int {
	order := cmp.Compare(s.Problem.Price(job, a), s.Problem.Price(job, b))
	if extensions := s.Problem.Jobs[job].ExtensionOn; order == 0 && extensions != nil {
		order = cmp.Compare(extensions[a], extensions[b])
	}
	if order == 0 {
		order = s.Cooler(job, a, b)
	}
	return order
}

// Evacuate places each stranded job on the legal machine that it prefers, among
// those that leave enough budget for the jobs after it. If the budget cannot
// cover them all, the cheapest go first.
func (s *Walk) Evacuate(ctx context.Context, prefer Preference) error {
	p := s.Problem
	var jobs []int
	var reserved solver.Budget
	least := map[int]solver.Budget{}
	for job := range s.At {
		if !s.Stranded(job) {
			continue
		}
		if target := Cheapest(p, job); target != solver.NoMachine {
			jobs, least[job] = append(jobs, job), Spend(p, job, target)
			reserved = core.Plus(reserved, least[job])
		}
	}
	if !core.Within(core.Plus(s.Spent, reserved), p.Budget) {
		slices.SortStableFunc(jobs, func(a, b int) int { return cmp.Compare(least[a].Cost, least[b].Cost) })
	}
	// One job's move can open the way for another's, as with affinity.
	for before := 0; before != len(jobs) && ctx.Err() == nil; {
		before = len(jobs)
		jobs = slices.DeleteFunc(jobs, func(job int) bool {
			reserved = core.Minus(reserved, least[job])
			least[job] = solver.Budget{}
			return ctx.Err() == nil && s.place(job, p.Budget.Cost-s.Spent.Cost-reserved.Cost, prefer)
		})
	}
	return ctx.Err()
}

// place moves job to the best legal machine whose price is at most spare, or
// else to the cheapest.
func (s *Walk) place(job int, spare int64, prefer Preference) bool {
	best, bestOver := solver.NoMachine, int64(0)
	for machine := range Targets(s.Problem, job) {
		over := max(s.Problem.Price(job, machine), spare)
		better := best == solver.NoMachine || over < bestOver || over == bestOver && prefer(job, machine, best) < 0
		if better && s.Can(job, machine) {
			best, bestOver = machine, over
		}
	}
	if best != solver.NoMachine {
		s.Apply(job, best)
	}
	return best != solver.NoMachine
}
