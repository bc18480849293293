package explain

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

const (
	listedViolations = 10
	// triedSuspects is how many of a rule's pods are held against every node.
	triedSuspects = 6
	// triedMenders is as many for all the rules of a kind.
	triedMenders = 64
)

// listViolations says, of the worst rules that the plan leaves broken, why.
func (r *Report) listViolations() {
	for i := range r.Plan.Violations {
		entry := &r.Plan.Violations[i]
		if entry.After == 0 {
			continue
		}
		list := r.violationsAfter().Broken(placement.KindsOf(entry.Kind))
		slices.SortStableFunc(list, func(a, b placement.Violation) int { return b.Count - a.Count })
		for j := range list[:min(len(list), listedViolations)] {
			entry.Left = append(entry.Left, r.describeViolation(&list[j]))
		}
	}
}

// ViolationsOf returns the rules that the plan leaves broken and that pod's move might mend.
func (r *Report) ViolationsOf(pod *corev1.Pod) (found []v1alpha1.Violation) {
	for _, violation := range r.violationsAfter().Involving(pod) {
		found = append(found, r.describeViolation(&violation))
	}
	return found
}

func (r *Report) violationsAfter() *placement.Violations {
	if r.violations == nil {
		r.violations = r.Rules.Violations()
		for _, move := range r.Moves {
			r.violations.Move(move.Job, move.To)
		}
	}
	return r.violations
}

func (r *Report) describeViolation(violation *placement.Violation) v1alpha1.Violation {
	made := v1alpha1.Violation{
		Rule: string(violation.Rule), TopologyKey: violation.TopologyKey, Of: clusterstate.Key(violation.Pod).String(), Count: int32(violation.Count),
	}
	if workload := r.Cluster.WorkloadOf(violation.Pod); workload != nil && violation.Shared() {
		made.Of = workload.Namespace + "/" + workload.Name
	}
	if kind := placement.KindNames[violation.Kind]; !slices.Contains(r.Cluster.Spec.Repair, kind) {
		made.Reason = fmt.Sprintf("spec.repair does not list %s.", kind)
		return made
	}
	obstacle := r.obstacle(violation)
	made.LimitedBy, made.Reason = obstacle.Limit, obstacle.Text
	return made
}

// obstacle finds the move that comes closest to mending a violation.
func (r *Report) obstacle(violation *placement.Violation) Objection {
	if r.Halt != "" {
		return Objection{Text: "Nothing moves while the policy is halted."}
	}
	objections, tried := map[Objection]int{}, map[int]bool{}
	jobs, fixed := r.violationsAfter().Suspects(violation)
	for _, job := range jobs {
		node := r.violationsAfter().Machine(job)
		if tried[node] || len(tried) == triedSuspects {
			continue
		}
		tried[node] = true
		for i := range r.Nodes {
			to := &r.Nodes[i]
			if to.Holder != "" || to.Index == node || !r.violationsAfter().Lessens(violation, job, to.Index) {
				continue
			}
			objection := r.hardObjection(job, to)
			if objection == (Objection{}) {
				return Objection{v1alpha1.LimitBudget, "A later plan mends it, as far as spec.budget allows."}
			}
			objections[objection]++
		}
	}
	if pinned := r.pinnedAmong(fixed); len(pinned) > 0 {
		return Objection{v1alpha1.LimitPins, Remedy(pinned)}
	}
	switch {
	case len(objections) > 0:
		return summarize(objections)
	case len(tried) == 0 && len(fixed) > 0:
		return Objection{v1alpha1.LimitPins, "The pods that would have to move are on nodes outside this policy, or are moving already."}
	}
	return Objection{v1alpha1.LimitRules, "No move to one of the policy's nodes would mend it. Add a node that meets the rule, or change the rule."}
}

func (r *Report) pinnedAmong(pods []*corev1.Pod) (pinned []planner.PinnedPod) {
	for _, pod := range pods[:min(len(pods), triedSuspects)] {
		if i, found := slices.BinarySearchFunc(r.Pinned, pod, func(other planner.PinnedPod, pod *corev1.Pod) int {
			return clusterstate.ComparePods(other.Pod.Pod, pod)
		}); found {
			pinned = append(pinned, r.Pinned[i])
		}
	}
	return pinned
}

// summarize names the commonest objections of the nodes on which a pod would mend a violation.
func summarize(objections map[Objection]int) Objection {
	sorted := slices.SortedFunc(maps.Keys(objections), func(a, b Objection) int {
		return cmp.Or(objections[b]-objections[a], cmp.Compare(a.Text, b.Text))
	})
	sorted = sorted[:min(len(sorted), phrase.MaxExamples)]
	limit, texts := v1alpha1.LimitRules, make([]string, len(sorted))
	for i, objection := range sorted {
		if texts[i] = objection.Text; objection.Limit == v1alpha1.LimitRoom {
			limit = v1alpha1.LimitRoom
		}
	}
	return Objection{limit, "Wherever a move would mend it, " + strings.Join(texts, ", or ") + "."}
}

// worstViolation returns the first that the policy asks to mend and the plan does not, or nil.
func (r *Report) worstViolation() *v1alpha1.Violation {
	for i := range r.Plan.Violations {
		if entry := &r.Plan.Violations[i]; entry.Enabled && len(entry.Left) > 0 {
			return &entry.Left[0]
		}
	}
	return nil
}

// describeViolations says what the plan mends and leaves.
func (r *Report) describeViolations() string {
	var mends, left string
	if entry := r.Plan.Aim(v1alpha1.AimRepair); entry.Enabled && entry.After < entry.Before {
		mends = fmt.Sprintf("It mends %d of %s.", int(entry.Before-entry.After), phrase.Count(int(entry.Before), "violation"))
	}
	if worst := r.worstViolation(); worst != nil {
		left = fmt.Sprintf("%s of %s stays broken. %s", worst.Rule, worst.Of, worst.Reason)
	}
	return phrase.Sentences(mends, left)
}

// describeUnaskedRepairs names only the kinds of which a move would mend something.
func (r *Report) describeUnaskedRepairs() string {
	var kinds []string
	count := int32(0)
	for _, entry := range r.Plan.Violations {
		if !entry.Enabled && min(entry.Before, entry.After) > 0 && r.mendable(placement.KindsOf(entry.Kind)) {
			kinds, count = append(kinds, string(entry.Kind)), count+min(entry.Before, entry.After)
		}
	}
	if count == 0 {
		return ""
	}
	return fmt.Sprintf("With %s in spec.repair, Evenkeel would try to mend %s of placement rules or replica spread.",
		strings.Join(kinds, " and "), phrase.Count(count, "violation"))
}

// mendable looks for one move that would mend a violation once the plan is done.
func (r *Report) mendable(kinds placement.Kinds) bool {
	violations, tried := r.violationsAfter(), 0
	for job := 0; job < len(r.Jobs) && tried < triedMenders; job++ {
		if violations.MayMend(job).Sum(kinds) == 0 {
			continue
		}
		tried++
		for i := range r.Nodes {
			if to := &r.Nodes[i]; to.Target && violations.Effect(job, to.Index).Mended.Sum(kinds) > 0 && r.hardObjection(job, to) == (Objection{}) {
				return true
			}
		}
	}
	return false
}
