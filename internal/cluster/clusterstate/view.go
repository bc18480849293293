package clusterstate

import (
	"errors"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/devices"
	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/timeline"
	"github.com/evenkeel-io/evenkeel/internal/policy"
	"github.com/evenkeel-io/evenkeel/internal/policy/budget"
)

// Input is what a plan and its checks start from. Nothing modifies it.
type Input struct {
	State *State
	// Policy need not be defaulted. Its status gives the budget spent, the holds and the moves in flight.
	Policy *v1alpha1.RebalancePolicy
	Now    time.Time
	// Usage is measured use, for a policy that balances it.
	Usage map[types.NamespacedName]snapshot.Usage
	// History is past use, for a policy with spec.load.history. It may be nil, and may be longer or shorter than the policy asks.
	History *history.History
	// Devices may have what an earlier plan for the same state has learned. A view makes its own otherwise.
	Devices *devices.Judge
	// OwnNamespace is where Evenkeel runs. It may be empty.
	OwnNamespace string
	// WithoutWebhook is set where steering is off on purpose.
	WithoutWebhook bool
	// WithoutMarks is set where the controller may not taint the nodes that it empties.
	WithoutMarks bool
	// ForcedOnly leaves optional moves out, because steering does not work.
	ForcedOnly bool
	// KeepsOffer is set if the stored plan is on offer for approval, or approved, so that what is left of it comes before a new plan.
	KeepsOffer bool
	// MaxPlanMoves caps a plan's length, unless it is zero.
	MaxPlanMoves int
}

// View is a cluster as one policy sees it at one moment. Making one takes a pass
// over the nodes; a workload's pods are read when it is first asked about,
// or at once under measured use. It is not safe for concurrent use.
type View struct {
	// Input has a defaulted copy of the policy, and Spec is its spec.
	Input
	Spec *v1alpha1.RebalancePolicySpec
	// TargetPeak is spec.targetPeak as a fraction, or zero.
	TargetPeak float64
	// Timeline is the history that the policy asks for, or nil if it asks for none.
	Timeline *timeline.Timeline

	// Nodes are the policy's own by name, and Ceded the selected ones that an older policy holds.
	Nodes, Ceded []*Node
	// Moves are the unfinished moves of all policies.
	Moves []*Move
	// Waiting are the pods without a node that no move accounts for.
	Waiting []WaitingPod
	// Upgrade is nil unless nodes are being replaced.
	Upgrade *v1alpha1.Upgrade
	// RecheckAt is when the first verdict that was given changes by itself, or zero.
	RecheckAt time.Time

	byName          map[string]*Node
	drainedByOthers map[string]bool
	selects         func(*corev1.Pod) bool
	steers          func(*corev1.Pod) bool
	moving          map[*Pod]bool
	// oversized has the requests that count for a pod whose own are absurd.
	oversized map[*corev1.Pod]Resources
	// placing names the pending pods for which the caller seeks nodes.
	placing map[types.NamespacedName]bool
	owners  ownerIndex
	// These are made when they are first needed.
	departing, occupants map[*Node]int
	prices               *Prices
}

// Node is a selected node.
type Node struct {
	*NodeInfo
	NodeStatus
	// Index is the node's place in the view's Nodes, and so its machine in a problem.
	Index int
	// Holder is the older policy that has the node.
	Holder string

	// Bound is the demand of its pods, and Nominated that of the pending pods that are promised room on it.
	Bound, Nominated Demand
	// Incoming and Outgoing are what the moves in flight have yet to add and to take away.
	Incoming, Outgoing Demand
	// Unmeasured nodes lack samples for most of their pods.
	Unmeasured bool
	// Upgrading is set if its pool is being replaced, and Outdated if its own turn is yet to come.
	Upgrading, Outdated bool
	// Overloaded is set, for a policy that plans on history, if the node is at [Overload] now.
	Overloaded bool

	// absurd is what its oversized pods count as.
	absurd Resources
}

// Settled returns the node's demand once the moves in flight are done.
func (n *Node) Settled() Demand {
	total := n.Bound.Clone()
	total.Add(&n.Incoming)
	total.Subtract(&n.Outgoing)
	return total
}

