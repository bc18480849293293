package aim

import (
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/timeline"
	"github.com/evenkeel-io/evenkeel/internal/plan/loss"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/method"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
)

// Instance is the pods that may move. In a problem, job j is Jobs[j], and machine i is the view's Nodes[i].
type Instance struct {
	*clusterstate.View
	Jobs []Job
	// Rules returns the placement of the jobs. Its machines are the view's nodes.
	Rules func() *placement.Model
	// Losses returns what the failure of nodes would do. It reads every pod when it is first called.
	Losses func() *loss.Cluster
	// Size gives a demand in the resources of the problem, if there is one.
	Size func(*clusterstate.Demand) []int64
	// Widen returns a problem of the instance with one more balanced resource for each of some cells of the history.
	Widen func(*solver.Problem, []timeline.Cell) *solver.Problem
	// Algorithm is the one that the policy names, or nil for the default. Unguarded
	// poses the problem for it without the rules that neither a pod nor a node states.
	Algorithm *algorithm.Algorithm
	Unguarded func(solver.Budget) *solver.Problem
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
	// Preempts is set for a forced move that may take the room which placeholders keep.
	Preempts bool
	// AddOn is set for an optional move of one of the cluster's own pods.
	AddOn bool
	// OnlyAsOffered is set for a pod that is pinned for the moment. It may keep its move in a plan on offer, and gets no other.
	OnlyAsOffered bool
	// OwnPin is why the aim that claimed the pod leaves it alone. An aim that moves any pod may still move it.
	OwnPin *protect.Pin
}

// Optional reports whether the pod could as well stay.
func (j *Job) Optional() bool { return j.Traits.Necessity == protect.Optional }

// Follows reports whether another tool evicts the pod, so that its move is free.
func (j *Job) Follows() bool { return !method.Of(j.Method).Ours }

// Start is the job's machine before any move. A pod that another tool evicts has none, and so is placed for free.
func (j *Job) Start() int {
	if j.From == nil || j.Follows() {
		return solver.NoMachine
	}
	return j.From.Index
}

// Machines returns the nodes as the placement rules take them.
func (in *Instance) Machines() []*corev1.Node {
	nodes := make([]*corev1.Node, len(in.Nodes))
	for i, node := range in.Nodes {
		nodes[i] = node.Node
	}
	return nodes
}

// Among returns those of the allowed machines whose nodes pass a test.
func (in *Instance) Among(allowed *solver.MachineSet, passes func(*clusterstate.Node) bool) *solver.MachineSet {
	passed := solver.NewMachineSet()
	for machine := range allowed.Below(len(in.Nodes)) {
		if passes(in.Nodes[machine]) {
			passed.Add(machine)
		}
	}
	return passed
}

// FixedDemand is, for each node, what stays there whatever the plan. It leaves out the pods that are promised room there.
func (in *Instance) FixedDemand() []clusterstate.Demand {
	fixed := make([]clusterstate.Demand, len(in.Nodes))
	for i, node := range in.Nodes {
		fixed[i] = node.Settled()
	}
	for i := range in.Jobs {
		if job := &in.Jobs[i]; job.From != nil {
			fixed[job.From.Index].Subtract(&job.Demand)
		}
	}
	return fixed
}

// PinnedPeak is the peak of the load that no plan moves.
func (in *Instance) PinnedPeak() float64 {
	fixed := in.FixedDemand()
	return in.PeakOf(func(node *clusterstate.Node) *clusterstate.Resources { return &fixed[node.Index].Load })
}

// Forcing returns what the forced ones among moves spend.
func (in *Instance) Forcing(problem *solver.Problem, moves []solver.Move) (spent solver.Budget) {
	for _, move := range moves {
		if job := &in.Jobs[move.Job]; !job.Optional() && !job.Follows() {
			spent.Moves, spent.Cost = spent.Moves+1, spent.Cost+problem.Price(move.Job, move.To)
		}
	}
	return spent
}

// UpToLastForced returns how many of a plan's moves there are up to its last forced one.
// The optional ones among them may be there to make way, by room or by a placement rule.
func (in *Instance) UpToLastForced(moves []solver.Move) int {
	count := len(moves)
	for count > 0 && in.Jobs[moves[count-1].Job].Optional() {
		count--
	}
	return count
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
