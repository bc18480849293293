package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// RebalancePolicyStatus is the plan, its progress and the budget. It is all
// that the controller remembers across a restart.
type RebalancePolicyStatus struct {
	// ObservedGeneration is the generation of the spec that this status answers.
	ObservedGeneration int64 `json:"observedGeneration,omitempty"`
	// Phase sums up what the policy is doing.
	Phase Phase `json:"phase,omitempty"`
	// Peak is the peak when the cluster was last examined.
	Peak string `json:"peak,omitempty"`
	// PeakPercent is that peak as a number.
	PeakPercent *float64 `json:"peakPercent,omitempty"`

	// Progress is the moves done of those planned, such as 3/10.
	Progress string `json:"progress,omitempty"`
	// Plan is the current plan. One that was carried out stays until there is something new to say.
	Plan *Plan `json:"plan,omitempty"`
	// Trigger is what led to the plan.
	Trigger *Trigger `json:"trigger,omitempty"`
	// Followed are recent evictions by other tools, outside the plan, whose replacements were steered or surged.
	// +listType=atomic
	Followed []Move `json:"followed,omitempty"`
	// Reservations are the waiting pods for which room is being made.
	// +listType=atomic
	Reservations []Reservation `json:"reservations,omitempty"`
	// Budget is what was spent and what is left.
	Budget *BudgetStatus `json:"budget,omitempty"`
	// Totals count free moves beside paid ones, for as long as the policy has had spec.freeMoves.
	// +optional
	Totals Totals `json:"totals,omitzero"`
	// History has the latest 20 plans that ran, newest first.
	// +listType=atomic
	History []PlanRecord `json:"history,omitempty"`
	// Activity adds up what was moved and gained in the last week, oldest first: by the hour for a day, and by the day before that.
	// +listType=atomic
	Activity []Period `json:"activity,omitempty"`
	// Holds are the pods, workloads, namespaces and nodes that are left alone for now.
	// +listType=atomic
	Holds []Hold `json:"holds,omitempty"`
	// Failures counts failed moves towards spec.pace.maxFailures: only the first in each namespace.
	Failures int32 `json:"failures,omitempty"`
	// Steering is what recent landings have shown.
	// +optional
	Steering SteeringStatus `json:"steering,omitzero"`
	// Resumed is the last value of the annotation evenkeel.dev/resume that was acted on.
	Resumed string `json:"resumed,omitempty"`
	// Conditions are Ready, Balanced, Progressing, Steering, Overlap and, with measured use, Measured.
	// +listType=map
	// +listMapKey=type
	Conditions []metav1.Condition `json:"conditions,omitempty"`
}

// Totals count free moves beside paid ones, and what both have freed.
type Totals struct {
	// PaidMoves counts the pods that Evenkeel has evicted and seen replaced.
	PaidMoves int64 `json:"paidMoves,omitempty"`
	// ScaleDowns counts the pods that were deleted while Evenkeel had ranked them for a scale-down.
	ScaleDowns int64 `json:"scaleDowns,omitempty"`
	// NewPods counts the new pods that landed on the node which Evenkeel preferred most.
	NewPods int64 `json:"newPods,omitempty"`
	// NodesFreed counts the times that a node lost its last pod, under the objective FewestNodes and outside a drain.
	NodesFreed int64 `json:"nodesFreed,omitempty"`
	// PriceFreed adds up those nodes' prices.
	PriceFreed float64 `json:"priceFreed,omitempty"`
}

// SteeringStatus is what recent landings have shown. Each count rises with a miss and falls with a hit.
type SteeringStatus struct {
	// Misses counts optional moves that were not steered and landed elsewhere. At 3, optional moves stop.
	Misses int32 `json:"misses,omitempty"`
	// FailedNominations counts nominations that were refused or ignored. At 3, narrowUntil is set.
	FailedNominations int32 `json:"failedNominations,omitempty"`
	// NarrowUntil is until when replacements are steered by their node affinity as well.
	NarrowUntil *metav1.Time `json:"narrowUntil,omitempty"`
}

// Phase sums up what a policy is doing.
type Phase string

// The phases of a policy.
const (
	// PhaseSettling waits for a burst of changes to end.
	PhaseSettling Phase = "Settling"
	// PhaseIdle has no move to make.
	PhaseIdle Phase = "Idle"
	// PhasePlanned has a plan that Plan mode does not carry out.
	PhasePlanned Phase = "Planned"
	// PhaseAwaitingApproval has a plan whose id is not approved.
	PhaseAwaitingApproval Phase = "AwaitingApproval"
	// PhaseWaiting waits for a maintenance window or for budget.
	PhaseWaiting Phase = "Waiting"
	// PhaseMoving is carrying out a plan.
	PhaseMoving Phase = "Moving"
	// PhaseHalted has stopped; the Ready condition says why.
	PhaseHalted Phase = "Halted"
	// PhasePaused starts no move, because of the annotation evenkeel.dev/paused.
	PhasePaused Phase = "Paused"
	// PhaseNothingSelected has no node or no namespace to work on; the Ready condition says why.
	PhaseNothingSelected Phase = "NothingSelected"
)

