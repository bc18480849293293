package placement

import "slices"

// candidate is a move under consideration. The tallies still count the job at from.
type candidate struct {
	model *Model
	job   int
	class *class
	*ledger
	from, to int

	// outage is nil unless some nodes are taken as gone.
	outage *Outage

	// enforced and effect are set where the policy repairs.
	enforced Kinds
	effect   Effect
}

// moment is when a rule is judged.
type moment bool

const (
	whileScheduling moment = true
	onceGone        moment = false
)

// change is what must be added to the count of the job's present domain.
func (p *probe) change(at moment) int32 {
	if at == whileScheduling {
		return p.lingering - p.own
	}
	return -p.own
}

// seen is the number of lasting pods in a domain, without the replacement.
func (m *candidate) seen(p *probe, domain int32, at moment) int32 {
	count := m.tallies[p.id].count(domain)
	if change := p.change(at); change != 0 && domain == p.topology.domain(m.from) {
		count += change
	}
	return count
}

// seenNear is a sum of what is seen in node's domains, and what it would gain by the transient pods there.
func (m *candidate) seenNear(sum []probe, node int, at moment) (lasting, transient int64) {
	for i := range sum {
		each := &sum[i]
		if domain := each.topology.domain(node); domain != nowhere {
			lasting += int64(each.weight) * int64(m.seen(each, domain, at))
			if each.transient != nil {
				transient += int64(each.weight) * int64(each.transient[domain])
			}
		}
	}
	return lasting, transient
}

// total is what is seen over all domains.
func (m *candidate) total(p *probe, at moment) int32 {
	if p.topology.domain(m.from) == nowhere {
		return m.tallies[p.id].total
	}
	return m.tallies[p.id].total + p.change(at)
}

// filter is the scheduler's verdict on the replacement.
func (m *candidate) filter() refusal {
	for kind, rivals := range &m.class.conflicts {
		if len(rivals) == 0 {
			continue
		}
		if lasting, transient := m.seenNear(rivals, m.to, whileScheduling); lasting+transient > 0 {
			return conflictRefusals[kind]
		}
	}
	switch {
	case !m.class.spreadNodes.has(m.to):
		return refusedTopologyLabel
	case !m.meetsSpread(whileScheduling):
		return refusedSpread
	case !m.meetsAffinity(whileScheduling):
		return refusedAffinity
	case !m.hasClaimsToItself():
		return refusedSinglePodVolume
	case !m.canAttach():
		return refusedAttachLimit
	}
	return accepted
}

// harm is what is wrong once the move is over and the original is gone.
func (m *candidate) harm() refusal {
	perNode, oneZone := m.replicaLimits()
	switch {
	case !m.meetsSpread(onceGone):
		return refusedSpread
	case !m.meetsAffinity(onceGone):
		return refusedAffinity
	case m.widensSkew():
		return refusedSkew
	case m.strandsDependents():
		return refusedDependents
	case m.splitsVolume():
		return refusedSingleNodeVolume
	case m.class.apart.enforced&ApartByNode != 0 && m.sharesNode(perNode):
		return refusedSharedNode
	case m.class.apart.enforced&ApartByZone != 0 && !oneZone && m.joinsZones():
		return refusedSingleZone
	case m.from == nowhere, m.mendsRequired():
		return accepted
	case m.lowers(m.class.preferences[0]), m.lowers(m.class.preferences[1]):
		return refusedPodPreference
	case m.crowds():
		return refusedSpreadPreference
	}
	return accepted
}

func (m *candidate) meetsSpread(at moment) bool {
	for i := range m.class.spread {
		spread := &m.class.spread[i]
		domain := spread.topology.domain(m.to)
		if domain == nowhere {
			continue // A static rule refuses the node.
		}
		counts := m.tallies[spread.id]
		lowest := counts.lowest
		if spread.fromZero {
			lowest = 0
		} else if m.outage != nil {
			lowest = m.outage.lowest(spread)
		} else if source := spread.topology.domain(m.from); source != nowhere {
			lowest = counts.lowestAfter(counts.count(source), spread.change(at))
		}
		if m.seen(&spread.probe, domain, at)+spread.transient[domain]+spread.own-lowest > spread.maxSkew {
			return false
		}
	}
	return true
}

