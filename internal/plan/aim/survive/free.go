package survive

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/loss"
	"github.com/evenkeel-io/evenkeel/solver"
)

// mostPodsForAdmission is up to how many pods a survey is quick enough for a new pod to wait for.
const mostPodsForAdmission = 5000

// Needs is true of every node in use but some of the lightest, which could all go at once.
func (t *task) Needs(node *clusterstate.Node) bool {
	if t.dispensable == nil {
		inUse := func(node *clusterstate.Node) bool { return t.Occupants(node) > 0 }
		candidates := slices.DeleteFunc(slices.Clone(t.Nodes), func(node *clusterstate.Node) bool { return t.Prices().Worth[node.Index] == 0 || !inUse(node) })
		slices.SortStableFunc(candidates, func(a, b *clusterstate.Node) int {
			return cmp.Compare(t.Utilization(a, &a.Bound.Load), t.Utilization(b, &b.Bound.Load))
		})
		t.dispensable = t.grow(context.Background(), candidates, inUse, t.doWithout)
	}
	return !t.dispensable[node.Index]
}

// doWithout supposes that the nodes' pods come to run on the others.
func (t *task) doWithout(nodes map[int]bool) verdict {
	var moves []loss.Move
	for _, fate := range t.Losses().Lose(loss.Domain{Nodes: slices.Sorted(maps.Keys(nodes))}, nil).Fates {
		if fate.To == nil {
			return harmful
		}
		moves = append(moves, loss.Move{Pod: fate.Pod, From: t.Node(fate.Spec.NodeName), To: fate.To})
	}
	if harms(t.survey(moves), t.survey(nil)) {
		return harmful
	}
	return emptied
}

// Admit admits no pod to a cluster that is too large to ask in time.
func (t *task) Admit(pod *clusterstate.Pod, allowed *solver.MachineSet, node *clusterstate.Node) bool {
	if t.PodCount() > mostPodsForAdmission {
		return false
	}
	if t.withAdmitted == nil {
		t.withAdmitted = t.survey(nil)
	}
	admitted := append(slices.Clip(t.admitted), loss.Move{Pod: pod, To: node, Allowed: allowed})
	verdicts := t.survey(admitted)
	if harms(verdicts, t.withAdmitted) {
		return false
	}
	t.admitted, t.withAdmitted = admitted, verdicts
	return true
}
