package instance

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/flowtime"
)

// These totals, in units, are within what every algorithm takes.
const (
	maxLoad  = 1 << 51
	maxSpeed = 1 << 44
	maxPrice = 1 << 43
	// minRoundedSpeed keeps the error of a rounded speed small.
	minRoundedSpeed = 1e6
	// maxTableEntries bounds the memory of the per-machine tables.
	maxTableEntries = 30_000_000
)

// Instance is a problem in whole numbers, with the units that lead back to the file.
type Instance struct {
	Problem *solver.Problem
	// Warnings say where the problem is not quite the file.
	Warnings []string

	load, speed, price unit
	machines           map[string]int
	tableEntries       int
}

func (f *file) instance(objective solver.Objective) (*Instance, error) {
	if err := f.checkLists(); err != nil {
		return nil, err
	}
	in := &Instance{machines: map[string]int{}, Problem: &solver.Problem{
		Resources: []solver.Resource{{Name: "time", Balanced: true}},
		Objective: objective, Goal: solver.CheapestBest,
		Budget: solver.Budget{Moves: solver.Unlimited, Cost: solver.Unlimited},
	}}
	in.chooseUnits(f)
	if err := in.setBudget(f); err != nil {
		return nil, err
	}
	for i, m := range f.Machines {
		if err := in.addMachine(m); err != nil {
			return nil, fmt.Errorf("%s: %w", entry("machines", i, m.Name), err)
		}
	}
	jobs := map[string]int{}
	done := make([]int64, len(f.Jobs))
	for i, j := range f.Jobs {
		err := claim(jobs, "jobs", j.Name)
		if err == nil {
			err = in.addJob(j)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", entry("jobs", i, j.Name), err)
		}
		done[i] = in.load.count(j.Done)
	}
	var err error
	if in.Problem, err = flowtime.Interrupt(in.Problem, done, f.Restarts); err != nil {
		return nil, err
	}
	return in, in.checkFeasible()
}

func (f *file) checkLists() error {
	switch {
	case len(f.Machines) == 0:
		return errors.New(`"machines" is missing or empty`)
	case f.Jobs == nil:
		return errors.New(`"jobs" is missing`)
	case slices.Contains(f.Machines, nil):
		return fmt.Errorf("machines[%d]: must be an object", slices.Index(f.Machines, nil))
	case slices.Contains(f.Jobs, nil):
		return fmt.Errorf("jobs[%d]: must be an object", slices.Index(f.Jobs, nil))
	}
	return nil
}

func entry(list string, index int, name string) string {
	if name == "" {
		return fmt.Sprintf("%s[%d]", list, index)
	}
	return fmt.Sprintf("%s[%d] (%q)", list, index, name)
}

// claim gives name the next index of its list.
func claim(indexes map[string]int, list, name string) error {
	if name == "" {
		return errors.New(`"name" is missing`)
	}
	if first, taken := indexes[name]; taken {
		return fmt.Errorf("%s[%d] has the same name", list, first)
	}
	indexes[name] = len(indexes)
	return nil
}

func (in *Instance) chooseUnits(f *file) {
	var loads, speeds, prices survey
	for _, m := range f.Machines {
		m.Speed = cmp.Or(m.Speed, one())
		speeds.add(m.Speed, nil)
		loads.add(m.Fixed, nil)
	}
	for _, j := range f.Jobs {
		j.Price = cmp.Or(j.Price, one())
		loads.add(j.Size, j.Sizes)
		loads.add(j.Extension, j.Extensions)
		loads.add(j.Done, nil)
		prices.add(j.Price, j.Prices)
	}
	in.load, in.speed, in.price = loads.unit(maxLoad), speeds.unit(maxSpeed), prices.unit(maxPrice)
	in.warnIfRounded("sizes", in.load)
	in.warnIfRounded("speeds", in.speed)
	in.warnIfRounded("prices", in.price)
}

func (in *Instance) warnIfRounded(kind string, u unit) {
	if u.rounded {
		in.Warnings = append(in.Warnings, fmt.Sprintf("the %s have too many digits to be exact, and are rounded to multiples of %g", kind, u.amount(1)))
	}
}

func (in *Instance) setBudget(f *file) error {
	if f.Budget != nil {
		in.Problem.Budget.Cost = in.price.count(f.Budget)
	}
	if f.MaxMoves != nil {
		if !f.MaxMoves.exact.IsInt() {
			return errors.New("maxMoves: must be a whole number")
		}
		in.Problem.Budget.Moves = unit{size: one().exact}.count(f.MaxMoves)
	}
	return nil
}

