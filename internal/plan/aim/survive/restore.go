package survive

import (
	"cmp"
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/plan/loss"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/room"
)

const (
	// mostMended is for how many losses one search makes room, and mostOpened how many emptied nodes it takes into use.
	mostMended, mostOpened = 8, 32
	// mostEnumerated is up to how many sequences of moves each is tried.
	mostEnumerated = 4000
)

// restoration is moves that are added to a turn's.
type restoration struct {
	*task
	turn    *aim.Turn
	problem *solver.Problem
	moves   []solver.Move
}

// Search gathers room that is in pieces, for one loss after another. Where that will not do, it keeps emptied nodes in use.
func (t *task) Search(ctx context.Context, turn *aim.Turn) (aim.Found, error) {
	r := &restoration{task: t, turn: turn, problem: turn.Unmoved()}
	if turn.Problem.Budget.Moves == 0 || r.scoreWith(nil)[1] == 0 {
		return aim.Found{}, nil
	}
	for _, daring := range []bool{false, true} {
		if err := r.mendInTurn(ctx, daring); err != nil {
			return aim.Found{}, err
		}
	}
	r.enumerate(ctx)
	r.openEmptied(ctx)
	for i := len(r.moves) - 1; i >= 0 && len(r.moves) <= mostOpened && !stopped(ctx); i-- {
		r.keepIfBetter(slices.Delete(slices.Clone(r.moves), i, i+1))
	}
	return aim.Found{Moves: r.moves}, nil
}

// stopped is no failure, since a search gives what it has by then.
func stopped(ctx context.Context) bool { return ctx.Err() != nil }

// inPieces reports whether moves might give a loss the room that it lacks.
func inPieces(verdict loss.Verdict) bool { return verdict.Short > 0 && !verdict.Overfull }

// mendInTurn takes the losses that lack least first. If it is daring, it goes on from moves that spoil another loss, to mend that too.
func (r *restoration) mendInTurn(ctx context.Context, daring bool) error {
	moves, tried := r.moves, map[int]bool{}
	for len(tried) < mostMended && !stopped(ctx) {
		verdicts, next := r.surveyAfter(r.turn.Done, moves), -1
		for i := range verdicts {
			if inPieces(verdicts[i]) && !tried[i] && (next < 0 || verdicts[i].Short < verdicts[next].Short) {
				next = i
			}
		}
		if next < 0 {
			break
		}
		tried[next] = true
		more, err := r.makeRoom(ctx, r.domains()[next], moves, daring)
		if err != nil {
			return err
		}
		longer := slices.Concat(moves, more)
		if r.keepIfBetter(longer); !daring {
			moves = r.moves
		} else if r.legal(longer) {
			moves = longer
		}
	}
	return nil
}

// scoreWith compares with the turn's start, so that mending one loss spoils no other.
func (r *restoration) scoreWith(moves []solver.Move) aim.Score {
	return score(r.surveyAfter(r.turn.Done, moves), r.surveyAfter(r.turn.Done))
}

func (r *restoration) legal(moves []solver.Move) bool {
	_, err := solver.Check(r.problem, moves)
	return err == nil
}

func (r *restoration) keepIfBetter(moves []solver.Move) {
	if r.legal(moves) && cmp.Or(slices.Compare(r.scoreWith(moves), r.scoreWith(r.moves)), len(moves)-len(r.moves)) < 0 {
		r.moves = moves
	}
}

// makeRoom seeks the fewest moves among the nodes that would be left, as if the domain's pods were waiting already.
func (r *restoration) makeRoom(ctx context.Context, domain loss.Domain, moves []solver.Move, quick bool) ([]solver.Move, error) {
	losses := r.Losses()
	outcome := losses.Lose(domain, r.supposing(r.targetsOf(r.turn.Done, moves)))
	made, err := solver.Check(r.problem, moves)
	if err != nil {
		return nil, err
	}
	problem := &solver.Problem{Budget: r.problem.Budget, CrossZonePrice: r.problem.CrossZonePrice}
	problem.Budget.Moves -= made.Spent.Moves
	if problem.Budget.Cost != solver.Unlimited {
		problem.Budget.Cost -= made.Spent.Cost
	}
	for i, name := range losses.Resources {
		problem.Resources = append(problem.Resources, solver.Resource{Name: string(name), Limited: true, Balanced: i == 0})
	}
	for i, node := range r.Nodes {
		machine := r.problem.Machines[i]
		machine.Capacity, machine.Fixed = losses.Size(&node.Allocatable), make([]int64, len(losses.Resources))
		machine.Removed, machine.Closed = false, machine.Removed || machine.Closed || outcome.Free[i] == nil
		for resource, free := range outcome.Free[i] {
			machine.Fixed[resource] = machine.Capacity[resource] - free
		}
		problem.Machines = append(problem.Machines, machine)
	}
	r.addJobs(problem, outcome, made.Assignment)
	if r.problem.Rules != nil {
		problem.Rules = aim.RulesAfter(r.problem, moves)
	}
	solution, err := room.Solve(ctx, problem, room.Options{Quick: quick || r.turn.Effort == aim.Quick || !r.turn.First})
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(solution.Moves, func(move solver.Move) bool { return move.Job >= len(r.Jobs) }), nil
}

