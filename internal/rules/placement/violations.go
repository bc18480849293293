package placement

import (
	"maps"
	"slices"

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
	ledger
	nodeOf []int32
	// openOf has each constraint's violations, and lonely those of the split ones with that shape.
	openOf []int32
	lonely byPart
	open   Counts

	// Buffers for one move at a time.
	delicate []*company
	members  []member
}

// Violations returns them with every job where the cluster has it. The model's setting must have an [Audit].
func (m *Model) Violations() *Violations {
	start := m.violations
	return &Violations{
		audit: start.audit, ledger: start.fork(), nodeOf: slices.Clone(start.nodeOf),
		openOf: slices.Clone(start.openOf), lonely: maps.Clone(start.lonely), open: start.open,
	}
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
	for _, each := range class.penalties {
		v.open[each.kind] += int(each.at(to) - each.at(from))
	}
	for _, each := range v.concerned(class, from, to) {
		v.record(each.constraint, each.change(v, each.as, from, to))
	}
	v.move(class.counters, from, to)
}

func (v *Violations) record(rule *constraint, change int32) {
	v.openOf[rule.id] += change
	v.open[rule.kind] += int(change)
	if change != 0 && rule.shape == lonely && rule.isSplit() {
		v.lonely.add(rule, change)
	}
}

// concerned returns the constraints whose violations a move may change, valid until the next call.
func (v *Violations) concerned(class *auditClass, from, to int) []member {
	if len(class.roots) == 0 {
		return class.members
	}
	return v.withDelicate(class, from, to)
}

func (v *Violations) withDelicate(class *auditClass, from, to int) []member {
	v.delicate, v.members = v.delicate[:0], append(v.members[:0], class.members...)
	for _, root := range class.roots {
		v.delicate = append(append(v.delicate, v.delicateAt(root, from)...), v.delicateAt(root, to)...)
	}
	for _, term := range sortedOnce(v.delicate) {
		if term.selects(class.counters) && !slices.Contains(class.counters, term.peers) {
			v.members = append(v.members, member{v.split[term], selectedOnly})
		}
	}
	return v.members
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
	for _, each := range class.penalties {
		change := each.at(machine) - each.at(from)
		effect.note(each.kind, change)
		effect.mendsNodeRule = effect.mendsNodeRule || change < 0 && v.enforced[each.kind]
	}
	for _, each := range v.concerned(class, from, machine) {
		effect.note(each.kind, each.change(v, each.as, from, machine))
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
	for _, each := range class.penalties {
		if v.enforced[each.kind] && each.at(machine) < each.at(from) {
			rules = appendNew(rules, each.rule)
		}
	}
	for _, each := range v.concerned(class, from, machine) {
		if v.enforced[each.kind] && each.change(v, each.as, from, machine) < 0 {
			rules = appendNew(rules, each.rule)
		}
	}
	return rules
}

// MayMend is the most that moving job could mend now, wherever it went.
func (v *Violations) MayMend(job int) (most Counts) {
	class, from := v.pods[job].class, v.Machine(job)
	most = v.lonely.sumFor(class)
	for _, each := range class.penalties {
		most[each.kind] += int(each.at(from))
	}
	for _, each := range v.concerned(class, from, nowhere) {
		if each.shape != lonely || !each.isSplit() || each.as == statesOnly {
			most[each.kind] += int(each.mayMend(v, each.as, from))
		}
	}
	return most
}