func (in *Instance) addMachine(m *machine) error {
	if err := claim(in.machines, "machines", m.Name); err != nil {
		return err
	}
	speed := in.speed.count(m.Speed)
	switch {
	case m.Speed.exact.Sign() == 0:
		return errors.New(`"speed" must be above 0`)
	case in.speed.rounded && speed < minRoundedSpeed:
		return errors.New(`"speed" is too small beside the others`)
	}
	in.Problem.Machines = append(in.Problem.Machines, solver.Machine{
		Name: m.Name, Capacity: []int64{speed}, Fixed: []int64{in.load.count(m.Fixed)}, Removed: m.Removed, Closed: m.Closed,
	})
	return nil
}

func (in *Instance) machine(field, name string) (int, error) {
	index, ok := in.machines[name]
	if !ok {
		return 0, fmt.Errorf(`%q names %q, which is not in "machines"`, field, name)
	}
	return index, nil
}

func (in *Instance) addJob(j *job) error {
	if j.Size == nil && len(j.Sizes) == 0 {
		return errors.New(`"size" is missing`)
	}
	// Prices round up, so that the budget holds even then.
	added := solver.Job{
		Name: j.Name, Machine: solver.NoMachine,
		Size: []int64{in.load.count(j.Size)}, Extension: []int64{in.load.count(j.Extension)}, Price: in.price.countUp(j.Price),
	}
	var faults [5]error
	if j.Machine != nil {
		added.Machine, faults[0] = in.machine("machine", *j.Machine)
	}
	added.SizeOn, faults[1] = in.table("sizes", j.Sizes, added.Size[0], in.load.count)
	added.ExtensionOn, faults[2] = in.table("extensions", j.Extensions, added.Extension[0], in.load.count)
	added.PriceTo, faults[3] = in.table("prices", j.Prices, added.Price, in.price.countUp)
	added.Allowed, faults[4] = in.allowed(j)
	if err := cmp.Or(faults[:]...); err != nil {
		return err
	}
	if j.Size == nil && j.Machine != nil && !in.Problem.Machines[added.Machine].Removed {
		if _, known := j.Sizes[*j.Machine]; !known {
			return fmt.Errorf(`"sizes" lacks its own machine %q, and there is no "size"`, *j.Machine)
		}
	}
	in.Problem.Jobs = append(in.Problem.Jobs, added)
	return nil
}

// table returns a value for each machine, or nil if all are the plain one.
func (in *Instance) table(field string, values map[string]number, plain int64, count func(*number) int64) ([]int64, error) {
	if len(values) == 0 {
		return nil, nil
	}
	if in.tableEntries += len(in.machines); in.tableEntries > maxTableEntries {
		return nil, fmt.Errorf("the per-machine tables have more than %d entries", maxTableEntries)
	}
	table := slices.Repeat([]int64{plain}, len(in.machines))
	for _, name := range slices.Sorted(maps.Keys(values)) {
		index, err := in.machine(field, name)
		if err != nil {
			return nil, err
		}
		table[index] = count(new(values[name]))
	}
	return table, nil
}

// allowed leaves out machines on which the job has no size.
func (in *Instance) allowed(j *job) (*solver.MachineSet, error) {
	names := j.Allowed
	if names == nil {
		if j.Size != nil {
			return nil, nil
		}
		names = slices.Collect(maps.Keys(j.Sizes))
	}
	set := solver.NewMachineSet()
	for _, name := range names {
		index, err := in.machine("allowed", name)
		if err != nil {
			return nil, err
		}
		if _, known := j.Sizes[name]; !known && j.Size == nil {
			return nil, fmt.Errorf(`"sizes" lacks the allowed machine %q, and there is no "size"`, name)
		}
		set.Add(index)
	}
	return set, nil
}

// checkFeasible rejects an instance in which some job must be left without a
// machine, since the value of such a schedule would mislead.
func (in *Instance) checkFeasible() error {
	p := in.Problem
	var forced solver.Budget
	for j, job := range p.Jobs {
		if job.Machine != solver.NoMachine && !p.Machines[job.Machine].Removed {
			continue
		}
		least := int64(solver.Unlimited)
		for m, machine := range p.Machines {
			if !machine.Removed && !machine.Closed && job.Allowed.Has(m) {
				least = min(least, p.Price(j, m))
			}
		}
		if least == solver.Unlimited {
			return fmt.Errorf("%s: it needs a machine, and all are removed, closed or not allowed", entry("jobs", j, job.Name))
		}
		if job.Machine != solver.NoMachine {
			forced = solver.Budget{Moves: forced.Moves + 1, Cost: forced.Cost + least}
		}
	}
	switch {
	case forced.Cost > p.Budget.Cost:
		return fmt.Errorf("budget: too small; moving the jobs off the removed machines costs at least %v", in.price.amount(forced.Cost))
	case forced.Moves > p.Budget.Moves:
		return fmt.Errorf("maxMoves: too small; the removed machines hold %d jobs", forced.Moves)
	}
	return nil
}
