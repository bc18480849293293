package planner

import (
	"cmp"
	"math"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/policy/activity"
)

// burden is the moves that a namespace or a workload bears, in the last day and in the plan, and its number of pods.
type burden struct{ moves, pods float64 }

// burdens measure how unfair a plan is: by the sum of moves²/pods over the namespaces, and then over the
// workloads. That sum is least when each bears moves in proportion to its pods.
type burdens struct {
	view       *clusterstate.View
	recent     map[v1alpha1.Disturbance]float64
	namespaces map[string]*burden
	workloads  map[*clusterstate.Workload]*[2]*burden
}

// unfairness is that of the namespaces, and then that of the workloads.
type unfairness [2]float64

func (u unfairness) compare(other unfairness) int {
	const roundingSlack = 1e-12
	for i := range u {
		if math.Abs(u[i]-other[i]) > roundingSlack {
			return cmp.Compare(u[i], other[i])
		}
	}
	return 0
}

// newBurdens also counts what other policies have moved, since a team does not care which it was.
func newBurdens(view *clusterstate.View) *burdens {
	b := &burdens{view: view, recent: map[v1alpha1.Disturbance]float64{}, namespaces: map[string]*burden{}, workloads: map[*clusterstate.Workload]*[2]*burden{}}
	b.recall(view.Policy)
	for _, other := range view.State.Policies {
		if other.Name != view.Policy.Name {
			b.recall(other)
		}
	}
	return b
}

func (b *burdens) recall(policy *v1alpha1.RebalancePolicy) {
	for _, entry := range activity.Total(&policy.Status, activity.Day, b.view.Now).Disturbed {
		if b.recent[v1alpha1.Disturbance{Namespace: entry.Namespace}] += float64(entry.Pods); entry.Workload != "" {
			b.recent[v1alpha1.Disturbance{Namespace: entry.Namespace, Workload: entry.Workload}] += float64(entry.Pods)
		}
	}
}

// of returns the burdens of a job's namespace and workload.
func (b *burdens) of(job *aim.Job) *[2]*burden {
	found := b.workloads[job.Workload]
	if found != nil {
		return found
	}
	team := b.namespaces[job.Namespace]
	if team == nil {
		team = &burden{moves: b.recent[v1alpha1.Disturbance{Namespace: job.Namespace}]}
		for _, pod := range b.view.State.Namespace(job.Namespace).Pods {
			if !clusterstate.BelongsToNode(pod.Pod) {
				team.pods++
			}
		}
		b.namespaces[job.Namespace] = team
	}
	own := &burden{b.recent[v1alpha1.Disturbance{Namespace: job.Namespace, Workload: job.Workload.Name}], float64(len(job.Workload.Pods))}
	b.workloads[job.Workload] = &[2]*burden{team, own}
	return b.workloads[job.Workload]
}

// add gives a job's namespace and workload one move more or, with -1, fewer. It adds what that does to change.
func (b *burdens) add(job *aim.Job, moves float64, change *unfairness) {
	for level, each := range b.of(job) {
		change[level] += moves * (2*each.moves + moves) / max(each.pods, 1)
		each.moves += moves
	}
}
