package devices

import (
	"slices"

	corev1 "k8s.io/api/core/v1"
	resourcev1 "k8s.io/api/resource/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/sets"
	"k8s.io/utils/ptr"
)

// unlimited is what a device counts as if any number of claims can share it. It also caps what one request counts as.
const unlimited = 1 << 20

// ResourceName is that under which a class's devices are counted. Kubernetes has the same name for them.
func ResourceName(class string) corev1.ResourceName {
	return corev1.ResourceName(resourcev1.ResourceDeviceClassPrefix + class)
}

type deviceID struct {
	pool poolID
	name string
}

// node is one node's devices, and the claims that have some.
type node struct {
	// own are its current slices. visible, for the allocator, are all the slices of their pools.
	own     []*slice
	visible []*resourcev1.ResourceSlice
	holders []holder
	// unsettled is set if a pod there has a claim whose devices are not known.
	unsettled bool
	stocks    map[string]*stock
}

// holder is a claim, with the pod on the node whose end would free it. That is zero for a claim which would stay.
type holder struct {
	*resourcev1.ResourceClaim
	pod types.NamespacedName
}

// stock is a node's devices of one class.
type stock struct {
	devices sets.Set[deviceID]
	// plain is set if any of them that no claim has can be allocated, and counted if the pods' counts also say which those are.
	plain, counted bool
	capacity       int64
}

// Settle takes stock of a node with its pods. It returns how many devices of each class those pods and any others can have in all.
func (inv *Inventory) Settle(name string, pods []*corev1.Pod) map[corev1.ResourceName]int64 {
	if delete(inv.nodes, name); inv.byNode[name] == nil {
		return nil
	}
	n, users := &node{stocks: map[string]*stock{}}, map[*resourcev1.ResourceClaim]*corev1.Pod{}
	inv.nodes[name] = n
	for _, pod := range pods {
		for i := range pod.Spec.ResourceClaims {
			claim, needed := inv.claimOf(pod, &pod.Spec.ResourceClaims[i])
			if n.unsettled = n.unsettled || needed && (claim == nil || claim.Status.Allocation == nil); claim != nil && inv.templateOf(pod, i) != nil {
				users[claim] = pod
			}
		}
	}
	pools, tainted := sets.New[poolID](), map[*slice]*resourcev1.ResourceSlice{}
	for _, each := range inv.byNode[name] {
		if latest, _ := inv.current(each); latest {
			n.own = append(n.own, each)
		}
		if !pools.Has(each.pool()) {
			pools.Insert(each.pool())
			inv.addPool(n, each.pool(), users, tainted)
		}
	}
	capacity := map[corev1.ResourceName]int64{}
	for _, class := range inv.classes {
		if found := inv.stockOf(n, class, tainted); len(found.devices) > 0 {
			inv.count(n, class.Name, found, pods)
			n.stocks[class.Name], capacity[ResourceName(class.Name)] = found, found.capacity
		}
	}
	return capacity
}

func (inv *Inventory) addPool(n *node, pool poolID, users map[*resourcev1.ResourceClaim]*corev1.Pod, tainted map[*slice]*resourcev1.ResourceSlice) {
	for _, each := range inv.byPool[pool] {
		tainted[each] = inv.tainted(each)
		n.visible = append(n.visible, tainted[each])
	}
	for _, claim := range inv.holders[pool] {
		held := holder{ResourceClaim: claim}
		if pod := users[claim]; pod != nil {
			held.pod = keyOf(pod)
		}
		if !slices.Contains(n.holders, held) {
			n.holders = append(n.holders, held)
		}
	}
}

func (inv *Inventory) stockOf(n *node, class *resourcev1.DeviceClass, tainted map[*slice]*resourcev1.ResourceSlice) *stock {
	found, wanted := &stock{devices: sets.New[deviceID](), plain: true}, newFilter(class.Spec.Selectors)
	for _, each := range n.own {
		indexes, _ := each.matching(wanted) // A class that fails pins the pods that ask for it.
		_, complete := inv.current(each)
		for _, index := range indexes {
			device := &tainted[each].Spec.Devices[index]
			found.devices.Insert(deviceID{each.pool(), device.Name})
			found.capacity += worth(device)
			found.plain = found.plain && complete && worth(device) == 1 && len(device.Taints)+len(device.ConsumesCounters)+len(each.Spec.SkipNodeOperations) == 0
		}
	}
	return found
}

