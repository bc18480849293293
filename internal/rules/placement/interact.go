package placement

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
)

// reach is the domains of a counter that a check looks at.
type reach int

const (
	atTarget reach = iota
	atBothEnds
	everywhere
)

// Interact reports whether one move, from where the snapshot has its job,
// changes a count that the other is judged by. Moves that do not interact can
// run at once; others must keep the plan's order.
func (m *Model) Interact(a, b solver.Move) bool {
	if m.enforces && m.violations.sharesConstraint(a.Job, b.Job) {
		return true
	}
	first, second := m.start.consider(a.Job, a.To), m.start.consider(b.Job, b.To)
	if first.class == nil || second.class == nil {
		return false
	}
	return first.reads(&second) || second.reads(&first)
}

// reads reports whether the verdict on m depends on how far other has come.
func (m *candidate) reads(other *candidate) bool {
	found := m.readsReplicas(other)
	m.class.eachRead(func(counted *counter, looks reach) {
		if found || !slices.ContainsFunc(other.class.counters, func(written *counter) bool { return written == counted || written.attachments == counted }) {
			return
		}
		for _, node := range []int{other.from, other.to} {
			changed := counted.topology.domain(node)
			found = found || changed != nowhere && (looks == everywhere || changed == counted.topology.domain(m.to) ||
				looks == atBothEnds && changed == counted.topology.domain(m.from))
		}
	})
	return found
}

// eachRead visits every counter that the checks of the class read.
func (c *class) eachRead(visit func(*counter, reach)) {
	for _, rival := range c.conflicts {
		visit(rival.counter, atTarget)
	}
	for _, need := range c.attach {
		visit(need.attached, atTarget)
		for _, users := range need.shared {
			visit(users, atTarget)
		}
	}
	for _, support := range c.affinity {
		if support.own > 0 {
			visit(support.counter, everywhere)
		} else {
			visit(support.counter, atTarget)
		}
	}
	for _, users := range slices.Concat(c.singlePod, c.singleNode) {
		visit(users.counter, everywhere)
	}
	for _, spread := range slices.Concat(c.spread, c.skews) {
		visit(spread.counter, everywhere)
	}
	for _, needed := range c.dependencies {
		visit(needed.support.counter, atBothEnds)
		visit(needed.peers.counter, atBothEnds)
		visit(needed.dependents.counter, atBothEnds)
	}
	for _, term := range slices.Concat(c.preferences[:]...) {
		visit(term.counter, atBothEnds)
	}
	for _, spread := range c.softSpread {
		visit(spread.counter, atBothEnds)
	}
}
