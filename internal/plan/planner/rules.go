package planner

import (
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/method"
	"github.com/evenkeel-io/evenkeel/solver"
)

// Setting is the placement rules' view of the cluster after changes.
func (c *Cluster) Setting(changes clusterstate.Changes) placement.Setting {
	setting := placement.Setting{Changes: changes, WorkloadOf: c.WorkloadOf}
	if len(c.Spec.Repair) > 0 {
		setting.Audit = c.audit()
	}
	return setting
}

func (c *Cluster) audit() *placement.Audit {
	return &placement.Audit{
		Covers: func(pod *corev1.Pod) bool {
			node := c.Node(pod.Spec.NodeName)
			return node != nil && (node.Stays || node.IsControlPlane() && !node.Draining) && c.Selects(pod)
		},
		TakesPods: func(object *corev1.Node) bool {
			node := c.Node(object.Name)
			return node != nil && node.Target
		},
		Enforced: placement.KindsOf(c.Spec.Repair...),
	}
}

// PlacementJob says how the placement rules are to judge a job.
func (c *Cluster) PlacementJob(job *aim.Job) placement.Job {
	made := placement.Job{
		Pod: job.Pod.Pod, New: job.Follows(), Surge: method.Of(job.Method).SecondCopy, Forced: !job.Optional(),
		Origin: job.Origin, Workload: job.Workload, Safeguards: placement.OnDemand, Waived: job.Waived,
		IgnoresPreferences: c.Spec.Allow.Preferences && c.Spec.Objective == v1alpha1.ObjectiveFewestNodes,
	}
	if c.Spec.Replicas == v1alpha1.ReplicasKeepApart {
		made.Safeguards |= placement.Apart
	}
	return made
}

// constrain adds the placement rules, and keeps moves off the nodes that are open to some moves only.
func (in *instance) constrain() {
	nodes, jobs := in.Machines(), make([]placement.Job, len(in.Jobs))
	for i := range in.Jobs {
		if jobs[i] = in.cluster.PlacementJob(&in.Jobs[i]); in.unguarded {
			jobs[i].Origin, jobs[i].Safeguards = nil, 0
		}
	}
	setting := in.cluster.Setting(in.changes)
	setting.Open = func(machine int) bool { return in.Nodes[machine].Target }
	switch {
	case in.unguarded:
		setting.Audit = nil
	case in.cluster.reports:
		setting.Audit = in.cluster.audit()
		setting.Audit.Everywhere = true
	}
	in.rules = in.cluster.Placement.Model(nodes, jobs, setting)
	in.problem.Rules, in.Rules = in.rules.Rules(), func() *placement.Model { return in.rules }

	type variant struct {
		allowed                      *solver.MachineSet
		optional, preempts, upToDate bool
	}
	narrowed := map[variant]*solver.MachineSet{}
	var ours, followed bool
	in.withheld = map[int]*solver.MachineSet{}
	for i := range in.Jobs {
		job := &in.Jobs[i]
		key := variant{in.rules.Allowed(i), job.Optional(), !job.Optional() && clusterstate.Preempts(job.Pod.Pod, job.From), job.Waived&placement.UpToDate == 0}
		if in.preempting && clusterstate.IsPlaceholder(job.Pod.Pod) {
			key.allowed = aim.Nowhere // Its room is counted on.
		}
		allowed, seen := narrowed[key]
		if !seen {
			if allowed = key.allowed; in.preempting && !key.preempts {
				allowed = in.Among(allowed, func(node *clusterstate.Node) bool { return !node.HasPlaceholders() })
			}
			if in.Upgrade.UnderWay() && key.upToDate {
				allowed = in.Among(allowed, func(node *clusterstate.Node) bool { return !node.Outdated })
			}
			allowed = in.narrow(allowed, key.optional)
			narrowed[key] = allowed
		}
		in.problem.Jobs[i].Allowed, in.problem.Jobs[i].RuleClass = allowed, in.rules.RuleClass(i)
		if job.OnlyAsOffered {
			in.withheld[i], in.problem.Jobs[i].Allowed = allowed, aim.Nowhere
		}
		ours, followed = ours || !jobs[i].New, followed || jobs[i].New
	}
	if in.problem.Rules != nil && ours && followed {
		for i := range jobs {
			jobs[i].New = false
		}
		in.holdBeforeEvictions(in.cluster.Placement.Model(nodes, jobs, setting))
	}
}

// narrow returns nil for a set that refuses no target, so that an algorithm for unrestricted machines applies.
func (in *instance) narrow(allowed *solver.MachineSet, optional bool) *solver.MachineSet {
	if optional && slices.ContainsFunc(in.Nodes, func(node *clusterstate.Node) bool { return node.Target && node.Excluded() != "" }) {
		return in.Among(allowed, func(node *clusterstate.Node) bool { return !node.Unmeasured && !node.Upgrading })
	}
	if slices.ContainsFunc(in.Nodes, func(node *clusterstate.Node) bool { return node.Target && !allowed.Has(node.Index) }) {
		return allowed
	}
	return nil
}

// holdBeforeEvictions makes our own moves legal whether or not another tool has
// evicted its pods by then, since they never wait for that.
func (in *instance) holdBeforeEvictions(before *placement.Model) {
	aim.SplitClasses(in.problem.Jobs, func(job int) int {
		if in.Jobs[job].Follows() {
			return 0
		}
		return before.RuleClass(job)
	})
	in.problem.Rules = aim.RulesFunc(func() solver.RuleState { return &beforeAndAfterState{before.NewState(), in.rules.NewState(), in.Jobs} })
}

// beforeAndAfterState has two sets of rules: before another tool has evicted its pods, and after.
type beforeAndAfterState struct {
	before, after solver.RuleState
	jobs          []aim.Job
}

func (s *beforeAndAfterState) Allows(job, machine int) bool {
	return s.after.Allows(job, machine) && (s.jobs[job].Follows() || s.before.Allows(job, machine))
}

func (s *beforeAndAfterState) Move(job, machine int) {
	s.after.Move(job, machine)
	if !s.jobs[job].Follows() {
		s.before.Move(job, machine)
	}
}
