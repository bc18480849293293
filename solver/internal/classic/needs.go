package classic

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// Need is a precondition: it says why a problem does not meet it.
type Need func(*solver.Problem) error

// Needs returns the precondition of an algorithm that works on an [Instance]
// and schedules every job: [OneResource], [NoTarget], [Modest], [Placeable], and
// then those given.
func Needs(needs ...Need) Need {
	return All(OneResource, NoTarget, Modest, Placeable, All(needs...))
}

// All returns the first failure among needs.
func All(needs ...Need) Need {
	return func(p *solver.Problem) error {
		for _, need := range needs {
			if err := need(p); err != nil {
				return err
			}
		}
		return nil
	}
}

// OneResource needs a single balanced resource, of which every machine that
// stays has some.
func OneResource(p *solver.Problem) error {
	resources := balanced(p)
	if len(resources) != 1 {
		names := make([]string, len(resources))
		for i, resource := range resources {
			names[i] = p.Resources[resource].Name
		}
		return fmt.Errorf("it balances one resource, and here there are %d (%s)", len(names), strings.Join(names, ", "))
	}
	machines := Live(p)
	if len(machines) == 0 {
		return errors.New("no machine stays")
	}
	for _, machine := range machines {
		if core.ValueAt(p.Machines[machine].Capacity, resources[0]) == 0 {
			return fmt.Errorf("machine %q has no %s", p.Machines[machine].Name, p.Resources[resources[0]].Name)
		}
	}
	return nil
}

// NoTarget needs a problem that asks for the best peak.
func NoTarget(p *solver.Problem) error {
	if p.Goal == solver.CheapestBest && p.TargetPeak > 0 {
		return errors.New("it cannot stop at a target peak")
	}
	return nil
}

// Modest needs totals that leave room in an int64 for products and dual values.
func Modest(p *solver.Problem) error {
	var load, price int64
	for _, resource := range balanced(p) {
		load = max(load, totalLoad(p, resource))
	}
	for j := range p.Jobs {
		price += slices.Max(append([]int64{p.Jobs[j].Price}, p.Jobs[j].PriceTo...)) + p.CrossZonePrice
	}
	if load > 1<<52 || price > 1<<44 {
		return errors.New("its limit is a total load of 2^52 and a total price of 2^44: use a larger unit")
	}
	return nil
}

// Placeable needs a machine for every job, and a budget that gets each there.
func Placeable(p *solver.Problem) error {
	assignment := CheapestSchedule(p)
	if job := slices.Index(assignment, solver.NoMachine); job >= 0 {
		return fmt.Errorf("job %q may go to no machine that stays", p.Jobs[job].Name)
	}
	return Afford(p, "emptying the removed machines", Spent(p, assignment))
}

// AtMost needs a problem of at most so many jobs and machines that stay.
func AtMost(jobs, machines int) Need {
	return func(p *solver.Problem) error {
		if len(p.Jobs) > jobs {
			return fmt.Errorf("its limit is %d jobs, and here there are %d", jobs, len(p.Jobs))
		}
		if count := len(Live(p)); count > machines {
			return fmt.Errorf("its limit is %d machines, and here there are %d", machines, count)
		}
		return nil
	}
}

// OneLimit needs a budget that [SingleLimit] can fold.
func OneLimit(p *solver.Problem) error {
	_, err := SingleLimit(p)
	return err
}

// EqualSpeeds needs machines of one capacity.
func EqualSpeeds(p *solver.Problem) error {
	resource, machines := balanced(p)[0], Live(p)
	first := &p.Machines[machines[0]]
	for _, machine := range machines {
		if other := &p.Machines[machine]; other.Capacity[resource] != first.Capacity[resource] {
			return fmt.Errorf("it needs identical machines, and %q and %q differ in speed or capacity", first.Name, other.Name)
		}
	}
	return nil
}

// OneLength needs each job to bring the same load wherever it may end.
func OneLength(p *solver.Problem) error {
	resource := balanced(p)[0]
	for job := range p.Jobs {
		size := int64(-1)
		for machine := range Targets(p, job) {
			if p.Extension(job, machine, resource) != 0 {
				return fmt.Errorf("it knows no extensions, and job %q has one", p.Jobs[job].Name)
			}
			here := p.Size(job, machine, resource)
			if size >= 0 && here != size {
				return fmt.Errorf("it needs one size for each job, and that of job %q depends on the machine", p.Jobs[job].Name)
			}
			size = here
		}
	}
	return nil
}

// Unrestricted needs every job to be allowed on every machine that stays.
func Unrestricted(p *solver.Problem) error {
	for job := range p.Jobs {
		if err := AllowedEverywhere(p, job); err != nil {
			return err
		}
	}
	return nil
}

// AllowedEverywhere needs job to be allowed on every machine that stays.
func AllowedEverywhere(p *solver.Problem, job int) error {
	for machine := range p.Machines {
		if !p.Machines[machine].Removed && !May(p, job, machine) {
			return fmt.Errorf("it needs unrestricted jobs, and job %q may not go to machine %q", p.Jobs[job].Name, p.Machines[machine].Name)
		}
	}
	return nil
}

// EqualPrices needs every move to cost the same.
func EqualPrices(p *solver.Problem) error {
	if prices := surveyPrices(p); prices.lowest != prices.highest {
		return fmt.Errorf("it needs one price for all moves, and here they cost %d to %d", prices.lowest, prices.highest)
	}
	return nil
}

// Accuracy needs the epsilon of an approximation scheme to make sense.
func Accuracy(epsilon float64) Need {
	return func(*solver.Problem) error {
		if epsilon > 0 && epsilon <= 1 {
			return nil
		}
		return fmt.Errorf("epsilon must be above 0 and at most 1, and is %g", epsilon)
	}
}
