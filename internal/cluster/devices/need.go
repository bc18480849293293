package devices

import (
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	corev1 "k8s.io/api/core/v1"
	resourcev1 "k8s.io/api/resource/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	"k8s.io/apimachinery/pkg/util/sets"
	"k8s.io/utils/ptr"
)

// Judge answers questions about an inventory that does not change meanwhile, and remembers the answers. It is safe for concurrent use.
type Judge struct {
	inventory *Inventory
	// claiming yields the pods that have claims.
	claiming iter.Seq[*corev1.Pod]

	mutex      sync.Mutex
	needs      map[string]*Need
	signatures map[*resourcev1.ResourceClaimTemplate]string
	answers    map[string]bool
	// counts is nil until it is first asked whether counting will do.
	counts *bool
	gaveUp bool
}

// Need is what the replacement of a pod will claim. Pods whose templates say the same have the same one.
type Need struct {
	// ID tells the needs of one judge apart.
	ID     int
	claims []resourcev1.DeviceClaim
	// suited are the nodes whose devices are of the right kind. With no request, every node has.
	suited   sets.Set[string]
	anywhere bool
	// leftToCounts is set if any devices of its classes will do. It is then like an extended resource, which rules out no node beforehand.
	leftToCounts bool
	// classes is set if any devices of those will do, on a suited node.
	classes sets.Set[string]
	// obstacle is why nothing can be said of it, and slow the time that its hard allocations have taken.
	obstacle error
	slow     time.Duration
}

// Suits reports whether the node's devices are of the right kind. Whether they are enough is left to the count and the allocator.
func (n *Need) Suits(node string) bool { return n.anywhere || n.leftToCounts || n.suited.Has(node) }

// NewJudge is cheap.
func NewJudge(inventory *Inventory, claiming iter.Seq[*corev1.Pod]) *Judge {
	return &Judge{
		inventory: inventory, claiming: claiming,
		needs: map[string]*Need{}, signatures: map[*resourcev1.ResourceClaimTemplate]string{}, answers: map[string]bool{},
	}
}

// Judges reports whether the judge, which may be nil, is for that inventory.
func (j *Judge) Judges(inventory *Inventory) bool { return j != nil && j.inventory == inventory }

// Obstacle says why it is not known where a pod's claims could be allocated, and what would change that. It returns "" if that is known.
func (j *Judge) Obstacle(pod *corev1.Pod) (why, remedy string) {
	const useTemplate = "Give each pod a claim of its own, from a ResourceClaimTemplate."
	if made := pod.Status.ExtendedResourceClaimStatus; made != nil {
		return "it gets its devices by an extended resource, through the claim " + made.ResourceClaimName, useTemplate
	}
	if len(j.inventory.classes) > 0 && asksForClass(pod) {
		return "it gets its devices by an extended resource", useTemplate
	}
	if len(pod.Status.NodeAllocatableResourceClaimStatuses) > 0 {
		return "its claims take the node's CPU or memory", ""
	}
	for i := range pod.Spec.ResourceClaims {
		entry := &pod.Spec.ResourceClaims[i]
		claim, _ := j.inventory.claimOf(pod, entry)
		switch template := j.inventory.templateOf(pod, i); {
		case entry.ResourceClaimName != nil:
			return "it names the claim " + *entry.ResourceClaimName + ", which keeps its devices", useTemplate
		case claim != nil && slices.ContainsFunc(claim.Status.ReservedFor, func(user resourcev1.ResourceClaimConsumerReference) bool { return user.Name != pod.Name }):
			return "it shares the claim " + claim.Name, useTemplate
		case template == nil:
			return "the ResourceClaimTemplate " + ptr.Deref(entry.ResourceClaimTemplateName, entry.Name) + " was not found",
				"Restore the template, add it to the input, or upgrade the chart so that Evenkeel may read it."
		case claim == nil || pod.Spec.NodeName != "":
		case claim.Status.Allocation != nil:
			return "its claim " + claim.Name + " is allocated already", "Wait for the scheduler."
		case !equality.Semantic.DeepEqual(claim.Spec.Devices, template.Spec.Spec.Devices):
			return "its claim " + claim.Name + " differs from its template", "Recreate the pod."
		}
	}
	need := j.NeedOf(pod)
	if need == nil {
		return "", ""
	}
	j.mutex.Lock()
	defer j.mutex.Unlock()
	if need.obstacle != nil {
		return need.obstacle.Error(), "Change its ResourceClaimTemplate or DeviceClass, or add the cluster's DeviceClasses and ResourceSlices to the input."
	}
	return "", ""
}

func asksForClass(pod *corev1.Pod) bool {
	for i := range pod.Spec.Containers {
		for name := range pod.Spec.Containers[i].Resources.Requests {
			if strings.HasPrefix(string(name), resourcev1.ResourceDeviceClassPrefix) {
				return true
			}
		}
	}
	return false
}

// NeedOf returns nil for a pod that has no claim from a template.
func (j *Judge) NeedOf(pod *corev1.Pod) *Need {
	if len(pod.Spec.ResourceClaims) == 0 {
		return nil
	}
	j.mutex.Lock()
	defer j.mutex.Unlock()
	return j.needOf(pod)
}

