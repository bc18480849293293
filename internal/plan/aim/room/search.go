package room

import (
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/room"
)

// mostStored is the most pods that a plan for a policy's status makes room for.
const mostStored = 500

// Search spends its full effort once. Later searches only look at what other aims' moves have changed.
// Its bound is a number of landings that no plan exceeds.
func (t *task) Search(ctx context.Context, turn *aim.Turn) (found aim.Found, err error) {
	if t.prepare(); len(t.candidates) == 0 {
		return found, nil
	}
	rest, done, thorough := turn.Problem, slices.Clip(turn.Done), turn.First && turn.Effort != aim.Quick
	// Room that the moves so far have made stays with its pods.
	kept := t.bestLandings(t.After(done))
	if thorough || len(t.possible(kept, t.After(nil))) == len(kept) {
		kept = nil
	}
	offered := len(t.candidates)
	if t.MaxPlanMoves > 0 {
		offered = min(offered, mostStored)
	}
	if len(kept) >= offered {
		return found, nil
	}
	problem, options := t.pose(rest, done, offered, kept)
	options.Quick = !thorough
	solution, err := t.solveWhole(ctx, problem, options, kept)
	if err != nil {
		return found, err
	}
	if found.Moves = t.learn(rest, solution, kept); len(kept) > 0 {
		return found, nil
	}
	found.Bound = new(float64(solution.Bound + len(t.candidates) - offered))
	if thorough && solution.Placed < offered {
		problem, options = t.pose(aim.Gathering(rest, func(int) bool { return true }), done, offered, nil)
		problem.Budget, options.Quick = aim.NoLimit, true
		t.unlimited, err = t.solveWhole(ctx, problem, options, nil)
	}
	return found, err
}

// learn notes a solution's landings, and returns its moves of running pods.
func (t *task) learn(rest *solver.Problem, solution *room.Solution, kept []landing) (moves []solver.Move) {
	landings, interleaved := slices.Clone(kept), false
	for _, move := range solution.Moves {
		if move.Job < len(t.Jobs) {
			moves, interleaved = append(moves, move), len(landings) > len(kept)
		} else {
			landings = append(landings, landing{t.candidates[move.Job-len(t.Jobs)], t.Nodes[move.To]})
		}
	}
	// A move that is legal only after a pod has landed cannot be made, since nothing waits for that.
	if interleaved {
		if _, refused := solver.Check(rest, moves); refused != nil {
			moves = nil
		}
	}
	if len(landings) > len(kept) {
		t.known = append(t.known, landings)
	}
	return moves
}

// pose adds the candidates to rest as new jobs, of which only the first offered may land. Those that are kept are fixed on their nodes.
func (t *task) pose(rest *solver.Problem, done []solver.Move, offered int, kept []landing) (*solver.Problem, room.Options) {
	problem := *rest
	problem.Objective, problem.Machines = solver.Makespan, slices.Clone(rest.Machines)
	problem.Jobs = append(make([]solver.Job, 0, len(rest.Jobs)+len(t.candidates)), rest.Jobs...)
	for job := range problem.Jobs {
		if problem.Jobs[job].Machine == solver.NoMachine {
			problem.Jobs[job].Allowed = aim.Nowhere
		}
	}
	t.openDaemonNodes(&problem)
	priorities := make([]int32, len(problem.Jobs), cap(problem.Jobs))
	for _, pod := range t.candidates {
		job := solver.Job{Name: pod.Namespace + "/" + pod.Name, Size: t.Size(&pod.demand), Machine: solver.NoMachine, Allowed: aim.Nowhere}
		if pod.index < offered {
			job.Allowed = pod.allowed
		}
		problem.Jobs, priorities = append(problem.Jobs, job), append(priorities, priority(pod.Pod))
	}
	for _, each := range kept {
		job := len(t.Jobs) + each.pod.index
		problem.Jobs[job].Machine, problem.Jobs[job].Allowed = each.node.Index, aim.Nowhere
		done = append(done, solver.Move{Job: job, To: each.node.Index})
	}
	if t.rules != nil {
		t.addRules(&problem, rest, done)
	}
	return &problem, room.Options{Priority: priorities}
}

// openDaemonNodes opens the nodes that are kept for a DaemonSet's pod, but not to the jobs that the problem has so far.
func (t *task) openDaemonNodes(problem *solver.Problem) {
	opened := false
	for i, node := range t.Nodes {
		if node.Reason == clusterstate.DaemonPodWaiting {
			problem.Machines[i].Closed, opened = false, true
		}
	}
	narrowed := map[*solver.MachineSet]*solver.MachineSet{}
	for job := 0; opened && job < len(problem.Jobs); job++ {
		allowed := problem.Jobs[job].Allowed
		if narrowed[allowed] == nil {
			narrowed[allowed] = t.Among(allowed, func(node *clusterstate.Node) bool { return node.Reason != clusterstate.DaemonPodWaiting })
		}
		problem.Jobs[job].Allowed = narrowed[allowed]
	}
}

// addRules gives problem, which is rest and the candidates, the rules of both. The candidates' model has yet to hear of done.
func (t *task) addRules(problem, rest *solver.Problem, done []solver.Move) {
	aim.SplitClasses(problem.Jobs, t.rules.RuleClass)
	problem.Rules = aim.RulesFunc(func() solver.RuleState {
		state := &jointState{len(rest.Jobs), aim.NewRuleState(rest), t.rules.NewState()}
		for _, move := range done {
			state.waiting.Move(move.Job, move.To)
		}
		return state
	})
}

// jointState judges a running pod as the plan does, and a waiting one as the scheduler will.
type jointState struct {
	firstWaiting int
	running      aim.RuleState
	waiting      *placement.State
}

func (s *jointState) Allows(job, machine int) bool {
	if job >= s.firstWaiting {
		return s.waiting.Allows(job, machine)
	}
	return s.running.Allows(job, machine)
}

func (s *jointState) Move(job, machine int) {
	s.waiting.Move(job, machine)
	s.running.Move(job, machine)
}