// Excluded says why the node takes no pods by an optional move, or returns "".
func (n *Node) Excluded() Exclusion {
	switch {
	case n.Reason == "" && n.Upgrading:
		return Upgrading
	case n.Reason == "" && n.Unmeasured:
		return NoSamples
	}
	return n.Reason
}

// NewView books no room for the pods in placing. It refuses a spec that planning would misread.
func NewView(input Input, placing ...*corev1.Pod) (*View, error) {
	if input.State == nil || input.Policy == nil {
		return nil, errors.New("planning needs a cluster and a policy")
	}
	defaulted := *input.Policy
	defaulted.Spec = *defaulted.Spec.DeepCopy()
	defaulted.Spec.Default()
	if input.Policy = &defaulted; !input.Devices.Judges(input.State.Devices) {
		input.Devices = input.State.NewDeviceJudge()
	}
	v := &View{Input: input, Spec: &defaulted.Spec, moving: map[*Pod]bool{}, oversized: map[*corev1.Pod]Resources{}, placing: map[types.NamespacedName]bool{}}
	for _, pod := range placing {
		v.placing[Key(pod)] = true
	}
	err := policy.CheckForPlanning(v.Spec)
	if err != nil {
		return nil, err
	}
	v.TargetPeak = policy.TargetPeak(v.Spec)
	if length := v.Spec.Load.History; length != nil && v.MeasuresUse() {
		v.Timeline = timeline.New(input.History, length.Duration)
	}
	if v.selects, err = podSelector(v.Spec, input.State.Namespace); err != nil {
		return nil, err
	}
	if err := v.addNodes(); err != nil {
		return nil, err
	}
	v.steers = v.steeringScope()
	v.applyHolds()
	v.findForeignDrains()
	v.leaveCordonedPools()
	v.findUpgrade()
	v.measure()
	v.bookPending(v.addMoves())
	return v, nil
}

func (v *View) addNodes() error {
	selection, err := newNodeSelection(v.Policy, v.State.Policies)
	if err != nil {
		return err
	}
	v.byName, v.drainedByOthers = make(map[string]*Node, len(v.State.Nodes)), map[string]bool{}
	nodes := make([]Node, len(v.State.Nodes))
	for i, info := range v.State.Nodes {
		node := &nodes[i]
		node.NodeInfo, node.NodeStatus, node.Index = info, ClassifyNode(info.Node, v.Spec), len(v.Nodes)
		if node.DrainedByOthers {
			v.drainedByOthers[info.Name] = true
		}
		if !selection.selects(info.Node) {
			continue
		}
		v.byName[info.Name] = node
		if node.Holder = selection.holder(info.Node); node.Holder != "" {
			node.NodeStatus, v.Ceded = NodeStatus{Reason: OtherPolicy}, append(v.Ceded, node)
		} else {
			v.Nodes = append(v.Nodes, node)
		}
	}
	return nil
}

// Node returns the selected node of that name, or nil.
func (v *View) Node(name string) *Node { return v.byName[name] }

// Selects reports whether the policy's pod and namespace selectors pick pod.
func (v *View) Selects(pod *corev1.Pod) bool { return v.selects(pod) }

// Moving reports whether pod is in flight, or is the replacement of one that is.
func (v *View) Moving(pod *Pod) bool { return v.moving[pod] }

// Doomed reports whether another tool is about to evict pod with the rest of its node.
func (v *View) Doomed(pod *corev1.Pod) bool { return v.drainedByOthers[pod.Spec.NodeName] }

// Recheck notes a time at which a verdict changes by itself.
func (v *View) Recheck(at time.Time) {
	if !at.IsZero() && (v.RecheckAt.IsZero() || at.Before(v.RecheckAt)) {
		v.RecheckAt = at
	}
}

// PodCount is the number of pods on the policy's nodes.
func (v *View) PodCount() (pods int) {
	for _, node := range v.Nodes {
		pods += len(node.Pods)
	}
	return pods
}

// MaxMoves is spec.budget.maxMoves as a count.
func (v *View) MaxMoves() int64 { return budget.MaxMoves(v.Spec.Budget, v.PodCount()) }
