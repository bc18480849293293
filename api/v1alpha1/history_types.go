package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// PlanRecord is what a plan promised, and what came of it.
type PlanRecord struct {
	// ID is the plan's.
	ID string `json:"id"`
	// Trigger lists the kinds of change that led to the plan.
	// +listType=atomic
	Trigger []TriggerReason `json:"trigger,omitempty"`
	// Approver is the user who approved it, if the webhook saw that.
	Approver string `json:"approver,omitempty"`
	// StartedAt is when its first move started.
	StartedAt metav1.Time `json:"startedAt"`
	// EndedAt is when its last move ended or was called off.
	EndedAt *metav1.Time `json:"endedAt,omitempty"`
	// Planned is the number of moves that it had when it started.
	Planned int64 `json:"planned"`

	Results `json:",inline"`

	// Saving is the price of the nodes that it promised to empty.
	Saving float64 `json:"saving,omitempty"`
	// Aims has an entry for each aim for which it had moves.
	// +listType=atomic
	Aims []AimRecord `json:"aims,omitempty"`
	// Moves are those that started and have ended. The history as a whole keeps the latest 100.
	// +listType=atomic
	Moves []MoveRecord `json:"moves,omitempty"`
}

// Results count moves by how they ended, and the nodes that were freed.
type Results struct {
	// Succeeded counts the pods that were moved.
	Succeeded int64 `json:"succeeded,omitempty"`
	// Failed counts the moves that got no Ready replacement in time.
	Failed int64 `json:"failed,omitempty"`
	// Skipped counts the moves that were called off.
	Skipped int64 `json:"skipped,omitempty"`
	// NodesFreed counts the nodes that lost their last pod, under the objective FewestNodes.
	NodesFreed int64 `json:"nodesFreed,omitempty"`
	// PriceFreed adds up those nodes' prices.
	PriceFreed float64 `json:"priceFreed,omitempty"`
}

// AimRecord sets what a plan promised for one aim beside what was measured. The figures are those of plan.aims.
type AimRecord struct {
	// Name is the aim's.
	Name AimName `json:"name"`
	// Before is the figure when the plan was made.
	Before float64 `json:"before"`
	// Promised is the figure that the plan was to reach.
	Promised float64 `json:"promised"`
	// Measured is the figure when the next plan was made, with whatever else had changed by then.
	Measured *float64 `json:"measured,omitempty"`
}

// MoveRecord is a move that has ended.
type MoveRecord struct {
	// Namespace is the pod's.
	Namespace string `json:"namespace"`
	// Pod is the name of the pod that was to move.
	Pod string `json:"pod"`
	// Replacement is the name of the pod that took over.
	Replacement string `json:"replacement,omitempty"`
	// From is the pod's node.
	From string `json:"from"`
	// LandedOn is the replacement's node.
	LandedOn string `json:"landedOn,omitempty"`
	// Reason is why it was to move.
	Reason MoveReason `json:"reason"`
	// Result is Succeeded, Failed or Skipped.
	Result MovePhase `json:"result"`
}

// Period is what a policy did in one hour or one day.
type Period struct {
	// Start is when the period began.
	Start metav1.Time `json:"start"`
	// Plans counts those that started.
	Plans int64 `json:"plans,omitempty"`

	Results `json:",inline"`

	// FreeMoves counts the pods that went where the policy wanted with no eviction.
	FreeMoves int64 `json:"freeMoves,omitempty"`
	// Gains has, for each aim, by how much the plans lowered its figure, as measured.
	Gains map[AimName]float64 `json:"gains,omitempty"`
	// Disturbed counts the pods that were evicted, by workload for an hour and by namespace for a day. All periods together keep 500 entries.
	// +listType=atomic
	Disturbed []Disturbance `json:"disturbed,omitempty"`
}

// Disturbance is the pods that one workload or namespace lost to moves.
type Disturbance struct {
	// Namespace is the pods'.
	Namespace string `json:"namespace"`
	// Workload is their top controller as Kind/name, unless the entry is for the whole namespace.
	Workload string `json:"workload,omitempty"`
	// Pods is their number.
	Pods int64 `json:"pods"`
}
