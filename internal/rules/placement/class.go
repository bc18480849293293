package placement

import "slices"

// original is what has become of a pod when its replacement is scheduled.
type original int

const (
	originalGone original = iota
	// originalTerminating may also be gone already; the rules must hold either way.
	originalTerminating
	originalReleased
)

// probe is a counter as one class of jobs reads it.
type probe struct {
	*counter
	// weight is the counter's factor in a sum.
	weight int32
	// own is what a job of the class adds to the counter, and lingering what its
	// original still adds while the replacement is scheduled.
	own, lingering int32
}

// The kinds of conflict. A pod may go only where each kind's sum is zero.
const (
	portConflicts = iota
	ownAntiAffinity
	othersAntiAffinity
)

var conflictRefusals = [...]refusal{refusedPort, refusedAntiAffinity, refusedOtherAntiAffinity}

type spreadProbe struct {
	probe
	maxSkew  int32
	fromZero bool
	// minDomains is set for a job's own constraints.
	minDomains int32
}

// attachNeed is the volumes of one driver that a job brings to a node.
type attachNeed struct {
	*attachLimit
	private int32
	shared  []*counter
}

// class is the jobs that count in, and are checked against, the same counters.
type class struct {
	id       int
	counters []*counter

	conflicts [len(conflictRefusals)][]probe
	// affinity has a sum for each topology key.
	affinity    [][]probe
	spread      []spreadProbe
	spreadNodes *nodeSet
	attach      []attachNeed
	// singlePod and singleNode are the users of shared volumes with those access modes.
	singlePod, singleNode []probe
	// blocksItself is set if the original holds a ReadWriteOncePod claim too long.
	blocksItself bool

	// dependencies are the required affinities that the job meets for others, and roots lead to the split ones.
	dependencies []*company
	roots        []*counter
	skews        []spreadProbe

	// The job's own preferred terms and those of other pods are summed apart, so
	// that neither is traded for the other.
	preferences [2][]probe
	softSpread  []probe

	apart replicaRule
}

// isEmpty need not ask about terms and ports: a job that has or meets one is counted for it.
func (c *class) isEmpty() bool {
	return len(c.counters)+len(c.spread)+len(c.softSpread) == 0 && !c.blocksItself
}

// profile is what decides a job's class.
type profile struct {
	*resident
	groups   []*group
	counters []*counter
	// lingering count the original while the replacement is scheduled.
	lingering []*counter
}

func (p *profile) sign(key *signature, sharedVolumes map[volumeID]*counter) {
	key.reset()
	key.flag(p.optional)
	key.flag(p.keepsPreferences)
	key.number(int(p.original))
	key.number(int(p.apart.wanted))
	key.number(int(p.apart.enforced))
	key.number(int(p.apart.evenShare))
	key.number(int(p.apart.originZone))
	if p.termCounters != nil {
		key.number(p.termCounters.id)
	} else {
		key.number(0)
	}
	key.number(len(p.groups))
	for _, pods := range p.groups {
		key.number(pods.id)
	}
	for _, counters := range [][]*counter{p.counters, p.lingering} {
		key.number(len(counters))
		for _, counted := range counters {
			key.number(counted.id)
		}
	}
	key.number(len(p.ports))
	for _, port := range p.ports {
		key.text(string(port.protocol))
		key.number(int(port.port))
		key.text(port.address)
	}
	for _, used := range p.volumes {
		key.flag(used.singlePod)
		users := sharedVolumes[used.volumeID]
		if key.flag(users != nil); users != nil {
			key.number(users.id)
			key.flag(used.singleNode)
		}
	}
}

func (p *profile) probe(counted *counter) probe {
	read := probe{counter: counted, weight: 1}
	for _, other := range p.counters {
		read.own += oneIf(other == counted)
	}
	for _, other := range p.lingering {
		read.lingering += oneIf(other == counted)
	}
	return read
}

func (p *profile) spreadProbe(spread spreadCounter) spreadProbe {
	return spreadProbe{probe: p.probe(spread.counter), maxSkew: spread.maxSkew, fromZero: spread.fromZero}
}

func (p *profile) appendSum(probes []probe, sum []weighted) []probe {
	for _, each := range sum {
		read := p.probe(each.counter)
		read.weight = each.weight
		probes = append(probes, read)
	}
	return probes
}

func (set *counterSet) newClass(p *profile) *class {
	c := &class{counters: slices.Clone(p.counters), spreadNodes: set.statics.all, apart: p.apart, roots: rootsAmong(p.counters)}
	for _, port := range p.ports {
		for _, entry := range port.clashesWith() {
			c.conflicts[portConflicts] = append(c.conflicts[portConflicts], p.probe(set.ports[entry]))
		}
	}
	for _, used := range p.volumes {
		c.addVolume(p, used, set.volumes[used.volumeID], set.drivers[used.driver])
	}
	if p.termCounters != nil {
		c.addOwnTerms(p)
	}
	for _, pods := range p.groups {
		c.addTermsOfOthers(p, pods)
	}
	return c
}

func (c *class) addVolume(p *profile, used usedVolume, users *counter, limit *attachLimit) {
	c.blocksItself = c.blocksItself || used.singlePod && p.original != originalGone
	if users != nil && used.singlePod {
		c.singlePod = append(c.singlePod, p.probe(users))
	}
	if users != nil && used.singleNode {
		c.singleNode = append(c.singleNode, p.probe(users))
	}
	if limit == nil {
		return
	}
	index := slices.IndexFunc(c.attach, func(need attachNeed) bool { return need.attachLimit == limit })
	if index < 0 {
		index, c.attach = len(c.attach), append(c.attach, attachNeed{attachLimit: limit})
	}
	if need := &c.attach[index]; users == nil {
		need.private++
	} else {
		need.shared = appendNew(need.shared, users)
	}
}

func (c *class) addOwnTerms(p *profile) {
	own := p.termCounters
	c.conflicts[ownAntiAffinity] = p.appendSum(nil, own.antiAffinity)
	for _, affinity := range own.affinity {
		c.affinity = append(c.affinity, p.appendSum(nil, affinity.selected))
	}
	c.spreadNodes = own.spreadNodes
	for i, spread := range own.spread {
		c.spread = append(c.spread, p.spreadProbe(spread))
		c.spread[i].minDomains = own.minDomains[i]
	}
	if p.keepsPreferences {
		c.preferences[0] = p.appendSum(nil, own.preferred)
		c.softSpread = p.appendSum(nil, own.softSpread)
	}
}

func (c *class) addTermsOfOthers(p *profile, pods *group) {
	c.conflicts[othersAntiAffinity] = p.appendSum(c.conflicts[othersAntiAffinity], pods.avoidedBy)
	c.dependencies = append(c.dependencies, pods.neededBy...)
	for _, spread := range pods.spreadBy {
		c.skews = append(c.skews, p.spreadProbe(spread))
	}
	if p.keepsPreferences {
		c.preferences[1] = p.appendSum(c.preferences[1], pods.preferredBy)
	}
}
