package placement

import (
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/devices"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// resident is a job, or another pod that is on a node or nominated to one.
type resident struct {
	pod  *corev1.Pod
	node int
	// spec is nil for a pod that is no job and has no pod terms, termCounters for any pod that has none.
	spec         *spec
	termCounters *termCounters
	ports        []hostPort
	volumes      []usedVolume

	// job is nil for a pod that is none.
	job      *Job
	need     *devices.Need
	apart    replicaRule
	optional bool
	original original
	// Only an optional job keeps to preferences, or moves to meet them.
	keepsPreferences, mendsPreferences bool
}

// builder holds what is needed only while a model is made.
type builder struct {
	cluster    *Cluster
	statics    *statics
	counterSet *counterSet
	index      *groupIndex
	model      *Model
	setting    *Setting
	replicas   replicaIndex
	// isJob holds the jobs' pods.
	isJob map[*corev1.Pod]struct{}

	classes       map[string]*class
	lastClass     int
	staticClasses map[*nodeSet][]*staticClass

	// Buffers for one pod at a time.
	profile  profile
	released []*group
	rules    []staticRule
	key      signature
}

// Model returns the rules for moving jobs among machines. The cluster's other
// nodes, and the pods on them, still count in their topology domains.
func (c *Cluster) Model(machines []*corev1.Node, jobs []Job, setting Setting) *Model {
	rules := newStatics(newNodeIndex(machines, c.state.Nodes), c.state.CSINodes)
	b := &builder{
		cluster:       c,
		setting:       &setting,
		statics:       rules,
		counterSet:    c.newCounterSet(rules),
		model:         &Model{jobs: make([]modelJob, len(jobs)), nodes: rules.byName},
		classes:       map[string]*class{},
		staticClasses: map[*nodeSet][]*staticClass{},
	}
	movers := b.readJobs(jobs)
	b.addReplicaCounters(movers)
	others := b.readOthers(movers)
	b.addNodeResourceCounters(movers, others)
	b.index = newGroupIndex(c, b.counterSet.groups)

	start := &State{model: b.model, nodeOf: make([]int32, len(jobs)), ledger: newLedger(b.counterSet.counters)}
	b.model.start, b.model.splitAffinities = start, b.counterSet.splitAffinities
	for i := range others {
		b.countOther(&others[i])
	}
	for job := range movers {
		mover := &movers[job]
		b.rules = b.statics.appendRules(b.rules[:0], mover)
		static := b.staticClassWith(b.rules)
		mover.apart.evenShare = b.evenShare(mover, static)
		b.model.jobs[job] = modelJob{static: static, class: b.classOf(mover), onDemand: b.statics.onDemandFor(mover.job)}
		if class := b.model.jobs[job].class; class != nil {
			b.model.jobs[job].ruleClass = class.id
		}
		start.nodeOf[job] = nowhere
		start.Move(job, mover.node)
	}
	if setting.Audit != nil {
		if b.model.violations = b.newViolations(movers); setting.Audit.Enforced != (Kinds{}) {
			b.enforce(movers)
		}
	}
	b.addClaims(movers)
	return b.model
}

func (b *builder) read(pod *corev1.Pod, node int) resident {
	read := resident{pod: pod, node: node, ports: hostPortsOf(pod), volumes: b.cluster.volumesOf(pod)}
	if clusterstate.HasPodTerms(pod) {
		read.spec = b.cluster.specOf(pod)
		read.termCounters = b.counterSet.countersFor(read.spec)
	}
	return read
}

func (b *builder) readJobs(jobs []Job) []resident {
	movers := make([]resident, len(jobs))
	for i := range jobs {
		job := &jobs[i]
		mover := b.read(job.Pod, nowhere)
		mover.job, mover.need = job, b.cluster.Devices.NeedOf(job.Pod)
		if mover.spec == nil {
			mover.spec = b.cluster.specOf(job.Pod)
		}
		if !job.New {
			mover.node = b.statics.find(job.Pod.Spec.NodeName)
		}
		mover.optional = mover.node != nowhere && !job.Forced
		mover.keepsPreferences = mover.optional && !job.IgnoresPreferences
		mover.mendsPreferences = mover.optional && b.setting.Audit != nil && b.setting.Audit.Enforced[Preferred]
		switch {
		case mover.node != nowhere && job.Surge:
			mover.original = originalReleased
		// A forced move is worth a replacement that must wait for its original to go.
		case mover.optional && !workload.TraitsOf(job.Pod).KeepsName:
			mover.original = originalTerminating
		}
		movers[i] = mover
	}
	return movers
}

// addNodeResourceCounters makes counters for the ports, drivers and shared volumes that jobs use.
func (b *builder) addNodeResourceCounters(movers, others []resident) {
	users := map[volumeID]int{}
	for i := range movers {
		for _, port := range movers[i].ports {
			b.counterSet.addPort(port)
		}
		for _, used := range movers[i].volumes {
			b.counterSet.addDriver(used.driver)
		}
	}
	for _, pods := range [][]resident{movers, others} {
		for i := range pods {
			for _, used := range pods[i].volumes {
				if users[used.volumeID]++; users[used.volumeID] == 2 {
					b.counterSet.addSharedVolume(used.volumeID)
				}
			}
		}
	}
}

// profileOf returns the groups and counters of pod, valid until the next call.
func (b *builder) profileOf(pod *resident) *profile {
	p := &b.profile
	p.resident = pod
	p.groups = b.index.find(p.groups, pod.pod.Namespace, pod.pod.Labels)
	p.counters = b.counterSet.appendCounters(p.counters[:0], pod, p.groups)
	p.counters = pod.apart.appendCounters(p.counters)
	p.lingering = p.lingering[:0]
	return p
}

func (b *builder) countOther(other *resident) {
	terminating, nominated := other.pod.DeletionTimestamp != nil, other.pod.Spec.NodeName == ""
	counters := b.profileOf(other).counters
	if !terminating && !nominated {
		b.model.start.move(counters, nowhere, other.node)
		return
	}
	for _, counted := range counters {
		if !terminating || !counted.spreads {
			b.model.start.addTransient(counted, other.node)
		}
	}
}

func (b *builder) classOf(mover *resident) *class {
	p := b.profileOf(mover)
	if len(p.groups)+len(p.ports)+len(p.volumes) == 0 && p.termCounters == nil && p.apart.hosts == nil {
		return nil
	}
	switch mover.original {
	case originalGone:
	case originalTerminating:
		p.lingering = slices.DeleteFunc(append(p.lingering, p.counters...), func(counted *counter) bool { return counted.spreads })
	case originalReleased:
		b.released = b.index.find(b.released, mover.pod.Namespace, workload.ReleasedLabels(mover.pod))
		p.lingering = b.counterSet.appendCounters(p.lingering, mover, b.released)
	}
	p.sign(&b.key, b.counterSet.volumes)
	found, known := b.classes[string(b.key)]
	if !known {
		if found = b.counterSet.newClass(p); found.isEmpty() {
			found = nil
		} else {
			b.lastClass++
			found.id = b.lastClass
		}
		b.classes[string(b.key)] = found
	}
	return found
}

func (b *builder) staticClassWith(rules []staticRule) *staticClass {
	nodes := b.statics.all
	for _, rule := range rules {
		nodes = b.statics.intersect(nodes, rule.nodes)
	}
	for _, known := range b.staticClasses[nodes] {
		if slices.Equal(known.rules, rules) {
			return known
		}
	}
	made := &staticClass{slices.Clone(rules), b.statics.machineSet(nodes)}
	b.staticClasses[nodes] = append(b.staticClasses[nodes], made)
	return made
}
