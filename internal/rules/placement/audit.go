package placement

import (
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

// Audit asks a model to count the rules that pods break where they are.
type Audit struct {
	// Covers picks the pods whose own rules count, besides the jobs.
	Covers func(*corev1.Pod) bool
	// TakesPods picks the nodes that could meet a preference.
	TakesPods func(*corev1.Node) bool
	// Everywhere counts in the whole cluster, and not just around the jobs.
	Everywhere bool
	// Enforced are the kinds to which no optional move may add. With Required among them, a move that mends one may go against a preference.
	Enforced Kinds
}

// audit is the rules whose violations a model counts.
type audit struct {
	constraints []*constraint
	// split are the constraints that no class lists unless it states them, and selecting counts them.
	split     map[*company]*constraint
	selecting byPart
	// pods are the jobs and then the other pods that bear on some rule.
	pods     []auditedPod
	unruled  *auditClass
	enforced Kinds
}

type auditedPod struct {
	pod *corev1.Pod
	// node is where the cluster has it.
	node  int
	class *auditClass
}

// auditClass is the pods that count alike. It is empty for those that bear on no rule.
type auditClass struct {
	members   []member
	penalties []*penalty
	// counters count the pods, and roots are those that lead to split constraints.
	roots, counters []*counter
	// evenShare is how many replicas a node must take if they spread evenly over the usable ones.
	evenShare int32
}

type member struct {
	*constraint
	as side
}

// sideIn returns what the class is to a constraint, if anything.
func (c *auditClass) sideIn(rule *constraint) (as side, counts bool) {
	if i := slices.IndexFunc(c.members, func(each member) bool { return each.constraint == rule }); i >= 0 {
		return c.members[i].as, true
	}
	return selectedOnly, rule.isSplit() && rule.selects(c.counters)
}

// byPart keeps a number for each split constraint, in a form that gives its sum over those which select a pod.
type byPart map[*counter]Counts

func (b byPart) add(rule *constraint, amount int32) {
	for _, each := range rule.selected {
		counts := b[each.counter]
		counts[rule.kind] += int(each.weight * amount)
		b[each.counter] = counts
	}
}

func (b byPart) sumFor(class *auditClass) (sum Counts) {
	for i := 0; len(class.roots) > 0 && i < len(class.counters); i++ {
		for kind, count := range b[class.counters[i]] {
			sum[kind] += count
		}
	}
	return sum
}

// statement is what some pods of one workload ask for.
type statement struct {
	// pairwise are the constraints in which it matters who states them.
	pairwise  []*constraint
	penalties []*penalty
	evenShare int32
}

type statementKey struct {
	spec     *spec
	workload *clusterstate.Workload
	// pod is set for want of a workload.
	pod *corev1.Pod
}

type nodesKey struct {
	spec *spec
	// alike are the nodes of the kinds on which the pods run.
	alike *nodeSet
}

// auditor holds what is needed only while an audit is made.
type auditor struct {
	*builder
	*audit
	// open are the nodes that take pods.
	open *nodeSet

	groups     *counterSet
	byGroup    map[*group][]*constraint
	byWorkload map[*clusterstate.Workload][]*constraint
	byKey      map[constraintKey]*constraint
	statements map[statementKey]*statement
	byNodes    map[nodesKey]*nodeStatement
	penalties  map[penaltyKey]*penalty
	spared     map[*penalty]*nodeSet
	reachable  map[reachableKey]*topology
	spans      map[*nodeSet]span
	classes    map[string]*auditClass
}

// audited is a pod while the audit is made.
type audited struct {
	pod      *corev1.Pod
	node     int
	workload *clusterstate.Workload
	// states is nil for a pod that is not covered.
	states *statement
}

func (b *builder) newViolations(movers []resident) *Violations {
	scope := b.setting.Audit
	a := &auditor{
		builder: b, audit: &audit{enforced: scope.Enforced, unruled: &auditClass{}, split: map[*company]*constraint{}, selecting: byPart{}}, groups: b.cluster.newCounterSet(b.statics),
		open:    b.statics.setOf(func(node int) bool { return scope.TakesPods(b.statics.nodes[node]) }),
		byGroup: map[*group][]*constraint{}, byWorkload: map[*clusterstate.Workload][]*constraint{}, byKey: map[constraintKey]*constraint{},
		statements: map[statementKey]*statement{}, byNodes: map[nodesKey]*nodeStatement{}, penalties: map[penaltyKey]*penalty{},
		spared:    map[*penalty]*nodeSet{},
		reachable: map[reachableKey]*topology{}, spans: map[*nodeSet]span{}, classes: map[string]*auditClass{},
	}
	pods := a.readPods(movers)
	index := newGroupIndex(b.cluster, a.groups.groups)
	a.pods = make([]auditedPod, 0, len(pods))
	var class auditClass
	var groups []*group
	for i := range pods {
		pod := &pods[i]
		groups = index.find(groups, pod.pod.Namespace, pod.pod.Labels)
		if found := a.classOf(pod, groups, &class); found != a.unruled || i < len(movers) {
			a.pods = append(a.pods, auditedPod{pod.pod, pod.node, found})
		}
	}
	return a.count(len(movers))
}

func (a *auditor) readPods(movers []resident) []audited {
	pods := make([]audited, 0, len(movers))
	for i := range movers {
		mover := &movers[i]
		pods = append(pods, audited{pod: mover.pod, node: mover.node, workload: mover.job.Workload})
		pods[i].states = a.statementOf(&pods[i], mover.spec, mover.job.Origin)
	}
	a.eachOther(a.podsAround(movers), func(pod *corev1.Pod, node int) {
		if pod.Spec.NodeName == "" || pod.DeletionTimestamp != nil || clusterstate.IsReleased(pod) {
			return
		}
		other := audited{pod: pod, node: node, workload: a.setting.WorkloadOf(pod)}
		if !clusterstate.BelongsToNode(pod) && a.setting.Audit.Covers(pod) {
			other.states = a.statementOf(&other, a.cluster.specOf(pod), a.statics.nodes[node])
		}
		pods = append(pods, other)
	})
	return pods
}

func (a *auditor) podsAround(movers []resident) (lists [][]*clusterstate.Pod) {
	if a.setting.Audit.Everywhere {
		for _, namespace := range a.cluster.state.Namespaces() {
			lists = append(lists, namespace.Pods)
		}
		return lists
	}
	lists = a.related(movers)
	for i := range movers {
		if workload := movers[i].job.Workload; workload != nil {
			lists = append(lists, workload.Pods)
		}
	}
	return lists
}

// classOf fills in buffer, and returns the shared class that equals it.
func (a *auditor) classOf(pod *audited, groups []*group, buffer *auditClass) *auditClass {
	*buffer = auditClass{members: buffer.members[:0], counters: buffer.counters[:0]}
	key := &a.key
	key.reset()
	key.number(len(groups))
	for _, pods := range groups {
		key.number(pods.id)
		buffer.counters = append(buffer.counters, pods.counters...)
		for _, selecting := range a.byGroup[pods] {
			buffer.members = append(buffer.members, member{selecting, selectedOnly})
		}
	}
	for _, selecting := range a.byWorkload[pod.workload] {
		buffer.members, buffer.counters = append(buffer.members, member{selecting, selectedOnly}), append(buffer.counters, selecting.counted)
	}
	if states := pod.states; states != nil {
		buffer.penalties, buffer.evenShare = states.penalties, states.evenShare
		for _, stated := range states.pairwise {
			buffer.addStated(stated)
		}
	}
	if len(buffer.counters)+len(buffer.penalties) == 0 {
		return a.unruled
	}
	key.number(int(buffer.evenShare))
	key.number(len(buffer.members))
	for _, each := range buffer.members {
		key.number(each.id)
		key.number(int(each.as))
	}
	for _, each := range buffer.penalties {
		key.number(each.id)
	}
	class := a.classes[string(*key)]
	if class == nil {
		class = &auditClass{slices.Clone(buffer.members), buffer.penalties, rootsAmong(buffer.counters), slices.Clone(buffer.counters), buffer.evenShare}
		a.classes[string(*key)] = class
	}
	return class
}

func (c *auditClass) addStated(stated *constraint) {
	counted, as := stated.stating(c.counters), statesOnly
	if c.counters = append(c.counters, counted); counted == stated.peers {
		as = selectedAndStates
	}
	if i := slices.Index(c.members, member{stated, selectedOnly}); i >= 0 {
		c.members[i].as = as
	} else {
		c.members = append(c.members, member{stated, as})
	}
}

func (a *auditor) count(jobs int) *Violations {
	v := &Violations{audit: a.audit, ledger: newLedger(a.groups.counters), nodeOf: make([]int32, jobs), openOf: make([]int32, len(a.constraints)), lonely: byPart{}}
	// Unlike a tally, these include the pods that are in no domain.
	podsIn := make([]int32, len(a.groups.counters))
	for _, pod := range a.pods {
		for _, counted := range pod.class.counters {
			podsIn[counted.id]++
		}
	}
	for _, each := range a.constraints {
		if !each.isPairwise() {
			each.selectedPods = podsIn[each.counted.id]
			v.record(each, each.countAfter(v.tallies[each.counted.id], nowhere, nowhere))
			continue
		}
		each.bystandingPods = podsIn[each.bystanders.id]
		for _, part := range each.selected {
			each.selectedPods += part.weight * podsIn[part.counter.id]
		}
	}
	for i, pod := range a.pods {
		if i < jobs {
			v.nodeOf[i] = int32(pod.node)
		}
		v.shift(pod.class, nowhere, pod.node)
	}
	return v
}
