package v1alpha1

// DeviceUse is the devices of one DeviceClass on the policy's nodes. Like peakAfter, it leaves out the waiting pods that are to land.
type DeviceUse struct {
	// Class is the DeviceClass's name.
	Class string `json:"class"`
	// Total is the number of its devices.
	Total int32 `json:"total"`
	// InUse is how many of them are allocated now.
	InUse int32 `json:"inUse"`
	// LargestBefore is the most that one pod could get now, on a node that takes pods.
	LargestBefore int32 `json:"largestBefore"`
	// LargestAfter is the same once every move is done.
	LargestAfter int32 `json:"largestAfter"`
	// Nodes has each node with such devices. A status lists at most 100, and first those that change.
	// +listType=atomic
	Nodes []NodeDevices `json:"nodes,omitempty"`
}

// NodeDevices is one node's devices of a class. One that is tainted, or overlaps a partition in use, is neither in use nor free.
type NodeDevices struct {
	// Name is the node's.
	Name string `json:"name"`
	// InUseBefore is how many are allocated now.
	InUseBefore int32 `json:"inUseBefore"`
	// FreeBefore is how many more could be.
	FreeBefore int32 `json:"freeBefore"`
	// InUseAfter is how many are allocated once every move is done.
	InUseAfter int32 `json:"inUseAfter"`
	// FreeAfter is how many more could be then.
	FreeAfter int32 `json:"freeAfter"`
}
