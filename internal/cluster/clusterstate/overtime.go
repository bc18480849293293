package clusterstate

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/cluster/timeline"
)

// Overload is the utilization from which a node is taken to be in trouble.
const Overload = 0.9

// Amounts returns the resources that have a history.
func (r *Resources) Amounts() timeline.Amounts { return timeline.Amounts{r.CPU, r.Memory} }

// ProfileOn returns pod's profile on a timeline.
func (v *View) ProfileOn(line *timeline.Timeline, pod *Pod) *timeline.Profile {
	requests, owner := new(v.requestsOf(pod)).Amounts(), v.templateOwner(pod.Pod)
	if owner == nil {
		return line.Profile(HistoryKeyOf(pod.Namespace, pod.Name, nil), requests)
	}
	if owner.profile == nil || !owner.profile.IsFor(line, requests) {
		owner.profile = line.Profile(HistoryKeyOf(pod.Namespace, pod.Name, owner.Owner), requests)
	}
	return owner.profile
}

// Balanced returns the indexes of the timeline's resources that the policy balances and node has.
func (v *View) Balanced(node *Node) (resources []int) {
	for r, name := range timeline.Resources {
		if slices.Contains(v.Spec.Resources, name) && node.Allocatable.Get(name) > 0 {
			resources = append(resources, r)
		}
	}
	return resources
}

// LacksHistory reports whether the policy plans on history, and pod's workload has too little of it.
func (v *View) LacksHistory(pod *Pod) bool {
	return v.Timeline != nil && !IsPlaceholder(pod.Pod) && !v.enough(v.ProfileOn(v.Timeline, pod))
}

func (v *View) enough(profile *timeline.Profile) bool {
	for r, name := range timeline.Resources {
		if !profile.Enough(r) && slices.Contains(v.Spec.Resources, name) {
			return false
		}
	}
	return true
}

// loadOverTime is pod's profile, with the use that is taken to last as its present one: what the workload has kept up
// for over an hour, and what the pod uses more or less than its siblings. A rise that the history has yet to
// show may be the start of a burst, so it counts only on a node that it overloads.
func (v *View) loadOverTime(pod *Pod) Resources {
	profile := v.ProfileOn(v.Timeline, pod)
	now := profile.Lasting
	if sample, sampled := v.sample(pod.Pod); sampled && !v.enough(profile) {
		now = sample.Amounts()
	} else if sampled {
		mean, node := sample.Amounts(), v.byName[pod.Spec.NodeName]
		if siblings := v.MeanUse(pod.Pod); siblings != nil {
			mean = siblings.Amounts()
		}
		for r, own := range sample.Amounts() {
			if node != nil && node.Overloaded {
				mean[r] = min(mean[r], profile.Latest[r])
			}
			now[r] = max(now[r]+own-mean[r], 0)
		}
	}
	return Resources{CPU: now[0], Memory: now[1], OverTime: profile.Load}
}

// overloaded goes by the samples, and by the history for a pod that has none.
func (v *View) overloaded(node *Node) bool {
	var total Resources
	for _, pod := range node.Pods {
		use, sampled := v.sample(pod.Pod)
		if !sampled && !IsPlaceholder(pod.Pod) {
			profile := v.ProfileOn(v.Timeline, pod)
			for r, amount := range profile.Lasting {
				if profile.Known(r) > 0 {
					use.addOne(timeline.Resources[r], amount)
				}
			}
		}
		total.Add(&use)
	}
	return v.Utilization(node, &total) >= Overload
}

// PeakCell returns the resource and the slot in which load takes most of node. It is not found if that is now.
func (v *View) PeakCell(node *Node, load *Resources) (cell timeline.Cell, found bool) {
	highest := v.Utilization(node, load)
	for _, r := range v.Balanced(node) {
		peak := load.OverTime.Peak(r)
		if peak.Amount > 0 && float64(peak.Amount)/float64(node.Allocatable.Get(timeline.Resources[r])) >= highest {
			return timeline.Cell{Resource: r, Slot: peak.Slot}, true
		}
	}
	return cell, false
}
