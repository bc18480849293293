package aim

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
)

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
	lenient.Rules = &gatheringRules{problem.Rules, chosen}
	return &lenient
}

type gatheringRules struct {
	solver.Rules
	chosen func(job int) bool
}

// gatherer is a state that knows of replicas. Rules of another kind are not relaxed.
type gatherer interface {
	solver.RuleState
	AllowsGathering(job, machine int) bool
}

func (r *gatheringRules) NewState() solver.RuleState {
	state := r.Rules.NewState()
	if inner, ok := state.(gatherer); ok {
		return &gatheringState{inner, r.chosen}
	}
	return state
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
