package aim

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/solver"
)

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

// AfterBoth is the outcome of moves that may give second targets to those that are done.
func (in *Instance) AfterBoth(done, moves []solver.Move) *Outcome {
	again := MovedJobs(moves)
	return in.After(append(slices.DeleteFunc(slices.Clone(done), func(move solver.Move) bool { return again[move.Job] }), moves...))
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

// Undo takes back moves that were made.
func (o *Outcome) Undo(moves ...solver.Move) {
	for _, move := range moves {
		job, to := &o.instance.Jobs[move.Job], o.instance.Nodes[move.To]
		o.Remove(to, &job.Arrival)
		if job.From != nil {
			o.Add(job.From, &job.Demand)
		}
		delete(o.Targets, move.Job)
		o.gained[to]--
		o.gained[job.From]++
		o.Made[job.Traits.Name]--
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