// The types of a policy's conditions.
const (
	// ConditionReady is false when the policy cannot plan or has halted.
	ConditionReady = "Ready"
	// ConditionBalanced is true when no move is called for.
	ConditionBalanced = "Balanced"
	// ConditionProgressing is true while a plan is carried out, and else says what it waits for.
	ConditionProgressing = "Progressing"
	// ConditionSteering is true once a call from the API server has arrived at the webhook, so that replacements can be sent to their planned nodes.
	ConditionSteering = "Steering"
	// ConditionOverlap is true when an older policy holds some of the selected nodes.
	ConditionOverlap = "Overlap"
	// ConditionMeasured is true when the source of measured use answers without warnings.
	ConditionMeasured = "Measured"
)

// Trigger is what led to a plan.
type Trigger struct {
	// Reasons are the kinds of change since the plan before.
	// +listType=set
	Reasons []TriggerReason `json:"reasons"`
	// NodesAdded names up to 20 nodes that joined, became Ready or were uncordoned.
	// +listType=atomic
	NodesAdded []string `json:"nodesAdded,omitempty"`
	// NodesRemoved names up to 20 nodes that were cordoned, marked for draining, lost readiness or were deleted.
	// +listType=atomic
	NodesRemoved []string `json:"nodesRemoved,omitempty"`
	// Time is when the plan was made.
	Time metav1.Time `json:"time"`
}

// TriggerReason is a kind of change.
type TriggerReason string

// The kinds of change.
const (
	TriggerNodesAdded    TriggerReason = "NodesAdded"
	TriggerNodesRemoved  TriggerReason = "NodesRemoved"
	TriggerDrift         TriggerReason = "Drift"
	TriggerPolicyChanged TriggerReason = "PolicyChanged"
)

// BudgetStatus is the state of the rolling budget. A move in flight holds its
// share through its phase, and enters spent when it finishes.
type BudgetStatus struct {
	// MaxMoves is spec.budget.maxMoves as a count.
	MaxMoves int64 `json:"maxMoves"`
	// MovesLeft is how many more moves may start now.
	MovesLeft int64 `json:"movesLeft"`
	// CostLeft is set when spec.budget.maxCost is.
	CostLeft *int64 `json:"costLeft,omitempty"`
	// Spent lists the finished moves that are still inside the window, oldest first.
	// +listType=atomic
	Spent []Spending `json:"spent,omitempty"`
}

// Spending is a group of moves that leave the window together.
type Spending struct {
	// Time is no earlier than the last of their evictions.
	Time metav1.Time `json:"time"`
	// Moves is their number.
	Moves int64 `json:"moves"`
	// Cost is their cost.
	Cost int64 `json:"cost"`
}

// Hold leaves something alone until a time.
type Hold struct {
	// Reason also says what kind of thing is held.
	Reason HoldReason `json:"reason"`
	// Namespace is empty for a node or a namespace.
	Namespace string `json:"namespace,omitempty"`
	// Name is a pod's, a node's or a namespace's, or a workload's as Kind/name.
	Name string `json:"name"`
	// OwnerGroup is the API group of a workload that is a custom resource. Without it, the hold is on every workload of that name.
	OwnerGroup string `json:"ownerGroup,omitempty"`
	// Until is when the hold ends.
	Until metav1.Time `json:"until"`
	// Strikes counts the setbacks of a workload or a namespace. Each makes the hold longer, so it stays listed for a day after it ends.
	Strikes int32 `json:"strikes,omitempty"`
}

// HoldReason is why something is left alone.
type HoldReason string

// The reasons for a hold.
const (
	// HoldPodMoved keeps a replacement from moving again for balance.
	HoldPodMoved HoldReason = "PodMoved"
	// HoldWorkloadMissed stops balancing moves of a workload after a replacement missed its node.
	HoldWorkloadMissed HoldReason = "WorkloadMissed"
	// HoldWorkloadBackOff stops all moves of a workload after one failed or was refused.
	HoldWorkloadBackOff HoldReason = "WorkloadBackOff"
	// HoldNamespaceBackOff counts a namespace's failed moves, and stops all its moves once they reach spec.pace.maxFailures.
	HoldNamespaceBackOff HoldReason = "NamespaceBackOff"
	// HoldRoomInVain stops making room for an owner's pods, after one did not take the room that was made.
	HoldRoomInVain HoldReason = "RoomInVain"
	// HoldNamespaceRoomInVain does the same for a namespace in which that happened to three owners.
	HoldNamespaceRoomInVain HoldReason = "NamespaceRoomInVain"
	// HoldNodeFlapping keeps pods off a node that recently lost readiness.
	HoldNodeFlapping HoldReason = "NodeFlapping"
	// HoldNodeDrainedByOthers leaves a node's evictions to the tool that began them.
	HoldNodeDrainedByOthers HoldReason = "NodeDrainedByOthers"
)
