package preflight

import (
	"cmp"
	"fmt"
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/method"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
	"github.com/evenkeel-io/evenkeel/solver"
)

// clearance decides which waiting moves can start now. Each is judged as if
// all that were cleared before it had started and as if none had, so that any
// subset is safe.
type clearance struct {
	*review
	// ordered are the moves in flight and then the next that wait; rules has them as its jobs.
	ordered []*clusterstate.Move
	rules   *moveRules
	// promised is the room that earlier waiting moves hold on their targets.
	promised  map[*clusterstate.Node]*clusterstate.Resources
	workloads map[*clusterstate.Workload]*activity
	// busy are the moves in flight, and those cleared, whose workloads are not yet whole again.
	busy []*clusterstate.Move
	// evictions counts, for each disruption budget, the pods that are about to go but still look healthy.
	evictions map[*protect.Budget]int
	// surging are the pods whose second copy no quota has counted yet.
	surging []*corev1.Pod
	// timed is set once a move waits for something that time alone ends.
	timed bool
}

// activity is what the moves in flight, and those cleared, do to one workload.
type activity struct {
	moves int
	// missing replicas are down already, and leaving ones still count as ready.
	missing, leaving int
}

// clear fills in waits. It returns why the plan is stale if its first move would wait without end.
func (r *review) clear(waits []string) string {
	c := &clearance{
		review: r, promised: map[*clusterstate.Node]*clusterstate.Resources{},
		workloads: map[*clusterstate.Workload]*activity{}, evictions: map[*protect.Budget]int{},
	}
	for _, move := range r.inFlight {
		c.count(move)
		if move.Model != nil {
			c.ordered = append(c.ordered, move)
		}
	}
	first := len(c.ordered)
	c.ordered = append(c.ordered, r.next...)
	c.rules = r.newRules(clusterstate.Changes{}, c.ordered)
	ends := false
	for job := first; job < len(c.ordered); job++ {
		move := c.ordered[job]
		if waits[move.Index] = c.wait(job); waits[move.Index] == "" {
			c.count(move)
		}
		if job == first {
			ends = waits[move.Index] == "" || c.timed || len(r.inFlight) > 0 || r.disturbed(move) || slices.ContainsFunc(move.Target.Pods, r.leaving)
		}
		if c.promised[move.Target] == nil {
			c.promised[move.Target] = &clusterstate.Resources{}
		}
		c.promised[move.Target].Add(&move.Arrival.Requests)
	}
	if ends {
		return ""
	}
	return fmt.Sprintf("%s cannot start: %s", r.next[0], waits[r.next[0].Index])
}

func (c *clearance) activityOf(workload *clusterstate.Workload) *activity {
	if c.workloads[workload] == nil {
		c.workloads[workload] = &activity{}
	}
	return c.workloads[workload]
}

func (c *clearance) count(move *clusterstate.Move) {
	workload := c.WorkloadOfMove(move.Move)
	if workload == nil && move.Model != nil {
		workload = c.WorkloadOf(move.Model.Pod)
	}
	replaced := move.Successor != nil && clusterstate.Ready(move.Successor.Pod)
	active := c.activityOf(workload)
	if !move.Lingering || !replaced {
		active.moves++
		c.busy = append(c.busy, move)
	}
	switch {
	case move.Serving():
		active.leaving++
	case !replaced:
		active.missing++
	}
	surge := method.Of(move.Method).SecondCopy
	if surge && move.Model != nil && move.Successor == nil {
		c.surging = append(c.surging, move.Model.Pod)
	}
	// A surge brings its own spare pod, but must keep it once that is ready.
	if move.Original != nil && clusterstate.Ready(move.Original.Pod) && (!surge || replaced) {
		c.evictions[c.Protect.BudgetOf(move.Original.Pod)]++
	}
}

func (c *clearance) wait(job int) string {
	move := c.ordered[job]
	if why := cmp.Or(c.waitForQuorum(move), c.waitForWorkload(move), c.waitForBudget(move), c.waitForRoom(move)); why != "" {
		return why
	}
	return c.waitForRules(job)
}

// waitForQuorum lets one member move at a time, whatever the pace allows.
func (c *clearance) waitForQuorum(move *clusterstate.Move) string {
	quorum := c.QuorumOf(c.WorkloadOf(move.Original.Pod))
	if quorum == nil {
		return ""
	}
	for _, other := range c.busy {
		if c.takesFrom(quorum, other.Move) {
			return other.Pod + " is moving, and their quorum can spare only one member"
		}
	}
	return ""
}

func (c *clearance) waitForWorkload(move *clusterstate.Move) string {
	pod, necessity := move.Original.Pod, c.traits(move).Necessity
	workload := c.WorkloadOf(pod)
	active := c.activityOf(workload)
	if active.moves >= int(*c.Spec.Pace.MaxPerWorkload) {
		return fmt.Sprintf("%s has %s under way", workload.Name, phrase.Count(active.moves, "move"))
	}
	if pin := c.Protect.WaitPin(pod, necessity, active.missing); pin.Holds() {
		c.timed = !pin.Until.IsZero()
		return "its workload is not at full strength: " + pin.String()
	}
	if !move.Unready && !clusterstate.Ready(pod) {
		return "it is not ready"
	}
	if !method.Of(move.Method).LeavesGap {
		return ""
	}
	pin := c.Protect.EvictionPin(pod, necessity, active.leaving)
	c.timed = !pin.Until.IsZero()
	return pin.Detail
}

func (c *clearance) waitForBudget(move *clusterstate.Move) string {
	pod := move.Original.Pod
	shared := c.Protect.BudgetOf(pod)
	gone := c.evictions[shared]
	if method.Of(move.Method).SecondCopy {
		if quota := c.Protect.QuotaRefusing(pod, append(slices.Clip(c.surging), pod)...); quota != "" {
			return "ResourceQuota " + quota + " has no room for a second copy"
		}
		gone-- // Its replacement is Ready by then.
	}
	if shared.EvictionPin(pod, gone).Holds() {
		return "PodDisruptionBudget " + shared.Name() + " allows no eviction now"
	}
	return ""
}

func (c *clearance) waitForRoom(move *clusterstate.Move) string {
	to := move.Target
	held := to.Bound.Requests.Clone()
	held.Add(&to.Nominated.Requests)
	held.Add(&to.Incoming.Requests)
	if promised := c.promised[to]; promised != nil {
		held.Add(promised)
	}
	if lacking := held.Lacking(&move.Arrival.Requests, c.roomFor(move)); lacking != "" {
		return fmt.Sprintf("%s has no room for its %s until other pods have left", move.To, lacking)
	}
	return ""
}

func (c *clearance) waitForRules(job int) string {
	move := c.rules.moves[job]
	if refusal := c.rules.state.Refusal(job, move.To); refusal != "" {
		return fmt.Sprintf("%s would refuse it now: %s", c.ordered[job].To, refusal)
	}
	if c.rules.model.RuleClass(job) == 0 {
		return ""
	}
	for _, earlier := range c.rules.moves[:job] {
		if earlier.To != solver.NoMachine && c.rules.model.RuleClass(earlier.Job) != 0 && c.rules.model.Interact(earlier, move) {
			return fmt.Sprintf("placement rules tie it to the move of %s", c.ordered[earlier.Job])
		}
	}
	return ""
}
