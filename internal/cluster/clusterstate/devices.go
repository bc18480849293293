package clusterstate

import (
	"slices"

	corev1 "k8s.io/api/core/v1"
	resourcev1 "k8s.io/api/resource/v1"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/internal/cluster/devices"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

// NewPod returns a pod with its [Requests], and the devices that its templates claim.
func (s *State) NewPod(object *corev1.Pod) *Pod {
	pod := &Pod{object, Requests(object)}
	for name, count := range s.Devices.Counts(object) {
		pod.Requests.addOne(name, count)
	}
	return pod
}

// setDevices takes an object of the group resource.k8s.io.
func (s *State) setDevices(object snapshot.Object, present bool) {
	nodes := s.Devices.Set(object, present)
	if _, isTemplate := object.(*resourcev1.ResourceClaimTemplate); isTemplate {
		for _, pod := range slices.Clone(s.Namespace(object.GetNamespace()).Pods) {
			if len(pod.Spec.ResourceClaims) > 0 {
				s.Put(pod.Pod)
			}
		}
	}
	for _, node := range nodes {
		s.restock(node)
	}
}

// restock sets what a node can allocate, its devices included.
func (s *State) restock(name string) {
	host := s.Node(name)
	var claiming []*corev1.Pod
	if host != nil {
		host.Allocatable = ResourcesOf(allocatable(host.Node))
		if _, stated := allocatable(host.Node)[corev1.ResourcePods]; !stated {
			host.Allocatable.Pods = unstatedSlots
		}
		for _, pod := range host.Pods {
			if len(pod.Spec.ResourceClaims) > 0 {
				claiming = append(claiming, pod.Pod)
			}
		}
	}
	for resource, count := range s.Devices.Settle(name, claiming) {
		if host != nil {
			host.Allocatable.addOne(resource, count)
		}
	}
}

// NewDeviceJudge is good for as long as the state does not change.
func (s *State) NewDeviceJudge() *devices.Judge {
	return devices.NewJudge(s.Devices, func(yield func(*corev1.Pod) bool) {
		for _, pod := range s.Claiming {
			if !yield(pod.Pod) {
				return
			}
		}
	})
}

// DeviceLedger has the devices after some changes. A pending pod counts on the node to which it is nominated, unless skip says otherwise.
func (s *State) DeviceLedger(judge *devices.Judge, changes Changes, skip func(*corev1.Pod) bool) *devices.Ledger {
	ledger := judge.NewLedger()
	for pod := range changes.Gone {
		if pod.Spec.NodeName != "" {
			ledger.SetGone(pod, true)
		}
	}
	for _, pod := range changes.Arrived {
		ledger.Add(pod.Spec.NodeName, judge.NeedOf(pod))
	}
	for _, pod := range s.Pending {
		if node := pod.Status.NominatedNodeName; node != "" && pod.DeletionTimestamp == nil && !changes.Gone[pod.Pod] && !skip(pod.Pod) {
			if why, _ := judge.Obstacle(pod.Pod); why == "" {
				ledger.Add(node, judge.NeedOf(pod.Pod))
			}
		}
	}
	return ledger
}

// DeviceClassFor names the class whose devices serve requests for an extended resource, or returns "".
func (s *State) DeviceClassFor(name corev1.ResourceName) string {
	for _, class := range s.Devices.Classes() {
		if ptr.Deref(class.Spec.ExtendedResourceName, "") == string(name) {
			return class.Name
		}
	}
	return ""
}
