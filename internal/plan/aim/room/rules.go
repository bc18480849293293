package room

import (
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/solver"
)

// jointRules judge a running pod as the plan does, and a waiting one as the scheduler will.
type jointRules struct {
	rest    *solver.Problem
	waiting *placement.Model
	// done are the moves that the waiting pods' model has yet to hear of.
	done []solver.Move
}

func (t *task) addRules(problem, rest *solver.Problem, done []solver.Move) {
	classes := map[[2]int]int{{}: 0}
	for job := range problem.Jobs {
		key := [2]int{problem.Jobs[job].RuleClass, t.rules.RuleClass(job)}
		if _, seen := classes[key]; !seen {
			classes[key] = len(classes)
		}
		problem.Jobs[job].RuleClass = classes[key]
	}
	problem.Rules = &jointRules{rest, t.rules, done}
}

func (r *jointRules) NewState() solver.RuleState {
	state := &jointState{jobs: r.rest.Jobs, waiting: r.waiting.NewState()}
	if r.rest.Rules != nil {
		state.running = r.rest.Rules.NewState()
	}
	for _, move := range r.done {
		state.waiting.Move(move.Job, move.To)
	}
	return state
}

type jointState struct {
	jobs    []solver.Job
	running solver.RuleState
	waiting *placement.State
}

func (s *jointState) planned(job int) bool {
	return job < len(s.jobs) && s.running != nil && s.jobs[job].RuleClass != 0
}

func (s *jointState) Allows(job, machine int) bool {
	if job >= len(s.jobs) {
		return s.waiting.Allows(job, machine)
	}
	return !s.planned(job) || s.running.Allows(job, machine)
}

func (s *jointState) Move(job, machine int) {
	if s.waiting.Move(job, machine); s.planned(job) {
		s.running.Move(job, machine)
	}
}
