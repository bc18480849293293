package placement

import "slices"

// Outage judges replacements as the scheduler would once some nodes are deleted. Each job of its model
// must be new, and stands for any number of pods that are like it. It is not safe for concurrent use.
type Outage struct {
	ledger
	model *Model
	gone  []bool
	// domains has the topologies of the spread constraints that were asked about.
	domains map[*topology]*remainingDomains
}

// remainingDomains counts the nodes that each domain has left, and the domains that have none.
type remainingDomains struct {
	nodes    []int32
	vanished int32
}

func (r *remainingDomains) add(domain, change int32) {
	if domain != nowhere {
		r.vanished -= oneIf(r.nodes[domain] == 0)
		r.nodes[domain] += change
		r.vanished += oneIf(r.nodes[domain] == 0)
	}
}

// NewOutage returns one in which no node is gone yet.
func (m *Model) NewOutage() *Outage {
	return &Outage{ledger: m.start.fork(), model: m, gone: make([]bool, len(m.nodes)), domains: map[*topology]*remainingDomains{}}
}

// NodeNumber returns the machine of that name or, for another of the cluster's nodes, a number beyond the machines.
func (m *Model) NodeNumber(name string) int { return m.nodes[name] }

// SetGone deletes a node, or brings it back. Its pods must be shifted off it.
func (o *Outage) SetGone(node int, gone bool) {
	if o.gone[node] != gone {
		o.gone[node] = gone
		for over, remaining := range o.domains {
			remaining.add(over.domain(node), 1-2*oneIf(gone))
		}
	}
}

// Shift takes a pod that is like job from one machine to another. Either may be solver.NoMachine.
func (o *Outage) Shift(job, from, to int) {
	if class := o.model.jobs[job].class; class != nil {
		o.move(class.counters, from, to)
	}
}

// Refusal says why the rules between pods keep a pod that is like job off machine, or returns "".
func (o *Outage) Refusal(job, machine int) string {
	move := candidate{model: o.model, job: job, class: o.model.jobs[job].class, ledger: &o.ledger, from: nowhere, to: machine, outage: o}
	if move.class == nil {
		return ""
	}
	if why := move.filter(); why != accepted || !move.splitsVolume() {
		return string(why)
	}
	return string(refusedSingleNodeVolume)
}

// lowest is the count of the emptiest domain that is left.
func (o *Outage) lowest(spread *spreadProbe) int32 {
	over, counts := spread.topology, o.tallies[spread.id]
	remaining := cached(o.domains, over, func() *remainingDomains {
		made := &remainingDomains{nodes: make([]int32, over.width), vanished: over.domains}
		for node, gone := range o.gone {
			if !gone {
				made.add(over.domain(node), 1)
			}
		}
		return made
	})
	switch {
	case remaining.vanished == 0:
		return counts.lowest
	case over.domains-remaining.vanished < spread.minDomains:
		return 0
	case over.width <= denseWidth:
		lowest := counts.highest
		for domain, nodes := range remaining.nodes {
			if nodes > 0 {
				lowest = min(lowest, counts.count(int32(domain)))
			}
		}
		return lowest
	case counts.domainsWith[0] > remaining.vanished:
		return 0
	}
	return int32(1 + slices.IndexFunc(counts.domainsWith[1:], func(domains int32) bool { return domains > 0 }))
}

// DependsOnOrder reports whether placing other pods first could open a machine to job.
func (m *Model) DependsOnOrder(job int) bool {
	class := m.jobs[job].class
	return class != nil && len(class.spread)+len(class.affinity) > 0
}

// Spreads reports whether job has a required topology spread.
func (m *Model) Spreads(job int) bool {
	return m.jobs[job].class != nil && len(m.jobs[job].class.spread) > 0
}

// StaticRefusal says why machine is not among the job's allowed ones, or returns "".
func (m *Model) StaticRefusal(job, machine int) string {
	for _, rule := range m.jobs[job].static.rules {
		if !rule.nodes.has(machine) {
			return string(rule.refusal)
		}
	}
	return ""
}

// VolumesReach reports whether the job's volumes could be used on machine.
func (m *Model) VolumesReach(job, machine int) bool {
	return !slices.ContainsFunc(m.jobs[job].static.rules, func(rule staticRule) bool {
		return (rule.refusal == refusedVolumeAffinity || rule.refusal == refusedVolumeZone) && !rule.nodes.has(machine)
	})
}
