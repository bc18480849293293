package placement

import (
	"math"
	"slices"
	"strings"

	storagev1 "k8s.io/api/storage/v1"
)

// group is the pods that match all of some selectors, and what follows for them.
type group struct {
	id        int
	selectors []*podSelector
	// parts add up to the group. They are nil until a term needs them.
	parts []part
	// counters count the group's pods. Pods are matched only against the groups that have one.
	counters []*counter
	// avoidedBy count the pods with a required anti-affinity to the group, and preferredBy those with a preferred term for it.
	avoidedBy, preferredBy []weighted
	// neededBy are the required affinities to the group, if it is whole.
	neededBy []*company
	// spreadBy are the required spread constraints over the group.
	spreadBy []spreadCounter
}

// weighted is one counter of a sum.
type weighted struct {
	counter *counter
	weight  int32
	// root counts the root of the part that counter counts. It may be nil.
	root *counter
}

type spreadCounter struct {
	counter *counter
	maxSkew int32
	// fromZero is set if there are fewer domains than minDomains.
	fromZero bool
}

// termCounters is the counters that the terms of one spec read, and those that count its pods.
type termCounters struct {
	id      int
	carries []*counter

	// affinity has an entry for each topology key.
	affinity                            []*company
	antiAffinity, preferred, softSpread []weighted
	spread                              []spreadCounter
	// minDomains is indexed like spread.
	minDomains []int32
	// spreadNodes have the labels of all required spread constraints.
	spreadNodes *nodeSet
}

// role is what a counter counts, for a group.
type role int

const (
	countsMembers role = iota
	countsSpread
	countsAvoiders
	countsPreferrers
)

type counterKey struct {
	group    *group
	topology *topology
	role     role
	weight   int32
}

// attachLimit is one CSI driver's attached volumes and limit on each node.
type attachLimit struct {
	attached *counter
	limits   []int32
}

// counterSet makes the counters, one for all the terms that need the same.
type counterSet struct {
	statics  *statics
	counters []*counter
	groups   []*group
	// splitAffinities are the required affinities that no group lists.
	splitAffinities []*company

	overlaps    overlaps
	affinities  map[counterKey]*company
	groupsByKey map[string]*group
	byKey       map[counterKey]*counter
	bySpec      map[*spec]*termCounters
	ports       map[hostPort]*counter
	volumes     map[volumeID]*counter
	drivers     map[string]*attachLimit
}

func (c *Cluster) newCounterSet(rules *statics) *counterSet {
	return &counterSet{
		statics:     rules,
		overlaps:    overlaps{most: c.mostOverlaps, conditions: map[string]int{}, byRoot: map[string]int{}},
		affinities:  map[counterKey]*company{},
		groupsByKey: map[string]*group{},
		byKey:       map[counterKey]*counter{},
		bySpec:      map[*spec]*termCounters{},
		ports:       map[hostPort]*counter{},
		volumes:     map[volumeID]*counter{},
		drivers:     map[string]*attachLimit{},
	}
}

func (set *counterSet) newCounter(over *topology) *counter {
	made := &counter{id: len(set.counters), topology: over}
	set.counters = append(set.counters, made)
	return made
}

func (set *counterSet) group(terms ...podTerm) *group {
	var keys []string
	var selectors []*podSelector
	for _, term := range terms {
		keys, selectors = append(keys, term.pods.key), append(selectors, term.pods)
	}
	return cached(set.groupsByKey, strings.Join(keys, "\n"), func() *group {
		made := &group{id: len(set.groups), selectors: selectors}
		set.groups = append(set.groups, made)
		return made
	})
}

func (set *counterSet) counter(key counterKey) *counter {
	return cached(set.byKey, key, func() *counter {
		made := set.newCounter(key.topology)
		made.spreads = key.role == countsSpread
		switch pods := key.group; key.role {
		case countsMembers, countsSpread:
			pods.counters = append(pods.counters, made)
		case countsAvoiders:
			pods.avoidedBy = append(pods.avoidedBy, weighted{counter: made, weight: key.weight})
		case countsPreferrers:
			pods.preferredBy = append(pods.preferredBy, weighted{counter: made, weight: key.weight})
		}
		return made
	})
}

// members returns the sum that counts a group's pods.
func (set *counterSet) members(pods *group, over *topology) (sum []weighted) {
	for _, each := range set.partsOf(pods) {
		made := weighted{counter: set.counter(counterKey{each.pods, over, countsMembers, 0}), weight: each.weight}
		if each.root != nil {
			made.root = set.counter(counterKey{each.root, over, countsMembers, 0})
		}
		sum = append(sum, made)
	}
	return sum
}

func (set *counterSet) countersFor(parsed *spec) *termCounters {
	return cached(set.bySpec, parsed, func() *termCounters {
		own := &termCounters{id: len(set.bySpec) + 1}
		set.addAffinity(own, parsed.affinity)
		for _, term := range parsed.antiAffinity {
			own.antiAffinity = append(own.antiAffinity, set.addTerm(own, term, countsAvoiders, 1)...)
		}
		for _, term := range parsed.preferred {
			own.preferred = append(own.preferred, set.addTerm(own, term, countsPreferrers, term.weight)...)
		}
		set.addSpread(own, parsed)
		return own
	})
}

