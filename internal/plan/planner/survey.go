package planner

import (
	"cmp"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim/aims"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/solver"
)

// survey sorts the policy's pods into those that may move and those that may not.
type survey struct {
	jobs   []aim.Job
	pinned []PinnedPod
	// blockers counts the pinned pods that the policy's drains leave behind.
	blockers int
	// deferred is the budget for those of them whose pins will pass.
	deferred solver.Budget
}

// Claimants are the aims that are on, with no jobs yet.
func (c *Cluster) Claimants() aim.Ranking {
	return aims.Begin(&aim.Instance{View: c.View, Losses: c.Losses})
}

// survey goes by name and not by node: replicas are then neighbours, and find what they share still in the CPU's cache.
func (c *Cluster) survey() *survey {
	found, claimants := &survey{jobs: make([]aim.Job, 0, c.PodCount())}, c.Claimants()
	for _, namespace := range c.State.Namespaces() {
		for _, pod := range namespace.Pods {
			node := c.Node(pod.Spec.NodeName)
			if node == nil || node.Holder != "" {
				continue
			}
			if job, pins := c.judge(claimants, pod, node); len(pins) > 0 {
				c.notePinned(found, &job, pins)
			} else {
				found.jobs = append(found.jobs, job)
			}
		}
	}
	return found
}

func (c *Cluster) notePinned(found *survey, job *aim.Job, pins protect.Pins) {
	c.Recheck(pins.Until())
	pinned := PinnedPod{job.Pod, pins, c.AwaitsDrain(job.Pod, job.From)}
	found.pinned = append(found.pinned, pinned)
	if !pinned.BlocksDrain {
		return
	}
	if found.blockers++; pins.Pass() {
		found.deferred = solver.Budget{Moves: found.deferred.Moves + 1, Cost: min(found.deferred.Cost+job.Price, clusterstate.LargestAmount)}
	}
}

// judge gives pod to the first aim that claims it. The last aim that is on claims every pod.
func (c *Cluster) judge(claimants aim.Ranking, pod *clusterstate.Pod, node *clusterstate.Node) (aim.Job, protect.Pins) {
	job := aim.Job{Pod: pod, From: node, Origin: node.Node}
	var own protect.Pin
	for _, claimant := range claimants {
		if claimant.MovesAnyPod {
			continue
		}
		var claimed bool
		if claimed, own = claimant.Claim(pod, node); claimed {
			job.Traits = claimant.Traits
			break
		}
	}
	job.AddOn = job.Optional() && c.Protect.NeedsAddOnConsent(pod.Pod)
	own = cmp.Or(job.Traits.Spares(&job), own)
	shared := own.Holds() && slices.ContainsFunc(claimants, func(each aim.Ranked) bool { return each.MovesAnyPod && !each.Spares(&job).Holds() })
	var verdict protect.Verdict
	switch {
	case c.Moving(pod):
		verdict.Pins = protect.Pins{{Reason: protect.Moving}}
	case node.DrainedByOthers:
		verdict = c.Protect.Replaceable(pod.Pod)
	default:
		verdict = c.Protect.Classify(pod.Pod, job.Traits.Necessity)
		job.Price, _ = protect.Price(c.Spec, pod.Pod, pod.Requests.Memory)
	}
	switch {
	case !own.Holds() || verdict.Pins.First().Lasts():
	case shared:
		job.OwnPin = new(own)
	case own.Reason == protect.NodeNotWorker:
		verdict.Pins = slices.Insert(verdict.Pins, 0, own)
	default:
		verdict.Pins = append(slices.DeleteFunc(verdict.Pins, func(pin protect.Pin) bool { return pin.Reason == own.Reason }), own)
	}
	if offered := c.outlasts(&job, verdict.Pins); offered != nil {
		job.OnlyAsOffered, verdict = true, protect.Verdict{Method: offered.Method}
	}
	if len(verdict.Pins) == 0 {
		job.Method, job.Workload = verdict.Method, c.WorkloadOf(pod.Pod)
		job.Demand, job.Arrival = c.Demand(pod), c.Arrival(pod, !job.Optional())
	}
	return job, verdict.Pins
}
