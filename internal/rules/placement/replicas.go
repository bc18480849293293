package placement

import (
	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/solver"
)

// Safeguard is a set of rules that no pod states, but that a move owes it: the
// scheduler spreads replicas by scoring, which a nomination skips.
type Safeguard uint8

// The safeguards.
const (
	// ApartByNode keeps the most replicas of a workload on one node from rising.
	ApartByNode Safeguard = 1 << iota
	// ApartByZone keeps a workload that spans zones from ending up in one.
	ApartByZone
	// OnDemand keeps a pod off spot capacity, unless it runs there or asks for it.
	OnDemand
	// UpToDate keeps a pod off the nodes that an upgrade has yet to replace. It is for the caller to apply, who knows them.
	UpToDate

	// Apart keeps replicas apart in both ways.
	Apart = ApartByNode | ApartByZone
)

// replicaCounters count one workload's replicas. Zones is nil in a cluster with one zone.
type replicaCounters struct{ hosts, zones *counter }

func (c replicaCounters) appendCounters(counters []*counter) []*counter {
	for _, counted := range [...]*counter{c.hosts, c.zones} {
		if counted != nil {
			counters = append(counters, counted)
		}
	}
	return counters
}

// replicaRule is how one job is kept apart from its siblings.
type replicaRule struct {
	replicaCounters
	// wanted is what the job should keep to, and enforced what it must.
	wanted, enforced Safeguard
	// originZone stands in for the zone of a job that counts nowhere yet.
	originZone int32
	// evenShare is how many replicas a node must take if they spread evenly. It is zero for an optional move.
	evenShare int32
}

// replicaIndex has the workloads whose replicas are counted.
type replicaIndex struct {
	workloads []*clusterstate.Workload
	counters  map[*clusterstate.Workload]replicaCounters
	// openMachines is, by allowed set, how many of its machines take pods.
	openMachines map[*solver.MachineSet]int
}

func (b *builder) addReplicaCounters(movers []resident) {
	b.replicas = replicaIndex{counters: map[*clusterstate.Workload]replicaCounters{}, openMachines: map[*solver.MachineSet]int{}}
	zones := b.statics.zones
	for i := range movers {
		mover := &movers[i]
		workload := mover.job.Workload
		if workload == nil || workload.Batch || mover.job.Safeguards&Apart == 0 || max(len(workload.Pods), workload.Desired) < 2 {
			continue
		}
		mover.apart.replicaCounters = cached(b.replicas.counters, workload, func() (made replicaCounters) {
			b.replicas.workloads = append(b.replicas.workloads, workload)
			made.hosts = b.counterSet.newCounter(b.statics.each)
			made.hosts.spreads = true
			if zones().domains > 1 {
				made.zones = b.counterSet.newCounter(zones())
			}
			return made
		})
		mover.apart.wanted = mover.job.Safeguards & Apart &^ b.cluster.drawnTogether(mover)
		if mover.apart.zones == nil {
			mover.apart.wanted &^= ApartByZone
		}
		if mover.apart.originZone = nowhere; mover.node == nowhere && mover.job.Origin != nil && !mover.job.Additional {
			mover.apart.originZone = zones().domain(b.statics.find(mover.job.Origin.Name))
		}
		mover.apart.enforced = mover.apart.wanted &^ mover.job.Waived
	}
}

// replicaCountersOf returns those that count a pod which is no job.
func (b *builder) replicaCountersOf(pod *corev1.Pod) replicaCounters {
	if len(b.replicas.counters) == 0 || pod.DeletionTimestamp != nil || clusterstate.IsReleased(pod) {
		return replicaCounters{}
	}
	return b.replicas.counters[b.setting.WorkloadOf(pod)]
}

