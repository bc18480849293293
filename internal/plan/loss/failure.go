package loss

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/solver"
)

// noJob is the job of a kind that the model does not know.
const noJob = -1

// failure is the cluster with one domain gone.
type failure struct {
	*Cluster
	domain *Domain
	// queue has the pods that can come back, the hardest to place first, and lost the others.
	queue, lost []pod
	// best has a node, or solver.NoMachine, for each of the queue.
	best []int
}

func (c *Cluster) fail(domain *Domain) *failure {
	f := &failure{Cluster: c, domain: domain}
	count := 0
	for _, node := range domain.Nodes {
		c.hosts[node].open, count = false, count+len(c.hosts[node].pods)
	}
	f.setGone(true)
	f.queue = make([]pod, 0, count)
	tied := map[*solver.MachineSet]bool{}
	for _, node := range domain.Nodes {
		for _, each := range c.hosts[node].pods {
			if each.kind.ruled {
				c.outage.Shift(each.kind.job, node, solver.NoMachine)
			}
			if each.kind.never != "" || each.kind.attaches && f.holdsVolumes(each.kind, tied) {
				f.lost = append(f.lost, each)
			} else {
				f.queue = append(f.queue, each)
			}
		}
	}
	slices.SortFunc(f.queue, func(a, b pod) int { return a.kind.rank - b.kind.rank })
	return f
}

func (f *failure) setGone(gone bool) {
	for _, nodes := range [][]int{f.domain.Nodes, f.domain.beyond} {
		for _, node := range nodes {
			f.outage.SetGone(node, gone)
		}
	}
}

// holdsVolumes reports whether the domain has all the nodes that can use a kind's volumes. known remembers the allowed sets that go beyond it.
func (f *failure) holdsVolumes(of *kind, known map[*solver.MachineSet]bool) bool {
	outside := func(node int) bool {
		_, within := slices.BinarySearch(f.domain.Nodes, node)
		return !within
	}
	if _, seen := known[of.allowed]; !seen {
		known[of.allowed] = !slices.ContainsFunc(f.roomsFor(of.allowed).nodes, outside)
	}
	if !known[of.allowed] {
		return false
	}
	confined := false
	for node := range f.hosts {
		reaches := f.model.VolumesReach(of.job, node)
		if reaches && outside(node) {
			return false
		}
		confined = confined || !reaches
	}
	return confined
}

func (f *failure) recover() {
	f.setGone(false)
	for _, node := range f.domain.Nodes {
		f.reopen(node)
		for _, each := range f.hosts[node].pods {
			if each.kind.ruled {
				f.outage.Shift(each.kind.job, solver.NoMachine, node)
			}
		}
	}
}

// judge finds the best placement that it can. Unless it is thorough, that takes one quick pass.
func (f *failure) judge(thorough bool) Verdict {
	var verdict Verdict
	f.best, verdict = f.pass(f.inTurn, false)
	if verdict.Short > 0 {
		verdict.Deficit, verdict.Overfull = f.deficit()
	}
	proven := verdict.Deficit > 0
	for _, way := range f.slowPasses() {
		if thorough && verdict.Pending() > 0 && len(f.queue)*len(f.hosts) < f.work {
			if placed, found := f.pass(way.choose, way.bySize); found.Pending() < verdict.Pending() {
				f.best, verdict.Short, verdict.Refused = placed, found.Short, found.Refused
			}
		}
	}
	if proven = proven || verdict.Pending() > 0 && f.someKindIsHopeless(); thorough && !proven && verdict.Pending() > 0 {
		var placed []int
		if placed, proven = f.exhaust(f.queue, mostSteps); placed != nil {
			f.best, verdict = placed, Verdict{}
		}
	}
	verdict.Answer, verdict.Lost = v1alpha1.AnswerYes, len(f.lost)
	for i, each := range f.queue {
		if verdict.Bulk += each.kind.bulk; each.kind.unmodelled != "" {
			verdict.Answer, proven = v1alpha1.AnswerUnknown, proven && f.best[i] != solver.NoMachine
		}
	}
	if verdict.Pending() > 0 {
		if verdict.Answer = v1alpha1.AnswerUnknown; proven {
			verdict.Answer = v1alpha1.AnswerNo
		}
	}
	return verdict
}

// deficit compares volumes: on all nodes, and on those that are allowed to a pod without a place.
func (f *failure) deficit() (most float64, onAll bool) {
	needs, sets := map[*solver.MachineSet][]float64{}, []*solver.MachineSet{nil}
	var all []*solver.MachineSet
	for i, each := range f.queue {
		allowed := each.kind.allowed
		if needs[allowed] == nil {
			needs[allowed], all = make([]float64, len(f.Resources)), append(all, allowed)
		}
		for r, amount := range each.kind.need {
			needs[allowed][r] += float64(amount)
		}
		if f.best[i] == solver.NoMachine && !slices.Contains(sets, allowed) {
			sets = append(sets, allowed)
		}
	}
	for _, set := range sets {
		lacking, rooms := make([]float64, len(f.Resources)), f.roomsFor(set).nodes
		for _, allowed := range all {
			for r := 0; r < len(lacking) && f.within(allowed, set); r++ {
				lacking[r] += needs[allowed][r]
			}
		}
		for _, node := range rooms {
			for r := 0; r < len(lacking) && f.hosts[node].open; r++ {
				lacking[r] -= float64(max(f.freeOn(node)[r], 0))
			}
		}
		for r, amount := range lacking {
			most = max(most, amount*f.scale[r])
		}
		f.work, onAll = f.work-len(rooms)-len(all), onAll || set == nil && most > 0
	}
	return most, onAll
}

func (c *Cluster) within(part, whole *solver.MachineSet) bool {
	if whole == nil || part == whole {
		return true
	}
	key := [2]*solver.MachineSet{part, whole}
	if _, known := c.subsets[key]; !known {
		c.subsets[key] = true
		for node := range part.Below(len(c.hosts)) {
			if !whole.Has(node) {
				c.subsets[key] = false
				break
			}
		}
	}
	return c.subsets[key]
}
