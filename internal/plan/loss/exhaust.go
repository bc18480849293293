package loss

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
)

// The looks at a node that a search may take, for all the pods and for those of one kind.
const mostSteps, mostStepsForKind = 200_000, 10_000

// mostKindsTried bounds how many kinds are tried alone.
const mostKindsTried = 4

// someKindIsHopeless reports whether the pods of one kind would lack nodes even if no others came back.
func (f *failure) someKindIsHopeless() bool {
	tried := 0
	for start, end := 0, 0; start < len(f.queue) && tried < mostKindsTried; start = end {
		of := f.queue[start].kind
		for end < len(f.queue) && f.queue[end].kind == of {
			end++
		}
		if !slices.Contains(f.best[start:end], solver.NoMachine) {
			continue
		}
		if of.ruled && f.model.DependsOnOrder(of.job) {
			if !slices.ContainsFunc(f.roomsFor(of.allowed).nodes, func(node int) bool { return f.hasRoom(node, of.need) }) {
				return true
			}
		} else if _, none := f.exhaust(f.queue[start:end], mostStepsForKind+len(f.hosts)); none {
			return true
		}
		tried++
	}
	return false
}

// search tries every placement, depth first. It knows a state that it has left by the sum of its placements' hashes.
type search struct {
	*Cluster
	pods   []pod
	placed []int
	// anyOrder is set if the order of the pods can matter.
	anyOrder bool
	steps    int
	left     map[uint64]bool
}

// exhaust returns a placement of all the pods, or reports that there is none. It does neither if the steps run out.
func (c *Cluster) exhaust(pods []pod, steps int) (placed []int, none bool) {
	steps = min(steps, c.work)
	s := &search{Cluster: c, pods: pods, placed: slices.Repeat([]int{solver.NoMachine}, len(pods)), steps: steps, left: map[uint64]bool{}}
	s.anyOrder = slices.ContainsFunc(pods, func(each pod) bool { return each.kind.ruled && c.model.DependsOnOrder(each.kind.job) })
	found := s.extend(0, 0)
	if c.work -= steps - s.steps; found {
		return s.placed, false
	}
	return nil, s.steps > 0
}

func (s *search) extend(depth int, state uint64) bool {
	if depth == len(s.pods) || s.left[state] {
		return depth == len(s.pods)
	}
	if !s.anyOrder {
		return s.tryEachNode(depth, depth, state)
	}
	var tried *kind
	for i := 0; i < len(s.pods) && s.steps > 0; i++ {
		if of := s.pods[i].kind; s.placed[i] == solver.NoMachine && of != tried {
			if tried = of; s.tryEachNode(i, depth, state) {
				return true
			}
		}
	}
	return false
}

func (s *search) tryEachNode(i, depth int, state uint64) (found bool) {
	// A placement costs about as much as so many looks.
	const placementSteps = 8
	of := s.pods[i].kind
	for _, node := range s.roomsFor(of.allowed).nodes {
		if s.steps--; s.steps <= 0 {
			return false
		}
		if !s.hasRoom(node, of.need) || !s.admits(node, of) {
			continue
		}
		s.place(of, node)
		s.placed[i], s.steps = node, s.steps-placementSteps
		next := state + mix(uint64(of.rank)<<32+uint64(node))
		found = s.extend(depth+1, next)
		if s.unplace(of, node); found {
			return true
		}
		s.placed[i], s.left[next] = solver.NoMachine, true
	}
	return false
}

// mix is the finalizer of SplitMix64.
func mix(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
