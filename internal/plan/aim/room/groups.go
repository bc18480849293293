package room

import (
	"cmp"
	"context"
	"slices"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/room"
)

// mostRetried is how many groups that were withdrawn get a search of their own.
const mostRetried = 8

// group is pods that are of no use until enough of them run.
type group struct {
	// lacking is how many more must land, and members are the candidates for that.
	lacking int
	members []*candidate
	name    string
}

// groupOf names a pod's group, and says how many of it must run. ok is false for a PodGroup that asks for more than a number.
func (t *task) groupOf(pod *corev1.Pod) (name string, least int, ok bool) {
	if pod.Spec.SchedulingGroup == nil {
		if name, least = ecosystem.LeaderGroupOf(pod); name != "" {
			name = "the group " + name
		}
		return name, least, true
	}
	found := t.State.Namespace(pod.Namespace).PodGroups.Get(pod.Namespace, ptr.Deref(pod.Spec.SchedulingGroup.PodGroupName, ""))
	if found == nil || found.Spec.ParentCompositePodGroupName != nil || found.Spec.SchedulingConstraints != nil || len(found.Spec.ResourceClaims) > 0 {
		return "", 0, false
	}
	if gang := found.Spec.SchedulingPolicy.Gang; gang != nil {
		return "the PodGroup " + found.Name, int(gang.MinCount), true
	}
	return "", 0, true
}

// byItself returns the pod without a scheduling group that this aim sees to.
func (t *task) byItself(pod *corev1.Pod) *corev1.Pod {
	if _, _, ok := t.groupOf(pod); pod.Spec.SchedulingGroup == nil || !ok {
		return pod
	}
	alone := *pod
	alone.Spec.SchedulingGroup = nil
	return &alone
}

// formGroups gives each candidate its group, if it has one.
func (t *task) formGroups() {
	placed := map[podName]bool{}
	for _, pod := range t.excused {
		placed[podName{pod.Namespace, pod.Pod}] = slices.Contains([]v1alpha1.WaitReason{
			v1alpha1.WaitRoomMade, v1alpha1.WaitNominated, v1alpha1.WaitRoomComing, v1alpha1.WaitNodeComing,
		}, pod.Reason)
	}
	groups := map[podName]*group{}
	for _, pod := range t.candidates {
		name, least, _ := t.groupOf(pod.Pod.Pod)
		if name == "" {
			continue
		}
		key := podName{pod.Namespace, name}
		if groups[key] == nil {
			groups[key] = &group{name: name, lacking: t.lackingOf(t.State.Namespace(pod.Namespace), name, least, placed)}
			t.groups = append(t.groups, groups[key])
		}
		pod.group, groups[key].members = groups[key], append(groups[key].members, pod)
	}
}

// lackingOf counts the pods that a group still needs. One that states no size needs all that it has.
func (t *task) lackingOf(namespace *clusterstate.Namespace, name string, least int, placed map[podName]bool) int {
	all, have := 0, 0
	for _, pod := range namespace.Pods {
		if other, _, _ := t.groupOf(pod.Pod); other == name && pod.DeletionTimestamp == nil {
			if all++; pod.Spec.NodeName != "" || placed[podName{pod.Namespace, pod.Name}] {
				have++
			}
		}
	}
	return cmp.Or(max(least, 0), all) - have
}

// hopeless reports whether too few of a group, which may be nil, could be helped at all.
func (g *group) hopeless() bool { return g != nil && len(g.members) < g.lacking }

func (g *group) excuse() excuse {
	if g.hopeless() {
		return excusef(v1alpha1.WaitGroup, "It is of no use without the rest of %s, which needs %s. Only %d of those exist and could be given room.",
			g.name, phrase.Count(g.lacking, "more pod"), len(g.members))
	}
	return excusef(v1alpha1.WaitGroup, "No moves were found, within the budget, that make room for all %d pods that %s needs. Room for fewer would be of no use.", g.lacking, g.name)
}

// partial returns the groups of which some pods land but too few, the furthest from whole last.
func (t *task) partial(landings []landing) (groups []*group) {
	landed := map[*group]int{}
	for _, each := range landings {
		if each.pod.group != nil {
			landed[each.pod.group]++
		}
	}
	for _, each := range t.groups {
		if landed[each] > 0 && landed[each] < each.lacking {
			groups = append(groups, each)
		}
	}
	slices.SortStableFunc(groups, func(a, b *group) int {
		return cmp.Or(a.members[0].level-b.members[0].level, (a.lacking-landed[a])-(b.lacking-landed[b]))
	})
	return groups
}

// solveWhole withdraws the groups that land in part, until none does. Some then get another try, since what kept them out may have been withdrawn too.
// The bound stays that of the first search, which was free to split groups.
func (t *task) solveWhole(ctx context.Context, problem *solver.Problem, options room.Options, kept []landing) (*room.Solution, error) {
	var withdrawn []*group
	solve := func(without []*group) (*room.Solution, []landing, error) {
		posed := *problem
		if len(t.groups) > 0 {
			posed.Jobs = slices.Clone(problem.Jobs)
		}
		for _, pod := range t.candidates {
			if pod.group.hopeless() || slices.Contains(without, pod.group) {
				posed.Jobs[len(t.Jobs)+pod.index].Allowed = aim.Nowhere
			}
		}
		solution, err := room.Solve(ctx, &posed, options)
		if err != nil {
			return nil, nil, err
		}
		return solution, append(t.landingsOf(solution), kept...), nil
	}
	best, landings, err := solve(nil)
	if err != nil {
		return nil, err
	}
	bound := best.Bound
	for partial := t.partial(landings); len(partial) > 0; partial = t.partial(landings) {
		withdrawn = append(withdrawn, partial[len(partial)/2:]...)
		if best, landings, err = solve(withdrawn); err != nil {
			return nil, err
		}
	}
	options.Quick = true
	for i := 0; i < len(withdrawn)-1 && i < mostRetried; i++ {
		without := slices.Delete(slices.Clone(withdrawn), i, i+1)
		other, more, err := solve(without)
		if err != nil {
			return nil, err
		}
		if len(t.partial(more)) == 0 && slices.Compare(t.score(more), t.score(landings)) < 0 {
			best, landings, withdrawn, i = other, more, without, i-1
		}
	}
	best.Bound = bound
	return best, nil
}

func (t *task) landingsOf(solution *room.Solution) (landings []landing) {
	for _, move := range solution.Moves {
		if move.Job >= len(t.Jobs) {
			landings = append(landings, landing{t.candidates[move.Job-len(t.Jobs)], t.Nodes[move.To]})
		}
	}
	return landings
}
