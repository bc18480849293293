// Package devices answers whether the resource claims of pods can be allocated on a node.
//
// Searches count devices as they do an extended resource, one for each DeviceClass. That count never refuses
// what the scheduler would accept. Kubernetes' own allocator has the last word, and where
// devices or claims differ in more than their number, the searches ask it too.
package devices

import (
	"cmp"
	"maps"
	"slices"

	resourcev1 "k8s.io/api/resource/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/utils/ptr"
)

type poolID struct{ driver, name string }

// Inventory is a cluster's devices and claims. Its lists are replaced and never edited, so that a clone can share them.
type Inventory struct {
	classes   map[string]*resourcev1.DeviceClass
	rules     map[string]*resourcev1.DeviceTaintRule
	templates map[types.NamespacedName]*resourcev1.ResourceClaimTemplate
	claims    map[types.NamespacedName]*resourcev1.ResourceClaim
	slices    map[string]*slice

	// byNode has under "" the slices that are not tied to one node.
	byNode  map[string][]*slice
	byPool  map[poolID][]*slice
	holders map[poolID][]*resourcev1.ResourceClaim
	// nodes is what [Inventory.Settle] has found.
	nodes map[string]*node
}

// NewInventory returns an empty one.
func NewInventory() *Inventory {
	return &Inventory{
		classes: map[string]*resourcev1.DeviceClass{}, rules: map[string]*resourcev1.DeviceTaintRule{},
		templates: map[types.NamespacedName]*resourcev1.ResourceClaimTemplate{}, claims: map[types.NamespacedName]*resourcev1.ResourceClaim{},
		slices: map[string]*slice{}, byNode: map[string][]*slice{}, byPool: map[poolID][]*slice{},
		holders: map[poolID][]*resourcev1.ResourceClaim{}, nodes: map[string]*node{},
	}
}

// Clone returns an inventory that no change to this one affects.
func (inv *Inventory) Clone() *Inventory {
	return &Inventory{
		maps.Clone(inv.classes), maps.Clone(inv.rules), maps.Clone(inv.templates), maps.Clone(inv.claims), maps.Clone(inv.slices),
		maps.Clone(inv.byNode), maps.Clone(inv.byPool), maps.Clone(inv.holders), maps.Clone(inv.nodes),
	}
}

// Set adds, replaces or removes an object of the group resource.k8s.io. It returns the nodes that must be settled again.
func (inv *Inventory) Set(object metav1.Object, present bool) (nodes []string) {
	switch object := object.(type) {
	case *resourcev1.DeviceClass:
		set(inv.classes, object.Name, object, present)
		return inv.NodeNames()
	case *resourcev1.DeviceTaintRule:
		set(inv.rules, object.Name, object, present)
		return inv.NodeNames()
	case *resourcev1.ResourceClaimTemplate:
		set(inv.templates, keyOf(object), object, present)
	case *resourcev1.ResourceClaim:
		return inv.setClaim(object, present)
	case *resourcev1.ResourceSlice:
		return inv.setSlice(object, present)
	}
	return nil
}

func keyOf(object metav1.Object) types.NamespacedName {
	return types.NamespacedName{Namespace: object.GetNamespace(), Name: object.GetName()}
}

func set[K comparable, V any](entries map[K]V, key K, value V, present bool) {
	if delete(entries, key); present {
		entries[key] = value
	}
}

// list keeps a list in order of name, with or without an entry.
func list[K comparable, V interface {
	comparable
	metav1.Object
}](lists map[K][]V, key K, entry V, present bool) {
	entries := slices.DeleteFunc(slices.Clone(lists[key]), func(other V) bool { return other == entry })
	if present {
		at, _ := slices.BinarySearchFunc(entries, entry, func(a, b V) int {
			return cmp.Or(cmp.Compare(a.GetNamespace(), b.GetNamespace()), cmp.Compare(a.GetName(), b.GetName()))
		})
		entries = slices.Insert(entries, at, entry)
	}
	set(lists, key, entries, len(entries) > 0)
}

func (inv *Inventory) setSlice(object *resourcev1.ResourceSlice, present bool) (nodes []string) {
	file := func(each *slice, present bool) {
		list(inv.byNode, each.node(), each, present)
		list(inv.byPool, each.pool(), each, present)
		set(inv.slices, each.Name, each, present)
		nodes = append(append(nodes, each.node()), inv.nodesOf(each.pool())...)
	}
	if old := inv.slices[object.Name]; old != nil {
		file(old, false)
	}
	if present {
		file(&slice{ResourceSlice: object}, true)
	}
	return distinctNodes(nodes)
}

