package placement

import (
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/solver/mend"
)

// Violation is one rule that is broken, of one pod or of all the pods that state it.
type Violation struct {
	Kind Kind
	Rule Rule
	// TopologyKey is empty for a rule that has none.
	TopologyKey string
	// Pod states the rule.
	Pod   *corev1.Pod
	Count int

	// Either constraint is set, or penalty with the index of its pod.
	constraint *constraint
	penalty    *penalty
	penalized  int
}

// Shared reports whether the rule is one between pods, and not one pod's rule for its node.
func (v *Violation) Shared() bool { return v.constraint != nil }

// Broken returns the violations of some kinds.
func (v *Violations) Broken(kinds Kinds) (list []Violation) {
	for id, each := range v.constraints {
		if open := int(v.openOf[id]); open > 0 && kinds[each.kind] {
			list = append(list, Violation{Kind: each.kind, Rule: each.rule, TopologyKey: each.label, Pod: each.pod, Count: open, constraint: each})
		}
	}
	for i, pod := range v.pods {
		for _, each := range pod.class.penalties {
			if count := int(each.at(v.nodeOfPod(i))); count > 0 && kinds[each.kind] {
				list = append(list, Violation{Kind: each.kind, Rule: each.rule, Pod: pod.pod, Count: count, penalty: each, penalized: i})
			}
		}
	}
	return list
}

func (v *Violations) nodeOfPod(pod int) int {
	if pod < len(v.nodeOf) {
		return v.Machine(pod)
	}
	return v.pods[pod].node
}

// suspects reports whether some move of a pod might lower a violation's count now.
func (v *Violations) suspects(violation *Violation, pod int) bool {
	if !violation.Shared() {
		return pod == violation.penalized
	}
	as, counts := v.pods[pod].class.sideIn(violation.constraint)
	return counts && violation.constraint.mayMend(v, as, v.nodeOfPod(pod)) > 0
}

// Suspects returns the jobs, and the other pods, whose move might lower a violation's count now.
func (v *Violations) Suspects(violation *Violation) (jobs []int, fixed []*corev1.Pod) {
	for i, pod := range v.pods {
		switch {
		case !v.suspects(violation, i):
		case i < len(v.nodeOf):
			jobs = append(jobs, i)
		default:
			fixed = append(fixed, pod.pod)
		}
	}
	return jobs, fixed
}

// Involving returns the violations that have pod among their suspects.
func (v *Violations) Involving(pod *corev1.Pod) []Violation {
	index := slices.IndexFunc(v.pods, func(each auditedPod) bool { return each.pod == pod })
	return slices.DeleteFunc(v.Broken(KindsOf(KindNames[:]...)), func(each Violation) bool { return index < 0 || !v.suspects(&each, index) })
}

// Lessens reports whether moving one of a violation's suspects to machine would lower its count now.
func (v *Violations) Lessens(violation *Violation, job, machine int) bool {
	from := v.Machine(job)
	if rule := violation.constraint; rule != nil {
		as, _ := v.pods[job].class.sideIn(rule)
		return rule.change(v, as, from, machine) < 0
	}
	return violation.penalty.at(machine) < violation.penalty.at(from)
}

// Constraints states the violations of some kinds for the solver. The split
// rules are one constraint together, since each would list nearly all jobs.
func (v *Violations) Constraints(kinds Kinds) []mend.Constraint {
	broken := v.Broken(kinds)
	list, listed, splitOpen := make([]mend.Constraint, 1, len(broken)+1), make([]int, len(v.constraints)), byPart{}
	const split = 0
	for _, each := range broken {
		made := mend.Constraint{Count: each.Count}
		switch rule := each.constraint; {
		case rule != nil && rule.isSplit():
			list[split].Count += each.Count
			splitOpen.add(rule, int32(each.Count))
			continue
		case rule != nil:
			listed[rule.id] = len(list)
		case each.penalized < len(v.nodeOf):
			made.Jobs = []mend.Reach{{Job: each.penalized, Most: each.Count}}
		}
		list = append(list, made)
	}
	for job, pod := range v.pods[:len(v.nodeOf)] {
		for _, each := range pod.class.members {
			if index := listed[each.id]; index != split {
				list[index].Jobs = append(list[index].Jobs, mend.Reach{Job: job, Most: int(each.reach(v, each.as))})
			}
		}
		if most := v.splitReach(pod.class, splitOpen, kinds); most > 0 {
			list[split].Jobs = append(list[split].Jobs, mend.Reach{Job: job, Most: most})
		}
	}
	return list
}

// splitReach adds up a pod's reach over the split constraints, whose violations are in open.
func (v *Violations) splitReach(class *auditClass, open byPart, kinds Kinds) int {
	// A pod that is selected and no more reaches all of a constraint's violations.
	most := open.sumFor(class).Sum(kinds)
	for _, each := range class.members {
		if each.isSplit() && kinds[each.kind] {
			most += int(each.reach(v, each.as) - v.openOf[each.id]*oneIf(each.as == selectedAndStates))
		}
	}
	return most
}
