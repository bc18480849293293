package room

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/solver"
)

type landing struct {
	pod  *candidate
	node *clusterstate.Node
}

func (t *task) score(landings []landing) aim.Score {
	score := make(aim.Score, t.levels)
	for _, each := range landings {
		score[each.pod.level]--
	}
	return score
}

func (t *task) storedLandings() (landings []landing) {
	if t.Policy.Status.Plan == nil {
		return nil
	}
	nodes := map[podName]*clusterstate.Node{}
	for _, planned := range t.Policy.Status.Plan.Waiting {
		nodes[podName{planned.Namespace, planned.Pod}] = t.Node(planned.Node)
	}
	for _, pod := range t.candidates {
		if node := nodes[podName{pod.Namespace, pod.Name}]; node != nil && node.Holder == "" && pod.allowed.Has(node.Index) {
			landings = append(landings, landing{pod, node})
		}
	}
	return landings
}

// bestLandings prefers, among equals, what was found first.
func (t *task) bestLandings(outcome *aim.Outcome) (best []landing) {
	t.prepare()
	for _, landings := range t.known {
		if possible := t.possible(landings, outcome); slices.Compare(t.score(possible), t.score(best)) < 0 {
			best = possible
		}
	}
	return best
}

// possible returns the accepted landings, but for those of groups that would not be whole.
func (t *task) possible(landings []landing, outcome *aim.Outcome) []landing {
	accepted := t.accepted(landings, outcome)
	partial := t.partial(accepted)
	if len(partial) == 0 {
		return accepted
	}
	return t.possible(slices.DeleteFunc(slices.Clone(landings), func(each landing) bool { return slices.Contains(partial, each.pod.group) }), outcome)
}

// accepted returns the landings that the scheduler would accept once the outcome's moves are done.
func (t *task) accepted(landings []landing, outcome *aim.Outcome) (possible []landing) {
	if len(landings) == 0 {
		return nil
	}
	if t.rules != nil {
		for job, to := range outcome.Targets {
			t.state.Move(job, to.Index)
		}
		defer func() { t.restore(outcome, possible) }()
	}
	taken := map[*clusterstate.Node]*clusterstate.Resources{}
	// One pod may be accepted only after another, as under a topology spread.
	left := slices.Clone(landings)
	for before := 0; before != len(left); {
		before = len(left)
		left = slices.DeleteFunc(left, func(each landing) bool {
			if taken[each.node] == nil {
				taken[each.node] = &outcome.Promised(each.node).Requests
			}
			job := len(t.Jobs) + each.pod.index
			if taken[each.node].Lacking(&each.pod.Requests, &each.node.Allocatable) != "" || t.rules != nil && !t.state.Allows(job, each.node.Index) {
				return false
			}
			if taken[each.node].Add(&each.pod.Requests); t.rules != nil {
				t.state.Move(job, each.node.Index)
			}
			possible = append(possible, each)
			return true
		})
	}
	return possible
}

// restore takes the moves and the landings out of the rules' state again.
func (t *task) restore(outcome *aim.Outcome, landings []landing) {
	for job := range outcome.Targets {
		t.state.Move(job, t.Jobs[job].Start())
	}
	for _, each := range landings {
		t.state.Move(len(t.Jobs)+each.pod.index, solver.NoMachine)
	}
}
