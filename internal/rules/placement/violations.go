package placement

import (
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// Kind is a kind of violation, as an index.
type Kind int

// The kinds.
const (
	Required Kind = iota
	Preferred
	Replicas
)

// KindNames are the policy's words for the kinds.
var KindNames = [...]v1alpha1.RepairKind{v1alpha1.RepairRequired, v1alpha1.RepairPreferred, v1alpha1.RepairReplicas}

// Kinds is a set of kinds.
type Kinds [len(KindNames)]bool

// Counts has a number for each kind.
type Counts [len(KindNames)]int

// KindsOf returns those with the names.
func KindsOf(names ...v1alpha1.RepairKind) (kinds Kinds) {
	for kind, name := range KindNames {
		kinds[kind] = slices.Contains(names, name)
	}
	return kinds
}

// Sum adds up the counts of some kinds.
func (c Counts) Sum(kinds Kinds) (sum int) {
	for kind, count := range c {
		if kinds[kind] {
			sum += count
		}
	}
	return sum
}

// Rule is a stable CamelCase name for what is violated.
type Rule string

// The rules.
const (
	TopologySpread  Rule = "TopologySpread"
	PodAffinity     Rule = "PodAffinity"
	PodAntiAffinity Rule = "PodAntiAffinity"
	NodeAffinity    Rule = "NodeAffinity"
	Taint           Rule = "Taint"
	SharedNode      Rule = "SharedNode"
	SingleZone      Rule = "SingleZone"
)

// Violations counts the rules that pods break, as the jobs of a [Model] move.
type Violations struct {
	*audit
	nodeOf   []int32
	censuses []*census
	// shared are the model's censuses, which are copied before their first change.
	shared []*census
	open   Counts
}

// Violations returns them with every job where the cluster has it. The model's setting must have an [Audit].
func (m *Model) Violations() *Violations {
	v := *m.violations
	v.nodeOf, v.censuses, v.shared = slices.Clone(v.nodeOf), slices.Clone(v.censuses), v.censuses
	return &v
}

// Open returns the violations now.
func (v *Violations) Open() Counts { return v.open }

// Machine returns where job is now.
func (v *Violations) Machine(job int) int { return int(v.nodeOf[job]) }

// Move puts job on machine, or on solver.NoMachine, allowed or not.
func (v *Violations) Move(job, machine int) {
	v.shift(v.pods[job].class, v.Machine(job), machine)
	v.nodeOf[job] = int32(machine)
}

func (v *Violations) shift(class *auditClass, from, to int) {
	if class == nil {
		return
	}
	for _, each := range class.penalties {
		v.open[each.kind] += int(each.at(to) - each.at(from))
	}
	for _, each := range class.members {
		now := v.censuses[each.id]
		if v.shared != nil && now == v.shared[each.id] {
			now = now.clone()
			v.censuses[each.id] = now
		}
		before := now.open
		each.move(now, each.as, from, to)
		v.open[each.kind] += int(now.open - before)
	}
}

// Effect is what a move does to the violations.
type Effect struct {
	// Mended is net of those that the move adds.
	Mended Counts
	// breaks has the kinds of the rules that gain violations, and mendsNodeRule says that the pod's new node suits it better.
	breaks        Kinds
	mendsNodeRule bool
}

// Effect judges moving job to machine now.
func (v *Violations) Effect(job, machine int) (effect Effect) {
	class, from := v.pods[job].class, v.Machine(job)
	if class == nil {
		return effect
	}
	for _, each := range class.penalties {
		change := each.at(machine) - each.at(from)
		effect.note(each.kind, change)
		effect.mendsNodeRule = effect.mendsNodeRule || change < 0 && v.enforced[each.kind]
	}
	for _, each := range class.members {
		effect.note(each.kind, each.change(v.censuses[each.id], each.as, from, machine))
	}
	return effect
}

func (e *Effect) note(kind Kind, change int32) {
	e.Mended[kind] -= int(change)
	e.breaks[kind] = e.breaks[kind] || change > 0
}

// Mends lists the rules of the enforced kinds that moving job to machine would mend now.
func (v *Violations) Mends(job, machine int) (rules []Rule) {
	class, from := v.pods[job].class, v.Machine(job)
	if class == nil {
		return nil
	}
	for _, each := range class.penalties {
		if v.enforced[each.kind] && each.at(machine) < each.at(from) {
			rules = appendNew(rules, each.rule)
		}
	}
	for _, each := range class.members {
		if v.enforced[each.kind] && each.change(v.censuses[each.id], each.as, from, machine) < 0 {
			rules = appendNew(rules, each.rule)
		}
	}
	return rules
}

// MayMend is the most that moving job could mend now, wherever it went.
func (v *Violations) MayMend(job int) (most Counts) {
	class, from := v.pods[job].class, v.Machine(job)
	if class == nil {
		return most
	}
	for _, each := range class.penalties {
		most[each.kind] += int(each.at(from))
	}
	for _, each := range class.members {
		most[each.kind] += int(each.mayMend(v.censuses[each.id], each.as, from))
	}
	return most
}

// Violation is one rule that is broken, of one pod or of all the pods that state it.
type Violation struct {
	Kind Kind
	Rule Rule
	// TopologyKey is empty for a rule that has none.
	TopologyKey string
	// Pod states the rule.
	Pod   *corev1.Pod
	Count int
	// Jobs are those that count in it, and Fixed the other pods whose move might mend it.
	Jobs  []Suspect
	Fixed []*corev1.Pod

	constraint *constraint
	penalty    *penalty
}

// Shared reports whether the rule is one between pods, and not one pod's rule for its node.
func (v *Violation) Shared() bool { return v.constraint != nil }

// Suspect is a job that counts in a violation.
type Suspect struct {
	Job int
	// Reach is the most that one move of it can mend there, whatever moves come first, and Now the most if none does.
	Reach, Now int

	as part
}

// List returns the violations of some kinds.
func (v *Violations) List(kinds Kinds) []Violation {
	var list []Violation
	listed := make([]int, len(v.constraints))
	for id, each := range v.constraints {
		if open := int(v.censuses[id].open); open > 0 && kinds[each.kind] {
			list = append(list, Violation{Kind: each.kind, Rule: each.rule, TopologyKey: each.label, Pod: each.pod, Count: open, constraint: each})
			listed[id] = len(list)
		}
	}
	for i, pod := range v.pods {
		if pod.class == nil {
			continue
		}
		isJob := i < len(v.nodeOf)
		if isJob {
			pod.node = v.Machine(i)
		}
		for _, each := range pod.class.penalties {
			if count := int(each.at(pod.node)); count > 0 && kinds[each.kind] {
				list = append(list, Violation{Kind: each.kind, Rule: each.rule, Pod: pod.pod, Count: count, penalty: each})
				list[len(list)-1].add(Suspect{Job: i, Reach: count, Now: count}, pod.pod, isJob)
			}
		}
		for _, each := range pod.class.members {
			if now := v.censuses[each.id]; listed[each.id] > 0 {
				list[listed[each.id]-1].add(Suspect{i, int(each.reach(now, each.as)), int(each.mayMend(now, each.as, pod.node)), each.as}, pod.pod, isJob)
			}
		}
	}
	return list
}

func (v *Violation) add(suspect Suspect, pod *corev1.Pod, isJob bool) {
	if isJob {
		v.Jobs = append(v.Jobs, suspect)
	} else if suspect.Now > 0 {
		v.Fixed = append(v.Fixed, pod)
	}
}

// Lessens reports whether moving one of a violation's suspects to machine would lower its count now.
func (v *Violations) Lessens(violation *Violation, suspect Suspect, machine int) bool {
	from := v.Machine(suspect.Job)
	if rule := violation.constraint; rule != nil {
		return rule.change(v.censuses[rule.id], suspect.as, from, machine) < 0
	}
	return violation.penalty.at(machine) < violation.penalty.at(from)
}
