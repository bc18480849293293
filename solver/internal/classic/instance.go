// Package classic views a problem as the papers do: one resource, and a whole
// number of ticks for each job on each machine. It also turns a schedule into
// moves, in an order that [solver.Check] accepts.
package classic

import (
	"iter"
	"math"
	"math/bits"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// maxTicks bounds the objective of any schedule. It leaves room in an int64 for
// penalties and dual values, and a float64 holds it exactly.
const maxTicks = 1 << 48

// Instance is a problem with speeds folded into integer times. The times are
// exact unless the speeds' least common multiple would take the objective past
// 2^48 ticks; they are then rounded to that precision.
type Instance struct {
	*solver.Problem
	// Resource is the one balanced resource.
	Resource int
	// Live lists the machines that stay.
	Live []int
	// Fixed is the fixed load of each of those before its speed is applied, and Base is that in ticks.
	Fixed, Base []int64
	// Step divides every time, so two different values differ by at least that.
	Step int64

	ticksPerUnit float64
	ticksPerLoad []float64
	exact        bool
}

// New returns the view of p, which must meet [OneResource].
func New(p *solver.Problem) *Instance {
	in := &Instance{Problem: p, Resource: balanced(p)[0], Live: Live(p), Step: 1}
	in.chooseTick()
	in.Fixed, in.Base = make([]int64, len(p.Machines)), make([]int64, len(p.Machines))
	for _, machine := range in.Live {
		in.Fixed[machine] = core.ValueAt(p.Machines[machine].Fixed, in.Resource)
		in.Base[machine] = in.ticks(in.Fixed[machine], machine)
	}
	return in
}

func (in *Instance) chooseTick() {
	worst := in.worstValue()
	multiple, ok := in.commonSpeed()
	in.exact = ok && float64(multiple)*worst <= maxTicks
	in.ticksPerUnit = maxTicks / worst
	if in.exact {
		// Flow time trades ticks against cost at a whole-number rate, which
		// needs finer ticks than the times do.
		for in.Objective == solver.FlowTime && in.Step < 1<<20 && 2*float64(in.Step)*float64(multiple)*worst <= maxTicks {
			in.Step *= 2
		}
		in.ticksPerUnit = float64(multiple) * float64(in.Step)
	}
	in.ticksPerLoad = make([]float64, len(in.Machines))
	for _, machine := range in.Live {
		in.ticksPerLoad[machine] = in.ticksPerUnit / float64(in.Speed(machine))
	}
}

// worstValue is at least the objective of any schedule.
func (in *Instance) worstValue() float64 {
	slowest := math.Inf(1)
	for _, machine := range in.Live {
		slowest = min(slowest, float64(in.Speed(machine)))
	}
	work := float64(1 + totalLoad(in.Problem, in.Resource))
	if in.Objective == solver.FlowTime {
		work *= float64(len(in.Jobs) + 1)
	}
	return work / slowest
}

// totalLoad is the fixed load, and every job at its largest.
func totalLoad(p *solver.Problem, resource int) int64 {
	var total int64
	for m := range p.Machines {
		total += core.ValueAt(p.Machines[m].Fixed, resource)
	}
	for j := range p.Jobs {
		job := &p.Jobs[j]
		total += largest(resource, job.Size, job.SizeOn) + largest(resource, job.Extension, job.ExtensionOn)
	}
	return total
}

func largest(resource int, byResource, byMachine []int64) int64 {
	if len(byMachine) > 0 {
		return slices.Max(byMachine)
	}
	return core.ValueAt(byResource, resource)
}

// commonSpeed returns the least common multiple of the speeds, if it is small
// enough for a float64.
func (in *Instance) commonSpeed() (multiple uint64, ok bool) {
	multiple = 1
	for _, machine := range in.Live {
		speed := uint64(in.Speed(machine))
		divisor := uint64(core.GCD(int64(multiple), in.Speed(machine)))
		high, low := bits.Mul64(multiple/divisor, speed)
		if high != 0 || low > 1<<53 {
			return 0, false
		}
		multiple = low
	}
	return multiple, true
}

func (in *Instance) ticks(load int64, machine int) int64 {
	return int64(float64(load)*in.ticksPerLoad[machine] + 0.5)
}

// Speed returns the capacity of machine.
func (in *Instance) Speed(machine int) int64 { return in.Machines[machine].Capacity[in.Resource] }

// Load returns the size and extension of job on machine, before its speed is
// applied.
func (in *Instance) Load(job, machine int) int64 {
	return in.Size(job, machine, in.Resource) + in.Extension(job, machine, in.Resource)
}

// Time returns the ticks that job takes on machine.
func (in *Instance) Time(job, machine int) int64 { return in.ticks(in.Load(job, machine), machine) }

// Bound converts a lower bound in ticks to one on the objective.
func (in *Instance) Bound(ticks int64) float64 {
	if !in.exact {
		// Each time is off by half a tick at most, and counts n times at most.
		terms := int64(len(in.Jobs) + 1)
		ticks -= terms * terms
	}
	return float64(max(ticks, 0)) / in.ticksPerUnit
}

// Loads returns each machine's ticks under assignment.
func (in *Instance) Loads(assignment []int) []int64 {
	loads := slices.Clone(in.Base)
	for job, machine := range assignment {
		loads[machine] += in.Time(job, machine)
	}
	return loads
}

// Peak returns the makespan of assignment in ticks.
func (in *Instance) Peak(assignment []int) int64 { return slices.Max(in.Loads(assignment)) }

// Options lists the machines on which job may end.
func (in *Instance) Options(job int) []int { return slices.Collect(Targets(in.Problem, job)) }

// Targets yields the machines on which job may end.
func Targets(p *solver.Problem, job int) iter.Seq[int] {
	return func(yield func(int) bool) {
		for machine := range p.Machines {
			if May(p, job, machine) && !yield(machine) {
				return
			}
		}
	}
}

// May reports whether job may end on machine, by moving or by staying.
func May(p *solver.Problem, job, machine int) bool {
	target := &p.Machines[machine]
	if target.Removed || p.Jobs[job].Machine == machine {
		return !target.Removed
	}
	if target.Closed || !p.Jobs[job].Allowed.Has(machine) {
		return false
	}
	for resource := range p.Resources {
		hasNone := core.ValueAt(target.Capacity, resource) == 0
		if hasNone && p.Resources[resource].Balanced && p.Size(job, machine, resource)+p.Extension(job, machine, resource) > 0 {
			return false
		}
	}
	return true
}

// Homes returns each job's machine before any move.
func Homes(p *solver.Problem) []int {
	homes := make([]int, len(p.Jobs))
	for job := range homes {
		homes[job] = p.Jobs[job].Machine
	}
	return homes
}

// Live lists the machines that stay.
func Live(p *solver.Problem) []int {
	var machines []int
	for machine := range p.Machines {
		if !p.Machines[machine].Removed {
			machines = append(machines, machine)
		}
	}
	return machines
}

func balanced(p *solver.Problem) []int {
	if p.Objective == solver.FlowTime {
		return []int{0}
	}
	var resources []int
	for resource := range p.Resources {
		if p.Resources[resource].Balanced {
			resources = append(resources, resource)
		}
	}
	return resources
}
