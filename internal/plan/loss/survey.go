package loss

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/solver"
)

// A question may look at nodes so often in all, and so often more for each pod. A look takes some ten nanoseconds.
const baseWork, workPerPod = 2_000_000, 20

// Domain is nodes that fail together.
type Domain struct {
	Name  string
	Nodes []int
	// beyond numbers those of its nodes that are not the policy's.
	beyond []int
}

// Domains returns each of the policy's nodes that is up, or each of their zones.
func (c *Cluster) Domains(of v1alpha1.Loss) []Domain { return c.domains[of] }

func (c *Cluster) findDomains() {
	c.domains = map[v1alpha1.Loss][]Domain{}
	zones := map[string]*Domain{}
	for i, node := range c.view.Nodes {
		if node.Special && !node.IsControlPlane() || !clusterstate.NodeReady(node.Node) {
			continue
		}
		c.domains[v1alpha1.LossNode] = append(c.domains[v1alpha1.LossNode], Domain{Name: node.Name, Nodes: []int{i}})
		if zone := clusterstate.ZoneOf(node.Node); zone != "" {
			zones[zone] = cmp.Or(zones[zone], &Domain{Name: zone})
			zones[zone].Nodes = append(zones[zone].Nodes, i)
		}
	}
	for _, node := range c.view.State.Nodes {
		zone, number := zones[clusterstate.ZoneOf(node.Node)], c.model.NodeNumber(node.Name)
		if zone != nil && (number >= len(c.hosts) || !clusterstate.NodeReady(node.Node)) {
			zone.beyond = append(zone.beyond, number)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(zones)) {
		c.domains[v1alpha1.LossZone] = append(c.domains[v1alpha1.LossZone], *zones[name])
	}
}

// Move is a supposed change of a pod's node. From is nil for a new pod, which may run on the Allowed nodes.
type Move struct {
	Pod      *clusterstate.Pod
	From, To *clusterstate.Node
	Allowed  *solver.MachineSet
}

// suppose makes the moves until undo is called.
func (c *Cluster) suppose(moves []Move) (undo func()) {
	saved, free := map[int][]pod{}, slices.Clone(c.free)
	edit := func(node int) *[]pod {
		if _, known := saved[node]; !known {
			saved[node], c.hosts[node].pods = c.hosts[node].pods, slices.Clone(c.hosts[node].pods)
		}
		return &c.hosts[node].pods
	}
	var shifted [][3]int
	devices := c.devices
	if devices != nil {
		c.devices = devices.Clone()
	}
	for _, move := range moves {
		moved := pod{Pod: move.Pod}
		if move.From == nil {
			need := c.Size(&move.Pod.Requests)
			moved.kind = &kind{need: need, job: noJob, allowed: move.Allowed, bulk: c.bulkOf(need), rank: -1 - len(shifted)}
		} else {
			from := edit(move.From.Index)
			index := slices.IndexFunc(*from, func(each pod) bool { return each.Pod == move.Pod })
			if index < 0 {
				continue // It holds no room.
			}
			moved = (*from)[index]
			*from = slices.Delete(*from, index, index+1)
			if c.take(move.From.Index, moved.holds, -1); moved.kind.ruled {
				c.outage.Shift(moved.kind.job, move.From.Index, move.To.Index)
				shifted = append(shifted, [3]int{moved.kind.job, move.To.Index, move.From.Index})
			}
		}
		if c.devices != nil {
			c.devices.SetGone(move.Pod.Pod, true)
			c.devices.Add(move.To.Name, c.view.Devices.NeedOf(move.Pod.Pod))
		}
		moved.holds = moved.kind.need
		to := edit(move.To.Index)
		*to = append(*to, moved)
		c.take(move.To.Index, moved.holds, 1)
	}
	for node := range saved {
		c.reopen(node)
	}
	c.rooms, c.work = map[*solver.MachineSet]*roomList{}, baseWork+workPerPod*c.podCount
	return func() {
		c.devices = devices
		for _, back := range shifted {
			c.outage.Shift(back[0], back[1], back[2])
		}
		for node, pods := range saved {
			c.hosts[node].pods = pods
			c.reopen(node)
		}
		c.free = free
	}
}

// Verdict is what one loss would leave. All but the Answer is by the best placement that was found.
type Verdict struct {
	// Answer says whether every pod that can come back would have a node.
	Answer v1alpha1.Answer
	// Short pods lack room, and Refused ones have no node that would take them. Lost ones cannot come back.
	Short, Refused, Lost int
	// Deficit is by how many mean nodes the room falls short even if pods could be cut up. Bulk is the size of the pods in those.
	Deficit, Bulk float64
	// Overfull is set if it falls short on all nodes together, so that no move among them helps.
	Overfull bool
	// Rooms is the number of the cluster's open nodes.
	Rooms int
	// Unexamined is set if the work ran out first.
	Unexamined bool
}

// Pending is the number of pods that would wait.
func (v *Verdict) Pending() int { return v.Short + v.Refused }

// Worse reports whether the same loss was milder before. Where the volume falls short, that measures
// it, since the count of pods without room varies with every move and says little.
func (v *Verdict) Worse(before *Verdict) bool {
	const roundingSlack = 1e-9
	switch {
	case before.Unexamined:
		return false
	case v.Unexamined || v.Refused > before.Refused:
		return true
	case v.Short > before.Short && (before.Deficit == 0 || v.Rooms < before.Rooms):
		return true
	}
	return v.Deficit > before.Deficit+roundingSlack
}

type surveyKey struct {
	of    v1alpha1.Loss
	moves [sha256.Size]byte
}

// mostKept bounds the verdicts that are remembered.
const mostKept = 100_000

// Survey judges the loss of each of the [Cluster.Domains] after the moves. What it returns is shared.
func (c *Cluster) Survey(of v1alpha1.Loss, moves []Move) []Verdict {
	var spelled []byte
	for _, move := range moves {
		spelled = fmt.Appendf(spelled, "%p%p", move.Pod, move.To)
	}
	key, domains := surveyKey{of, sha256.Sum256(spelled)}, c.domains[of]
	if known := c.surveys[key]; known != nil {
		return known
	}
	defer c.suppose(moves)()
	verdicts, rooms := make([]Verdict, len(domains)), len(c.roomsFor(nil).nodes)
	// A hard case must not use up the work before the easy ones are done.
	for _, thorough := range []bool{false, true} {
		for i := range domains {
			switch verdict := &verdicts[i]; {
			case thorough && (verdict.Pending() == 0 || verdict.Deficit > 0 || c.work <= 0):
			case c.work <= 0:
				*verdict = Verdict{Answer: v1alpha1.AnswerUnknown, Unexamined: true}
			default:
				failed := c.fail(&domains[i])
				*verdict = failed.judge(thorough)
				verdict.Rooms = rooms
				failed.recover()
			}
		}
	}
	if len(c.surveys)*len(c.hosts) > mostKept {
		maps.DeleteFunc(c.surveys, func(key surveyKey, _ []Verdict) bool { return key.moves != sha256.Sum256(nil) })
	}
	if !slices.ContainsFunc(moves, func(move Move) bool { return move.From == nil }) { // A new pod's address may be used again.
		c.surveys[key] = verdicts
	}
	return verdicts
}

// Overall is the answer for all the verdicts at once.
func Overall(verdicts []Verdict) v1alpha1.Answer {
	for _, answer := range []v1alpha1.Answer{v1alpha1.AnswerNo, v1alpha1.AnswerUnknown} {
		if slices.ContainsFunc(verdicts, func(each Verdict) bool { return each.Answer == answer }) {
			return answer
		}
	}
	return v1alpha1.AnswerYes
}