func (inv *Inventory) setClaim(object *resourcev1.ResourceClaim, present bool) (nodes []string) {
	file := func(claim *resourcev1.ResourceClaim, present bool) {
		set(inv.claims, keyOf(claim), claim, present)
		for _, held := range allocated(claim) {
			pool := poolID{held.Driver, held.Pool}
			list(inv.holders, pool, claim, present)
			nodes = append(nodes, inv.nodesOf(pool)...)
		}
	}
	if old := inv.claims[keyOf(object)]; old != nil {
		file(old, false)
	}
	if present {
		file(object, true)
	}
	return distinctNodes(nodes)
}

// allocated leaves out what a claim has only for administration, which takes no device from anyone.
func allocated(claim *resourcev1.ResourceClaim) []resourcev1.DeviceRequestAllocationResult {
	if claim.Status.Allocation == nil {
		return nil
	}
	results := claim.Status.Allocation.Devices.Results
	if administers := func(result resourcev1.DeviceRequestAllocationResult) bool {
		return ptr.Deref(result.AdminAccess, false)
	}; slices.ContainsFunc(results, administers) {
		return slices.DeleteFunc(slices.Clone(results), administers)
	}
	return results
}

func (inv *Inventory) nodesOf(pool poolID) (nodes []string) {
	for _, each := range inv.byPool[pool] {
		nodes = append(nodes, each.node())
	}
	return nodes
}

func distinctNodes(names []string) []string {
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return name == "" })
}

// NodeNames lists those that have devices.
func (inv *Inventory) NodeNames() []string {
	return distinctNodes(slices.Collect(maps.Keys(inv.byNode)))
}

// Concerns reports whether the node has devices, or had when it was last settled.
func (inv *Inventory) Concerns(node string) bool {
	return node != "" && (inv.byNode[node] != nil || inv.nodes[node] != nil)
}

// Classes returns them by name.
func (inv *Inventory) Classes() []*resourcev1.DeviceClass {
	return slices.SortedFunc(maps.Values(inv.classes), func(a, b *resourcev1.DeviceClass) int { return cmp.Compare(a.Name, b.Name) })
}

// current reports whether a slice is of its pool's latest generation, and whether all the slices of that are there.
func (inv *Inventory) current(of *slice) (latest, complete bool) {
	count := int64(0)
	for _, other := range inv.byPool[of.pool()] {
		if other.Spec.Pool.Generation > of.Spec.Pool.Generation {
			return false, false
		}
		if other.Spec.Pool.Generation == of.Spec.Pool.Generation {
			count++
		}
	}
	return true, count == of.Spec.Pool.ResourceSliceCount
}

// tainted returns the slice with the taints that DeviceTaintRules put on its devices, as the scheduler sees it.
func (inv *Inventory) tainted(of *slice) *resourcev1.ResourceSlice {
	made := of.ResourceSlice
	for _, rule := range inv.rules {
		selector := rule.Spec.DeviceSelector
		if selector == nil || ptr.Deref(selector.Driver, of.Spec.Driver) != of.Spec.Driver || ptr.Deref(selector.Pool, of.Spec.Pool.Name) != of.Spec.Pool.Name {
			continue
		}
		if made == of.ResourceSlice {
			made = made.DeepCopy()
		}
		for i := range made.Spec.Devices {
			if device := &made.Spec.Devices[i]; ptr.Deref(selector.Device, device.Name) == device.Name {
				device.Taints = append(device.Taints, rule.Spec.Taint)
			}
		}
	}
	return made
}

// NodeOf names the one node to which a claim's devices tie its pod, or returns "".
func NodeOf(claim *resourcev1.ResourceClaim) string {
	if allocation := claim.Status.Allocation; allocation != nil && allocation.NodeSelector != nil && len(allocation.NodeSelector.NodeSelectorTerms) == 1 {
		for _, field := range allocation.NodeSelector.NodeSelectorTerms[0].MatchFields {
			if field.Key == metav1.ObjectNameField && len(field.Values) == 1 {
				return field.Values[0]
			}
		}
	}
	return ""
}
