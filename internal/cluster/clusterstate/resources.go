package clusterstate

import (
	"maps"
	"slices"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"

	"github.com/evenkeel-io/evenkeel/internal/cluster/timeline"
)

// LargestAmount caps quantities and their sums, so that adding two never overflows.
const LargestAmount = 1<<62 - 1

// Resources are amounts in the scheduler's units: CPU in thousandths, the rest whole.
type Resources struct {
	CPU, Memory, Pods int64
	Other             map[corev1.ResourceName]int64
	// OverTime is set in a load, for a policy that plans on history. CPU and Memory are then the use now.
	OverTime *timeline.Load
}

// ResourcesOf converts a list, capping what is out of range.
func ResourcesOf(list corev1.ResourceList) Resources {
	var made Resources
	made.addList(list)
	return made
}

// Get returns the amount of one resource.
func (r *Resources) Get(name corev1.ResourceName) int64 {
	switch name {
	case corev1.ResourceCPU:
		return r.CPU
	case corev1.ResourceMemory:
		return r.Memory
	case corev1.ResourcePods:
		return r.Pods
	default:
		return r.Other[name]
	}
}

// List returns the amounts that are not zero, as quantities.
func (r *Resources) List() corev1.ResourceList {
	list := corev1.ResourceList{
		corev1.ResourceCPU:    *resource.NewMilliQuantity(r.CPU, resource.DecimalSI),
		corev1.ResourceMemory: *resource.NewQuantity(r.Memory, resource.BinarySI),
		corev1.ResourcePods:   *resource.NewQuantity(r.Pods, resource.DecimalSI),
	}
	for name, amount := range r.Other {
		list[name] = *resource.NewQuantity(amount, resource.BinarySI)
	}
	maps.DeleteFunc(list, func(_ corev1.ResourceName, quantity resource.Quantity) bool { return quantity.IsZero() })
	return list
}

func (r *Resources) addOne(name corev1.ResourceName, amount int64) {
	switch name {
	case corev1.ResourceCPU:
		r.CPU = cappedSum(r.CPU, amount)
	case corev1.ResourceMemory:
		r.Memory = cappedSum(r.Memory, amount)
	case corev1.ResourcePods:
		r.Pods = cappedSum(r.Pods, amount)
	default:
		if amount == 0 {
			return
		}
		if r.Other == nil {
			r.Other = map[corev1.ResourceName]int64{}
		}
		r.Other[name] = cappedSum(r.Other[name], amount)
	}
}

func cappedSum(a, b int64) int64 { return min(max(a+b, 0), LargestAmount) }

func (r *Resources) addList(list corev1.ResourceList) {
	for name, quantity := range list {
		r.addOne(name, amountOf(name, quantity))
	}
}

func amountOf(name corev1.ResourceName, quantity resource.Quantity) int64 {
	scale, units := resource.Scale(0), 1.0
	if name == corev1.ResourceCPU {
		scale, units = resource.Milli, 1000
	}
	switch size := quantity.AsApproximateFloat64() * units; {
	case size >= LargestAmount:
		return LargestAmount
	case size > 0:
		return quantity.ScaledValue(scale)
	}
	return 0
}

// Add adds other.
func (r *Resources) Add(other *Resources) {
	r.addTimes(other, 1)
	r.OverTime = r.OverTime.Plus(other.OverTime)
}

// Subtract takes other away.
func (r *Resources) Subtract(other *Resources) {
	r.addTimes(other, -1)
	r.OverTime = r.OverTime.Minus(other.OverTime)
}

func (r *Resources) addTimes(other *Resources, sign int64) {
	r.CPU, r.Memory, r.Pods = cappedSum(r.CPU, sign*other.CPU), cappedSum(r.Memory, sign*other.Memory), cappedSum(r.Pods, sign*other.Pods)
	for name, amount := range other.Other {
		r.addOne(name, sign*amount)
	}
}

// RaiseTo makes each amount at least other's.
func (r *Resources) RaiseTo(other *Resources) {
	r.CPU, r.Memory, r.Pods = max(r.CPU, other.CPU), max(r.Memory, other.Memory), max(r.Pods, other.Pods)
	for name, amount := range other.Other {
		r.addOne(name, max(amount-r.Other[name], 0))
	}
}

// Clone returns a copy that may be changed.
func (r *Resources) Clone() Resources {
	return Resources{r.CPU, r.Memory, r.Pods, maps.Clone(r.Other), r.OverTime}
}

var commonNames = []corev1.ResourceName{corev1.ResourceCPU, corev1.ResourceMemory, corev1.ResourcePods}

// names must not be modified.
func (r *Resources) names() []corev1.ResourceName {
	if len(r.Other) == 0 {
		return commonNames
	}
	return slices.Concat(commonNames, slices.Sorted(maps.Keys(r.Other)))
}

// Lacking names a resource of which need does not fit beside r within capacity, or returns "".
func (r *Resources) Lacking(need, capacity *Resources) corev1.ResourceName {
	for _, name := range need.names() {
		if wanted := need.Get(name); wanted > 0 && r.Get(name)+wanted > capacity.Get(name) {
			return name
		}
	}
	return ""
}

// Share is r's part of capacity at its highest over time, and zero for a resource of which there is none.
func (r *Resources) Share(name corev1.ResourceName, capacity *Resources) float64 {
	whole, amount := capacity.Get(name), r.Get(name)
	if whole <= 0 {
		return 0
	}
	if r.OverTime != nil && slices.Contains(timeline.Resources[:], name) {
		amount = max(amount, r.OverTime.Peak(slices.Index(timeline.Resources[:], name)).Amount)
	}
	return float64(amount) / float64(whole)
}
