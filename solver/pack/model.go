package pack

import (
	"cmp"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// model is what packing adds to the core's. Jobs and machines have the core's numbers.
type model struct {
	base *core.Model
	// peak is the utilization that a machine which takes a job may reach, and cap the load for that, by cell.
	peak float64
	cap  []int64
	// limit is, by cell, the lower of the cap and a limited capacity.
	limit []int64

	required []core.Move
	// mustMove marks the required jobs, and mustStay those that would fit on no target even if all others had left it.
	mustMove, mustStay []bool

	// kindOf is equal for interchangeable jobs, and below kinds.
	kindOf []uint16

	worths []int64
	// emptiable machines have worth, and no job that cannot move.
	emptiable []bool
	// targets are the machines that take jobs.
	targets  []int
	isTarget []bool
}

func newModel(p Problem) *model {
	isRequired := make([]bool, len(p.Jobs))
	for _, move := range p.Required {
		isRequired[move.Job] = true
	}
	base := core.NewModel(p.Problem, func(job int) bool { return isRequired[job] || !core.Forced(p.Problem, job) })
	m := &model{base: base, peak: cmp.Or(p.TargetPeak, 1), required: base.Import(p.Required), mustMove: make([]bool, len(base.Jobs))}
	for _, move := range m.required {
		m.mustMove[move.Job] = true
	}
	m.kindOf = make([]uint16, len(base.Jobs))
	for job := range base.Jobs {
		m.kindOf[job] = uint16(core.Mix(base.Jobs[job].Shape, base.RuleClass(job)) % kinds)
	}
	for _, index := range base.Machines {
		m.worths = append(m.worths, p.Worth[index])
	}
	m.findLimits()
	m.findTargets()
	m.findStayers()
	return m
}

func (m *model) findLimits() {
	base := m.base
	m.cap, m.limit = slices.Repeat([]int64{core.Unbounded}, len(base.Capacity)), make([]int64, len(base.Capacity))
	for cell, capacity := range base.Capacity {
		dimension := base.Dimensions[cell%base.Width]
		if dimension.Balanced && capacity > 0 {
			m.cap[cell] = core.HighestLoad(m.peak, capacity)
		}
		if m.limit[cell] = m.cap[cell]; dimension.Limited || capacity == 0 {
			m.limit[cell] = min(m.cap[cell], capacity)
		}
	}
}

func (m *model) findTargets() {
	base := m.base
	holds := slices.Clone(base.HoldsLeftOut)
	for job := range base.First[base.Unplaced] {
		if !m.mustMove[job] {
			holds[base.Jobs[job].Home] = true
		}
	}
	for _, move := range m.required {
		holds[move.To] = true
	}
	m.isTarget, m.emptiable = make([]bool, base.MachineCount), make([]bool, base.MachineCount)
	for machine, index := range base.Machines {
		m.emptiable[machine] = m.worths[machine] > 0 && holds[machine] && !base.HoldsLeftOut[machine]
		if !base.Problem.Machines[index].Closed && (holds[machine] || m.worths[machine] == 0) {
			m.isTarget[machine], m.targets = true, append(m.targets, machine)
		}
	}
}

func (m *model) findStayers() {
	base := m.base
	m.mustStay = make([]bool, len(base.Jobs))
	// Jobs that fit almost nowhere come in shapes, so the long searches are remembered.
	hostsOf, lastHost := map[uint64][]int{}, 0
	for job := range base.First[base.Unplaced] {
		home, shape := base.Jobs[job].Home, base.Jobs[job].Shape
		if m.mustMove[job] || lastHost != home && m.couldHost(job, lastHost) {
			continue
		}
		hosts := hostsOf[shape]
		if hosts == nil {
			// It takes two, since one may be a job's own.
			hosts = core.FirstTwo(base.Sets[base.Jobs[job].Set].All(), func(machine int) bool { return m.couldHost(job, machine) })
			hostsOf[shape] = hosts
		}
		if other := slices.IndexFunc(hosts, func(host int) bool { return host != home }); other >= 0 {
			lastHost = hosts[other]
		} else {
			m.mustStay[job], m.emptiable[home] = true, false
		}
	}
}

// couldHost reports whether a job could arrive at a machine that all others have left.
func (m *model) couldHost(job, machine int) bool {
	base := m.base
	for d, size := range base.AwaySize(job) {
		cell := machine*base.Width + d
		if load := base.Fixed[cell] + size; load > m.cap[cell] || size > 0 && load > m.limit[cell] {
			return false
		}
	}
	return m.isTarget[machine] && base.Sets[base.Jobs[job].Set].Has(machine)
}
