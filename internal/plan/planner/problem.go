package planner

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/timeline"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim/aims"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/solver"
)

// instance is some jobs with the problem of moving them.
type instance struct {
	*aim.Instance
	cluster *Cluster
	// changes are what the moves that are taken as done do to the pods.
	changes clusterstate.Changes
	// unguarded instances lack the rules that neither a pod nor a node states.
	unguarded bool
	// preempting is set if some job may take the room of placeholders.
	preempting bool

	columns []column
	rules   *placement.Model
	problem *solver.Problem
	// withheld has the allowed sets of the jobs that may move only as offered. In the problem they may go nowhere.
	withheld map[int]*solver.MachineSet
}

// column is one of the problem's resources.
type column struct {
	name corev1.ResourceName
	// A balanced column holds load, any other requests. A limited one must fit.
	balanced, limited bool
	// preempted is the twin of a limited column in which the room that placeholders keep is free. It alone limits the jobs that preempt.
	preempted bool
	// cell is set if the column holds the load of one slot of the history.
	cell *timeline.Cell
}

func (col column) of(demand *clusterstate.Demand) int64 {
	if col.cell != nil {
		return demand.Load.OverTime.At(*col.cell)
	}
	if col.balanced {
		return demand.Load.Get(col.name)
	}
	return demand.Requests.Get(col.name)
}

func (c *Cluster) newInstance(jobs []aim.Job, limit solver.Budget, changes clusterstate.Changes) *instance {
	in := &instance{Instance: &aim.Instance{View: c.View, Jobs: jobs, Losses: c.Losses, Algorithm: c.algorithm}, cluster: c, changes: changes}
	in.Unguarded = func(limit solver.Budget) *solver.Problem {
		plain := &instance{Instance: &aim.Instance{View: c.View, Jobs: jobs}, cluster: c, changes: changes, unguarded: true}
		plain.pose(limit)
		return plain.problem
	}
	in.pose(limit)
	return in
}

// pose states what holds for any move.
func (in *instance) pose(limit solver.Budget) {
	in.problem = &solver.Problem{Budget: limit, TargetPeak: in.TargetPeak, CrossZonePrice: in.Spec.Cost.CrossZone}
	if in.Spec.Goal == v1alpha1.GoalCheapestBest {
		in.problem.Goal = solver.CheapestBest
	}
	if slices.ContainsFunc(aims.Enabled(in.Spec), func(traits *aim.Traits) bool { return traits.ObeysTolerance }) {
		in.problem.Tolerance = float64(*in.Spec.Tolerance) / 100
	}
	fixed := in.FixedDemand()
	for i, node := range in.Nodes {
		fixed[i].Add(&node.Nominated)
	}
	in.preempting = slices.ContainsFunc(in.Jobs, func(job aim.Job) bool { return job.Preempts })
	in.chooseColumns(fixed)
	in.Size = in.size
	in.Widen = func(problem *solver.Problem, cells []timeline.Cell) *solver.Problem {
		return in.widen(problem, cells, fixed)
	}
	in.addMachines(fixed)
	in.addJobs()
	in.constrain()
}

// chooseColumns leaves out every limit that all jobs together could not reach
// on any target, which spares the solver work and lets simpler algorithms apply.
func (in *instance) chooseColumns(fixed []clusterstate.Demand) {
	all, staying := in.RoomWanted(), in.RoomWanted()
	for i := range in.Jobs {
		job := &in.Jobs[i]
		if all.Add(&job.Arrival.Requests); !job.Optional() {
			staying.Add(&job.Arrival.Requests)
		} else if job.From.Stays {
			staying.Add(&job.Demand.Requests)
		}
	}
	binds := func(name corev1.ResourceName) bool {
		return all.Get(name) > 0 && slices.ContainsFunc(in.Nodes, func(node *clusterstate.Node) bool {
			return (node.Target || node.Reason == clusterstate.DaemonPodWaiting) &&
				fixed[node.Index].Requests.Get(name)+all.Get(name) > node.Allocatable.Get(name)
		})
	}
	// One column serves for load and for room, unless use is measured, placeholders keep room, or some pod grows by moving.
	alike := !in.MeasuresUse() && !slices.ContainsFunc(in.Nodes, (*clusterstate.Node).HasPlaceholders)
	shared := func(name corev1.ResourceName) bool {
		return alike && slices.Contains(in.Spec.Resources, name) && all.Get(name) == staying.Get(name)
	}
	for _, name := range in.Spec.Resources {
		in.columns = append(in.columns, column{name: name, balanced: true, limited: shared(name) && binds(name)})
	}
	common := []corev1.ResourceName{corev1.ResourceCPU, corev1.ResourceMemory, corev1.ResourcePods}
	for _, name := range append(common, slices.Sorted(maps.Keys(all.Other))...) {
		if !shared(name) && binds(name) {
			if in.columns = append(in.columns, column{name: name, limited: true}); in.preempting {
				in.columns = append(in.columns, column{name: name, limited: true, preempted: true})
			}
		}
	}
	for _, col := range in.columns {
		name := string(col.name)
		if col.balanced && !shared(col.name) {
			name += " in use"
		} else if col.preempted {
			name += " after preemption"
		}
		in.problem.Resources = append(in.problem.Resources, solver.Resource{Name: name, Balanced: col.balanced, Limited: col.limited})
	}
	in.addCells(in.cluster.firstCells())
}

