package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// Plan is an ordered list of moves, with what they achieve. Peaks are percentages such as "69.38%".
type Plan struct {
	// ID depends only on the moves, so the same moves have the same id. In Approve mode it stays while moves only drop out of the plan.
	ID string `json:"id"`
	// Algorithm made the plan.
	Algorithm string `json:"algorithm,omitempty"`
	// PeakBefore is the highest load/allocatable over the balanced resources and the nodes that stay.
	PeakBefore string `json:"peakBefore"`
	// PeakAfter is the peak once every move is done.
	PeakAfter string `json:"peakAfter"`
	// LowerBound is rounded down. No plan within the budget that drains as many pods has a lower peak.
	LowerBound string `json:"lowerBound"`
	// Cost is the sum of the moves' costs.
	Cost int64 `json:"cost"`
	// Moves are ordered: each fits when its turn comes.
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=1000
	// +optional
	Moves []Move `json:"moves"`
	// Explanation says what the plan does or, when it is empty, why.
	Explanation string `json:"explanation,omitempty"`
	// Aims has the plan's figures as numbers, one entry an aim.
	// +listType=atomic
	Aims []AimResult `json:"aims,omitempty"`

	// Violations counts the rules that pods break, for each kind that has any, also if spec.repair does not list it.
	// +listType=atomic
	Violations []Violations `json:"violations,omitempty"`

	// Waiting lists, under pending: MakeRoom, the pods that have no node: first those that the plan has room for. A status lists at most 100 others.
	// +listType=atomic
	Waiting []WaitingPod `json:"waiting,omitempty"`

	// Devices has up to eight DeviceClasses, the most used first.
	// +listType=atomic
	Devices []DeviceUse `json:"devices,omitempty"`

	// Survival has an entry for the loss of a node and, if the nodes name their zones, one for the loss of a zone.
	// +listType=atomic
	Survival []Survival `json:"survival,omitempty"`

	// Upgrade is set while nodes are being replaced. Optional moves then leave their pools alone.
	Upgrade *Upgrade `json:"upgrade,omitempty"`

	// LimitedBy is what keeps the plan from doing more: Pins, Room, Rules, Budget, Tolerance, Survival or Deadline. It is empty if nothing does.
	LimitedBy Limit `json:"limitedBy,omitempty"`

	// Allowances say what the fields of spec.allow that are off would buy and risk.
	// +listType=atomic
	Allowances []Allowance `json:"allowances,omitempty"`

	// Pools has the 50 hottest node pools, if there are several.
	// +listType=atomic
	Pools []Pool `json:"pools,omitempty"`

	// PinnedPods is the number of pods that cannot move.
	PinnedPods int32 `json:"pinnedPods,omitempty"`

	// Pinned counts the pods that cannot move, by reason. A pod counts under each of its reasons.
	// +listType=atomic
	Pinned []PinnedPods `json:"pinned,omitempty"`
	// Excluded counts the selected nodes that take no pods, by reason.
	// +listType=atomic
	Excluded []ExcludedNodes `json:"excluded,omitempty"`
	// Shortfall is set when pods stay on nodes that are being drained.
	Shortfall *Shortfall `json:"shortfall,omitempty"`
	// TradeOff is the peak that other budgets reach, or the nodes that they empty.
	// +listType=atomic
	TradeOff []TradeOffPoint `json:"tradeOff,omitempty"`
	// FlowTime is set for the objective TotalFlowTime.
	FlowTime *FlowTime `json:"flowTime,omitempty"`

	// Packing lists the emptied nodes, for the objective FewestNodes. Under another it counts those that could be.
	Packing *Packing `json:"packing,omitempty"`
}

// AimResult is what a plan does for one aim. Lower is better.
type AimResult struct {
	// Name is Drain, which counts pods on nodes being emptied; Repair, violations; MakeRoom, pods that wait; Balance, the peak in
	// percent; Pack, nodes in use; FlowTime, in seconds; or Survive, the nodes and zones whose loss would leave pods Pending.
	Name AimName `json:"name"`

	// Enabled is true if the policy moves pods for the aim.
	Enabled bool `json:"enabled"`

	// EnabledBy is the setting that would turn the aim on, if it is off.
	EnabledBy string `json:"enabledBy,omitempty"`

	// Before is the figure now.
	Before float64 `json:"before"`

	// After is the figure once every move is done.
	After float64 `json:"after"`

	// Bound is a figure that no plan within the budget gets below.
	Bound float64 `json:"bound"`

	// Moves is the number of moves that are made for the aim.
	Moves int32 `json:"moves"`
}

// AimName names a reason to move pods.
type AimName string

// The aims.
const (
	AimDrain    AimName = "Drain"
	AimRepair   AimName = "Repair"
	AimMakeRoom AimName = "MakeRoom"
	AimPack     AimName = "Pack"
	AimBalance  AimName = "Balance"
	AimFlowTime AimName = "FlowTime"
	AimSurvive  AimName = "Survive"
)

// Aim returns the plan's entry for an aim, or nil. A plan that version 0.1 stored has none.
func (p *Plan) Aim(name AimName) *AimResult {
	for i := range p.Aims {
		if p.Aims[i].Name == name {
			return &p.Aims[i]
		}
	}
	return nil
}