func worth(device *resourcev1.Device) int64 {
	if ptr.Deref(device.AllowMultipleAllocations, false) {
		return unlimited
	}
	return 1
}

// count takes from a stock's capacity what no move would free.
func (inv *Inventory) count(n *node, class string, of *stock, pods []*corev1.Pod) {
	held := map[types.NamespacedName]int64{}
	for _, claim := range n.holders {
		for _, result := range allocated(claim.ResourceClaim) {
			if of.devices.Has(deviceID{poolID{result.Driver, result.Pool}, result.Device}) && result.ShareID == nil {
				held[claim.pod]++
			}
		}
	}
	of.capacity = max(of.capacity-held[types.NamespacedName{}], 0)
	of.counted = of.plain && !n.unsettled && !slices.ContainsFunc(pods, func(pod *corev1.Pod) bool {
		return len(pod.Spec.ResourceClaims) > 0 && inv.Counts(pod)[ResourceName(class)] != held[keyOf(pod)]
	})
}

// claimOf returns the claim behind an entry of a pod, or nil. A status may say that none is needed.
func (inv *Inventory) claimOf(pod *corev1.Pod, entry *corev1.PodResourceClaim) (claim *resourcev1.ResourceClaim, needed bool) {
	name := entry.ResourceClaimName
	for _, status := range pod.Status.ResourceClaimStatuses {
		if status.Name == entry.Name && name == nil {
			if name = status.ResourceClaimName; name == nil {
				return nil, false
			}
		}
	}
	return inv.claims[types.NamespacedName{Namespace: pod.Namespace, Name: ptr.Deref(name, "")}], true
}

func (inv *Inventory) templateOf(pod *corev1.Pod, entry int) *resourcev1.ResourceClaimTemplate {
	return inv.templates[types.NamespacedName{Namespace: pod.Namespace, Name: ptr.Deref(pod.Spec.ResourceClaims[entry].ResourceClaimTemplateName, "")}]
}

// Counts returns how many devices of each class a pod's templates are sure to take.
func (inv *Inventory) Counts(pod *corev1.Pod) (counts map[corev1.ResourceName]int64) {
	for entry := range pod.Spec.ResourceClaims {
		template := inv.templateOf(pod, entry)
		for i := 0; template != nil && i < len(template.Spec.Spec.Devices.Requests); i++ {
			if class, least := leastOf(&template.Spec.Spec.Devices.Requests[i]); least > 0 {
				if counts == nil {
					counts = map[corev1.ResourceName]int64{}
				}
				counts[ResourceName(class)] += least
			}
		}
	}
	return counts
}

// alternatives are the ways to meet a request.
func alternatives(request *resourcev1.DeviceRequest) []resourcev1.DeviceSubRequest {
	if exact := request.Exactly; exact != nil {
		return []resourcev1.DeviceSubRequest{{
			DeviceClassName: exact.DeviceClassName, Selectors: exact.Selectors, AllocationMode: exact.AllocationMode,
			Count: exact.Count, Capacity: exact.Capacity, DerivedAttributes: exact.DerivedAttributes,
		}}
	}
	return request.FirstAvailable
}

func fewest(way *resourcev1.DeviceSubRequest) int64 { return min(max(way.Count, 1), unlimited) }

func leastOf(request *resourcev1.DeviceRequest) (class string, least int64) {
	ways := alternatives(request)
	if len(ways) == 0 || request.Exactly != nil && ptr.Deref(request.Exactly.AdminAccess, false) {
		return "", 0
	}
	least = unlimited
	for i := range ways {
		if least = min(least, fewest(&ways[i])); ways[i].DeviceClassName != ways[0].DeviceClassName {
			return "", 0
		}
	}
	return ways[0].DeviceClassName, least
}
