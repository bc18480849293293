package planner

import (
	"cmp"
	"context"
	"slices"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim/aims"
	"github.com/evenkeel-io/evenkeel/internal/workload"
	"github.com/evenkeel-io/evenkeel/solver"
)

// Replacement is the gated successor of a pod that another tool evicted from the node From, or that was lost with it.
type Replacement struct {
	Pod  *corev1.Pod
	From string
	// Awaited is set if there is no successor yet. Pod is then the one that was lost, and only room is left for it.
	Awaited bool
}

// mostAwaited bounds the pods of failed nodes that room is left for. The largest count.
const mostAwaited = 1000

// Place chooses nodes for replacements. It leaves room for the moves that wait
// or are in flight, and for the pods that those drains have yet to evict, unless
// a replacement would then have no node. One that has none is left out. Nothing
// else moves, so no budget is spent.
func Place(ctx context.Context, input clusterstate.Input, replacements []Replacement) (map[types.UID]string, error) {
	awaited := slices.DeleteFunc(slices.Clone(replacements), func(each Replacement) bool { return !each.Awaited })
	replacements = slices.DeleteFunc(slices.Clone(replacements), func(each Replacement) bool { return each.Awaited })
	replacements = slices.SortedFunc(slices.Values(replacements), func(a, b Replacement) int { return clusterstate.ComparePods(a.Pod, b.Pod) })
	gated := make([]*corev1.Pod, len(replacements))
	for i, replacement := range replacements {
		gated[i] = replacement.Pod
	}
	c, err := NewCluster(input, gated...)
	if err != nil {
		return nil, err
	}
	var jobs []aim.Job
	for _, replacement := range replacements {
		if len(c.Placement.Pins(replacement.Pod)) == 0 {
			jobs = append(jobs, c.replacementJob(replacement))
		}
	}
	due := len(jobs)

	promised := func(move *clusterstate.Move) bool {
		return move.InFlight() || move.Running() && move.Target != nil && move.Target.Target
	}
	for _, move := range c.Moves {
		if !move.InFlight() && promised(move) {
			c.Promise(move)
		}
	}
	jobs = slices.Concat(jobs, c.podsToCome(), c.lostPodsToCome(awaited))
	changes := c.After(promised)

	targets, err := c.newInstance(jobs, solver.Budget{}, changes).place(ctx, due)
	if err == nil && len(targets) < due && len(jobs) > due {
		return c.newInstance(jobs[:due], solver.Budget{}, changes).place(ctx, due)
	}
	return targets, err
}

func (c *Cluster) replacementJob(replacement Replacement) aim.Job {
	pod := c.State.NewPod(replacement.Pod)
	job := aim.Job{
		Pod: pod, Traits: aims.Of(c.Spec, v1alpha1.ReasonDrain), Method: v1alpha1.MethodFollow,
		Arrival: c.Demand(pod), Workload: c.WorkloadOf(pod.Pod),
	}
	if origin := c.State.Node(replacement.From); origin != nil {
		job.Origin = origin.Node
	}
	return job
}

// podsToCome are those that other tools have yet to evict, and for which no move speaks.
func (c *Cluster) podsToCome() (jobs []aim.Job) {
	claimants := c.Claimants()
	for _, node := range c.Nodes {
		for i := 0; node.DrainedByOthers && i < len(node.Pods); i++ {
			if job, pins := c.judge(claimants, node.Pods[i], node); len(pins) == 0 {
				jobs = append(jobs, job)
			}
		}
	}
	return jobs
}

// lostPodsToCome adds to the awaited pods those that are still bound to a node that has failed.
func (c *Cluster) lostPodsToCome(awaited []Replacement) (jobs []aim.Job) {
	if c.Spec.Survive == v1alpha1.LossNone {
		return nil
	}
	known := map[types.UID]bool{}
	for _, each := range awaited {
		known[each.Pod.UID] = true
	}
	for _, pod := range c.OnFailedNodes() {
		if !known[pod.UID] && workload.Controller(&pod.ObjectMeta) != nil && (pod.DeletionTimestamp == nil || workload.TraitsOf(pod.Pod).KeepsName) {
			awaited = append(awaited, Replacement{Pod: pod.Pod, From: pod.Spec.NodeName})
		}
	}
	for _, each := range awaited {
		if !clusterstate.StaysBehind(each.Pod) && len(c.Placement.Pins(each.Pod)) == 0 && c.WorkloadOf(each.Pod) != nil {
			jobs = append(jobs, c.replacementJob(each))
		}
	}
	slices.SortStableFunc(jobs, func(a, b aim.Job) int {
		return cmp.Or(cmp.Compare(b.Requests.CPU, a.Requests.CPU), cmp.Compare(b.Requests.Memory, a.Requests.Memory))
	})
	return jobs[:min(len(jobs), mostAwaited)]
}

// place solves the instance, and returns the nodes of its first due jobs. It
// uses the default solver: a named algorithm may refuse, and a gated pod cannot wait.
func (in *instance) place(ctx context.Context, due int) (map[types.UID]string, error) {
	found, err := in.placeBest(ctx)
	if err == nil && len(found.Stranded) > 0 {
		var waived *instance
		if waived, _, err = in.budgets(aim.Quick).relax(ctx); err == nil && waived != in {
			found, err = waived.placeBest(ctx)
		}
	}
	if err != nil {
		return nil, err
	}
	targets := map[types.UID]string{}
	for _, move := range found.moves {
		if move.Job < due {
			targets[in.Jobs[move.Job].UID] = in.Nodes[move.To].Name
		}
	}
	return targets, nil
}

// placeBest does not stop at a peak that is good enough, since a free placement should be the best one.
func (in *instance) placeBest(ctx context.Context) (*candidate, error) {
	in.problem.Goal, in.problem.TargetPeak = solver.BestWithinBudget, 0
	return in.attempt(ctx, aim.Full, solver.Budget{})
}
