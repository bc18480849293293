package replay

import (
	"maps"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/timeline"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// placement is where the pods are, as the load over time of each node that counts.
type placement struct {
	nodes []loadedNode
	inUse int
}

type loadedNode struct {
	load     *timeline.Load
	capacity timeline.Amounts
	balanced []int
}

// placement counts the nodes that are being drained too, or a drain would seem to add load.
func (p *player) placement() (made placement) {
	for _, node := range p.view.Nodes {
		if !node.Stays && !node.Draining {
			continue
		}
		loaded, pods := loadedNode{capacity: node.Allocatable.Amounts(), balanced: p.view.Balanced(node)}, p.input.State.Node(node.Name).Pods
		for _, pod := range pods {
			if !clusterstate.IsPlaceholder(pod.Pod) {
				loaded.load = loaded.load.Plus(p.view.ProfileOn(p.line, pod).Load)
			}
		}
		if made.nodes = append(made.nodes, loaded); slices.ContainsFunc(pods, clusterstate.Occupies) {
			made.inUse++
		}
	}
	return made
}

// peak is the utilization of the hottest node in a slot, in percent.
func (p *placement) peak(slot int) float64 {
	var highest float64
	for _, node := range p.nodes {
		for _, r := range node.balanced {
			highest = max(highest, float64(node.load.At(timeline.Cell{Resource: r, Slot: slot}))/float64(node.capacity[r]))
		}
	}
	return phrase.Points(highest)
}

// begin returns a result that says how much of the use is guessed.
func (p *player) begin() *Result {
	result, unknown := &Result{}, map[string]bool{}
	var known, all int
	for _, node := range p.placement().nodes {
		for _, profile := range node.load.Profiles() {
			for _, r := range node.balanced {
				if known, all = known+profile.Known(r), all+p.line.Recorded; profile.Known(r) == 0 {
					unknown[profile.Key.String()] = true
				}
			}
		}
	}
	result.Unmeasured, result.GuessedPercent = slices.Sorted(maps.Keys(unknown)), phrase.Points(float64(all-known)/float64(max(all, 1)))
	result.LearningDays = (p.first - p.line.First()) / p.line.PerDay
	return result
}
