package core

import (
	"iter"
	"math/bits"
)

// Bitset is a set of machines with a bit for Unplaced, which is never a member.
type Bitset []uint64

// NewBitset returns the empty set.
func NewBitset(machineCount int) Bitset { return make(Bitset, machineCount/64+1) }

func (b Bitset) add(machine int) { b[machine>>6] |= 1 << (machine & 63) }

// Has reports whether a machine is a member.
func (b Bitset) Has(machine int) bool { return b[machine>>6]&(1<<(machine&63)) != 0 }

// Next returns the first member from machine on, or [None].
func (b Bitset) Next(machine int) int {
	for word := machine >> 6; word < len(b); word++ {
		rest := b[word]
		if word == machine>>6 {
			rest &= ^uint64(0) << (machine & 63)
		}
		if rest != 0 {
			return word<<6 + bits.TrailingZeros64(rest)
		}
	}
	return None
}

// All yields the members in order.
func (b Bitset) All() iter.Seq[int] {
	return func(yield func(int) bool) {
		for machine := b.Next(0); machine != None && yield(machine); {
			machine = b.Next(machine + 1)
		}
	}
}

// SubsetOf reports whether other has every member.
func (b Bitset) SubsetOf(other Bitset) bool {
	for word := range b {
		if b[word]&^other[word] != 0 {
			return false
		}
	}
	return true
}

// IndexSet is a set of small integers that can be listed and sampled.
type IndexSet struct {
	Members []int
	// slot is one more than a member's position.
	slot []int32
}

// NewIndexSet returns an empty set for the integers below size.
func NewIndexSet(size int) IndexSet { return IndexSet{slot: make([]int32, size)} }

// Has reports whether index is a member.
func (s *IndexSet) Has(index int) bool { return s.slot[index] != 0 }

// Set adds index or removes it. The last member takes the place of a removed one.
func (s *IndexSet) Set(index int, member bool) {
	switch slot := s.slot[index]; {
	case member && slot == 0:
		s.Members = append(s.Members, index)
		s.slot[index] = int32(len(s.Members))
	case !member && slot != 0:
		last := s.Members[len(s.Members)-1]
		s.Members[slot-1], s.slot[last] = last, slot
		s.Members, s.slot[index] = s.Members[:len(s.Members)-1], 0
	}
}

// Clear removes every member.
func (s *IndexSet) Clear() {
	for _, index := range s.Members {
		s.slot[index] = 0
	}
	s.Members = s.Members[:0]
}

// FirstTwo returns the first two machines that pass a test, or as many as do.
func FirstTwo(machines iter.Seq[int], passes func(machine int) bool) []int {
	two := make([]int, 0, 2)
	for machine := range machines {
		if passes(machine) {
			if two = append(two, machine); len(two) == 2 {
				break
			}
		}
	}
	return two
}
