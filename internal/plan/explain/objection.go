package explain

import (
	"cmp"
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// Objection is what a node, as the plan leaves it, has against a pod. The zero Objection is none.
type Objection struct {
	Limit v1alpha1.Limit
	Text  string
}

// Objections returns the other nodes by what they have against a pod that may move.
// The pod must be one of the report's jobs.
func (r *Report) Objections(pod *corev1.Pod) map[Objection][]string {
	return r.objections(slices.IndexFunc(r.Jobs, func(job aim.Job) bool { return job.Pod.Pod == pod }))
}

func (r *Report) objections(index int) map[Objection][]string {
	job, byObjection := &r.Jobs[index], map[Objection][]string{}
	for i := range r.Nodes {
		if to := &r.Nodes[i]; to.Holder == "" && to.Node != job.From {
			objection := r.hardObjection(index, to)
			if job.Traits.ObeysTolerance && objection == (Objection{}) {
				objection = r.tooClose(r.LoadOf(job.From.Name), to)
			}
			if r.Packs() && job.Optional() && objection == (Objection{}) {
				objection = r.packingObjection(&job.Arrival, to)
			}
			byObjection[objection] = append(byObjection[objection], to.Name)
		}
	}
	return byObjection
}

// hardObjection is what keeps a job off a node whatever the aim.
func (r *Report) hardObjection(job int, to *NodeLoad) Objection {
	if reason := to.Excluded(); reason != "" {
		return Objection{v1alpha1.LimitRoom, "the node takes no pods (" + string(reason) + ")"}
	}
	return cmp.Or(r.refusal(job, to), r.lackOfRoom(&r.Jobs[job].Arrival, to))
}

func (r *Report) refusal(job int, to *NodeLoad) Objection {
	if r.rulesAfter == nil {
		r.rulesAfter = r.Rules.NewState()
		for _, move := range r.Moves {
			r.rulesAfter.Move(move.Job, move.To)
		}
	}
	if why := r.rulesAfter.Refusal(job, to.Index); why != "" {
		return Objection{v1alpha1.LimitRules, why}
	}
	return Objection{}
}

func (r *Report) lackOfRoom(arrival *clusterstate.Demand, to *NodeLoad) Objection {
	if name := r.Outcome.Promised(to.Node).Requests.Lacking(&arrival.Requests, &to.Allocatable); name != "" {
		return Objection{v1alpha1.LimitRoom, "the node has no room for it (" + string(name) + ")"}
	}
	return Objection{}
}

func (r *Report) tooClose(from, to *NodeLoad) Objection {
	tolerance := *r.Cluster.Spec.Tolerance
	if gap := from.After - to.After; gap <= 0 || gap < float64(tolerance)/100-roundingSlack {
		return Objection{v1alpha1.LimitTolerance, "the node is not cooler by the tolerance of " + phrase.Count(tolerance, "point")}
	}
	return Objection{}
}
