package placement

// candidate is a move under consideration. The tallies still count the job at from.
type candidate struct {
	model    *Model
	job      int
	class    *class
	tallies  []*tally
	from, to int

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

// count is the number of lasting pods in a domain, without the replacement.
func (m *candidate) count(p *probe, domain int32, at moment) int32 {
	count := m.tallies[p.id].count(domain)
	if change := p.change(at); change != 0 && domain == p.topology.domain(m.from) {
		count += change
	}
	return count
}

// total is count over all domains.
func (m *candidate) total(p *probe, at moment) int32 {
	if p.topology.domain(m.from) == nowhere {
		return m.tallies[p.id].total
	}
	return m.tallies[p.id].total + p.change(at)
}

// filter is the scheduler's verdict on the replacement.
func (m *candidate) filter() refusal {
	for i := range m.class.conflicts {
		rival := &m.class.conflicts[i]
		domain := rival.topology.domain(m.to)
		if domain != nowhere && m.count(&rival.probe, domain, whileScheduling)+rival.transient[domain] > 0 {
			return rival.refusal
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
		} else if source := spread.topology.domain(m.from); source != nowhere {
			lowest = counts.lowestAfter(counts.count(source), spread.change(at))
		}
		if m.count(&spread.probe, domain, at)+spread.transient[domain]+spread.own-lowest > spread.maxSkew {
			return false
		}
	}
	return true
}

func (m *candidate) meetsAffinity(at moment) bool {
	supported, first := true, true
	for i := range m.class.affinity {
		support := &m.class.affinity[i]
		domain := support.topology.domain(m.to)
		if domain == nowhere {
			return false
		}
		supported = supported && m.count(support, domain, at) > 0
		// The first of some pods that want to be together may go anywhere.
		first = first && support.own > 0 && m.total(support, at)+support.transientTotal == 0
	}
	return supported || first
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
			added += oneIf(m.tallies[users.id].count(node)+users.transient[node] == 0)
		}
		if added > 0 && m.tallies[need.attached.id].count(node)+need.attached.transient[node]+added > need.limits[node] {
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
	for i := range m.class.dependencies {
		needed := &m.class.dependencies[i]
		domain := needed.support.topology.domain(m.from)
		if domain == nowhere || domain == needed.support.topology.domain(m.to) {
			continue
		}
		// A peer is counted as support, but cannot be its own.
		left := m.count(&needed.support, domain, onceGone)
		if left == 0 && m.count(&needed.dependents, domain, onceGone) > 0 || left == 1 && m.count(&needed.peers, domain, onceGone) > 0 {
			return true
		}
	}
	return false
}

// splitsVolume reports whether a volume that attaches to one node would be needed on two.
func (m *candidate) splitsVolume() bool {
	for i := range m.class.singleNode {
		if users := &m.class.singleNode[i]; m.total(users, onceGone) > 0 && m.count(users, int32(m.to), onceGone) == 0 {
			return true
		}
	}
	return false
}

// lowers reports whether the target scores less than the source on the terms.
func (m *candidate) lowers(terms []weightedProbe) bool {
	var gain int64
	for i := range terms {
		term := &terms[i]
		if domain := term.topology.domain(m.to); domain != nowhere {
			gain += int64(term.weight) * int64(m.count(&term.probe, domain, onceGone))
		}
		if domain := term.topology.domain(m.from); domain != nowhere {
			gain -= int64(term.weight) * int64(m.count(&term.probe, domain, onceGone))
		}
	}
	return gain < 0
}

// crowds reports whether a ScheduleAnyway constraint has more company at the
// target than at the source. A node outside the topology ranks last.
func (m *candidate) crowds() bool {
	for i := range m.class.softSpread {
		spread := &m.class.softSpread[i]
		from, to := spread.topology.domain(m.from), spread.topology.domain(m.to)
		if from != nowhere && (to == nowhere || m.count(spread, to, onceGone) > m.count(spread, from, onceGone)) {
			return true
		}
	}
	return false
}
