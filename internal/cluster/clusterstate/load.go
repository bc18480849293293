package clusterstate

import (
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// Demand is what pods ask of a node: Requests must fit, and Load is balanced.
// The two are the same, except for placeholders and where the policy balances measured use.
type Demand struct {
	Requests, Load Resources
}

// Add adds other.
func (d *Demand) Add(other *Demand) {
	d.Requests.Add(&other.Requests)
	d.Load.Add(&other.Load)
}

// Subtract takes other away.
func (d *Demand) Subtract(other *Demand) {
	d.Requests.Subtract(&other.Requests)
	d.Load.Subtract(&other.Load)
}

// Clone returns a copy that may be changed.
func (d *Demand) Clone() Demand { return Demand{d.Requests.Clone(), d.Load.Clone()} }

// MeasuresUse reports whether loads are measured use and not requests.
func (v *View) MeasuresUse() bool { return v.Spec.Load.Source != v1alpha1.LoadRequests }

// measure gives every node its pods' demand.
func (v *View) measure() {
	for _, node := range slices.Concat(v.Nodes, v.Ceded) {
		overfull := new(Resources).Lacking(&node.Requested, &node.Allocatable) != ""
		if !v.MeasuresUse() && !overfull && !node.HasPlaceholders() {
			node.Bound = Demand{node.Requested, node.Requested}
			continue
		}
		for i := 0; overfull && i < len(node.Pods); i++ {
			v.noteIfOversized(node.Pods[i], node)
		}
		node.Overloaded = v.Timeline != nil && v.overloaded(node)
		unmeasured := 0
		for _, pod := range node.Pods {
			node.Bound.Add(new(v.Demand(pod)))
			if v.Unmeasured(pod) {
				unmeasured++
			}
		}
		node.Unmeasured = 2*unmeasured > len(node.Pods)
	}
}

// Demand returns what pod asks of its node. Without a sample its load is the larger of
// its request and its siblings' mean use, so that a pod that is still quiet attracts no others.
func (v *View) Demand(pod *Pod) Demand {
	requests := v.requestsOf(pod)
	switch {
	case IsPlaceholder(pod.Pod):
		return Demand{Requests: requests}
	case v.Timeline != nil:
		return Demand{requests, v.loadOverTime(pod)}
	case !v.MeasuresUse() || v.Oversized(pod.Pod):
		return Demand{requests, requests}
	}
	use, sampled := v.sample(pod.Pod)
	if !sampled {
		use = Resources{CPU: requests.CPU, Memory: requests.Memory}
		if mean := v.MeanUse(pod.Pod); mean != nil {
			use.RaiseTo(mean)
		}
	}
	return Demand{requests, use}
}

// Unmeasured reports whether pod's load is an estimate.
func (v *View) Unmeasured(pod *Pod) bool {
	if !v.MeasuresUse() || IsPlaceholder(pod.Pod) {
		return false
	}
	_, sampled := v.sample(pod.Pod)
	return !sampled && (v.Timeline == nil || v.LacksHistory(pod))
}

// MeanUse returns the mean of the samples in pod's workload, or nil if it has none.
func (v *View) MeanUse(pod *corev1.Pod) *Resources {
	workload := v.WorkloadOf(pod)
	if workload == nil {
		return nil
	}
	if workload.averaged {
		return workload.meanUse
	}
	workload.averaged = true
	var total Resources
	var samples int64
	for _, sibling := range workload.Pods {
		if use, sampled := v.sample(sibling.Pod); sampled && Ready(sibling.Pod) {
			total.Add(&use)
			samples++
		}
	}
	if samples > 0 {
		workload.meanUse = &Resources{CPU: total.CPU / samples, Memory: total.Memory / samples}
	}
	return workload.meanUse
}

func (v *View) sample(pod *corev1.Pod) (Resources, bool) {
	use, sampled := v.Usage[Key(pod)]
	bounded := func(amount int64) int64 { return min(max(amount, 0), LargestAmount) }
	// A pending pod may bear the name of the one that it replaces.
	return Resources{CPU: bounded(use.MilliCPU), Memory: bounded(use.MemoryBytes)}, sampled && pod.Spec.NodeName != ""
}

// Utilization is the highest share that load takes of a balanced resource of node.
func (v *View) Utilization(node *Node, load *Resources) float64 {
	highest := 0.0
	for _, name := range v.Spec.Resources {
		highest = max(highest, load.Share(name, &node.Allocatable))
	}
	return highest
}

// PeakOf is the highest utilization of a node that stays, each with the given load.
func (v *View) PeakOf(load func(*Node) *Resources) float64 {
	highest := 0.0
	for _, node := range v.Nodes {
		if node.Stays {
			highest = max(highest, v.Utilization(node, load(node)))
		}
	}
	return highest
}

// Peak is the peak now.
func (v *View) Peak() float64 {
	return v.PeakOf(func(node *Node) *Resources { return &node.Bound.Load })
}
