package room

import (
	"cmp"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// model is what making room adds to the core's. Its amounts are of the limited dimensions only.
type model struct {
	base *core.Model
	// needs is by job, since a need is the same on every machine.
	needs core.Vectors
	// movable counts the jobs that are not new.
	movable int
	// scarcity weighs the dimensions into one volume.
	scarcity []float64
	// byRoom lists the open machines, the fullest first.
	byRoom []int
	// targets is by allowed set, and shapeOf by job. Both are filled on demand.
	targets [][]int
	shapes  map[uint64]*shape
	shapeOf []*shape

	// classes are the new jobs that some machine could hold, by level and then by volume.
	classes []*class
	classOf map[int]*class
	// levels is the number of priorities. Level 0 is the highest.
	levels int
}

// class is new jobs that cannot be told apart.
type class struct {
	jobs         []int
	index, level int
	volume       float64
}

func newModel(p *solver.Problem, priority []int32) *model {
	base := core.NewModel(p, nil)
	m := &model{
		base: base, targets: make([][]int, len(base.Sets)), shapes: map[uint64]*shape{},
		shapeOf: make([]*shape, len(base.Jobs)), classOf: map[int]*class{},
	}
	m.needs = core.NewVectors(len(base.Jobs), base.InitialRoom.Width)
	for job := range base.Jobs {
		copy(m.need(job), base.Need(job, 0))
	}
	m.rankMachines()
	m.classify(priority)
	m.movable = len(base.Jobs) - len(m.classOf)
	return m
}

func (m *model) need(job int) []int64 { return m.needs.Of(job) }

func (m *model) rankMachines() {
	room := m.base.InitialRoom
	m.scarcity = make([]float64, room.Width)
	for machine, index := range m.base.Machines {
		if !m.base.Problem.Machines[index].Closed {
			m.byRoom = append(m.byRoom, machine)
			for r, free := range room.Of(machine) {
				m.scarcity[r] += float64(max(free, 0))
			}
		}
	}
	for r, total := range m.scarcity {
		m.scarcity[r] = float64(len(m.byRoom)) / max(total, 1)
	}
	slices.SortStableFunc(m.byRoom, func(a, b int) int { return cmp.Compare(m.volume(room.Of(a)), m.volume(room.Of(b))) })
}

func (m *model) classify(priority []int32) {
	type key struct {
		*shape
		rules    int
		priority int32
	}
	base, known := m.base, map[key]*class{}
	rank := func(job int) int32 {
		if priority == nil {
			return 0
		}
		return priority[base.Jobs[job].Index]
	}
	// The last of a class's jobs is placed first.
	for job := len(base.Jobs) - 1; job >= base.First[base.Unplaced]; job-- {
		if !base.Jobs[job].IsNew() {
			continue
		}
		k := key{m.shape(job), base.RuleClass(job), rank(job)}
		found := known[k]
		if found == nil {
			found = &class{volume: m.volume(m.need(job))}
			known[k] = found
			if slices.ContainsFunc(m.targetsOf(job), func(machine int) bool { return base.CouldHold(job, machine) }) {
				m.classes = append(m.classes, found)
			}
		}
		found.jobs, m.classOf[job] = append(found.jobs, job), found
	}
	slices.SortStableFunc(m.classes, func(a, b *class) int {
		return cmp.Or(cmp.Compare(rank(b.jobs[0]), rank(a.jobs[0])), cmp.Compare(a.volume, b.volume))
	})
	for i, c := range m.classes {
		if i == 0 || rank(c.jobs[0]) != rank(m.classes[i-1].jobs[0]) {
			m.levels++
		}
		c.index, c.level = i, m.levels-1
	}
}

// volume is in units of the mean machine's free room.
func (m *model) volume(amounts []int64) (total float64) {
	for r, amount := range amounts {
		total += float64(max(amount, 0)) * m.scarcity[r]
	}
	return total
}

// targetsOf lists the open machines in the job's allowed set. There is at least one.
func (m *model) targetsOf(job int) []int {
	set := m.base.Jobs[job].Set
	if m.targets[set] == nil {
		m.targets[set] = slices.Collect(m.base.Sets[set].All())
	}
	return m.targets[set]
}

// shape is the jobs of one size and one allowed set.
type shape struct {
	// roomy are the machines with room for them at the start, found as far as byRoom[scanned].
	roomy   []int
	scanned int
	// witness is the last machine that took one, and homelessUntil the round before which none is sought again.
	witness, homelessUntil int
	// chainsTried counts the attempts to make room for one that was displaced, and chainsFound those that worked.
	chainsTried, chainsFound int
}

func (m *model) shape(job int) *shape {
	if m.shapeOf[job] == nil {
		m.findShape(job)
	}
	return m.shapeOf[job]
}

func (m *model) findShape(job int) {
	key := m.base.Jobs[job].Shape
	if m.shapes[key] == nil {
		first, _ := slices.BinarySearchFunc(m.byRoom, m.volume(m.need(job)), func(machine int, volume float64) int {
			return cmp.Compare(m.volume(m.base.InitialRoom.Of(machine)), volume)
		})
		m.shapes[key] = &shape{scanned: first}
	}
	m.shapeOf[job] = m.shapes[key]
}
