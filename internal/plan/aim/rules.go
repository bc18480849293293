package aim

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
)

// RulesFunc is the rules whose states it makes.
type RulesFunc func() solver.RuleState

// NewState calls f.
func (f RulesFunc) NewState() solver.RuleState { return f() }

// RulesAfter are a problem's rules once some moves are made.
func RulesAfter(problem *solver.Problem, moves []solver.Move) RulesFunc {
	return func() solver.RuleState {
		state := problem.Rules.NewState()
		for _, move := range moves {
			if problem.Jobs[move.Job].RuleClass != 0 {
				state.Move(move.Job, move.To)
			}
		}
		return state
	}
}

// SplitClasses tells apart the jobs of one rule class that differ in key, for rules that are added to a problem's.
// A job that has no class and the zero key still has none.
func SplitClasses[K comparable](jobs []solver.Job, key func(job int) K) {
	type pair struct {
		class int
		key   K
	}
	classes := map[pair]int{{}: 0}
	for job := range jobs {
		both := pair{jobs[job].RuleClass, key(job)}
		if _, seen := classes[both]; !seen {
			classes[both] = len(classes)
		}
		jobs[job].RuleClass = classes[both]
	}
}

// RuleState is a state of a problem's rules that may be passed any job, even if there are no rules.
type RuleState struct {
	jobs  []solver.Job
	inner solver.RuleState
}

// NewRuleState has every job where the problem has it.
func NewRuleState(problem *solver.Problem) RuleState {
	if problem.Rules == nil {
		return RuleState{}
	}
	return RuleState{problem.Jobs, problem.Rules.NewState()}
}

func (s *RuleState) ruled(job int) bool { return job < len(s.jobs) && s.jobs[job].RuleClass != 0 }

// Allows reports whether the rules let job go to machine now.
func (s *RuleState) Allows(job, machine int) bool {
	return !s.ruled(job) || s.inner.Allows(job, machine)
}

// Move puts job on machine, allowed or not.
func (s *RuleState) Move(job, machine int) {
	if s.ruled(job) {
		s.inner.Move(job, machine)
	}
}

// Fits reports whether machine has room for size on top of used, in the problem's limited resources.
func Fits(problem *solver.Problem, machine int, used, size []int64) bool {
	for r := range size {
		if problem.Resources[r].Limited && size[r] > 0 && used[r]+size[r] > problem.Machines[machine].Capacity[r] {
			return false
		}
	}
	return true
}

// WithRoom returns a state that enforces a problem's limited resources on top of its own rules.
func WithRoom(problem *solver.Problem) solver.RuleState {
	state := &roomState{problem: problem, rules: NewRuleState(problem), at: make([]int, len(problem.Jobs))}
	for i := range problem.Machines {
		state.used = append(state.used, slices.Clone(problem.Machines[i].Fixed))
	}
	for job := range problem.Jobs {
		state.at[job] = problem.Jobs[job].Machine
		state.count(job, 1)
	}
	return state
}

type roomState struct {
	problem *solver.Problem
	rules   RuleState
	at      []int
	used    [][]int64
}

func (s *roomState) count(job int, sign int64) {
	if machine := s.at[job]; machine != solver.NoMachine {
		for r, size := range s.problem.Jobs[job].Size {
			s.used[machine][r] += sign * size
		}
	}
}

func (s *roomState) Allows(job, machine int) bool {
	return Fits(s.problem, machine, s.used[machine], s.problem.Jobs[job].Size) && s.rules.Allows(job, machine)
}

func (s *roomState) Move(job, machine int) {
	s.count(job, -1)
	s.at[job] = machine
	s.count(job, 1)
	s.rules.Move(job, machine)
}

// Gathering returns problem with rules under which the chosen jobs may put one more replica on a node than their workload has on any.
func Gathering(problem *solver.Problem, chosen func(job int) bool) *solver.Problem {
	if problem.Rules == nil {
		return problem
	}
	lenient := *problem
	lenient.Jobs = slices.Clone(problem.Jobs)
	// Odd classes are the chosen jobs', which the rules can now tell from their siblings.
	for job := range lenient.Jobs {
		if class := &lenient.Jobs[job].RuleClass; *class != 0 {
			if *class *= 2; chosen(job) {
				*class--
			}
		}
	}
	strict := problem.Rules
	lenient.Rules = RulesFunc(func() solver.RuleState {
		state := strict.NewState()
		if inner, ok := state.(gatherer); ok {
			return &gatheringState{inner, chosen}
		}
		return state
	})
	return &lenient
}

// gatherer is a state that knows of replicas. Rules of another kind are not relaxed.
type gatherer interface {
	solver.RuleState
	AllowsGathering(job, machine int) bool
}

type gatheringState struct {
	gatherer
	chosen func(job int) bool
}

func (s *gatheringState) Allows(job, machine int) bool {
	if s.chosen(job) {
		return s.AllowsGathering(job, machine)
	}
	return s.gatherer.Allows(job, machine)
}
