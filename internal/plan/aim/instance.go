package aim

import (
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/solver"
)

// Instance is the pods that may move. In a problem, job j is Jobs[j], and machine i is the view's Nodes[i].
type Instance struct {
	*clusterstate.View
	Jobs []Job
	// Rules returns the placement of the jobs. Its machines are the view's nodes.
	Rules func() *placement.Model
	// Size gives a demand in the resources of the problem, if there is one.
	Size func(*clusterstate.Demand) []int64
}

// Job is a pod that a plan may move, or a replacement that it must place.
type Job struct {
	*clusterstate.Pod
	Traits *Traits
	Method v1alpha1.MoveMethod
	// From is nil for a pod that is pending. Origin is then the node of the pod that it replaces, if that is known.
	From   *clusterstate.Node
	Origin *corev1.Node
	// Demand is what the pod takes from its node, and Arrival what its replacement brings.
	Demand, Arrival clusterstate.Demand
	Workload        *clusterstate.Workload
	Price           int64
	// Waived are the safeguards without which a forced move can be made.
	Waived placement.Safeguard
	// OwnPin is why the aim that claimed the pod leaves it alone. An aim that moves any pod may still move it.
	OwnPin *protect.Pin
}

// Optional reports whether the pod could as well stay.
func (j *Job) Optional() bool { return j.Traits.Necessity == protect.Optional }

// Follows reports whether another tool evicts the pod, so that its move is free.
func (j *Job) Follows() bool { return j.Method == v1alpha1.MethodFollow }

// UpToLastForced returns how many of a plan's moves there are up to its last forced one.
// The optional ones among them may be there to make way, by room or by a placement rule.
func (in *Instance) UpToLastForced(moves []solver.Move) int {
	count := len(moves)
	for count > 0 && in.Jobs[moves[count-1].Job].Optional() {
		count--
	}
	return count
}

// Outcome is the cluster after some moves of an instance.
type Outcome struct {
	clusterstate.Projection
	// Targets has the new node of each job that has moved.
	Targets map[int]*clusterstate.Node
	// Made counts the moves by their aim.
	Made map[v1alpha1.AimName]int

	instance *Instance
	// gained is how many more pods each node has than before the moves.
	gained map[*clusterstate.Node]int
}

// After returns the outcome of moves.
func (in *Instance) After(moves []solver.Move) *Outcome {
	outcome := &Outcome{Targets: make(map[int]*clusterstate.Node, len(moves)), Made: map[v1alpha1.AimName]int{}, instance: in}
	outcome.gained = map[*clusterstate.Node]int{}
	outcome.Apply(moves...)
	return outcome
}

// Apply makes more moves, legal or not.
func (o *Outcome) Apply(moves ...solver.Move) {
	for _, move := range moves {
		job, to := &o.instance.Jobs[move.Job], o.instance.Nodes[move.To]
		o.Remove(job.From, &job.Demand)
		o.Add(to, &job.Arrival)
		o.Targets[move.Job] = to
		o.gained[to]++
		o.gained[job.From]--
		o.Made[job.Traits.Name]++
	}
}

// occupy fills the reserved room until vacate is called.
func (o *Outcome) occupy(reserved []Reserved) (vacate func()) {
	for _, room := range reserved {
		o.Add(room.Node, room.Demand)
	}
	return func() {
		for _, room := range reserved {
			o.Remove(room.Node, room.Demand)
		}
	}
}

// Occupants counts the pods that then keep node in use.
func (o *Outcome) Occupants(node *clusterstate.Node) int {
	return o.instance.Occupants(node) + o.gained[node]
}

// Utilization is node's, as the API will show it.
func (o *Outcome) Utilization(node *clusterstate.Node) float64 {
	return o.instance.Utilization(node, &o.Demand(node).Load)
}

// Peak is the peak, as the API will show it.
func (o *Outcome) Peak() float64 {
	return o.instance.PeakOf(func(node *clusterstate.Node) *clusterstate.Resources { return &o.Demand(node).Load })
}

// Touched returns the nodes that moves leave or reach, once each and in order.
func (in *Instance) Touched(moves ...solver.Move) []*clusterstate.Node {
	nodes := make([]*clusterstate.Node, 0, 2*len(moves))
	for _, move := range moves {
		if nodes = append(nodes, in.Nodes[move.To]); in.Jobs[move.Job].From != nil {
			nodes = append(nodes, in.Jobs[move.Job].From)
		}
	}
	return distinct(nodes)
}

func distinct(nodes []*clusterstate.Node) []*clusterstate.Node {
	slices.SortFunc(nodes, func(a, b *clusterstate.Node) int { return a.Index - b.Index })
	return slices.Compact(nodes)
}
