package v1alpha1

// Annotations that users set.
const (
	// AnnotationPin set to "true" keeps a pod where it is, and set to "except-drain" lets only a drain move it. On a workload or a Namespace it holds for all its pods. On a node, nothing leaves it.
	AnnotationPin = "evenkeel.dev/pin"
	// AnnotationWindows on a Namespace lists the times at which its pods may move for anything but a drain, in the form of spec.pace.windows.
	AnnotationWindows = "evenkeel.dev/windows"
	// AnnotationMovable set to "true" on a pod with a controller waives the
	// default protections, but never a disruption budget or a pin.
	AnnotationMovable = "evenkeel.dev/movable"
	// AnnotationMoveCost is a whole number that replaces a pod's base and memory price.
	AnnotationMoveCost = "evenkeel.dev/move-cost"
	// AnnotationWork is the CPU time that a batch pod needs in all, as a duration.
	AnnotationWork = "evenkeel.dev/work"
	// AnnotationDrain set to "true" on a node asks for its pods to be moved away.
	AnnotationDrain = "evenkeel.dev/drain"
	// AnnotationNodePrice on a node is what it costs, as a decimal number in any one unit. The objective FewestNodes then frees the most money. A node at "0" is never emptied.
	AnnotationNodePrice = "evenkeel.dev/node-price"
	// AnnotationApprove on a policy names the plan that may run in Approve mode.
	AnnotationApprove = "evenkeel.dev/approve"
	// AnnotationResume on a halted policy, set to any new value, starts it again.
	AnnotationResume = "evenkeel.dev/resume"
	// AnnotationPaused on a policy, with any value but "false", keeps moves from starting. Those in flight end safely.
	AnnotationPaused = "evenkeel.dev/paused"
)

// Marks that the controller puts on policies.
const (
	// AnnotationApprovedBy is the id of the approved plan, a space, and the user who approved it.
	AnnotationApprovedBy = "evenkeel.dev/approved-by"
)

// Marks that the controller puts on pods while they move.
const (
	// SteeringGate is the scheduling gate that holds a replacement until its node is nominated.
	SteeringGate = "evenkeel.dev/steering"
	// AnnotationNarrowed marks a replacement whose node affinity was narrowed to its planned node. Its value is the pod's UID.
	AnnotationNarrowed = "evenkeel.dev/narrowed"
	// AnnotationEvictionHeld is when another tool's eviction of the pod was first held off, in its node's latest drain. It stays, so that no pod is held twice in one drain.
	AnnotationEvictionHeld = "evenkeel.dev/eviction-held"
	// LabelReleased marks a pod that was released from its ReplicaSet for a
	// surge. Its value is the pod-template-hash that the pod had.
	LabelReleased = "evenkeel.dev/released"
)

// Marks that the controller puts on pods for free moves.
const (
	// AnnotationDeletionCost repeats the controller.kubernetes.io/pod-deletion-cost that Evenkeel has set. Where the two differ, the cost is somebody else's.
	AnnotationDeletionCost = "evenkeel.dev/deletion-cost"
	// AnnotationPreferredNode names the node that Evenkeel preferred most for a new pod, and marks the preferred node affinity as Evenkeel's.
	AnnotationPreferredNode = "evenkeel.dev/preferred-node"
)

// Marks that the controller puts on nodes.
const (
	// TaintEmptied is a PreferNoSchedule taint on a node that the objective FewestNodes keeps empty, with the chart's value markEmptiedNodes.
	TaintEmptied = "evenkeel.dev/emptied"
)