// drawnTogether returns the safeguards that a pod's affinity to its own kind overrides.
func (c *Cluster) drawnTogether(pod *resident) (overridden Safeguard) {
	for _, terms := range [...][]podTerm{pod.spec.affinity, pod.spec.preferred} {
		for _, term := range terms {
			switch {
			case term.weight <= 0 || !c.matches(term.pods, pod.pod.Namespace, pod.pod.Labels):
			case term.topologyKey == corev1.LabelHostname:
				overridden |= Apart
			case term.topologyKey != corev1.LabelTopologyRegion && term.topologyKey != corev1.LabelFailureDomainBetaRegion:
				overridden |= ApartByZone
			}
		}
	}
	return overridden
}

func (b *builder) evenShare(mover *resident, static *staticClass) int32 {
	if mover.optional || b.setting.Open == nil || mover.apart.enforced&ApartByNode == 0 {
		return 0
	}
	open := cached(b.replicas.openMachines, static.allowed, func() (count int) {
		for machine := range static.allowed.Below(b.statics.machines) {
			count += int(oneIf(b.setting.Open(machine)))
		}
		return max(count, 1)
	})
	return int32((len(mover.job.Workload.Pods) + open - 1) / open)
}

// sharesNode reports whether the target would hold more replicas than any node does now, and than allowed.
func (m *candidate) sharesNode(allowed int32) bool {
	hosts := m.class.apart.hosts
	counts := m.tallies[hosts.id]
	return counts.count(int32(m.to))+hosts.transient[int32(m.to)] >= max(counts.highest, allowed, 1)
}

// joinsZones reports whether all the other replicas are in one zone, and the job gives up being elsewhere.
func (m *candidate) joinsZones() bool {
	zones := m.class.apart.zones
	counts, from, to := m.tallies[zones.id], zones.topology.domain(m.from), zones.topology.domain(m.to)
	others := counts.total - oneIf(from != nowhere)
	switch {
	case to != nowhere && to == m.class.apart.originZone:
		return false
	case others == 0 || from == to || from != nowhere && counts.count(from) > 1 && to != nowhere:
		return false
	case to != nowhere:
		return counts.count(to) == others
	}
	// The target is in no zone, so the others must span zones by themselves.
	for zone := range zones.topology.width {
		if counts.count(zone)-oneIf(zone == from) == others {
			return zone != from
		}
	}
	return false
}

// readsReplicas reports whether a move of a sibling can change the verdict on keeping m apart.
func (m *candidate) readsReplicas(other *candidate) bool {
	rule := &m.class.apart
	if rule.enforced == 0 || rule.hosts != other.class.apart.hosts {
		return false
	}
	if m.to == other.to || m.tallies[rule.hosts.id].count(int32(m.to)) > 0 {
		return true
	}
	if rule.zones == nil {
		return false
	}
	zone := rule.zones.topology.domain
	return zone(m.to) == zone(other.to) && zone(m.from) != zone(m.to) && zone(other.from) != zone(other.to)
}

// Breaches returns the safeguards, waived or not, that job would break by going
// to machine now. That an even spread needs it is no excuse here.
func (s *State) Breaches(job, machine int) (broken Safeguard) {
	if nodes := s.model.jobs[job].onDemand; nodes != nil && !nodes.has(machine) {
		broken |= OnDemand
	}
	move := s.consider(job, machine)
	if move.class == nil {
		return broken
	}
	if move.class.apart.wanted&ApartByNode != 0 && move.sharesNode(0) {
		broken |= ApartByNode
	}
	if move.class.apart.wanted&ApartByZone != 0 && move.joinsZones() {
		broken |= ApartByZone
	}
	return broken
}

// AllowsGathering is [State.Allows], but lets a node take one more of the job's replicas than any had at the start.
func (s *State) AllowsGathering(job, machine int) bool {
	move := s.consider(job, machine)
	if move.class == nil || move.from == machine || move.class.apart.enforced&ApartByNode == 0 {
		return s.Allows(job, machine)
	}
	lenient := *move.class
	lenient.apart.evenShare = max(lenient.apart.evenShare, s.model.start.tallies[lenient.apart.hosts.id].highest+1)
	move.class = &lenient
	return move.filter() == accepted && s.harm(&move) == accepted && (!s.model.allocates || s.claimsFit(job, machine))
}