// Limit is what keeps a plan from doing more.
type Limit string

// The limits of a plan.
const (
	// LimitPins is pods that may not move.
	LimitPins Limit = "Pins"
	// LimitRoom is a lack of nodes with enough room.
	LimitRoom Limit = "Room"
	// LimitRules is placement rules that keep pods off the nodes that have room.
	LimitRules Limit = "Rules"
	// LimitBudget is spec.budget.
	LimitBudget Limit = "Budget"
	// LimitTolerance is spec.tolerance.
	LimitTolerance Limit = "Tolerance"
	// LimitSurvival is the room that spec.survive keeps.
	LimitSurvival Limit = "Survival"
	// LimitDeadline is a search that was stopped before it was done.
	LimitDeadline Limit = "Deadline"
)

// Allowance is what the plan would be with some fields of spec.allow set as well.
type Allowance struct {
	// Fields are those to set together, such as allow.scratch.
	// +listType=atomic
	Fields []string `json:"fields"`

	// Controllers are the entries to add to allow.controllers.
	// +listType=atomic
	Controllers []string `json:"controllers,omitempty"`

	// Schedulers are the entries to add to allow.schedulers.
	// +listType=atomic
	Schedulers []string `json:"schedulers,omitempty"`

	// Pods is the number of pinned pods that could then move.
	Pods int32 `json:"pods"`

	// Examples are up to ten of them, from different workloads, each with the volumes or the owner at stake.
	// +listType=atomic
	Examples []string `json:"examples,omitempty"`

	// PeakAfter is the peak that a quick search then reaches.
	PeakAfter string `json:"peakAfter"`

	// PeakAfterPercent is that peak as a number.
	PeakAfterPercent float64 `json:"peakAfterPercent"`

	// Shortfall is the number of pods that would still stay on nodes being drained.
	Shortfall int32 `json:"shortfall"`

	// NodesEmptied is the number of nodes that the objective FewestNodes would then empty.
	NodesEmptied int32 `json:"nodesEmptied,omitempty"`

	// Gain says what that buys.
	Gain string `json:"gain"`

	// Risk says what it gives up.
	Risk string `json:"risk"`
}

// Pool is a group of nodes that a provider's label names, or that no pod could leave.
type Pool struct {
	// Name is the provider's name for the pool, or else a label that sets its nodes apart.
	Name string `json:"name"`

	// Nodes is the number of its nodes that count in the peak.
	Nodes int32 `json:"nodes"`

	// PeakBefore is its peak now.
	PeakBefore string `json:"peakBefore"`

	// PeakAfter is its peak once every move is done.
	PeakAfter string `json:"peakAfter"`

	// PeakBeforePercent is peakBefore as a number.
	PeakBeforePercent float64 `json:"peakBeforePercent"`

	// PeakAfterPercent is peakAfter as a number.
	PeakAfterPercent float64 `json:"peakAfterPercent"`

	// Moves is the number of moves to or from its nodes.
	Moves int32 `json:"moves"`
}

// PinnedPods are the pods that cannot move for one reason.
type PinnedPods struct {
	// Reason is a stable CamelCase name.
	Reason string `json:"reason"`
	// Count is the number of pods.
	Count int32 `json:"count"`
	// Examples are a few of them, as namespace/name, with any detail in brackets.
	// +listType=atomic
	Examples []string `json:"examples,omitempty"`
	// Hint says what would let them move.
	Hint string `json:"hint,omitempty"`
}

// ExcludedNodes are the nodes that take no pods for one reason.
type ExcludedNodes struct {
	// Reason is a stable CamelCase name.
	Reason string `json:"reason"`
	// Count is the number of nodes.
	Count int32 `json:"count"`
	// Examples are a few of their names.
	// +listType=atomic
	Examples []string `json:"examples,omitempty"`
}

// Shortfall counts the pods that stay on nodes being drained. DaemonSet and mirror pods are not counted.
type Shortfall struct {
	// Pods is the total.
	Pods int32 `json:"pods"`
	// NoRoom of them fit on no remaining node.
	NoRoom int32 `json:"noRoom,omitempty"`
	// Pinned of them may not move.
	Pinned int32 `json:"pinned,omitempty"`
	// ExtraMoves is how many more moves the budget needs for the others.
	ExtraMoves int32 `json:"extraMoves,omitempty"`
	// ExtraCost is how much more cost the budget needs for the others.
	ExtraCost int64 `json:"extraCost,omitempty"`
}

// TradeOffPoint is the peak that one budget reaches.
type TradeOffPoint struct {
	// Moves is the budget.
	Moves int32 `json:"moves"`
	// Peak is the best that was found for it.
	Peak string `json:"peak"`

	// PeakPercent is that peak as a number.
	PeakPercent float64 `json:"peakPercent,omitempty"`

	// NodesEmptied is what the moves achieve under the objective FewestNodes. The peak is then just that plan's.
	NodesEmptied int32 `json:"nodesEmptied,omitempty"`
}

// FlowTime is the sum of the batch pods' completion times.
type FlowTime struct {
	// Before is the sum with no move.
	Before metav1.Duration `json:"before"`
	// After is the sum with the plan.
	After metav1.Duration `json:"after"`
}
