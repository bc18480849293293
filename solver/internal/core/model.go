package core

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
)

const (
	// Unbounded is above every load of a valid problem, and safe to add to one.
	Unbounded = 1 << 61
	// None stands for no job and for no machine.
	None = -1
)

// Model is a problem in flat arrays, with a numbering of its own for jobs and machines.
// It never changes, so goroutines share it.
//
// A cell is one dimension of one machine, at index machine*Width+dimension. New jobs and
// those on removed machines have their home on Unplaced, a virtual machine whose first
// cell counts them, so that a search can treat a stranded job as just another overload.
type Model struct {
	Problem *solver.Problem
	// Dimensions before Balanced are balanced, and those from FirstLimited on are limited.
	Dimensions                    []Dimension
	Width, Balanced, FirstLimited int
	// Machines holds the problem's index of each machine.
	Machines     []int
	MachineCount int
	// Unplaced is the index of the virtual machine, which comes after the real ones.
	Unplaced int
	// Capacity, Fixed and Initial are by cell. Fixed load includes the jobs that are left out.
	Capacity, Fixed, Initial []int64
	// InitialRoom is what each machine has free of the limited dimensions before any move,
	// and MostRoom what it has free with only its fixed load.
	InitialRoom, MostRoom Vectors
	// InitialLevels has each machine's utilization before any move.
	InitialLevels []float64
	// Overfull marks the machines that start above a limited capacity, and
	// HoldsLeftOut those that hold a job which is not in the model.
	Overfull, HoldsLeftOut []bool
	// lacksResource marks the machines that have none of some dimension.
	lacksResource []bool

	// Jobs are sorted by home, then largest first: those of a machine are
	// Jobs[First[machine]:First[machine+1]].
	Jobs  []Job
	First []int
	sizes []int64
	// Sets are the distinct allowed sets, less the machines that take no job.
	Sets []Bitset

	// FlatPrices is set when a price does not depend on the target.
	FlatPrices bool
	// Ordered is set when the order of moves can matter.
	Ordered bool
	// MeanLevel is the utilization of a perfectly even cluster.
	MeanLevel float64
	// MeanPrice is that of a move, and at least 1.
	MeanPrice float64
}

// Dimension is a resource. One that is both balanced and limited becomes two if
// it has extensions, which count for the first and not for the second.
type Dimension struct {
	resource          int
	Balanced, Limited bool
	// PerJob is the inverse of the mean size of the jobs that need some.
	PerJob float64
}

// Job is a job that may move.
type Job struct {
	// Index is the problem's, and Set is into the model's Sets.
	Index, Home, Set int
	// stay and away are offsets into sizes. Stride is zero unless the size
	// depends on the machine.
	stay, away, stride int
	// Least is the least that a move takes from the budget: nothing for a new job.
	Least solver.Budget
	// Volume is the size as one number, for sorting.
	Volume float64
	// Shape is a hash of the allowed set and of the size away from home.
	Shape uint64
	// content is a hash of all but the name and the rule class.
	content  uint64
	HasRules bool
	// Weightless jobs have a home, and no balanced size.
	Weightless bool
	// Twin is set when the job before it is the same in every way, and TwinButForRules
	// when it differs at most in its rule class.
	Twin, TwinButForRules bool
}

// IsNew reports whether the problem has the job on no machine.
func (j *Job) IsNew() bool { return j.Least.Moves == 0 }

// DependsOnTarget reports whether the job's size differs between the machines that it may move to.
func (j *Job) DependsOnTarget() bool { return j.stride != 0 }

// KeepsSize reports whether the job has a home, and the same size on every machine.
func (j *Job) KeepsSize() bool { return j.away == j.stay }

// Move is a [solver.Move] in the model's numbering.
type Move struct{ Job, To int }

// Export returns moves in the problem's numbering.
func (m *Model) Export(moves []Move) (exported []solver.Move) {
	for _, move := range moves {
		exported = append(exported, solver.Move{Job: m.Jobs[move.Job].Index, To: m.Machines[move.To]})
	}
	return exported
}

// Import returns legal moves of the problem in the model's numbering. The model must have their jobs.
func (m *Model) Import(moves []solver.Move) (imported []Move) {
	if len(moves) == 0 {
		return nil
	}
	jobs, machines := make([]int, len(m.Problem.Jobs)), make([]int, len(m.Problem.Machines))
	for job := range m.Jobs {
		jobs[m.Jobs[job].Index] = job
	}
	for machine, index := range m.Machines {
		machines[index] = machine
	}
	for _, move := range moves {
		imported = append(imported, Move{jobs[move.Job], machines[move.To]})
	}
	return imported
}

// RuleClass returns the problem's rule class of a job.
func (m *Model) RuleClass(job int) int { return m.Problem.Jobs[m.Jobs[job].Index].RuleClass }

// Row returns a machine's part of a slice that is by cell.
func (m *Model) Row(cells []int64, machine int) []int64 {
	return cells[machine*m.Width : (machine+1)*m.Width]
}

func (j *Job) offset(machine int) int {
	if machine == j.Home {
		return j.stay
	}
	return j.away + machine*j.stride
}

// Size returns the load of a job on a machine, by dimension.
func (m *Model) Size(job, machine int) []int64 {
	offset := m.Jobs[job].offset(machine)
	return m.sizes[offset : offset+m.Width]
}

// AwaySize returns the load away from home of a job whose size does not depend on the target.
func (m *Model) AwaySize(job int) []int64 {
	offset := m.Jobs[job].away
	return m.sizes[offset : offset+m.Width]
}

