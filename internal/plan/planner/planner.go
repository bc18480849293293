// Package planner turns a policy and a cluster into a checked plan. It walks the
// list of aims, calls the solver and checks the result, and knows no aim by name.
// A plan is a pure function of cluster, policy and clock.
package planner

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/timeline"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/plan/loss"
	"github.com/evenkeel-io/evenkeel/internal/policy/budget"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/internal/workload"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/registry"
)

// Cluster is a policy's view with the rules for moving its pods.
type Cluster struct {
	*clusterstate.View
	Protect   *protect.Classifier
	Placement *placement.Cluster
	// Losses is [aim.Instance.Losses].
	Losses func() *loss.Cluster

	// reports is set for a whole plan, which also counts what it does not act on.
	reports bool
	// algorithm is nil for the default.
	algorithm *algorithm.Algorithm
	// firstCells returns the cells of the history that every problem has.
	firstCells func() []timeline.Cell
	// offered returns the moves on offer, by their pods.
	offered func() map[types.NamespacedName]*v1alpha1.Move
}

// NewCluster books no room for the pods in placing.
func NewCluster(input clusterstate.Input, placing ...*corev1.Pod) (*Cluster, error) {
	view, err := clusterstate.NewView(input, placing...)
	if err != nil {
		return nil, err
	}
	rules := placement.NewCluster(view.State, ptr.Deref(view.Spec.Allow.Schedulers, nil)...)
	rules.Devices = view.Devices
	made := &Cluster{View: view, Protect: protect.New(view, rules), Placement: rules}
	made.Losses = sync.OnceValue(func() *loss.Cluster { return loss.New(view, rules) })
	made.firstCells = sync.OnceValue(made.busiestCells)
	made.offered = sync.OnceValue(made.movesOnOffer)
	return made, nil
}

// Result is a checked plan, with what it was made from. Package explain puts it into words.
type Result struct {
	// Plan has the moves and the figures.
	Plan    v1alpha1.Plan
	Cluster *Cluster

	// Jobs are the pods that may move, and Moves those that do. Outcome is where that leads.
	Jobs    []aim.Job
	Moves   []solver.Move
	Outcome *aim.Outcome
	// Rules is the placement of the jobs on the cluster's nodes.
	Rules *placement.Model
	// Stranded are the jobs that have to move and do not.
	Stranded []int
	// Pinned is every pod that may not move, by name.
	Pinned []PinnedPod

	// Peak is that after the plan, and PinnedPeak that of the load which no plan moves.
	PeakBefore, Peak, PinnedPeak float64
	// RecheckAt is when a pin or exclusion that only time lifts first ends, or zero.
	RecheckAt time.Time

	// MaxMoves is spec.budget.maxMoves as a count, and Budget what the plan could spend.
	MaxMoves int64
	Budget   solver.Budget
	// OutOfBudget is set when more budget would do better.
	OutOfBudget bool
	// Capped is set when the plan's length, not the budget, is the limit.
	Capped bool
	// Reserved is the number of forced moves that must wait, if budget was kept for them.
	Reserved int64

	// OfferKept is set if the plan is what is left of the stored one, and has its id.
	OfferKept bool

	// Halt is set, with an empty plan, when most nodes are cordoned or NotReady.
	Halt string
	// Interrupted is set when the deadline ended the search. Nothing is then known of other budgets.
	Interrupted bool
	// Adapted is set when a named algorithm's moves had to be thinned out to keep the safeguards.
	Adapted bool
	// UnsoundBound is set when a lower bound was above the plan, which is a defect. The plan then has a trivial one.
	UnsoundBound error
}

// PinnedPod is a pod that may not move, and all the reasons.
type PinnedPod struct {
	*clusterstate.Pod
	Pins protect.Pins
	// BlocksDrain is set if it keeps a node that the policy should empty from being empty.
	BlocksDrain bool
}

// Plan returns the best plan that it finds for what is left of the budget. It
// plans for the state that the moves in flight lead to, and does not list them.
// When ctx reaches its deadline, the default solver's best plan so far is used.
func Plan(ctx context.Context, input clusterstate.Input) (*Result, error) {
	return plan(ctx, input, aim.FullWithCurve)
}