func (m *candidate) meetsAffinity(at moment) bool {
	supported, first := true, true
	for _, support := range m.class.affinity {
		if support[0].topology.domain(m.to) == nowhere {
			return false
		}
		near, _ := m.seenNear(support, m.to, at)
		var anywhere int32
		for i := range support {
			anywhere += support[i].weight * (m.total(&support[i], at) + support[i].transientTotal)
		}
		// The first of some pods that want to be together may go anywhere.
		supported, first = supported && near > 0, first && anywhere == 0 && ownShare(support) > 0
	}
	return supported || first
}

// ownShare is what the job itself adds to a sum.
func ownShare(sum []probe) (share int32) {
	for _, each := range sum {
		share += each.weight * each.own
	}
	return share
}

func (m *candidate) hasClaimsToItself() bool {
	for i := range m.class.singlePod {
		if users := &m.class.singlePod[i]; m.total(users, onceGone)+users.transientTotal > 0 {
			return false
		}
	}
	return !m.class.blocksItself
}

func (m *candidate) canAttach() bool {
	node := int32(m.to)
	for i := range m.class.attach {
		need := &m.class.attach[i]
		added := need.private
		for _, users := range need.shared {
			added += oneIf(m.count(users, node)+users.transient[node] == 0)
		}
		if added > 0 && m.count(need.attached, node)+need.attached.transient[node]+added > need.limits[node] {
			return false
		}
	}
	return true
}

// widensSkew catches what the scheduler does not look at: the domain that a pod
// leaves, and constraints of other pods that count it.
func (m *candidate) widensSkew() bool {
	for i := range m.class.skews {
		spread := &m.class.skews[i]
		from, to := spread.topology.domain(m.from), spread.topology.domain(m.to)
		if from == to {
			continue
		}
		counts := m.tallies[spread.id]
		lowest, highest := counts.rangeAfter(from, to)
		before, after := counts.highest-counts.lowest, highest-lowest
		if spread.fromZero {
			before, after = counts.highest, highest
		}
		if after > max(spread.maxSkew, before) {
			return true
		}
	}
	return false
}

// strandsDependents reports whether a pod that stays behind needs this one.
func (m *candidate) strandsDependents() bool {
	for _, root := range m.class.roots {
		for _, needed := range m.delicateAt(root, m.from) {
			if needed.selects(m.class.counters) && m.strands(needed) {
				return true
			}
		}
	}
	return len(m.class.dependencies) > 0 && slices.ContainsFunc(m.class.dependencies, m.strands)
}

// strands judges a required affinity that selects the job.
func (m *candidate) strands(needed *company) bool {
	domain := needed.peers.topology.domain(m.from)
	if domain == nowhere || domain == needed.peers.topology.domain(m.to) {
		return false
	}
	// A peer is counted as support, but cannot be its own.
	left := m.sum(needed.selected, domain) - 1
	return left == 0 && m.count(needed.bystanders, domain) > 0 ||
		left == 1 && m.count(needed.peers, domain) > oneIf(slices.Contains(m.class.counters, needed.peers))
}

// splitsVolume reports whether a volume that attaches to one node would be needed on two.
func (m *candidate) splitsVolume() bool {
	for i := range m.class.singleNode {
		if users := &m.class.singleNode[i]; m.total(users, onceGone) > 0 && m.seen(users, int32(m.to), onceGone) == 0 {
			return true
		}
	}
	return false
}

// lowers reports whether the target scores less than the source on the terms.
func (m *candidate) lowers(terms []probe) bool {
	if len(terms) == 0 {
		return false
	}
	target, _ := m.seenNear(terms, m.to, onceGone)
	source, _ := m.seenNear(terms, m.from, onceGone)
	return target < source
}

// crowds reports whether a ScheduleAnyway constraint has more company at the
// target than at the source. A node outside the topology ranks last.
func (m *candidate) crowds() bool {
	for i := range m.class.softSpread {
		spread := &m.class.softSpread[i]
		from, to := spread.topology.domain(m.from), spread.topology.domain(m.to)
		if from != nowhere && (to == nowhere || m.seen(spread, to, onceGone) > m.seen(spread, from, onceGone)) {
			return true
		}
	}
	return false
}
