package placement

import "slices"

// refusal is why a pod may not go to a node.
type refusal string

// SpreadRefusal is what [State.Refusal] says of a node that a required topology spread rules out.
const SpreadRefusal = "the pod's topology spread is not met there"

// DeviceRefusal is what it says of a node on which the allocator finds no devices for the pod.
const DeviceRefusal = "the pod's claims cannot be allocated from the devices that are free there"

// What the scheduler filters on.
const (
	accepted                 refusal = ""
	refusedCordon            refusal = "the node is cordoned"
	refusedTaint             refusal = "the node has a taint that the pod does not tolerate"
	refusedNodeAffinity      refusal = "the node does not match the pod's node selector or affinity"
	refusedFeature           refusal = "the node does not declare a feature that the pod needs"
	refusedVolumeAffinity    refusal = "the node does not match the node affinity of a volume"
	refusedVolumeZone        refusal = "the node is outside the zone of a volume"
	refusedDriver            refusal = "the node lacks the CSI driver of a volume"
	refusedDeviceKind        refusal = "the node has too few devices of the kind that the pod claims"
	refusedDevices           refusal = DeviceRefusal
	refusedPort              refusal = "a host port is in use on the node"
	refusedAttachLimit       refusal = "the node is at its limit of attached volumes"
	refusedSinglePodVolume   refusal = "a ReadWriteOncePod claim is in use"
	refusedAffinity          refusal = "the pod's affinity to other pods is not met there"
	refusedAntiAffinity      refusal = "the pod's anti-affinity to other pods is not met there"
	refusedOtherAntiAffinity refusal = "another pod's anti-affinity keeps the pod away"
	refusedTopologyLabel     refusal = "the node lacks a label that the pod spreads over"
	refusedSpread            refusal = SpreadRefusal
)

// What the scheduler would accept, but Evenkeel does not risk.
const (
	refusedOtherOS      refusal = "the node runs another operating system than the pod's own node"
	refusedArchitecture refusal = "the node has another CPU architecture than the pod's own node"
	refusedSpot         refusal = "the node is spot capacity, and the pod runs on demand"
	refusedSharedNode   refusal = "the move would put more of the workload's replicas on one node"
	refusedSingleZone   refusal = "the move would leave all the workload's replicas in one zone"
)

// What the scheduler would accept, but would leave things worse.
const (
	refusedOS               refusal = "the node runs another operating system"
	refusedSingleNodeVolume refusal = "a ReadWriteOnce volume is in use on another node"
	refusedDependents       refusal = "another pod's affinity depends on the pod where it is"
	refusedSkew             refusal = "the move would push a topology spread past its maxSkew"
	refusedNodePreference   refusal = "the pod likes the node less than its own"
	refusedPodPreference    refusal = "the move goes against a preferred anti-affinity or affinity between pods"
	refusedViolation        refusal = "the move would break a rule that spec.repair mends"
	refusedSpreadPreference refusal = "the move goes against the pod's preferred topology spread (ScheduleAnyway)"
)

// isSchedulers reports whether a static rule is one of the scheduler's filters.
func (r refusal) isSchedulers() bool {
	return !slices.Contains([]refusal{refusedNodePreference, refusedOS, refusedOtherOS, refusedArchitecture, refusedSpot}, r)
}