func (in *instance) size(demand *clusterstate.Demand) []int64 {
	size := make([]int64, len(in.columns))
	for r, col := range in.columns {
		size[r] = col.of(demand)
	}
	return size
}

// checkSize names the largest pod when the sum of a resource is beyond the solver's arithmetic.
func (in *instance) checkSize() error {
	const largestTotal = 1 << 60
	for _, col := range in.columns {
		var total int64
		for _, node := range in.Nodes {
			total = min(total+col.of(&node.Bound), clusterstate.LargestAmount)
		}
		if total <= largestTotal {
			continue
		}
		var pods []*clusterstate.Pod
		for _, node := range in.Nodes {
			pods = append(pods, node.Pods...)
		}
		largest := slices.MaxFunc(pods, func(a, b *clusterstate.Pod) int {
			return cmp.Compare(col.of(new(in.Demand(a))), col.of(new(in.Demand(b))))
		})
		return fmt.Errorf("the pods need more %s than can be planned with, 2^60 in all; %s/%s needs the most", col.name, largest.Namespace, largest.Name)
	}
	return nil
}

// addMachines gives no load to a node that counts in no peak but whose pods may stay, such as one of the control plane.
func (in *instance) addMachines(fixed []clusterstate.Demand) {
	zones, optional := map[string]int{}, map[*clusterstate.Node]bool{}
	for i := range in.Jobs {
		if job := &in.Jobs[i]; job.Optional() && !job.From.Stays {
			optional[job.From] = true
		}
	}
	for i, node := range in.Nodes {
		zone := clusterstate.ZoneOf(node.Node)
		if _, seen := zones[zone]; !seen {
			zones[zone] = len(zones)
		}
		// A node that is simply out of play has no jobs, so removing it forces nothing.
		machine := solver.Machine{Name: node.Name, Removed: !node.Stays, Closed: node.Stays && !node.Target, Zone: zones[zone]}
		if machine.Fixed = in.size(&fixed[i]); optional[node] {
			machine.Removed, machine.Closed = false, true
			clear(machine.Fixed)
		}
		for _, col := range in.columns {
			capacity := node.Allocatable.Get(col.name)
			if col.preempted {
				capacity += min(node.Placeholders.Get(col.name), node.Bound.Requests.Get(col.name))
			}
			machine.Capacity = append(machine.Capacity, capacity)
		}
		in.problem.Machines = append(in.problem.Machines, machine)
	}
}

func (in *instance) addJobs() {
	width, warmUp := len(in.columns), float64(in.Spec.Cost.WarmUpPercent)
	sizes := make([]int64, width*len(in.Jobs))
	in.problem.Jobs = make([]solver.Job, len(in.Jobs))
	for i := range in.Jobs {
		job := &in.Jobs[i]
		made := solver.Job{
			Name: job.Namespace + "/" + job.Name, Size: sizes[i*width : (i+1)*width : (i+1)*width],
			Machine: job.Start(), Price: job.Price,
		}
		for r, col := range in.columns {
			// Room is judged at the new size even where the pod is now, since it may be resized there too.
			if job.Preempts && !col.balanced && !col.preempted {
				continue
			}
			if made.Size[r] = col.of(&job.Arrival); !col.balanced {
				continue
			}
			extension := int64(min(float64(made.Size[r])*warmUp/100, clusterstate.LargestAmount))
			if now := col.of(&job.Demand); job.Optional() {
				if !job.From.Stays {
					now = 0
				}
				made.Size[r], extension = now, extension+made.Size[r]-now
			}
			if extension > 0 {
				if made.Extension == nil {
					made.Extension = make([]int64, width)
				}
				made.Extension[r] = extension
			}
		}
		in.problem.Jobs[i] = made
	}
}
