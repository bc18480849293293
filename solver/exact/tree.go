package exact

import (
	"cmp"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/classic"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// maxTable caps the tables of a level. A table that is cut short bounds less
// tightly, never wrongly.
const maxTable = 512

// tree holds what is known before the makespan search starts. Level d places
// one job; the last level places none.
type tree struct {
	problem *solver.Problem
	// cells has an entry for each machine that stays and balanced resource of
	// which it has some.
	cells  []cell
	levels []level
	// cellsOn lists each machine's cells.
	cellsOn [][]int
	// ordered says that moves must come in a legal order, which also makes
	// machines and jobs that look alike differ.
	ordered bool
}

type cell struct {
	resource        int
	capacity, fixed int64
}

type level struct {
	job     int
	options []option
	// sameAsPrevious says that the job is just like the one before.
	sameAsPrevious bool
	// twins lists for each machine the earlier ones that no job from here on
	// can tell from it.
	twins [][]int

	// The rest is about this job and all later ones.
	leastSpend solver.Budget
	// volume is by resource; it is negative if some machine takes any amount.
	volume []int64
	fits   []fit
}

type option struct {
	machine int
	spend   solver.Budget
	// loads is parallel to the machine's cells.
	loads []int64
}

// fit describes what the remaining jobs can do with the room in one cell.
type fit struct {
	// sums are the smallest totals that sets of jobs can have there.
	sums []int64
	// smallest[k] is the least that k+1 jobs weigh there.
	smallest []int64
	// cost, moves and extension say what it takes to shed the machine's own jobs.
	cost, moves, extension paretoFront
}

// paretoFront lists the best trades between the load that stays, rising, and the
// penalty for the load that leaves, falling.
type paretoFront []paretoPoint

type paretoPoint struct{ kept, penalty int64 }

// with returns the front after one more job of the machine is considered.
func (f paretoFront) with(load, penalty int64) paretoFront {
	var all paretoFront
	for _, t := range f {
		all = append(all, paretoPoint{t.kept + load, t.penalty}, paretoPoint{t.kept, t.penalty + penalty})
	}
	slices.SortFunc(all, func(a, b paretoPoint) int {
		return cmp.Or(cmp.Compare(a.kept, b.kept), cmp.Compare(a.penalty, b.penalty))
	})
	best := all[:1]
	for _, t := range all[1:] {
		if t.penalty < best[len(best)-1].penalty {
			best = append(best, t)
		}
	}
	if len(best) <= maxTable {
		return best
	}
	var halved paretoFront
	for pair := range slices.Chunk(best, 2) {
		halved = append(halved, paretoPoint{pair[0].kept, pair[len(pair)-1].penalty})
	}
	return halved
}

// penalty returns the least penalty that leaves at most room.
func (f paretoFront) penalty(room int64) int64 {
	i := len(f) - 1
	for f[i].kept > room {
		i--
	}
	return f[i].penalty
}

// usable returns at least the most load that fits in room.
func (f *fit) usable(room int64) int64 {
	if last := f.sums[len(f.sums)-1]; room >= last {
		if len(f.sums) == maxTable {
			return room
		}
		return last
	}
	i, found := slices.BinarySearch(f.sums, room)
	if found {
		return room
	}
	return f.sums[i-1]
}

func newTree(p *solver.Problem) *tree {
	t := &tree{problem: p, ordered: core.Ordered(p), cellsOn: make([][]int, len(p.Machines))}
	for m, machine := range p.Machines {
		for resource, capacity := range machine.Capacity {
			if machine.Removed || !p.Resources[resource].Balanced || capacity == 0 {
				continue
			}
			c := cell{resource, capacity, core.ValueAt(machine.Fixed, resource)}
			t.cellsOn[m], t.cells = append(t.cellsOn[m], len(t.cells)), append(t.cells, c)
		}
	}
	for job := range p.Jobs {
		t.levels = append(t.levels, level{job: job, options: t.options(job)})
	}
	slices.SortStableFunc(t.levels, func(a, b level) int {
		return cmp.Or(min(len(a.options), 2)-min(len(b.options), 2), cmp.Compare(t.length(&b), t.length(&a)), p.Jobs[a.job].Machine-p.Jobs[b.job].Machine)
	})
	t.levels = append(t.levels, t.lastLevel())
	for depth := len(p.Jobs) - 1; depth >= 0; depth-- {
		t.summarize(&t.levels[depth], &t.levels[depth+1])
	}
	return t
}

// options returns the machines of job, cheapest first.
func (t *tree) options(job int) []option {
	p := t.problem
	var options []option
	for machine := range classic.Targets(p, job) {
		o := option{machine: machine, spend: classic.Spend(p, job, machine)}
		for _, c := range t.cellsOn[machine] {
			resource := t.cells[c].resource
			o.loads = append(o.loads, p.Size(job, machine, resource)+p.Extension(job, machine, resource))
		}
		options = append(options, o)
	}
	slices.SortStableFunc(options, func(a, b option) int {
		return cmp.Or(cmp.Compare(a.spend.Moves, b.spend.Moves), cmp.Compare(a.spend.Cost, b.spend.Cost))
	})
	return options
}

// length returns the mean utilization that the job of l brings to its machines.
func (t *tree) length(l *level) float64 {
	total := 0.0
	for _, o := range l.options {
		highest := 0.0
		for i, c := range t.cellsOn[o.machine] {
			highest = max(highest, float64(o.loads[i])/float64(t.cells[c].capacity))
		}
		total += highest
	}
	return total / float64(len(l.options))
}

func (t *tree) lastLevel() level {
	p := t.problem
	last := level{volume: make([]int64, len(p.Resources)), twins: make([][]int, len(p.Machines))}
	for range t.cells {
		last.fits = append(last.fits, fit{sums: []int64{0}, cost: paretoFront{{}}, moves: paretoFront{{}}, extension: paretoFront{{}}})
	}
	for b := range p.Machines {
		for a := range b {
			if !t.ordered && !p.Machines[a].Removed && slices.Equal(p.Machines[a].Capacity, p.Machines[b].Capacity) {
				last.twins[b] = append(last.twins[b], a)
			}
		}
	}
	for resource := range p.Resources {
		for _, machine := range p.Machines {
			if !p.Resources[resource].Balanced || !machine.Removed && core.ValueAt(machine.Capacity, resource) == 0 {
				last.volume[resource] = -1
			}
		}
	}
	return last
}

func alike(a, b *option) bool {
	return a == b || a != nil && b != nil && a.spend == b.spend && slices.Equal(a.loads, b.loads)
}

// summarize fills in l from the level after it.
func (t *tree) summarize(l, next *level) {
	byMachine := make([]*option, len(t.problem.Machines))
	for i := range l.options {
		byMachine[l.options[i].machine] = &l.options[i]
	}
	for b, twins := range next.twins {
		l.twins = append(l.twins, slices.DeleteFunc(slices.Clone(twins), func(a int) bool { return !alike(byMachine[a], byMachine[b]) }))
	}
	next.sameAsPrevious = !t.ordered && slices.EqualFunc(l.options, next.options, func(a, b option) bool { return a.machine == b.machine && alike(&a, &b) })
	l.leastSpend = core.Plus(next.leastSpend, l.options[0].spend)

	least, leastMoved := t.leastLoads(l.options), t.leastLoads(l.options[1:])
	l.volume, l.fits = slices.Clone(next.volume), slices.Clone(next.fits)
	for resource, volume := range l.volume {
		if volume >= 0 {
			l.volume[resource] += least[resource]
		}
	}
	for _, o := range l.options {
		for i, c := range t.cellsOn[o.machine] {
			f, load, resource := &l.fits[c], o.loads[i], t.cells[c].resource
			f.add(load)
			if o.machine == t.problem.Jobs[l.job].Machine && len(l.options) > 1 {
				f.cost = f.cost.with(load, l.options[1].spend.Cost)
				f.moves = f.moves.with(load, 1)
				f.extension = f.extension.with(load, max(0, leastMoved[resource]-least[resource]))
			}
		}
	}
}

// leastLoads returns the least load among options, by resource.
func (t *tree) leastLoads(options []option) map[int]int64 {
	least := map[int]int64{}
	for _, o := range options {
		for i, c := range t.cellsOn[o.machine] {
			if known, ok := least[t.cells[c].resource]; !ok || o.loads[i] < known {
				least[t.cells[c].resource] = o.loads[i]
			}
		}
	}
	return least
}

// add takes in one more job, without touching the tables of later levels.
func (f *fit) add(load int64) {
	sums := slices.Clone(f.sums)
	for _, sum := range f.sums {
		sums = append(sums, sum+load)
	}
	slices.Sort(sums)
	sums = slices.Compact(sums)
	f.sums = sums[:min(len(sums), maxTable)]

	smallest := []int64{load}
	for _, total := range f.smallest {
		smallest = append(smallest, total+load)
	}
	for k, total := range f.smallest {
		smallest[k] = min(smallest[k], total)
	}
	f.smallest = smallest
}
