package placement

import "slices"

// ledger is the counts of some counters, as pods move.
type ledger struct {
	tallies []*tally
	watches map[place]*watch
	// origin is the ledger that this one was copied from. What they share is copied before its first change.
	origin *ledger
}

func newLedger(counters []*counter) ledger {
	made := ledger{tallies: make([]*tally, len(counters))}
	for id, counted := range counters {
		made.tallies[id] = newTally(counted)
	}
	return made
}

// fork returns a copy. The original must not change any more.
func (l *ledger) fork() ledger { return ledger{tallies: slices.Clone(l.tallies), origin: l} }

// move takes a pod that is in those counters from one node to another. Either may be nowhere.
func (l *ledger) move(counters []*counter, from, to int) {
	watched := false
	for _, counted := range counters {
		l.add(counted, from, -1)
		l.add(counted, to, 1)
		watched = watched || counted.isRoot || counted.states != nil
	}
	if watched {
		l.keepWatch(counters, from, to)
	}
}

func (l *ledger) add(counted *counter, node int, change int32) {
	domain := counted.topology.domain(node)
	if domain == nowhere {
		return
	}
	counts := l.tallies[counted.id]
	if l.origin != nil && counts == l.origin.tallies[counted.id] {
		counts = counts.clone()
		l.tallies[counted.id] = counts
	}
	counts.add(domain, change)
	if counted.attachments != nil {
		// The first user attaches a volume and the last detaches it.
		if users := counts.count(domain) + counted.transient[domain]; users == max(change, 0) {
			l.add(counted.attachments, node, change)
		}
	}
}

// addTransient counts a terminating or nominated pod while the model is made.
func (l *ledger) addTransient(counted *counter, node int) {
	domain := counted.topology.domain(node)
	if domain == nowhere {
		return
	}
	if counted.transient == nil {
		counted.transient = map[int32]int32{}
	}
	counted.transient[domain]++
	counted.transientTotal++
	if counted.attachments != nil && l.count(counted, domain)+counted.transient[domain] == 1 {
		l.add(counted.attachments, node, 1)
	}
}

func (l *ledger) count(counted *counter, domain int32) int32 {
	return l.tallies[counted.id].count(domain)
}

func (l *ledger) sum(parts []weighted, domain int32) (pods int32) {
	for _, each := range parts {
		pods += each.weight * l.count(each.counter, domain)
	}
	return pods
}
