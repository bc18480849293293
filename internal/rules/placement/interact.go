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
	if m.enforces && m.violations.sharesConstraint(a.Job, b.Job) || a.To == b.To && m.shareDevices(a.Job, b.Job) {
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
	m.eachRead(func(looks reach, sum ...probe) {
		found = found || m.notices(looks, sum, other.class, other.from) || m.notices(looks, sum, other.class, other.to)
	})
	return found
}

// notices reports whether a job of the class on node changes a sum where m looks at it.
func (m *candidate) notices(looks reach, sum []probe, job *class, node int) bool {
	var anywhere, atTo, atFrom int32
	for _, each := range sum {
		domain := each.topology.domain(node)
		for _, written := range job.counters {
			if domain != nowhere && (written == each.counter || written.attachments == each.counter) {
				anywhere += each.weight
				atTo += each.weight * oneIf(domain == each.topology.domain(m.to))
				atFrom += each.weight * oneIf(domain == each.topology.domain(m.from))
			}
		}
	}
	return atTo != 0 || looks == atBothEnds && atFrom != 0 || looks == everywhere && anywhere != 0
}

// eachRead visits every sum that the checks of the job read.
func (m *candidate) eachRead(visit func(reach, ...probe)) {
	c := m.class
	alone := func(counted *counter) probe { return probe{counter: counted, weight: 1} }
	for _, rivals := range c.conflicts {
		visit(atTarget, rivals...)
	}
	for _, need := range c.attach {
		visit(atTarget, alone(need.attached))
		for _, users := range need.shared {
			visit(atTarget, alone(users))
		}
	}
	for _, support := range c.affinity {
		if ownShare(support) > 0 {
			visit(everywhere, support...)
		} else {
			visit(atTarget, support...)
		}
	}
	for _, users := range slices.Concat(c.singlePod, c.singleNode) {
		visit(everywhere, users)
	}
	for _, spread := range slices.Concat(c.spread, c.skews) {
		visit(everywhere, spread.probe)
	}
	for _, needed := range slices.Concat(c.dependencies, m.model.splitAffinities) {
		if needed.selects(c.counters) {
			visit(atBothEnds, new(profile).appendSum(nil, needed.selected)...)
			visit(atBothEnds, alone(needed.peers), alone(needed.bystanders))
		}
	}
	for _, terms := range c.preferences {
		visit(atBothEnds, terms...)
	}
	visit(atBothEnds, c.softSpread...)
}
