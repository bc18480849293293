package core

import (
	"cmp"
	"encoding/binary"
	"slices"
	"strings"

	"github.com/evenkeel-io/evenkeel/solver"
)

// builder turns a valid problem into a model.
type builder struct {
	*Model
	// movable is, by balanced dimension, the least volume of the jobs.
	movable []int64
	// byName is set if the problem lists its jobs by name, which spares a sort from looking names up.
	byName bool
	// place and rank are by the problem's machine: its index in the model, and
	// its position among all machines, the removed ones too.
	place, rank []int
	setOf       map[*solver.MachineSet]int
	setByBits   map[string]int
	setHash     []uint64
}

// NewModel returns the model of a valid problem. Its numbering depends only on content and names,
// and not on the problem's order. It leaves out the removed machines, the jobs that no other
// machine could ever take, and those that wanted refuses, unless that is nil.
func NewModel(p *solver.Problem, wanted func(job int) bool) *Model {
	b := newBuilder(p)
	b.addMachines(b.sortMachines(), false)
	b.addMovableJobs(wanted)
	b.sortJobs()
	b.measure()
	return b.Model
}

// NewVerbatimModel returns a model with all of a valid problem's jobs and machines, in the problem's
// numbering. Its removed machines are empty. It has no First, so its states cannot list the jobs on a machine.
func NewVerbatimModel(p *solver.Problem) *Model {
	b := newBuilder(p)
	b.addMachines(Indexes(len(p.Machines)), true)
	for index := range p.Jobs {
		b.Jobs = append(b.Jobs, b.newJob(index))
	}
	b.measure()
	return b.Model
}

func newBuilder(p *solver.Problem) *builder {
	b := &builder{
		Model:     &Model{Problem: p, FlatPrices: p.CrossZonePrice == 0, Ordered: Ordered(p), Jobs: make([]Job, 0, len(p.Jobs))},
		setOf:     map[*solver.MachineSet]int{},
		setByBits: map[string]int{},
	}
	b.addDimensions()
	// The first row is the size of a job that has no home, while it is unplaced.
	b.sizes, b.movable = make([]int64, b.Width, (len(p.Jobs)+1)*b.Width), make([]int64, b.Width)
	b.sizes[0] = 1
	return b
}

func (b *builder) addDimensions() {
	p := b.Problem
	for r, resource := range p.Resources {
		var total, users int64
		extended := false
		for i := range p.Jobs {
			job := &p.Jobs[i]
			if size := LeastSize(job, r); size > 0 || job.SizeOn != nil {
				total, users = total+size, users+1
			}
			extended = extended || job.ExtensionOn != nil || ValueAt(job.Extension, r) > 0
		}
		perJob := float64(max(users, 1)) / float64(max(total, 1))
		limited := resource.Limited && users > 0
		if resource.Balanced {
			b.Dimensions = append(b.Dimensions, Dimension{r, true, limited && !extended, perJob})
			b.Balanced++
		}
		if limited && (extended || !resource.Balanced) {
			b.Dimensions = append(b.Dimensions, Dimension{r, false, true, perJob})
		}
	}
	if len(b.Dimensions) == 0 {
		// The virtual machine needs a cell. No job has any of this one.
		b.Dimensions = []Dimension{{resource: -1, PerJob: 1}}
	}
	slices.SortStableFunc(b.Dimensions, func(x, y Dimension) int {
		return cmp.Or(OneIf(y.Balanced)-OneIf(x.Balanced), OneIf(x.Limited)-OneIf(y.Limited),
			strings.Compare(p.Resources[x.resource].Name, p.Resources[y.resource].Name))
	})
	b.Width = len(b.Dimensions)
	for b.FirstLimited < b.Width && !b.Dimensions[b.FirstLimited].Limited {
		b.FirstLimited++
	}
}

