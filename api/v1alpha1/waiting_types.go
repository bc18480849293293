package v1alpha1

import (
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
)

// WaitingPod is a pod that has no node, with where the plan expects it to land or why it makes no room for it.
type WaitingPod struct {
	// Namespace is the pod's.
	Namespace string `json:"namespace"`
	// Pod is its name.
	Pod string `json:"pod"`
	// UID is the pod's.
	UID types.UID `json:"uid,omitempty"`
	// Node is where it fits once the moves are done.
	Node string `json:"node,omitempty"`
	// Load is that node's load with the waiting pods on it, which peakAfter leaves out.
	Load string `json:"load,omitempty"`
	// Reason is a stable CamelCase name for why it gets no node.
	Reason WaitReason `json:"reason,omitempty"`
	// Message gives the reason in words, with what would help.
	Message string `json:"message,omitempty"`
}

// WaitReason is why a plan makes no room for a pod.
type WaitReason string

// The reasons for which a pod gets no room.
const (
	WaitGated          WaitReason = "Gated"
	WaitNominated      WaitReason = "Nominated"
	WaitRoomMade       WaitReason = "RoomMade"
	WaitRoomComing     WaitReason = "RoomComing"
	WaitNodeComing     WaitReason = "NodeComing"
	WaitOtherPolicy    WaitReason = "OtherPolicy"
	WaitBackOff        WaitReason = "BackOff"
	WaitUnboundClaim   WaitReason = "UnboundClaim"
	WaitUnmodelled     WaitReason = "Unmodelled"
	WaitPlaceholder    WaitReason = "Placeholder"
	WaitRolloutStuck   WaitReason = "RolloutStuck"
	WaitQuota          WaitReason = "Quota"
	WaitNoMatchingNode WaitReason = "NoMatchingNode"
	WaitTooLarge       WaitReason = "TooLarge"
	WaitGroup          WaitReason = "Group"
	WaitPins           WaitReason = "Pins"
	WaitBudget         WaitReason = "Budget"
	WaitNoRoom         WaitReason = "NoRoom"
)

// Reservation is room that moves are making for a waiting pod. The pod is nominated to the node meanwhile.
type Reservation struct {
	// Namespace is the pod's.
	Namespace string `json:"namespace"`
	// Pod is its name.
	Pod string `json:"pod"`
	// UID is the pod's.
	UID types.UID `json:"uid"`
	// Owner is the pod's controller or else the pod, as Kind/name. It backs off if the room is made in vain.
	Owner string `json:"owner"`
	// Node is where the room is.
	Node string `json:"node"`
	// Made is true once every move off the node has succeeded.
	Made bool `json:"made,omitempty"`
	// Until is when the reservation ends. It is not set while moves are under way.
	Until *metav1.Time `json:"until,omitempty"`
}
