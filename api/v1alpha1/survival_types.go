package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// Loss is what fails at once.
type Loss string

// The losses.
const (
	LossNone Loss = "None"
	LossNode Loss = "Node"
	LossZone Loss = "Zone"
)

// Covers reports whether surviving l includes surviving other. A zone's loss includes a node's.
func (l Loss) Covers(other Loss) bool { return l == other || l == LossZone && other == LossNode }

// Answer is Yes or No where that is proven, and else Unknown.
type Answer string

// The answers.
const (
	AnswerYes     Answer = "Yes"
	AnswerNo      Answer = "No"
	AnswerUnknown Answer = "Unknown"
)

// Survival says whether the pods of any one node, or of any one zone, would have room on the policy's other nodes.
type Survival struct {
	// Loss is Node or Zone.
	Loss Loss `json:"loss"`

	// Before is the answer now: Yes, No or Unknown.
	Before Answer `json:"before"`

	// After is the answer once every move is done.
	After Answer `json:"after"`

	// Worst is the node or zone whose loss would then leave the most pods Pending, or else take the most load.
	Worst string `json:"worst"`

	// PendingPods is the number that the best placement found for that loss leaves without a node.
	PendingPods int32 `json:"pendingPods,omitempty"`

	// LostPods is the most pods that one such loss would take for good, whatever the room: bare pods, and those that are tied to it.
	LostPods int32 `json:"lostPods,omitempty"`
}

// GivenUp reports whether the plan ends a survival that was proven.
func (s *Survival) GivenUp() bool { return s.Before == AnswerYes && s.After != AnswerYes }

// Upgrade is a replacement of nodes by somebody else.
type Upgrade struct {
	// OutdatedNodes is the lowest number so far of the nodes that have yet to be cordoned for it.
	OutdatedNodes int32 `json:"outdatedNodes"`

	// ProgressedAt is when it began, or when that number last fell.
	ProgressedAt metav1.Time `json:"progressedAt"`

	// Stalled is set once that is so long ago that optional moves have resumed.
	Stalled bool `json:"stalled,omitempty"`
}

// UnderWay reports whether there is an upgrade, and it has not stalled.
func (u *Upgrade) UnderWay() bool { return u != nil && !u.Stalled }
