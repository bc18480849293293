package preflight

import (
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/solver"
)

// moveRules are the placement rules for some moves, job i being the i-th.
type moveRules struct {
	model *placement.Model
	state *placement.State
	// moves go to NoMachine where the target is gone.
	moves []solver.Move
}

// newRules has only the nodes that the moves name as machines, which keeps it cheap.
func (r *review) newRules(changes clusterstate.Changes, moves []*clusterstate.Move) *moveRules {
	rules := &moveRules{}
	var nodes []*corev1.Node
	machine := func(name string) int {
		node := r.State.Node(name)
		if node == nil {
			return solver.NoMachine
		}
		if !slices.Contains(nodes, node.Node) {
			nodes = append(nodes, node.Node)
		}
		return slices.Index(nodes, node.Node)
	}
	jobs := make([]placement.Job, len(moves))
	for i, move := range moves {
		jobs[i] = r.placementJob(move)
		jobs[i].New = machine(move.From) == solver.NoMachine || !move.Running() || move.Original.Spec.NodeName != move.From || clusterstate.IsReleased(move.Original.Pod)
		if jobs[i].New {
			jobs[i].Pod = move.StandIn("")
		}
		rules.moves = append(rules.moves, solver.Move{Job: i, To: machine(move.To)})
	}
	rules.model = r.Placement.Model(nodes, jobs, r.Setting(changes))
	rules.state = rules.model.NewState()
	return rules
}

// placementJob waives only the safeguards that the plan owned up to breaking.
func (r *review) placementJob(move *clusterstate.Move) placement.Job {
	job := &aim.Job{Pod: move.Model, Traits: r.traits(move), Method: move.Method, Workload: r.WorkloadOf(move.Model.Pod)}
	if origin := r.State.Node(move.From); origin != nil {
		job.Origin = origin.Node
	}
	if move.GathersReplicas && (!job.Optional() || move.Mends != "" || job.Traits.MayGather) {
		job.Waived |= placement.Apart
	}
	if move.ToSpot && !job.Optional() {
		job.Waived |= placement.OnDemand
	}
	return r.PlacementJob(job)
}
