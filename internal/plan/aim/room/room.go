// Package room is the aim of moving pods so that those which wait for a node fit.
package room

import (
	"fmt"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/room"
)

// Aim lowers the number of waiting pods that have no room, from the highest priority down.
var Aim = &aim.Traits{
	Name: v1alpha1.AimMakeRoom, Reason: v1alpha1.ReasonMakeRoom, Necessity: protect.Optional, Purpose: "to make room",
	Enabled:   func(spec *v1alpha1.RebalancePolicySpec) bool { return spec.Pending == v1alpha1.PendingMakeRoom },
	EnabledBy: "pending: MakeRoom",
	New:       func(base aim.Base) aim.Aim { return &task{Base: base} },

	MovesAnyPod: true, MayGather: true,
}

// task cannot tell from an outcome alone how many pods could land, since that is a
// packing problem. It rates an outcome by the best of the landings that it knows.
type task struct {
	aim.Base
	// screened is set once the waiting pods are sorted into the next two lists.
	screened bool
	// candidates are the waiting pods that moves might help, the most urgent first, and excused the others.
	candidates []*candidate
	excused    []v1alpha1.WaitingPod
	groups     []*group
	// levels is the number of the candidates' priorities.
	levels int
	// known has the landings of the stored plan, and of each search.
	known [][]landing
	// unlimited is a plan with no limit on the budget, if one was sought.
	unlimited *room.Solution

	// rules has the instance's jobs and then the candidates, and state has them where they start.
	// Both are nil if no rule between pods concerns a candidate.
	rules *placement.Model
	state *placement.State
}

// candidate is a waiting pod.
type candidate struct {
	*clusterstate.Pod
	demand clusterstate.Demand
	// index is its place among the candidates, and level that of its priority.
	index, level int
	allowed      *solver.MachineSet
	group        *group
}

// podName is a namespace and a name.
type podName [2]string

// prepare screens the waiting pods when they are first needed.
func (t *task) prepare() {
	if !t.screened && len(t.Waiting) > 0 {
		t.screened = true
		t.screen()
		t.formGroups()
		t.known = append(t.known, t.storedLandings())
	}
}

// Score counts the pods that land, by priority.
func (t *task) Score(outcome *aim.Outcome, _ []*clusterstate.Node) aim.Score {
	return t.score(t.bestLandings(outcome))
}

func (t *task) Reserve(outcome *aim.Outcome) (reserved []aim.Reserved) {
	for _, each := range t.bestLandings(outcome) {
		reserved = append(reserved, aim.Reserved{Node: each.node, Demand: &each.pod.demand})
	}
	return reserved
}

// Object calls off a stored plan that would go on clearing a node for a pod that will not come.
func (t *task) Object(proposal *aim.Proposal) string {
	if proposal.Stored == nil {
		return ""
	}
	clearing, kept := map[string]bool{}, map[podName]bool{}
	for _, move := range proposal.Moves {
		if proposal.AimOf(move.Job) == t.Traits {
			clearing[t.Jobs[move.Job].From.Name] = true
		}
	}
	for _, each := range t.bestLandings(proposal.After) {
		kept[podName{each.pod.Namespace, each.pod.Name}] = true
	}
	for _, planned := range proposal.Stored.Waiting {
		pod := t.State.Pod(planned.Namespace, planned.Pod)
		switch {
		case !clearing[planned.Node] || kept[podName{planned.Namespace, planned.Pod}]:
		case pod == nil || pod.UID != planned.UID || pod.Spec.NodeName != "" && pod.Spec.NodeName != planned.Node:
			return fmt.Sprintf("%s/%s no longer waits for room on %s", planned.Namespace, planned.Pod, planned.Node)
		case pod.Spec.NodeName == "":
			return fmt.Sprintf("room on %s would no longer help %s/%s", planned.Node, planned.Namespace, planned.Pod)
		}
	}
	return ""
}