// Need returns the limited part of [Model.Size].
func (m *Model) Need(job, machine int) []int64 {
	offset := m.Jobs[job].offset(machine)
	return m.sizes[offset+m.FirstLimited : offset+m.Width]
}

// Spend returns what having a job on a machine takes from the budget. One that
// has left its home and has no machine yet counts with its lowest price.
func (m *Model) Spend(job, machine int) solver.Budget {
	switch j := &m.Jobs[job]; {
	case machine == j.Home:
		return solver.Budget{}
	case m.FlatPrices || machine == m.Unplaced:
		return j.Least
	default:
		return solver.Budget{Moves: j.Least.Moves, Cost: m.Problem.Price(j.Index, m.Machines[machine])}
	}
}

// Accepts reports whether a job may be on a machine, room and rules aside.
func (m *Model) Accepts(job, machine int) bool {
	j := &m.Jobs[job]
	return machine == j.Home || m.Sets[j.Set].Has(machine) && (!m.lacksResource[machine] || m.hasAllFor(job, machine))
}

func (m *Model) hasAllFor(job, machine int) bool {
	capacity := m.Row(m.Capacity, machine)
	for d, size := range m.Size(job, machine) {
		if size > 0 && capacity[d] == 0 {
			return false
		}
	}
	return true
}

// CouldHold reports whether a machine accepts a job, and has room for it once all others have left.
func (m *Model) CouldHold(job, machine int) bool {
	return Fits(m.Need(job, machine), m.MostRoom.Of(machine)) && m.Accepts(job, machine)
}

// Fits reports whether a need fits a room. A machine that is overfull in one
// dimension may still take a job that needs none of that.
func Fits(need, room []int64) bool {
	for d, amount := range need {
		if amount > room[d] && amount > 0 {
			return false
		}
	}
	return true
}

// Share returns the utilization of a cell with the given load.
func (m *Model) Share(cell int, load int64) float64 {
	if m.Capacity[cell] == 0 {
		return 0
	}
	return float64(load) / float64(m.Capacity[cell])
}

// LevelOf returns the utilization of a machine with the given load.
func (m *Model) LevelOf(machine int, load []int64) float64 {
	level := 0.0
	for d := range m.Balanced {
		level = max(level, m.Share(machine*m.Width+d, load[d]))
	}
	return level
}

// LevelWith is like [Model.LevelOf], after the arrival of a job.
func (m *Model) LevelWith(job, machine int, load []int64) float64 {
	return m.levelAfter(machine, load, m.Size(job, machine), 1)
}

// LevelWithout is like [Model.LevelOf], after the departure of a job.
func (m *Model) LevelWithout(job, machine int, load []int64) float64 {
	return m.levelAfter(machine, load, m.Size(job, machine), -1)
}

func (m *Model) levelAfter(machine int, load, size []int64, sign int64) float64 {
	level := 0.0
	for d, amount := range size[:m.Balanced] {
		level = max(level, m.Share(machine*m.Width+d, load[d]+sign*amount))
	}
	return level
}

// Limit fills, by cell of the real machines, the highest load that keeps to a peak and to the limited
// capacities. A cell that starts above its capacity may stay there, though nothing may then arrive.
func (m *Model) Limit(limit []int64, peak float64) {
	for machine := range m.MachineCount {
		for d, dimension := range m.Dimensions {
			cell := machine*m.Width + d
			limit[cell] = Unbounded
			if dimension.Balanced && m.Capacity[cell] > 0 {
				limit[cell] = HighestLoad(peak, m.Capacity[cell])
			}
			if dimension.Limited || m.Capacity[cell] == 0 {
				limit[cell] = min(limit[cell], max(m.Capacity[cell], m.Initial[cell]))
			}
		}
	}
}

// HighestLoad returns the highest load whose utilization, as the checker rounds
// it, is at most peak. The capacity must not be zero.
func HighestLoad(peak float64, capacity int64) int64 {
	estimate := peak * float64(capacity)
	if estimate >= Unbounded {
		return Unbounded
	}
	load := int64(estimate)
	for float64(load+1)/float64(capacity) <= peak {
		load++
	}
	for float64(load)/float64(capacity) > peak {
		load--
	}
	return load
}

// Ordered reports whether a move's legality can depend on the moves before it.
func Ordered(p *solver.Problem) bool {
	return p.Tolerance > 0 ||
		slices.ContainsFunc(p.Resources, func(r solver.Resource) bool { return r.Limited }) ||
		p.Rules != nil && slices.ContainsFunc(p.Jobs, func(j solver.Job) bool { return j.RuleClass != 0 })
}

// Forced reports whether a job of a problem is new or on a removed machine.
func Forced(p *solver.Problem, job int) bool {
	home := p.Jobs[job].Machine
	return home == solver.NoMachine || p.Machines[home].Removed
}

// LowestPrice returns the least that moving a job can cost.
func LowestPrice(job *solver.Job) int64 {
	if len(job.PriceTo) > 0 {
		return slices.Min(job.PriceTo)
	}
	return job.Price
}

// LeastSize returns the least that a job needs of a resource on any machine.
func LeastSize(job *solver.Job, resource int) int64 {
	if len(job.SizeOn) > 0 && resource >= 0 {
		return slices.Min(job.SizeOn)
	}
	return ValueAt(job.Size, resource)
}

// ValueAt reads a problem's per-resource slice, which may be nil. The resource [None] has zeros.
func ValueAt(row []int64, resource int) int64 {
	if row == nil || resource < 0 {
		return 0
	}
	return row[resource]
}