func (b *builder) sortMachines() []int {
	p := b.Problem
	order, content := Indexes(len(p.Machines)), make([]uint64, len(p.Machines))
	for i, machine := range p.Machines {
		content[i] = b.hashRow(b.hashRow(uint64(OneIf(machine.Closed)+2*OneIf(machine.Removed)), machine.Capacity), machine.Fixed)
	}
	for i := range p.Jobs {
		if job := &p.Jobs[i]; job.Machine != solver.NoMachine {
			content[job.Machine] += b.hashRow(Mix(0, job.Price), job.Size)
		}
	}
	slices.SortStableFunc(order, func(x, y int) int {
		return cmp.Or(strings.Compare(p.Machines[x].Name, p.Machines[y].Name), cmp.Compare(content[x], content[y]))
	})
	return order
}

func (b *builder) addMachines(order []int, withRemoved bool) {
	p := b.Problem
	b.place, b.rank = make([]int, len(order)), make([]int, len(order))
	for rank, i := range order {
		b.place[i], b.rank[i] = len(b.Machines), rank
		if withRemoved || !p.Machines[i].Removed {
			b.Machines = append(b.Machines, i)
		}
	}
	b.MachineCount, b.Unplaced = len(b.Machines), len(b.Machines)
	b.Capacity, b.Fixed = make([]int64, (b.MachineCount+1)*b.Width), make([]int64, (b.MachineCount+1)*b.Width)
	b.lacksResource, b.HoldsLeftOut = make([]bool, b.MachineCount+1), make([]bool, b.MachineCount)
	for machine, i := range b.Machines {
		for d, dimension := range b.Dimensions {
			b.Capacity[machine*b.Width+d] = ValueAt(p.Machines[i].Capacity, dimension.resource)
			b.Fixed[machine*b.Width+d] = ValueAt(p.Machines[i].Fixed, dimension.resource)
		}
		b.lacksResource[machine] = slices.Contains(b.Row(b.Capacity, machine), 0)
	}
}

func (b *builder) addMovableJobs(wanted func(job int) bool) {
	p := b.Problem
	b.MostRoom = b.roomBeside(b.Fixed)
	// Only failures are slow, so only they are remembered.
	noTarget := map[uint64]bool{}
	for index := range p.Jobs {
		last := len(b.Jobs)
		b.Jobs = append(b.Jobs, b.newJob(index))
		job := &b.Jobs[last]
		if wanted == nil || wanted(index) {
			if !noTarget[job.content] && b.canLeave(last) {
				for d := range b.Balanced {
					b.movable[d] += LeastSize(&p.Jobs[index], b.Dimensions[d].resource)
				}
				continue
			}
			noTarget[job.content] = true
		}
		if job.Home != b.Unplaced {
			AddTo(b.Row(b.Fixed, job.Home), b.Size(last, job.Home))
			b.HoldsLeftOut[job.Home] = true
		}
		b.Jobs = b.Jobs[:last]
	}
}

func (b *builder) canLeave(job int) bool {
	for machine := range b.Sets[b.Jobs[job].Set].All() {
		if machine != b.Jobs[job].Home && b.CouldHold(job, machine) {
			return true
		}
	}
	return false
}

// roomBeside returns what each machine has free of the limited dimensions, given its load by cell.
func (m *Model) roomBeside(load []int64) Vectors {
	room := NewVectors(m.MachineCount+1, m.Width-m.FirstLimited)
	for machine := range m.MachineCount + 1 {
		copy(room.Of(machine), m.Row(m.Capacity, machine)[m.FirstLimited:])
		TakeFrom(room.Of(machine), m.Row(load, machine)[m.FirstLimited:])
	}
	return room
}

