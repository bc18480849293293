package placement

import (
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

// nodeStatement is what one spec asks of nodes.
type nodeStatement struct {
	// usable are the nodes to which its pods could go, and liked those of them that they like best.
	usable, liked *nodeSet
	penalties     []*penalty
}

// span is the size of a set of nodes.
type span struct{ nodes, zones int32 }

type reachableKey struct {
	over   *topology
	usable *nodeSet
}

// statementOf makes the constraints that pod states. Origin is the node on which it has run, or nil.
func (a *auditor) statementOf(pod *audited, parsed *spec, origin *corev1.Node) *statement {
	if parsed.invalid != nil {
		return nil
	}
	key := statementKey{spec: parsed, workload: pod.workload}
	if pod.workload == nil {
		key.pod = pod.pod
	}
	return cached(a.statements, key, func() *statement {
		alike := a.nodesAlike(pod, origin)
		nodes := cached(a.byNodes, nodesKey{parsed, alike}, func() *nodeStatement { return a.nodeStatementOf(parsed, alike) })
		made := &statement{penalties: nodes.penalties}
		ownRule := a.addPodTerms(made, pod.pod, parsed, a.withCrowded(nodes.usable, pod.workload))
		if workload := pod.workload; workload != nil && len(workload.Pods) > 1 {
			made.evenShare = divideUp(int32(len(workload.Pods)), max(a.spanOf(nodes.usable).nodes, 1))
			if !ownRule && !workload.Batch && !clusterstate.IsPlaceholder(pod.pod) && a.byWorkload[workload] == nil {
				a.byWorkload[workload] = a.replicaConstraints(pod.pod, a.withCrowded(nodes.liked, workload))
			}
		}
		return made
	})
}

// withCrowded adds the nodes that take no pods but have more than their share of a workload, as
// the first control-plane node has of CoreDNS. A pod may leave those, so they count as domains.
func (a *auditor) withCrowded(nodes *nodeSet, workload *clusterstate.Workload) *nodeSet {
	if workload == nil || a.open == a.statics.all {
		return nodes
	}
	replicas, most := map[int]int32{}, int32(0)
	for _, pod := range workload.Pods {
		if node := a.statics.find(pod.Spec.NodeName); node != nowhere && !a.open.has(node) && a.setting.Audit.Covers(pod.Pod) {
			replicas[node]++
			most = max(most, replicas[node])
		}
	}
	share := divideUp(int32(len(workload.Pods)), a.spanOf(nodes).nodes+1)
	if most <= share {
		return nodes
	}
	return a.statics.setOf(func(node int) bool { return nodes.has(node) || replicas[node] > share })
}

// nodesAlike are those to which the safeguards would let some replica go, by platform and capacity type. Others offer nothing that a move could have.
func (a *auditor) nodesAlike(pod *audited, origin *corev1.Node) *nodeSet {
	s := a.statics
	known := s.readPlatforms()
	if !known.mixed && known.onDemand == s.all {
		return s.all
	}
	var homes []int
	if origin != nil {
		homes = append(homes, s.find(origin.Name))
	}
	for i := 0; pod.workload != nil && i < len(pod.workload.Pods); i++ {
		homes = append(homes, s.find(pod.workload.Pods[i].Spec.NodeName))
	}
	if homes = slices.DeleteFunc(homes, func(node int) bool { return node == nowhere }); len(homes) == 0 {
		return s.all
	}
	systems, architectures := append(requiredValues(pod.pod, osLabels...), osOf(pod.pod)), append(requiredValues(pod.pod, architectureLabels...), "")
	spot := asksForSpot(pod.pod)
	for _, node := range homes {
		systems, architectures = appendNew(systems, known.byNode[node].OS), appendNew(architectures, known.byNode[node].Architecture)
		spot = spot || !known.onDemand.has(node)
	}
	alike := s.running(refusedOtherOS, systems, func(platform Platform) string { return platform.OS }).nodes
	if known.byNode[homes[0]].Architecture != "" {
		alike = s.intersect(alike, s.running(refusedArchitecture, architectures, func(platform Platform) string { return platform.Architecture }).nodes)
	}
	if spot {
		return alike
	}
	return s.intersect(alike, known.onDemand)
}

func (a *auditor) nodeStatementOf(parsed *spec, alike *nodeSet) *nodeStatement {
	s := a.statics
	usable := s.intersect(a.open, alike)
	for _, rule := range s.rulesOf(parsed).required {
		usable = s.intersect(usable, rule.nodes)
	}
	made := &nodeStatement{usable: usable, liked: usable, penalties: a.penaltiesOf(parsed, usable)}
	for _, each := range made.penalties {
		if each.kind != Preferred {
			continue
		}
		spared := cached(a.spared, each, func() *nodeSet { return s.setOf(func(node int) bool { return each.on(node) == 0 }) })
		if liked := s.intersect(made.liked, spared); a.spanOf(liked).nodes > 0 {
			made.liked = liked
		}
	}
	return made
}

func (a *auditor) spanOf(nodes *nodeSet) span {
	return cached(a.spans, nodes, func() (size span) {
		_, size.nodes = a.statics.each.reachedBy(nodes)
		_, size.zones = a.statics.zones().reachedBy(nodes)
		return size
	})
}

// addPodTerms reports whether some term says how pod is to be placed among its own kind.
func (a *auditor) addPodTerms(to *statement, pod *corev1.Pod, parsed *spec, usable *nodeSet) (ownRule bool) {
	selectsItself := func(term podTerm) bool { return a.cluster.matches(term.pods, pod.Namespace, pod.Labels) }
	pairwise := func(kind Kind, term podTerm, pods *group) {
		key := constraintKey{kind: kind, rule: PodAffinity, shape: lonely, group: pods, label: term.topologyKey, topology: a.statics.topology(term.topologyKey, a.statics.all)}
		if term.weight < 0 {
			key.rule, key.shape = PodAntiAffinity, repelled
		}
		to.pairwise = appendNew(to.pairwise, a.constraint(key, pod))
	}
	for _, term := range parsed.affinity {
		pairwise(Required, term, a.groups.group(parsed.affinity...))
	}
	for _, term := range parsed.antiAffinity {
		pairwise(Required, term, a.groups.group(term))
	}
	for _, term := range parsed.preferred {
		if term.weight > 0 || !selectsItself(term) {
			pairwise(Preferred, term, a.groups.group(term))
			continue
		}
		// Pods that outnumber the domains must share some, and the scheduler then evens them out.
		over := a.reachableDomains(a.statics.topology(term.topologyKey, a.statics.all), usable)
		a.constraint(constraintKey{kind: Preferred, rule: PodAntiAffinity, shape: skewed, group: a.groups.group(term), label: term.topologyKey, topology: over, limit: 1}, pod)
	}
	for _, term := range parsed.spread {
		if !selectsItself(term.podTerm) {
			continue // Moving the pod would not change the skew.
		}
		key := constraintKey{kind: Required, rule: TopologySpread, shape: skewed, group: a.groups.group(term.podTerm), label: term.topologyKey, limit: max(term.maxSkew, 1)}
		if key.topology = a.statics.spreadTopology(parsed, term); term.required {
			key.fromZero = key.topology.domains < term.minDomains
		} else {
			key.kind, key.topology = Preferred, a.reachableDomains(key.topology, usable)
		}
		a.constraint(key, pod)
	}
	return len(parsed.spread) > 0 || slices.ContainsFunc(slices.Concat(parsed.affinity, parsed.antiAffinity, parsed.preferred), selectsItself)
}

// reachableDomains leaves out the domains with no usable node: the scheduler scores only feasible nodes.
func (a *auditor) reachableDomains(over *topology, usable *nodeSet) *topology {
	return cached(a.reachable, reachableKey{over, usable}, func() *topology {
		reached, count := over.reachedBy(usable)
		if count == over.domains {
			return over
		}
		made := *over
		made.domains = count
		made.counted = a.statics.setOf(func(node int) bool { return over.domain(node) != nowhere && reached[over.domain(node)] })
		return &made
	})
}

func (a *auditor) replicaConstraints(pod *corev1.Pod, liked *nodeSet) (made []*constraint) {
	size := a.spanOf(liked)
	if size.nodes > 1 {
		made = append(made, a.newConstraint(constraintKey{kind: Replicas, rule: SharedNode, shape: stacked, topology: a.statics.each, limit: size.nodes}, pod))
	}
	if size.zones > 1 {
		made = append(made, a.newConstraint(constraintKey{kind: Replicas, rule: SingleZone, shape: oneZone, topology: a.statics.zones()}, pod))
	}
	return made
}

func (a *auditor) constraint(key constraintKey, pod *corev1.Pod) *constraint {
	return cached(a.byKey, key, func() *constraint {
		made := a.newConstraint(key, pod)
		if made.isSplit() {
			a.split[made.company] = made
			a.selecting.add(made, 1)
		} else {
			a.byGroup[key.group] = append(a.byGroup[key.group], made)
		}
		return made
	})
}

func (a *auditor) newConstraint(key constraintKey, pod *corev1.Pod) *constraint {
	made := &constraint{constraintKey: key, id: len(a.constraints), pod: pod}
	switch {
	case made.isPairwise():
		made.company = a.groups.newCompany(key.group, key.topology)
		made.tallyOf = [...]int32{selectedOnly: nowhere, statesOnly: int32(made.bystanders.id), selectedAndStates: int32(made.peers.id)}
		if !made.isSplit() {
			made.tallyOf[selectedOnly] = int32(made.selected[0].counter.id)
		}
	case key.group != nil:
		made.counted = a.groups.counter(counterKey{key.group, key.topology, countsSpread, 0})
	default:
		made.counted = a.groups.newCounter(key.topology)
		made.counted.spreads = true
	}
	if made.counted != nil {
		made.tallyOf[selectedOnly] = int32(made.counted.id)
	}
	a.constraints = append(a.constraints, made)
	return made
}