func (j *Judge) needOf(pod *corev1.Pod) *Need {
	var key string
	var claims []resourcev1.DeviceClaim
	for entry := range pod.Spec.ResourceClaims {
		if template := j.inventory.templateOf(pod, entry); template != nil {
			if j.signatures[template] == "" {
				j.signatures[template] = template.Spec.Spec.Devices.String()
			}
			key, claims = key+j.signatures[template], append(claims, template.Spec.Spec.Devices)
		}
	}
	if claims != nil && j.needs[key] == nil {
		j.needs[key] = j.newNeed(claims)
	}
	return j.needs[key]
}

func (j *Judge) newNeed(claims []resourcev1.DeviceClaim) *Need {
	need := &Need{ID: len(j.needs) + 1, claims: claims, anywhere: true, classes: sets.New[string]()}
	countable, selective := true, false
	for _, claim := range claims {
		countable = countable && len(claim.Constraints) == 0
		for i := range claim.Requests {
			request, suited := &claim.Requests[i], sets.New[string]()
			for _, way := range alternatives(request) {
				uniform, err := j.addSuited(&way, suited)
				if err != nil {
					return &Need{ID: need.ID, obstacle: err}
				}
				class, least := leastOf(request)
				countable = countable && uniform && least > 0 && request.Exactly != nil && way.AllocationMode != resourcev1.DeviceAllocationModeAll && way.Capacity == nil
				need.classes.Insert(class)
				selective = selective || len(way.Selectors) > 0
			}
			if !need.anywhere {
				suited = suited.Intersection(need.suited)
			}
			need.suited, need.anywhere = suited, false
		}
	}
	if !countable {
		need.classes = nil
	}
	need.leftToCounts = countable && !selective
	return need
}

// addSuited adds the nodes on which enough devices match, or all of the class. It reports whether on each node all of the class's match, or none.
func (j *Judge) addSuited(way *resourcev1.DeviceSubRequest, suited sets.Set[string]) (uniform bool, err error) {
	inv := j.inventory
	class := inv.classes[way.DeviceClassName]
	switch {
	case class == nil:
		return false, fmt.Errorf("the DeviceClass %s was not found", way.DeviceClassName)
	case len(way.DerivedAttributes) > 0:
		return false, errors.New("its claim derives attributes, which is not supported")
	}
	wanted := newFilter(class.Spec.Selectors, way.Selectors)
	for _, each := range wanted.selectors {
		if _, err := compile(each.expression); err != nil {
			return false, err
		}
	}
	for _, each := range inv.byNode[""] {
		if found, err := each.matching(wanted); err != nil {
			return false, err
		} else if len(found) > 0 {
			return false, fmt.Errorf("its devices may come from the pool %s, which is not tied to one node", each.Spec.Pool.Name)
		}
	}
	uniform = true
	for _, name := range slices.Sorted(maps.Keys(inv.nodes)) {
		n, matching, supply := inv.nodes[name], 0, int64(0)
		for _, each := range n.own {
			found, err := each.matching(wanted)
			if err != nil {
				return false, err
			}
			for _, index := range found {
				matching, supply = matching+1, supply+worth(&each.Spec.Devices[index])
			}
		}
		whole := n.stocks[class.Name] != nil && matching == len(n.stocks[class.Name].devices)
		if whole || supply >= fewest(way) {
			suited.Insert(name)
			uniform = uniform && whole
		}
	}
	return uniform, nil
}

// CountsSuffice reports whether a pod's claims fit a suited node exactly when their counts do, for every pod of the cluster.
func (j *Judge) CountsSuffice() bool {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	if j.counts == nil {
		j.counts = new(j.countsSuffice())
	}
	return *j.counts
}

func (j *Judge) countsSuffice() bool {
	classes, seen := sets.New[string](), sets.New[*Need](nil)
	for pod := range j.claiming {
		if need := j.needOf(pod); !seen.Has(need) && need.obstacle == nil {
			if seen.Insert(need); need.classes == nil {
				return false
			}
			maps.Copy(classes, need.classes)
		}
	}
	for _, n := range j.inventory.nodes {
		var earlier []*stock
		for class := range classes {
			found := n.stocks[class]
			if found == nil {
				continue
			}
			if !found.counted || slices.ContainsFunc(earlier, func(other *stock) bool { return other.devices.Intersection(found.devices).Len() > 0 }) {
				return false
			}
			earlier = append(earlier, found)
		}
	}
	return true
}

// GaveUp reports whether some need has taken the allocator too long, since the last [Judge.Reconsider].
func (j *Judge) GaveUp() bool {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	return j.gaveUp
}

// Reconsider is for a plan that has failed. It reports whether another might not: from now on the searches
// ask the allocator, and the needs that took it too long keep their pods in place.
func (j *Judge) Reconsider() bool {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	changed := j.gaveUp || len(j.needs) > 0 && ptr.Deref(j.counts, false)
	j.counts, j.gaveUp = new(false), false
	return changed
}
