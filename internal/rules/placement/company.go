package placement

import "slices"

// company counts the two sides of a term in one topology: the pods that it selects, and those that state it.
type company struct {
	selected []weighted
	// Of the pods that state it, peers counts those that it also selects, and bystanders the others.
	peers, bystanders *counter
}

func (set *counterSet) newCompany(pods *group, over *topology) *company {
	made := &company{set.members(pods, over), set.newCounter(over), set.newCounter(over)}
	if made.isSplit() {
		made.peers.states, made.bystanders.states = made, made
		for _, each := range made.selected {
			each.root.isRoot = true
		}
	}
	return made
}

func (c *company) isSplit() bool { return c.selected[0].root != nil }

// selects reports whether a pod that is in those counters is selected.
func (c *company) selects(counters []*counter) bool {
	var sum int32
	for _, each := range c.selected {
		sum += each.weight * oneIf(slices.Contains(counters, each.counter))
	}
	return sum > 0
}

// stating returns the counter of a pod that states the term, and is in those counters.
func (c *company) stating(counters []*counter) *counter {
	if c.selects(counters) {
		return c.peers
	}
	return c.bystanders
}

// A pod is selected by too many split terms to ask each about its move. But the move matters only to the terms that are
// stated in the domain which it leaves or joins, and only if they have next to no other company there. A watch lists those.

// watch is the split terms with one root that are stated in one domain.
type watch struct {
	// stated may hold a term twice, or one that has left.
	stated []*company
	// delicate are those that might select fewer than two other pods before grace more moves have passed.
	delicate []*company
	grace    int32
}

type place struct {
	root   *counter
	domain int32
}

// delicateAt returns the terms to which one of root's pods may matter by leaving or joining node's domain.
func (l *ledger) delicateAt(root *counter, node int) []*company {
	if known := l.watchAt(place{root, root.topology.domain(node)}); known != nil {
		return known.delicate
	}
	return nil
}

// watchAt may return nil, and the watch may be shared.
func (l *ledger) watchAt(at place) *watch {
	if own := l.watches[at]; own != nil || l.origin == nil {
		return own
	}
	return l.origin.watches[at]
}

// keepWatch follows a move, once all its counters have.
func (l *ledger) keepWatch(counters []*counter, from, to int) {
	for _, counted := range counters {
		if counted.isRoot {
			l.notice(counted, from, nil)
			l.notice(counted, to, nil)
		}
		if counted.states == nil {
			continue
		}
		for _, each := range counted.states.selected {
			if each.counter == each.root {
				l.notice(each.root, to, counted.states)
			}
		}
	}
}

// notice counts a move at node, and the term that it brings there, if any. It looks at all
// the terms again after a number of moves in proportion to theirs, so a move costs a constant on average.
func (l *ledger) notice(root *counter, node int, brought *company) {
	at := place{root, root.topology.domain(node)}
	known := l.watchAt(at)
	if at.domain == nowhere || known == nil && brought == nil {
		return
	}
	if l.watches == nil {
		l.watches = map[place]*watch{}
	}
	own := cached(l.watches, at, func() *watch {
		if known == nil {
			return &watch{}
		}
		return &watch{slices.Clone(known.stated), slices.Clone(known.delicate), known.grace}
	})
	if brought != nil {
		if own.stated = append(own.stated, brought); l.isDelicate(brought, at, own.grace) {
			own.delicate = appendNew(own.delicate, brought)
		}
	}
	if own.grace--; own.grace >= 0 {
		return
	}
	own.stated = sortedOnce(slices.DeleteFunc(own.stated, func(term *company) bool {
		return l.count(term.peers, at.domain)+l.count(term.bystanders, at.domain) == 0
	}))
	own.delicate, own.grace = own.delicate[:0], int32(len(own.stated)/4)
	for _, term := range own.stated {
		if l.isDelicate(term, at, own.grace) {
			own.delicate = append(own.delicate, term)
		}
	}
}

func (l *ledger) isDelicate(term *company, at place, grace int32) bool {
	others := -l.count(term.peers, at.domain)
	for _, each := range term.selected {
		if each.root == at.root {
			others += each.weight * l.count(each.counter, at.domain)
		}
	}
	return others-grace < 2
}

func sortedOnce(terms []*company) []*company {
	slices.SortFunc(terms, func(a, b *company) int { return a.peers.id - b.peers.id })
	return slices.Compact(terms)
}

func rootsAmong(counters []*counter) (roots []*counter) {
	for _, counted := range counters {
		if counted.isRoot {
			roots = append(roots, counted)
		}
	}
	return roots
}