// addTerm counts the pods that state a term, for those that it selects. It returns the sum that counts the latter.
func (set *counterSet) addTerm(own *termCounters, term podTerm, stating role, weight int32) []weighted {
	pods, over := set.group(term), set.statics.topology(term.topologyKey, set.statics.all)
	sum := set.members(pods, over)
	for i, each := range set.partsOf(pods) {
		sum[i].weight *= weight
		own.carries = append(own.carries, set.counter(counterKey{each.pods, over, stating, sum[i].weight}))
	}
	return sum
}

// addAffinity makes one group of all terms: only a pod that matches them all meets any.
func (set *counterSet) addAffinity(own *termCounters, terms []podTerm) {
	for _, term := range terms {
		pods, over := set.group(terms...), set.statics.topology(term.topologyKey, set.statics.all)
		own.affinity = appendNew(own.affinity, cached(set.affinities, counterKey{group: pods, topology: over}, func() *company {
			made := set.newCompany(pods, over)
			if made.isSplit() {
				set.splitAffinities = append(set.splitAffinities, made)
			} else {
				pods.neededBy = append(pods.neededBy, made)
			}
			return made
		}))
	}
}

func (set *counterSet) addSpread(own *termCounters, parsed *spec) {
	own.spreadNodes = set.statics.labelledFor(parsed, true)
	for _, term := range parsed.spread {
		pods, over := set.group(term.podTerm), set.statics.spreadTopology(parsed, term)
		counted := set.counter(counterKey{pods, over, countsSpread, 0})
		if !term.required {
			own.softSpread = append(own.softSpread, weighted{counter: counted, weight: 1})
			continue
		}
		spread := spreadCounter{counted, term.maxSkew, over.domains < term.minDomains}
		own.spread, own.minDomains = append(own.spread, spread), append(own.minDomains, term.minDomains)
		pods.spreadBy = appendNew(pods.spreadBy, spread)
	}
}

// labelledFor returns the nodes that have the labels of all the required spread constraints, or of all the others.
func (s *statics) labelledFor(parsed *spec, required bool) *nodeSet {
	nodes := s.all
	for _, term := range parsed.spread {
		if term.required == required {
			nodes = s.intersect(nodes, s.withLabel(term.topologyKey))
		}
	}
	return nodes
}

// spreadTopology has the nodes that the scheduler counts for a spread constraint.
func (s *statics) spreadTopology(parsed *spec, term spreadTerm) *topology {
	among := s.labelledFor(parsed, term.required)
	if term.honorsAffinity {
		among = s.intersect(among, s.rulesOf(parsed).affinity)
	}
	if term.honorsTaint {
		among = s.intersect(among, s.rulesOf(parsed).tolerated)
	}
	return s.topology(term.topologyKey, among)
}

func (set *counterSet) addPort(port hostPort) {
	for _, entry := range port.clashesWith() {
		cached(set.ports, entry, func() *counter { return set.newCounter(set.statics.each) })
	}
}

// addDriver returns nil for a driver that has no limit on any node.
func (set *counterSet) addDriver(name string) *attachLimit {
	return cached(set.drivers, name, func() *attachLimit {
		limits := make([]int32, len(set.statics.nodes))
		for i, node := range set.statics.nodes {
			limits[i] = limitOf(driverOn(set.statics.csiNodes.Get("", node.Name), name))
		}
		if !slices.ContainsFunc(limits, func(limit int32) bool { return limit != math.MaxInt32 }) {
			return nil
		}
		return &attachLimit{set.newCounter(set.statics.each), limits}
	})
}

func limitOf(driver *storagev1.CSINodeDriver) int32 {
	if driver == nil || driver.Allocatable == nil || driver.Allocatable.Count == nil {
		return math.MaxInt32
	}
	return *driver.Allocatable.Count
}

// addSharedVolume gives a volume with several users a counter of its own.
// Others are only counted by driver, so that their pods can share a class.
func (set *counterSet) addSharedVolume(id volumeID) {
	cached(set.volumes, id, func() *counter {
		users := set.newCounter(set.statics.each)
		if limit := set.drivers[id.driver]; limit != nil {
			users.attachments = limit.attached
		}
		return users
	})
}

// appendCounters appends the counters that count pod, given the groups that
// hold it. A counter is repeated if the pod counts more than once.
func (set *counterSet) appendCounters(counters []*counter, pod *resident, groups []*group) []*counter {
	for _, pods := range groups {
		counters = append(counters, pods.counters...)
	}
	if own := pod.termCounters; own != nil {
		counters = append(counters, own.carries...)
		for _, affinity := range own.affinity {
			counters = append(counters, affinity.stating(counters))
		}
	}
	for _, port := range pod.ports {
		for _, entry := range port.countedAs() {
			if users := set.ports[entry]; users != nil {
				counters = append(counters, users)
			}
		}
	}
	for _, used := range pod.volumes {
		if users := set.volumes[used.volumeID]; users != nil {
			counters = append(counters, users)
		} else if limit := set.drivers[used.driver]; limit != nil {
			counters = append(counters, limit.attached)
		}
	}
	return counters
}

func appendNew[T comparable](list []T, value T) []T {
	if slices.Contains(list, value) {
		return list
	}
	return append(list, value)
}