func (b *builder) newJob(index int) Job {
	p, source := b.Problem, &b.Problem.Jobs[index]
	job := Job{Index: index, Home: b.Unplaced, Set: b.internSet(source.Allowed), HasRules: p.Rules != nil && source.RuleClass != 0}
	origin := -1
	if source.Machine != solver.NoMachine {
		origin, job.Least = b.rank[source.Machine], solver.Budget{Moves: 1, Cost: LowestPrice(source)}
		b.FlatPrices = b.FlatPrices && source.PriceTo == nil
		if !p.Machines[source.Machine].Removed {
			job.Home = b.place[source.Machine]
		}
	}
	start := len(b.sizes)
	b.addSizes(&job)
	job.content = Mix(Mix(b.setHash[job.Set]+uint64(OneIf(job.HasRules)), origin), job.Least.Cost)
	for _, size := range b.sizes[start:] {
		job.content = Mix(job.content, size)
	}
	job.Shape = b.setHash[job.Set]
	for _, size := range b.sizes[job.away:] {
		job.Shape = Mix(job.Shape, size)
	}
	if source.PriceTo != nil {
		for _, i := range b.Machines {
			job.content = Mix(job.content, source.PriceTo[i])
		}
	}
	for _, dimension := range b.Dimensions {
		job.Volume += float64(LeastSize(source, dimension.resource)) * dimension.PerJob
	}
	job.Weightless = job.Home != b.Unplaced && !AnyPositive(b.sizes[job.stay:job.stay+b.Balanced])
	return job
}

func (b *builder) addSizes(job *Job) {
	p, source := b.Problem, &b.Problem.Jobs[job.Index]
	addRow := func(machine int, extension func(resource int) int64) int {
		for _, dimension := range b.Dimensions {
			var size int64
			if dimension.resource >= 0 {
				size = p.Size(job.Index, machine, dimension.resource)
			}
			if dimension.Balanced {
				size += extension(dimension.resource)
			}
			b.sizes = append(b.sizes, size)
		}
		return len(b.sizes) - b.Width
	}
	if job.Home != b.Unplaced {
		job.stay = addRow(source.Machine, func(int) int64 { return 0 })
	}
	switch {
	case source.SizeOn != nil || source.ExtensionOn != nil:
		job.away, job.stride = len(b.sizes), b.Width
		for _, i := range b.Machines {
			addRow(i, func(r int) int64 { return p.Extension(job.Index, i, r) })
		}
	case job.Home != b.Unplaced && !AnyPositive(source.Extension):
		job.away = job.stay
	default:
		job.away = addRow(source.Machine, func(r int) int64 { return job.Least.Moves * ValueAt(source.Extension, r) })
	}
}

func (b *builder) internSet(allowed *solver.MachineSet) int {
	if id, known := b.setOf[allowed]; known {
		return id
	}
	set := NewBitset(b.MachineCount)
	for i := range allowed.Below(len(b.place)) {
		if machine := &b.Problem.Machines[i]; !machine.Removed && !machine.Closed {
			set.add(b.place[i])
		}
	}
	key, hash := make([]byte, 0, 8*len(set)), uint64(0)
	for _, word := range set {
		key, hash = binary.LittleEndian.AppendUint64(key, word), Mix(hash, word)
	}
	id, known := b.setByBits[string(key)]
	if !known {
		id = len(b.Sets)
		b.Sets, b.setHash, b.setByBits[string(key)] = append(b.Sets, set), append(b.setHash, hash), id
	}
	b.setOf[allowed] = id
	return id
}

func (b *builder) sortJobs() {
	b.First = make([]int, b.MachineCount+2)
	for j := range b.Jobs {
		b.First[b.Jobs[j].Home+1]++
	}
	for machine := range b.MachineCount + 1 {
		b.First[machine+1] += b.First[machine]
	}
	order, next := make([]int, len(b.Jobs)), slices.Clone(b.First)
	for j := range b.Jobs {
		home := b.Jobs[j].Home
		order[next[home]] = j
		next[home]++
	}
	b.byName = true
	for jobs, j := b.Problem.Jobs, 1; j < len(jobs) && b.byName; j++ {
		b.byName = jobs[j-1].Name < jobs[j].Name
	}
	for machine := range b.MachineCount + 1 {
		slices.SortFunc(order[b.First[machine]:b.First[machine+1]], func(x, y int) int { return b.compareJobs(&b.Jobs[x], &b.Jobs[y]) })
	}
	permute(b.Jobs, order)
	for j := 1; j < len(b.Jobs); j++ {
		job, before := &b.Jobs[j], &b.Jobs[j-1]
		job.TwinButForRules = job.content == before.content
		job.Twin = job.TwinButForRules &&
			(!job.HasRules || b.RuleClass(j) == b.RuleClass(j-1))
	}
	b.sortSizes()
}