// Estimate is a quick [Plan] by the default solver, with no proof and no word on other budgets.
func Estimate(ctx context.Context, input clusterstate.Input) (*Result, error) {
	return plan(ctx, input, aim.Quick)
}

// plan tries again if the allocator refuses what a count of devices has allowed, or takes too long for some claim.
func plan(ctx context.Context, input clusterstate.Input, effort aim.Effort) (*Result, error) {
	for {
		c, err := NewCluster(input)
		if err != nil {
			return nil, err
		}
		result, err := c.plan(ctx, effort)
		if input.Devices = c.Devices; err == nil && !c.Devices.GaveUp() || ctx.Err() != nil || !c.Devices.Reconsider() {
			return result, err
		}
	}
}

func (c *Cluster) plan(ctx context.Context, effort aim.Effort) (_ *Result, err error) {
	c.reports = true
	if effort != aim.Quick {
		if err := c.choose(c.Spec.Algorithm); err != nil {
			return nil, err
		}
	}
	result := &Result{Cluster: c, MaxMoves: c.MaxMoves(), Halt: c.Halt()}
	result.Budget = budget.Left(c.Policy, result.MaxMoves, c.Now)
	c.KeepsOffer = c.KeepsOffer && effort != aim.Quick
	found, forOptional := c.survey(), budget.LeftForOptional(c.Policy, result.MaxMoves, c.Now)
	if !slices.ContainsFunc(found.jobs, func(job aim.Job) bool { return !job.Optional() }) {
		result.Budget = forOptional
	}
	c.MaxPlanMoves = min(c.MaxPlanMoves, c.mostStorable(found.jobs))
	if most := int64(c.MaxPlanMoves); most > 0 && result.Budget.Moves > most {
		result.Budget.Moves, result.Capped = most, true
	}
	in := c.newInstance(found.jobs, result.Budget, c.After((*clusterstate.Move).InFlight))
	if err := in.checkSize(); err != nil {
		return nil, err
	}
	d := &draft{budgets: in.budgets(effort), survey: found, forOptional: forOptional, result: result, chosen: new(in.begin())}
	if result.Halt == "" {
		err = d.solve(ctx)
	}
	if err == nil && !errors.Is(ctx.Err(), context.Canceled) {
		err = d.report(ctx)
	}
	if errors.Is(ctx.Err(), context.Canceled) {
		return nil, fmt.Errorf("planning: %w", ctx.Err())
	}
	if err != nil {
		return nil, err
	}
	return result, nil
}

// mostStorable is how many moves a status has room for if all have the longest names.
func (c *Cluster) mostStorable(jobs []aim.Job) int {
	const bytesForNames = 500_000
	node, pod := 1, 0
	for _, each := range c.Nodes {
		node = max(node, len(each.Name))
	}
	for i := range jobs {
		job := &jobs[i]
		pod = max(pod, len(job.Namespace)+2*len(job.Name)+len(job.Workload.Name)+len(job.Workload.Group)+len(workload.Controller(&job.ObjectMeta).UID))
	}
	return max(bytesForNames/(3*node+pod), 1) // It names the replacement too, and where that landed.
}

// NotApplicableError says why spec.algorithm is unknown or cannot plan for this cluster.
type NotApplicableError struct {
	Algorithm string
	Err       error
}

func (e *NotApplicableError) Error() string { return "spec.algorithm: " + e.Err.Error() }

func (e *NotApplicableError) Unwrap() error { return e.Err }

// choose makes the named algorithm that of the cluster's instances.
func (c *Cluster) choose(name string) error {
	if name == "" || name == registry.Default {
		return nil
	}
	chosen, known := registry.Lookup(name)
	if !known {
		return &NotApplicableError{name, fmt.Errorf("there is no algorithm %q; `evenkeel solve --list` names them all", name)}
	}
	c.algorithm = &chosen
	return nil
}

func (c *Cluster) algorithmName() string {
	if c.algorithm == nil {
		return registry.Default
	}
	return c.algorithm.Name
}

// searchFailed tells an algorithm's refusal from other errors.
func (c *Cluster) searchFailed(err error) error {
	if errors.Is(err, algorithm.ErrNotApplicable) {
		err = &NotApplicableError{c.algorithmName(), err}
	}
	return fmt.Errorf("planning: %w", err)
}
