// Package aim says what a reason to move pods must provide. Each aim is in a
// folder of its own, and package aims lists them in order of priority.
package aim

import (
	"context"
	"slices"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/solver"
)

// Aim is a reason to move pods.
type Aim interface {
	Traits() *Traits
	// Enabled reports whether a policy moves pods for the aim.
	Enabled(*v1alpha1.RebalancePolicySpec) bool
	// Claim reports whether pod, on node, is the aim's work. A pod goes to the
	// first aim that claims it, which may also pin it. An aim that moves any pod
	// is asked only whether a planned move is still its work.
	Claim(view *clusterstate.View, pod *clusterstate.Pod, node *clusterstate.Node) (claimed bool, pin protect.Pin)
	// Begin takes up the aim for one instance. An aim that is off is only asked to report.
	Begin(*Instance) Task
}

// Traits say what an aim's moves are.
type Traits struct {
	Name      v1alpha1.AimName
	Reason    v1alpha1.MoveReason
	Necessity protect.Necessity
	// ObeysTolerance is set if spec.tolerance limits the moves.
	ObeysTolerance bool
	// MovesAnyPod is set for an aim that picks among the pods of the aims below it, also those that they pin. Its task is a [Searcher].
	MovesAnyPod bool
	// WholeNodes is set if a move is worth making only with all the others off its node.
	WholeNodes bool
	// MayGather is set for a [Searcher] whose moves may put replicas together where nothing else would do.
	MayGather bool
	// EnabledBy is the setting that turns the aim on.
	EnabledBy string
	// Purpose completes "The plan moves 3 pods".
	Purpose string
}

// Task is an aim at work on one instance.
type Task interface {
	// Pose states the aim's part of the problem.
	Pose(*solver.Problem)
	// Score rates an outcome. It may leave out all but the given nodes, since outcomes that are compared agree on the rest.
	Score(outcome *Outcome, nodes []*clusterstate.Node) Score
	// Report gives the aim's figures for a checked plan, and may add detail to the plan.
	Report(findings *Findings, plan *v1alpha1.Plan) (before, after, bound float64)
}

// Searcher is a task that finds its own moves, where others leave that to the solver of the peak.
type Searcher interface {
	// Search gets what the moves so far leave of the problem: the same jobs and machines, with
	// the jobs where those moves put them, what is left of the budget, and no tolerance. It may be
	// asked several times for one plan. A job that has moved may be allowed to move again,
	// and then goes straight to its second target. The moves are kept if they lower the scores.
	Search(ctx context.Context, rest *solver.Problem) (Found, error)
}

// Found is the result of a search.
type Found struct {
	// Moves must pass the checker.
	Moves []solver.Move
	// Reporter, if set, knows what the search found out, and reports on the plan. That of the latest search counts
	// whose moves were kept, or else that of the first.
	Reporter Task
}

// Estimator is a [Searcher] that has a quicker search for what-if figures.
type Estimator interface {
	Estimate(ctx context.Context, rest *solver.Problem) (Found, error)
}

// Retargeter is an objective's [Searcher] that the solver of the peak would serve badly with its targets for the forced moves.
type Retargeter interface {
	// Retarget returns legal moves of the same jobs.
	Retarget(ctx context.Context, problem *solver.Problem, forced []solver.Move) []solver.Move
}

// Weigher is an objective's [Searcher] that draws its own trade-off curve.
type Weigher interface {
	// TradeOff gets the whole problem and the plan; own tells the jobs that the task moved. It also reports whether more budget would do better.
	TradeOff(ctx context.Context, problem *solver.Problem, moves []solver.Move, own func(job int) bool) (curve []v1alpha1.TradeOffPoint, outOfBudget bool)
}

// Reviewer is a task that asks more of a stored plan than that it lowers the scores.
type Reviewer interface {
	// Review says why the waiting moves, which lead to after, are to be called off, or returns "".
	// The first makingWay of them come before a forced move, which may need them.
	Review(waiting []solver.Move, makingWay int, after *Outcome) string
}

// Limiter is a [Reviewer] that holds its own moves to a limit which does not bind higher aims.
type Limiter interface {
	Reviewer
	// Exceeded reports whether the review would refuse a plan for that limit. movedFor has the jobs that searchers moved.
	Exceeded(moves []solver.Move, movedFor map[int]*Traits) bool
}

// Reserver is a task that frees room for pods that are no jobs. Lower aims must leave it free.
type Reserver interface {
	Reserved(*Outcome) []Reserved
}

// Reserved is room on a node.
type Reserved struct {
	Node   *clusterstate.Node
	Demand *clusterstate.Demand
}

// Restater is a task whose objective is not the peak. The solver gets the problem
// that it returns, with the same jobs first, and the plan must pass both.
type Restater interface {
	Restate(*solver.Problem) *solver.Problem
}

// Filter is a task that drops some of the checked moves that follow those done. What it returns must pass the checker too.
type Filter interface {
	Filter(rest *solver.Problem, done, moves []solver.Move) []solver.Move
}

// Findings are what planning has established.
type Findings struct {
	// Problem is the whole problem, and Moves the plan.
	Problem *solver.Problem
	Moves   []solver.Move
	Outcome *Outcome
	Budget  solver.Budget
	// PeakBound holds for the peak, and RestatedBound for the objective of a restated problem.
	PeakBound, RestatedBound float64
	// Quick is set for a what-if plan, which needs no bounds.
	Quick bool
}

// Score is compared from the first number on. Lower is better.
type Score []float64

// Better reports whether next strictly lowers the tasks' scores, read in order. The two outcomes must agree on
// all but the given nodes. Room that a task reserves counts as taken for those after it, as it does in their searches.
func Better(tasks []Task, next, base *Outcome, nodes []*clusterstate.Node) bool {
	for i, task := range tasks {
		if order := slices.Compare(task.Score(next, nodes), task.Score(base, nodes)); order != 0 {
			return order < 0
		}
		if reserver, ok := task.(Reserver); ok {
			inNext, inBase := reserver.Reserved(next), reserver.Reserved(base)
			if !slices.Equal(inNext, inBase) {
				nodes = slices.Clone(nodes)
				for _, room := range slices.Concat(inNext, inBase) {
					nodes = append(nodes, room.Node)
				}
				nodes = distinct(nodes)
			}
			defer next.occupy(inNext)()
			defer base.occupy(inBase)()
			return Better(tasks[i+1:], next, base, nodes)
		}
	}
	return false
}
