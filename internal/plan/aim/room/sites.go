package room

import (
	"maps"
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/solver"
)

// sites finds the nodes on which a waiting pod could be given room.
type sites struct {
	*aim.Instance
	model *placement.Model
	state *placement.State
	// open has, for each of the model's sets, the part that takes pods.
	open map[*solver.MachineSet]*solver.MachineSet
	// lasting is the requests of the pods that belong to each node.
	lasting []*clusterstate.Resources
}

func newSites(in *aim.Instance, model *placement.Model) *sites {
	return &sites{in, model, model.NewState(), map[*solver.MachineSet]*solver.MachineSet{}, make([]*clusterstate.Resources, len(in.Nodes))}
}

// of returns the nodes for the model's job, and an excuse if none of them could hold it.
func (s *sites) of(job int, pod *clusterstate.Pod) (*solver.MachineSet, excuse) {
	matching := s.model.Allowed(job)
	open := s.open[matching]
	if daemon := clusterstate.IsDaemon(pod.Pod); open == nil || daemon {
		open = s.Among(matching, func(node *clusterstate.Node) bool { return clusterstate.TakesWaiting(node, pod.Pod) })
		if !daemon {
			s.open[matching] = open
		}
	}
	var why excuse
	for machine := range open.Below(len(s.Nodes)) {
		node := s.Nodes[machine]
		lacking := s.lastingOn(node).Lacking(&pod.Requests, &node.Allocatable)
		if lacking == "" {
			return open, excuse{}
		}
		if class := s.State.DeviceClassFor(lacking); class != "" && why.reason != v1alpha1.WaitUnmodelled {
			why = excusef(v1alpha1.WaitUnmodelled, "There is no telling where it would fit: the DeviceClass %s provides its %s.", class, lacking)
		}
		if why == (excuse{}) {
			why = excusef(v1alpha1.WaitTooLarge, "No node that it may use would hold it even when empty: %s has too little %s.", node.Name, lacking)
		}
	}
	if why == (excuse{}) {
		why = s.refusal(job, matching)
	}
	return open, why
}

func (s *sites) lastingOn(node *clusterstate.Node) *clusterstate.Resources {
	if s.lasting[node.Index] == nil {
		s.lasting[node.Index] = &clusterstate.Resources{}
		for _, pod := range node.Pods {
			if clusterstate.BelongsToNode(pod.Pod) && pod.DeletionTimestamp == nil {
				s.lasting[node.Index].Add(&pod.Requests)
			}
		}
	}
	return s.lasting[node.Index]
}

// refusal names a closed node that would match, or else what most nodes have against the job.
func (s *sites) refusal(job int, matching *solver.MachineSet) excuse {
	const sample = 50
	if closed := slices.IndexFunc(s.Nodes, func(node *clusterstate.Node) bool { return matching.Has(node.Index) }); closed >= 0 {
		node := s.Nodes[closed]
		return excusef(v1alpha1.WaitNoMatchingNode, "The nodes that it may use take no pods, such as %s (%s).", node.Name, node.Reason)
	}
	counts, usual := map[string]int{}, "there are none"
	for machine := range min(len(s.Nodes), sample) {
		counts[s.state.Refusal(job, machine)]++
	}
	for _, refusal := range slices.Sorted(maps.Keys(counts)) {
		if counts[refusal] > counts[usual] {
			usual = refusal
		}
	}
	return excusef(v1alpha1.WaitNoMatchingNode, "None of the policy's nodes would take it, whatever moved: %s.", usual)
}
