package search

import (
	"cmp"
	"slices"
)

// ranking keeps the machines of a state sorted from the coldest to the hottest.
type ranking struct {
	state        *state
	coldestFirst []int
	levels       []float64
	// coldest caches, by allowed set, its first members.
	coldest []coldMembers
	version int
}

type coldMembers struct {
	machines []int
	// scanned is how many ranks have been looked at, in this version.
	scanned, version int
}

func newRanking(s *state) *ranking {
	l := &ranking{state: s, coldestFirst: make([]int, s.MachineCount), levels: make([]float64, s.MachineCount), coldest: make([]coldMembers, len(s.Sets))}
	l.rebuild()
	return l
}

func (l *ranking) rebuild() {
	for machine := range l.coldestFirst {
		l.coldestFirst[machine], l.levels[machine] = machine, l.state.Level(machine)
	}
	slices.SortFunc(l.coldestFirst, l.compare)
	l.version++
	l.state.Work += int64(32 * len(l.coldestFirst))
}

func (l *ranking) compare(x, y int) int {
	if order := cmp.Compare(l.levels[x], l.levels[y]); order != 0 {
		return order
	}
	return x - y
}

// update moves a machine whose load has changed to its new rank.
func (l *ranking) update(machine int) {
	if machine == l.state.Unplaced {
		return
	}
	rank, _ := slices.BinarySearchFunc(l.coldestFirst, machine, l.compare)
	l.coldestFirst = slices.Delete(l.coldestFirst, rank, rank+1)
	l.levels[machine] = l.state.Level(machine)
	rank, _ = slices.BinarySearchFunc(l.coldestFirst, machine, l.compare)
	l.coldestFirst = slices.Insert(l.coldestFirst, rank, machine)
	l.version++
	l.state.Work += int64(32 + len(l.coldestFirst)/32)
}

func (l *ranking) hottest() int { return l.coldestFirst[len(l.coldestFirst)-1] }

func (l *ranking) peak() float64 { return l.levels[l.hottest()] }

// member returns the machine of a set that has rank colder ones in the set, or
// -1 if the set is not that large.
func (l *ranking) member(set, rank int) int {
	cache, members := &l.coldest[set], l.state.Sets[set]
	if cache.version != l.version {
		*cache = coldMembers{machines: cache.machines[:0], version: l.version}
	}
	start := cache.scanned
	for ; len(cache.machines) <= rank && cache.scanned < len(l.coldestFirst); cache.scanned++ {
		if machine := l.coldestFirst[cache.scanned]; members.Has(machine) {
			cache.machines = append(cache.machines, machine)
		}
	}
	l.state.Work += int64(cache.scanned-start) / 4
	if rank >= len(cache.machines) {
		return -1
	}
	return cache.machines[rank]
}
