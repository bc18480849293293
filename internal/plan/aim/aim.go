// Package aim says what a reason to move pods must provide. Each aim is in a
// folder of its own, and package aims lists them in order of priority.
package aim

import (
	"context"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/solver"
)

// Aim is a reason to move pods, at work on one instance. The planner and preflight ask it
// the same questions, so a review cannot disagree with a plan. [Base] has the default answers.
type Aim interface {
	// Claim reports whether pod, on node, is the aim's work. A pod goes to the first aim that
	// claims it, which may also pin it. It is asked before the instance has its jobs.
	Claim(pod *clusterstate.Pod, node *clusterstate.Node) (claimed bool, pin protect.Pin)
	// Score rates an outcome. It may leave out all but the given nodes, since outcomes that are compared agree on the rest.
	Score(outcome *Outcome, nodes []*clusterstate.Node) Score
	// Reserve returns the room that an outcome frees for pods that are no jobs. Lower aims must leave it free.
	Reserve(*Outcome) []Reserved
	// Object says why moves must not be made even if they lower the scores, or returns "".
	Object(*Proposal) string
	// Search adds to the moves so far. What it finds is kept if it lowers the scores.
	Search(context.Context, *Turn) (Found, error)
	// Retarget lets the lowest aim choose where the forced moves go, which it would otherwise have to undo.
	// The turn has the whole problem, and those moves as Done.
	Retarget(context.Context, *Turn) []solver.Move
	// Favor says how much the lowest aim likes a node as the home of pods, at that load, and whether it may have so much.
	// New pods go to the most favoured nodes, and scale-downs take from the least. A hundredth is like one point of load.
	Favor(node *clusterstate.Node, load *clusterstate.Resources, inUse bool) (favor float64, admits bool)
	// Confine returns a lower aim with a search that does not make this one worse, for what neither reserved room nor a rule can say.
	Confine(lower Ranked) Aim
	// Needs reports whether a scale-down should leave node in use.
	Needs(node *clusterstate.Node) bool
	// Admit reports whether a new pod that may run on the allowed nodes may be sent to node. If so, it counts on that.
	Admit(pod *clusterstate.Pod, allowed *solver.MachineSet, node *clusterstate.Node) bool
	// Report gives the aim's figures for a checked plan, and may add detail to it. An aim that is off is asked only this.
	Report(context.Context, *Findings, *v1alpha1.Plan) (Figures, error)
}

// Traits describe an aim and its moves.
type Traits struct {
	Name      v1alpha1.AimName
	Reason    v1alpha1.MoveReason
	Necessity protect.Necessity
	// Purpose completes "The plan moves 3 pods".
	Purpose string

	// Enabled reports whether a policy moves pods for the aim. EnabledBy is the setting that turns it on.
	Enabled   func(*v1alpha1.RebalancePolicySpec) bool
	EnabledBy string
	// New takes the aim up. It must be cheap, since most are only asked to claim a pod.
	New func(Base) Aim

	// MovesAnyPod is set for an aim that picks among the pods of the aims below it, also those that they pin.
	// It claims none for itself, and is asked only whether a planned move is still its work.
	MovesAnyPod bool
	// UsesAlgorithm is set if its search is spec.algorithm, which can make the forced moves in the same run.
	UsesAlgorithm bool
	// ObeysTolerance is set if spec.tolerance limits the moves.
	ObeysTolerance bool
	// WholeNodes is set if a move is worth making only with all the others off its node.
	WholeNodes bool
	// MayGather is set if its moves may put replicas together where nothing else would do.
	MayGather bool
	// MovesAddOns is set if its moves are of use even though the scheduler picks the node.
	MovesAddOns bool
	// Confines is set if it has a Confine of its own. Its score then reads the whole cluster, and is asked for sparingly.
	Confines bool
	// LeavesControlPlane is set if it may take a pod off a control-plane node, which counts in no peak.
	LeavesControlPlane bool
}

// Spares says why the aim leaves a pod alone that another aim might move.
func (t *Traits) Spares(job *Job) protect.Pin {
	switch {
	case job.From == nil || t.Necessity == protect.Forced:
	case job.From.IsControlPlane() && !t.LeavesControlPlane:
		return protect.Pin{Reason: protect.NodeNotWorker, Detail: string(job.From.Reason)}
	case job.AddOn && !t.MovesAddOns:
		return protect.Pin{Reason: protect.NotSteerable, Remedy: protect.AddOnRemedy}
	}
	return protect.Pin{}
}

// Begin takes the aim up for an instance.
func (t *Traits) Begin(in *Instance) Aim {
	return t.New(Base{Instance: in, Traits: t, On: t.Enabled(in.Spec)})
}

// Base is embedded by every aim, which must add Score, Search and Report.
type Base struct {
	*Instance
	Traits *Traits
	// On is set if the policy moves pods for the aim.
	On bool
}

// Claim takes every pod.
func (Base) Claim(*clusterstate.Pod, *clusterstate.Node) (bool, protect.Pin) {
	return true, protect.Pin{}
}

// Reserve keeps no room.
func (Base) Reserve(*Outcome) []Reserved { return nil }

// Object has no objection.
func (Base) Object(*Proposal) string { return "" }

// Retarget leaves the forced moves as they are.
func (Base) Retarget(_ context.Context, turn *Turn) []solver.Move { return turn.Done }

// Favor likes the coolest nodes best.
func (b Base) Favor(node *clusterstate.Node, load *clusterstate.Resources, _ bool) (float64, bool) {
	return -b.Utilization(node, load), true
}

// Confine leaves the lower aim as it is.
func (Base) Confine(lower Ranked) Aim { return lower.Aim }

// Needs lets any node go.
func (Base) Needs(*clusterstate.Node) bool { return false }

// Admit lets a new pod go anywhere.
func (Base) Admit(*clusterstate.Pod, *solver.MachineSet, *clusterstate.Node) bool { return true }

// NoSamples pins a pod whose use is not known, for an objective that would need it.
var NoSamples = protect.Pin{Reason: "NoSamples", Remedy: "Wait for spec.load.window to fill, or check the source in spec.load. A drain moves it as it is."}

// ShortHistory pins a pod whose workload has too little history to say whether a move would pay.
var ShortHistory = protect.Pin{
	Reason: "ShortHistory",
	Remedy: "Wait until its workload has three days of history. Until then it moves for a drain, or off a node that is overloaded.",
}

// Score is compared from the first number on. Lower is better.
type Score []float64

// Reserved is room on a node.
type Reserved struct {
	Node   *clusterstate.Node
	Demand *clusterstate.Demand
}

// Proposal is moves that have yet to start.
type Proposal struct {
	Moves []solver.Move
	// MakingWay counts the first of them that come before a forced move, which may need them.
	MakingWay int
	// AimOf returns the aim for which a job moves.
	AimOf func(job int) *Traits
	After *Outcome
	// Stored is the plan that promised the moves. It is nil while that plan is being made.
	Stored *v1alpha1.Plan
}
