package placement

import (
	"maps"
	"slices"
)

// denseWidth is the most domains for which a tally is an array. Beyond it, as
// for host names, a tally holds only the domains that have pods, until there is one in denseShare.
const denseWidth, denseShare = 32, 8

// counter counts some pods in each domain of a topology. Every rule between
// pods reads counters. The counts that moves change are in a tally.
type counter struct {
	id       int
	topology *topology
	// spreads is set for the counters of topology spread, which ignore
	// terminating pods and know their lowest and highest count.
	spreads bool
	// attachments is set for the users of a shared volume: it counts the volume
	// on each node that has one.
	attachments *counter
	// isRoot is set if it counts a root of some split term, and states for the pods that state one.
	isRoot bool
	states *company
	// transient counts terminating and nominated pods. They may or may not be there
	// when a move's turn comes, so they can refuse a node but not earn it.
	transient      map[int32]int32
	transientTotal int32
}

// tally is a counter's counts of the pods that are there to stay.
type tally struct {
	dense        []int32
	sparse       map[int32]int32
	total, width int32
	// domainsWith is the number of domains with each count.
	domainsWith     []int32
	lowest, highest int32
}

func newTally(of *counter) *tally {
	t := &tally{width: of.topology.width}
	if of.topology.width <= denseWidth {
		t.dense = make([]int32, of.topology.width)
	}
	if of.spreads {
		t.domainsWith = []int32{of.topology.domains}
	}
	return t
}

func (t *tally) clone() *tally {
	copied := *t
	copied.dense, copied.sparse, copied.domainsWith = slices.Clone(t.dense), maps.Clone(t.sparse), slices.Clone(t.domainsWith)
	return &copied
}

func (t *tally) count(domain int32) int32 {
	if t.dense != nil {
		return t.dense[domain]
	}
	return t.sparse[domain]
}

// add changes the count of domain by 1 or -1.
func (t *tally) add(domain, change int32) {
	before := t.count(domain)
	after := before + change
	if t.domainsWith != nil {
		t.lowest, t.highest = t.lowestAfter(before, change), t.highestAfter(before, change)
		if int(after) == len(t.domainsWith) {
			t.domainsWith = append(t.domainsWith, 0)
		}
		t.domainsWith[before]--
		t.domainsWith[after]++
	}
	t.total += change
	switch {
	case t.dense != nil:
		t.dense[domain] = after
	case after == 0:
		delete(t.sparse, domain)
	case t.sparse == nil:
		t.sparse = map[int32]int32{domain: after}
	default:
		t.sparse[domain] = after
	}
	if len(t.sparse) > int(max(t.width/denseShare, denseShare)) {
		t.dense = make([]int32, t.width)
		for domain, count := range t.sparse {
			t.dense[domain] = count
		}
		t.sparse = nil
	}
}

// lowestAfter is the lowest count if a domain that has count changes by 1, 0 or -1.
func (t *tally) lowestAfter(count, change int32) int32 {
	if count == t.lowest && (change < 0 || t.domainsWith[count] == 1) {
		return count + change
	}
	return t.lowest
}

// highestAfter is the highest count if a domain that has count changes by 1, 0 or -1.
func (t *tally) highestAfter(count, change int32) int32 {
	if count == t.highest && (change > 0 || t.domainsWith[count] == 1) {
		return count + change
	}
	return t.highest
}

// rangeAfter is the lowest and highest count if a pod goes from one domain to
// another. Either may be nowhere.
func (t *tally) rangeAfter(from, to int32) (lowest, highest int32) {
	lowest, highest = t.lowest, t.highest
	if to != nowhere {
		lowest = t.lowestAfter(t.count(to), 1)
	}
	if from != nowhere {
		highest = t.highestAfter(t.count(from), -1)
		lowest = min(lowest, t.count(from)-1)
	}
	if to != nowhere {
		highest = max(highest, t.count(to)+1)
	}
	return lowest, highest
}

func (t *tally) countOrNone(domain int32) int32 {
	if domain == nowhere {
		return nowhere
	}
	return t.count(domain)
}

// above is the number of pods by which domains exceed level.
func (t *tally) above(level int32) (pods int32) {
	if t.width <= denseWidth {
		for _, count := range t.dense {
			pods += max(count-level, 0)
		}
		return pods
	}
	for count := t.highest; count > level; count-- {
		pods += (count - level) * t.domainsWith[count]
	}
	return pods
}
