package classic

import (
	"errors"
	"fmt"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// Spend returns what having job on machine, or on none, takes from the budget.
func Spend(p *solver.Problem, job, machine int) solver.Budget {
	if home := p.Jobs[job].Machine; home == machine || home == solver.NoMachine || machine == solver.NoMachine {
		return solver.Budget{}
	}
	return solver.Budget{Moves: 1, Cost: p.Price(job, machine)}
}

// Spent returns what assignment takes from the budget.
func Spent(p *solver.Problem, assignment []int) solver.Budget {
	var spent solver.Budget
	for job, machine := range assignment {
		spent = core.Plus(spent, Spend(p, job, machine))
	}
	return spent
}

// Afford says which limit of the budget is too low for what, which takes spent.
func Afford(p *solver.Problem, what string, spent solver.Budget) error {
	switch {
	case spent.Cost > p.Budget.Cost:
		return fmt.Errorf("%s costs %d, and the budget allows %d", what, spent.Cost, p.Budget.Cost)
	case spent.Moves > p.Budget.Moves:
		return fmt.Errorf("%s takes %d moves, and the budget allows %d", what, spent.Moves, p.Budget.Moves)
	}
	return nil
}

// Cheapest returns the machine on which job ends at the least price, or
// NoMachine if it can end on none.
func Cheapest(p *solver.Problem, job int) int {
	if !core.Forced(p, job) {
		return p.Jobs[job].Machine
	}
	best := solver.NoMachine
	for machine := range Targets(p, job) {
		if best == solver.NoMachine || p.Price(job, machine) < p.Price(job, best) {
			best = machine
		}
	}
	return best
}

// CheapestSchedule returns the [Cheapest] machine of each job.
func CheapestSchedule(p *solver.Problem) []int {
	assignment := make([]int, len(p.Jobs))
	for job := range assignment {
		assignment[job] = Cheapest(p, job)
	}
	return assignment
}

// Limit is a budget with one dimension.
type Limit struct {
	// Amount is solver.Unlimited if no schedule can exceed the budget.
	Amount int64
	// CountsMoves says that Amount limits the moves and not the cost.
	CountsMoves bool
}

// Of returns the part of spent that the limit applies to.
func (l Limit) Of(spent solver.Budget) int64 {
	if l.CountsMoves {
		return spent.Moves
	}
	return spent.Cost
}

// SingleLimit folds the budget into one limit. It fails if moves and cost can
// each run out first.
func SingleLimit(p *solver.Problem) (Limit, error) {
	prices := surveyPrices(p)
	movesBind := p.Budget.Moves < prices.most.Moves
	costBinds := p.Budget.Cost < prices.most.Cost
	switch {
	case !movesBind && !costBinds:
		return Limit{Amount: solver.Unlimited}, nil
	case !movesBind:
		return Limit{Amount: p.Budget.Cost}, nil
	case prices.lowest == prices.highest && prices.lowest > 0:
		return Limit{Amount: min(p.Budget.Cost, p.Budget.Moves*prices.lowest)}, nil
	case !costBinds || p.Budget.Cost/prices.highest >= p.Budget.Moves:
		return Limit{Amount: p.Budget.Moves, CountsMoves: true}, nil
	}
	return Limit{}, errors.New("it keeps to one limit, and here both the moves and the cost can run out")
}

// priceSurvey sums up the prices of the moves that are allowed.
type priceSurvey struct {
	lowest, highest int64
	// most is what the dearest schedule spends.
	most solver.Budget
}

func surveyPrices(p *solver.Problem) priceSurvey {
	survey := priceSurvey{lowest: solver.Unlimited}
	for job := range p.Jobs {
		var dearest solver.Budget
		for machine := range p.Machines {
			if spend := Spend(p, job, machine); spend.Moves > 0 && May(p, job, machine) {
				survey.lowest, survey.highest = min(survey.lowest, spend.Cost), max(survey.highest, spend.Cost)
				dearest = solver.Budget{Moves: 1, Cost: max(dearest.Cost, spend.Cost)}
			}
		}
		survey.most = core.Plus(survey.most, dearest)
	}
	survey.lowest = min(survey.lowest, survey.highest)
	return survey
}
