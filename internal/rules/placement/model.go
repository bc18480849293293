package placement

import (
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/solver"
)

// Job is a pod that may move. It must not be pinned.
type Job struct {
	// Pod is one of the state's pointers, or a pod that is not in the state.
	Pod *corev1.Pod
	// New says that the pod counts nowhere until it is placed. A pod with no node is always new.
	New bool
	// Additional says that a new pod replaces none, so that Origin is only the node of a sibling.
	Additional bool
	// Surge says that the pod stays, without its pod-template-hash label, while
	// its replacement is scheduled. Otherwise it is terminating or gone by then.
	Surge bool
	// Forced says that the pod must leave its node. Only for the other bound
	// pods must preferences not be made worse.
	Forced bool
	// IgnoresPreferences frees it of its own preferred rules, and of those of other pods. It still avoids tainted nodes.
	IgnoresPreferences bool

	// Origin is the node on which the pod, or the one that it replaces, has run. If
	// it is set, the job keeps that node's operating system and architecture.
	Origin *corev1.Node
	// Workload may be nil.
	Workload *clusterstate.Workload
	// Safeguards are what the job should keep to, and Waived those of them that it need not.
	Safeguards, Waived Safeguard
}

// Setting is what a model assumes besides the cluster as it is.
type Setting struct {
	clusterstate.Changes
	// WorkloadOf is needed for jobs that keep replicas apart.
	WorkloadOf func(*corev1.Pod) *clusterstate.Workload
	// Open reports whether a machine takes pods. If it is set, a forced move may
	// gather as many replicas on a node as an even spread over those needs.
	Open func(machine int) bool
	// Audit may be nil. It needs WorkloadOf.
	Audit *Audit
}

// Model is the placement rules of some jobs on some machines, which it knows by
// their indexes. It is safe for concurrent use.
type Model struct {
	jobs []modelJob
	// nodes numbers the machines, and after them the cluster's other nodes.
	nodes map[string]int
	// start has every job where the cluster has it. It is never changed.
	start *State
	// splitAffinities are the required affinities that no class lists.
	splitAffinities []*company
	// violations is nil without an audit, and never changed. With enforces set they are among the rules.
	violations *Violations
	enforces   bool
	// machines is set if some job has resource claims. With allocates set the allocator is among the rules.
	machines  []*corev1.Node
	allocates bool
}

type modelJob struct {
	static *staticClass
	// class is nil for a job that no rule between pods constrains or counts.
	class *class
	// onDemand is the nodes that are not spot, for a job that should keep to them.
	onDemand  *nodeSet
	claims    *claimant
	ruleClass int

	// preferred, if set, is the nodes that the job likes no less than its own. Its static rules then leave that out.
	preferred *nodeSet
	forced    bool
}

// staticClass is the jobs with the same static rules.
type staticClass struct {
	rules   []staticRule
	allowed *solver.MachineSet
}

// Allowed returns the machines that the static rules let job move to. Jobs with
// the same machines get the same pointer, and nil stands for all.
func (m *Model) Allowed(job int) *solver.MachineSet { return m.jobs[job].static.allowed }

// RuleClass returns the class of job, for [solver.Job].
func (m *Model) RuleClass(job int) int { return m.jobs[job].ruleClass }

// Rules returns the rules between pods, or nil if no job is subject to any.
func (m *Model) Rules() solver.Rules {
	if !slices.ContainsFunc(m.jobs, func(job modelJob) bool { return job.ruleClass != 0 }) {
		return nil
	}
	return solverRules{m}
}

type solverRules struct{ model *Model }

func (r solverRules) NewState() solver.RuleState { return r.model.NewState() }

// NewState returns a state with every job where the cluster has it. Counts are
// shared with the model until a move changes them.
func (m *Model) NewState() *State {
	state := &State{model: m, nodeOf: slices.Clone(m.start.nodeOf), ledger: m.start.fork()}
	if m.enforces {
		state.violations = m.Violations()
	}
	if m.start.devices != nil {
		state.devices = m.start.devices.Clone()
	}
	return state
}
