package v1alpha1

import (
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
)

// Move is one pod's move. The fields from phase on are set in a policy's status only.
type Move struct {
	// Namespace is the pod's.
	Namespace string `json:"namespace"`
	// Pod is the name of the pod that moves.
	Pod string `json:"pod"`
	// UID is the pod's, so that a new pod of the same name is never taken for it.
	UID types.UID `json:"uid,omitempty"`
	// From is the pod's node.
	From string `json:"from"`
	// To is the planned node.
	To string `json:"to"`
	// Reason is Drain, Repair, MakeRoom, Survive, Balance or Pack.
	Reason MoveReason `json:"reason"`
	// Method is Evict, Surge, or Follow where another tool evicts and only the replacement is steered.
	Method MoveMethod `json:"method,omitempty"`
	// Cost is what the move takes from the budget.
	Cost int64 `json:"cost,omitempty"`
	// Workload is the pod's top controller, as Kind/name.
	Workload string `json:"workload,omitempty"`
	// Owner is the UID of the controller that makes the replacement.
	Owner types.UID `json:"owner,omitempty"`
	// OwnerGroup is that controller's API group, if it is a custom resource.
	OwnerGroup string `json:"ownerGroup,omitempty"`

	// Mends names the rules whose violations the move mends. A move for Repair without it makes way for another.
	Mends string `json:"mends,omitempty"`

	// GathersReplicas is true for a move that drains, repairs or makes room, and brings the workload's replicas closer together.
	GathersReplicas bool `json:"gathersReplicas,omitempty"`

	// ToSpot is true if the pod leaves on-demand capacity for spot: in a drain that found nothing else, or in a repair that it prefers.
	ToSpot bool `json:"toSpot,omitempty"`

	// Downtime is true if the workload has no Ready replica until the replacement is.
	Downtime bool `json:"downtime,omitempty"`

	// Loses names the local volumes whose content does not move.
	Loses string `json:"loses,omitempty"`

	// Unready is true for a pod that was not Ready, so the move does not wait for its replacement to be.
	Unready bool `json:"unready,omitempty"`

	// Unsteerable is true where the webhook skips the pod, so the scheduler may choose another node.
	Unsteerable bool `json:"unsteerable,omitempty"`

	// Held is true for a surge made while another tool's eviction is held off. It takes nothing from the budget.
	Held bool `json:"held,omitempty"`

	// Phase is how far the move has come.
	Phase MovePhase `json:"phase,omitempty"`
	// Plan is the id of the plan under which the move started. A move in flight stays listed when another plan takes over.
	Plan string `json:"plan,omitempty"`
	// Deadline is when the phase times out.
	Deadline *metav1.Time `json:"deadline,omitempty"`
	// StartedAt is when the move was stored as started.
	StartedAt *metav1.Time `json:"startedAt,omitempty"`
	// NewestSibling is when the owner's newest pod was created, as the move began. Only a later pod can be the replacement.
	NewestSibling *metav1.Time `json:"newestSibling,omitempty"`
	// Replacement is the name of the pod that took over.
	Replacement string `json:"replacement,omitempty"`
	// Steered is true once the replacement was sent to the planned node.
	Steered bool `json:"steered,omitempty"`
	// Narrowed is true if the replacement's node affinity was narrowed to the planned node, since a nomination would not do.
	Narrowed bool `json:"narrowed,omitempty"`
	// LandedOn is the node where the replacement really landed.
	LandedOn string `json:"landedOn,omitempty"`
	// Lingering is true once the move has only waited for the original to stop for 30 seconds. It then takes no place under the limits on concurrency.
	Lingering bool `json:"lingering,omitempty"`
	// LastAttempt is Refused or Failed once an attempt to evict or release the pod has not gone through in this phase.
	LastAttempt MoveAttempt `json:"lastAttempt,omitempty"`

	// Message says what the move waits for, or why it did not succeed.
	Message string `json:"message,omitempty"`
}

// MoveReason is why a pod moves.
type MoveReason string

// The reasons for a move.
const (
	ReasonBalance  MoveReason = "Balance"
	ReasonDrain    MoveReason = "Drain"
	ReasonRepair   MoveReason = "Repair"
	ReasonMakeRoom MoveReason = "MakeRoom"
	ReasonPack     MoveReason = "Pack"
	ReasonSurvive  MoveReason = "Survive"
)

// MoveMethod is how a pod moves.
type MoveMethod string

// The methods of a move.
const (
	MethodEvict  MoveMethod = "Evict"
	MethodSurge  MoveMethod = "Surge"
	MethodFollow MoveMethod = "Follow"
)

// MoveAttempt is how an attempt to evict or release a pod ended.
type MoveAttempt string

// The ways in which an attempt does not go through.
const (
	// AttemptRefused was answered with 429, as by a disruption budget.
	AttemptRefused MoveAttempt = "Refused"
	// AttemptFailed met any other obstacle.
	AttemptFailed MoveAttempt = "Failed"
)

// MovePhase is a step in a move's life. An eviction goes through Evicting,
// Replacing, Starting and Terminating; a surge through Releasing, Replacing,
// Starting, Evicting and Terminating.
type MovePhase string

// The phases of a move.
const (
	// MovePending waits for its turn.
	MovePending MovePhase = "Pending"
	// MoveReleasing takes the pod out of its ReplicaSet, still serving.
	MoveReleasing MovePhase = "Releasing"
	// MoveEvicting waits for the API server to accept the eviction.
	MoveEvicting MovePhase = "Evicting"
	// MoveReplacing waits for the replacement to be created and scheduled.
	MoveReplacing MovePhase = "Replacing"
	// MoveStarting waits for the replacement to be Ready.
	MoveStarting MovePhase = "Starting"
	// MoveTerminating waits for the original to be gone.
	MoveTerminating MovePhase = "Terminating"
	// MoveSucceeded has a Ready replacement, on the node in landedOn.
	MoveSucceeded MovePhase = "Succeeded"
	// MoveFailed got no Ready replacement in time.
	MoveFailed MovePhase = "Failed"
	// MoveSkipped was called off.
	MoveSkipped MovePhase = "Skipped"
)

// Finished reports whether the phase is final.
func (p MovePhase) Finished() bool {
	return p == MoveSucceeded || p == MoveFailed || p == MoveSkipped
}

// Waiting reports whether the move has yet to start.
func (p MovePhase) Waiting() bool {
	return p == "" || p == MovePending
}

// InFlight reports whether the move has started and not finished.
func (p MovePhase) InFlight() bool {
	return !p.Waiting() && !p.Finished()
}
