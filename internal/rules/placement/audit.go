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
	// pods are the jobs and then the other pods that bear on some rule.
	pods     []auditedPod
	enforced Kinds
}

type auditedPod struct {
	pod *corev1.Pod
	// node is where the cluster has it.
	node int
	// class is nil for a job that bears on no rule.
	class *auditClass
}

// auditClass is the pods that count alike.
type auditClass struct {
	members   []member
	penalties []*penalty
	// evenShare is how many replicas a node must take if they spread evenly over the usable ones.
	evenShare int32
}

type member struct {
	*constraint
	as part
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
	taints     map[string]*ranking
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
		builder: b, audit: &audit{enforced: scope.Enforced}, groups: newCounterSet(b.statics),
		open:    b.statics.setOf(func(node int) bool { return scope.TakesPods(b.statics.nodes[node]) }),
		byGroup: map[*group][]*constraint{}, byWorkload: map[*clusterstate.Workload][]*constraint{}, byKey: map[constraintKey]*constraint{},
		statements: map[statementKey]*statement{}, byNodes: map[nodesKey]*nodeStatement{}, penalties: map[penaltyKey]*penalty{},
		taints: map[string]*ranking{}, reachable: map[reachableKey]*topology{}, spans: map[*nodeSet]span{}, classes: map[string]*auditClass{},
	}
	pods := a.readPods(movers)
	index := newGroupIndex(b.cluster, a.groups.groups)
	a.pods = make([]auditedPod, 0, len(pods))
	var class auditClass
	var groups []*group
	for i := range pods {
		pod := &pods[i]
		groups = index.find(groups, pod.pod.Namespace, pod.pod.Labels)
		if found := a.classOf(pod, groups, &class); found != nil || i < len(movers) {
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
	*buffer = auditClass{members: buffer.members[:0]}
	for _, pods := range groups {
		for _, selecting := range a.byGroup[pods] {
			buffer.members = append(buffer.members, member{selecting, selectedOnly})
		}
	}
	for _, selecting := range a.byWorkload[pod.workload] {
		buffer.members = append(buffer.members, member{selecting, selectedOnly})
	}
	if states := pod.states; states != nil {
		buffer.penalties, buffer.evenShare = states.penalties, states.evenShare
		for _, stated := range states.pairwise {
			if i := slices.Index(buffer.members, member{stated, selectedOnly}); i >= 0 {
				buffer.members[i].as = selectedAndStates
			} else {
				buffer.members = append(buffer.members, member{stated, statesOnly})
			}
		}
	}
	if len(buffer.members)+len(buffer.penalties) == 0 {
		return nil
	}
	key := &a.key
	key.reset()
	key.number(int(buffer.evenShare))
	key.number(len(buffer.members))
	for _, each := range buffer.members {
		each.selected += oneIf(each.as != statesOnly)
		each.bystanders += oneIf(each.as == statesOnly)
		key.number(each.id)
		key.number(int(each.as))
	}
	for _, each := range buffer.penalties {
		key.number(each.id)
	}
	class := a.classes[string(*key)]
	if class == nil {
		class = &auditClass{slices.Clone(buffer.members), buffer.penalties, buffer.evenShare}
		a.classes[string(*key)] = class
	}
	return class
}

func (a *audit) count(jobs int) *Violations {
	v := &Violations{audit: a, nodeOf: make([]int32, jobs), censuses: make([]*census, len(a.constraints))}
	for id, each := range a.constraints {
		v.censuses[id] = newCensus(each)
		if !each.isPairwise() {
			v.censuses[id].open = each.countAfter(v.censuses[id].parts[selectedOnly], nowhere, nowhere)
			v.open[each.kind] += int(v.censuses[id].open)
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