// addJobs leaves the rules between the returning pods to the survey that judges the moves.
func (r *restoration) addJobs(problem *solver.Problem, outcome *loss.Outcome, assignment []int) {
	for i, job := range r.problem.Jobs {
		made := solver.Job{Name: job.Name, Machine: assignment[i], Allowed: aim.Nowhere, Price: job.Price, RuleClass: job.RuleClass}
		if made.Machine == job.Machine && made.Machine != solver.NoMachine && outcome.Free[made.Machine] != nil && !clusterstate.IsPlaceholder(r.Jobs[i].Pod.Pod) {
			made.Allowed, made.Size = job.Allowed, r.Losses().Size(&r.Jobs[i].Arrival.Requests)
			fixed := problem.Machines[made.Machine].Fixed
			for resource, size := range made.Size {
				fixed[resource] = max(fixed[resource]-size, 0)
			}
		}
		problem.Jobs = append(problem.Jobs, made)
	}
	for _, fate := range outcome.Fates {
		if !fate.Lost && !fate.Refused {
			problem.Jobs = append(problem.Jobs, solver.Job{Name: "new " + clusterstate.Key(fate.Pod.Pod).String(), Machine: solver.NoMachine, Size: fate.Need, Allowed: fate.Allowed})
		}
	}
}

// openEmptied puts one pod on each of some nodes that would otherwise be removed, the largest first and from each zone in turn.
func (r *restoration) openEmptied(ctx context.Context) {
	if r.Spec.Objective != v1alpha1.ObjectiveFewestNodes {
		return
	}
	outcome := r.AfterBoth(r.turn.Done, r.moves)
	empty := slices.DeleteFunc(slices.Clone(r.Nodes), func(node *clusterstate.Node) bool {
		return !node.Target || r.Prices().Worth[node.Index] == 0 || outcome.Occupants(node) > 0
	})
	moves := slices.Clone(r.moves)
	for opened := 0; opened < mostOpened && len(empty) > 0 && r.scoreWith(r.moves)[1] > 0 && !stopped(ctx); opened++ {
		capacity := r.capacityByZone(func(node *clusterstate.Node) bool { return outcome.Occupants(node) > 0 })
		node := slices.MinFunc(empty, func(a, b *clusterstate.Node) int {
			return cmp.Or(cmp.Compare(capacity[clusterstate.ZoneOf(a.Node)], capacity[clusterstate.ZoneOf(b.Node)]), cmp.Compare(b.Allocatable.CPU, a.Allocatable.CPU))
		})
		empty = slices.DeleteFunc(empty, func(other *clusterstate.Node) bool { return other == node })
		if move, found := r.cheapestMoveTo(node, moves, outcome); found {
			moves = append(slices.Clip(moves), move)
			outcome.Apply(move)
			r.keepIfBetter(moves)
		}
	}
}

func (r *restoration) cheapestMoveTo(node *clusterstate.Node, moves []solver.Move, outcome *aim.Outcome) (best solver.Move, found bool) {
	state := aim.WithRoom(r.problem)
	for _, move := range moves {
		state.Move(move.Job, move.To)
	}
	for i := range r.problem.Jobs {
		job := &r.problem.Jobs[i]
		if job.Machine == solver.NoMachine || outcome.Targets[i] != nil || !r.Jobs[i].Optional() || !job.Allowed.Has(node.Index) ||
			found && r.problem.Price(i, node.Index) >= r.problem.Price(best.Job, node.Index) {
			continue
		}
		if outcome.Occupants(r.Nodes[job.Machine]) > 1 && state.Allows(i, node.Index) {
			best, found = solver.Move{Job: i, To: node.Index}, true
		}
	}
	return best, found
}

// enumerate tries, in a small cluster, every short sequence of moves. One of them may serve several losses at once, which mending them in turn misses.
func (r *restoration) enumerate(ctx context.Context) {
	if !slices.ContainsFunc(r.surveyAfter(r.turn.Done), inPieces) || len(r.Jobs)*len(r.Nodes) > mostEnumerated/10 {
		return
	}
	var single []solver.Move
	for job := range r.Jobs {
		for to := range r.problem.Jobs[job].Allowed.Below(len(r.Nodes)) {
			if r.Jobs[job].Optional() && to != r.problem.Jobs[job].Machine {
				single = append(single, solver.Move{Job: job, To: to})
			}
		}
	}
	level := [][]solver.Move{nil}
	for len(level) > 0 && len(level)*len(single) <= mostEnumerated && (len(level[0])+1 < len(r.moves) || r.scoreWith(r.moves)[1] > 0) && !stopped(ctx) {
		var next [][]solver.Move
		for _, start := range level {
			for _, move := range single {
				if moves := append(slices.Clip(start), move); r.legal(moves) {
					next = append(next, moves)
					r.keepIfBetter(moves)
				}
			}
		}
		level = next
	}
}