// permute puts jobs[order[i]] at i, cycle by cycle, and uses order up. It spares a large problem a second array.
func permute(jobs []Job, order []int) {
	for start := range order {
		first, i := jobs[start], start
		for order[i] != start {
			source := order[i]
			jobs[i], order[i], i = jobs[source], i, source
		}
		jobs[i], order[i] = first, i
	}
}

// sortSizes puts the sizes in the order of the jobs, since the search reads them machine by machine.
func (b *builder) sortSizes() {
	old := b.sizes
	b.sizes = append(make([]int64, 0, len(old)), old[:b.Width]...)
	carry := func(offset, length int) int {
		b.sizes = append(b.sizes, old[offset:offset+length]...)
		return len(b.sizes) - length
	}
	for j := range b.Jobs {
		job := &b.Jobs[j]
		shared := job.away == job.stay
		if job.Home != b.Unplaced {
			job.stay = carry(job.stay, b.Width)
		}
		if shared {
			job.away = job.stay
		} else {
			job.away = carry(job.away, max(b.Width, job.stride*b.MachineCount))
		}
	}
}

func (b *builder) compareJobs(x, y *Job) int {
	if x.Volume != y.Volume {
		return cmp.Compare(y.Volume, x.Volume)
	}
	if order := cmp.Or(cmp.Compare(x.Least.Cost, y.Least.Cost), cmp.Compare(x.content, y.content)); order != 0 {
		return order
	}
	if b.byName {
		return x.Index - y.Index
	}
	left, right := &b.Problem.Jobs[x.Index], &b.Problem.Jobs[y.Index]
	return cmp.Or(strings.Compare(left.Name, right.Name), cmp.Compare(left.RuleClass, right.RuleClass), cmp.Compare(x.Index, y.Index))
}

// measure also numbers the sets in the order of the sorted jobs.
func (b *builder) measure() {
	b.Initial = slices.Clone(b.Fixed)
	total := b.movable
	for machine := range b.MachineCount {
		AddTo(total, b.Row(b.Fixed, machine))
	}
	var prices int64
	var sets []Bitset
	renumbered := make([]int, len(b.Sets))
	for j := range b.Jobs {
		job := &b.Jobs[j]
		AddTo(b.Row(b.Initial, job.Home), b.Size(j, job.Home))
		prices += job.Least.Cost
		if renumbered[job.Set] == 0 {
			sets = append(sets, b.Sets[job.Set])
			renumbered[job.Set] = len(sets)
		}
		job.Set = renumbered[job.Set] - 1
	}
	b.Sets, b.InitialRoom, b.MostRoom = sets, b.roomBeside(b.Initial), b.roomBeside(b.Fixed)
	b.Overfull = make([]bool, b.MachineCount+1)
	for cell := range b.MachineCount * b.Width {
		if b.Dimensions[cell%b.Width].Limited && b.Initial[cell] > b.Capacity[cell] {
			b.Overfull[cell/b.Width] = true
		}
	}
	b.InitialLevels = make([]float64, b.MachineCount+1)
	for machine := range b.MachineCount {
		b.InitialLevels[machine] = b.LevelOf(machine, b.Row(b.Initial, machine))
	}
	b.MeanPrice = max(1, float64(prices)/float64(max(len(b.Jobs), 1)))
	for d := range b.Balanced {
		capacity := 0.0
		for machine := range b.MachineCount {
			capacity += float64(b.Capacity[machine*b.Width+d])
		}
		if capacity > 0 {
			b.MeanLevel = max(b.MeanLevel, float64(total[d])/capacity)
		}
	}
}

func (b *builder) hashRow(hash uint64, row []int64) uint64 {
	for _, dimension := range b.Dimensions {
		hash = Mix(hash, ValueAt(row, dimension.resource))
	}
	return hash
}
