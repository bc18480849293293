package payoff

import (
	"math"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/timeline"
)

const (
	// sharpness is the power by which a node's peak counts towards the cluster's. A node at nine tenths of the
	// hottest has a fifth of its weight, as it has some chance of being the hottest tomorrow.
	sharpness = 16
	// fading is the weight of a day beside that of the next.
	fading = 0.8
)

// scale rates loads over time.
type scale struct {
	*clusterstate.View
	// weights are the days', and add up to one.
	weights   []float64
	tolerance float64
}

func newScale(view *clusterstate.View) *scale {
	s := &scale{View: view, weights: make([]float64, view.Timeline.Days), tolerance: float64(*view.Spec.Tolerance) / 100}
	var total float64
	for day := range s.weights {
		s.weights[day] = math.Pow(fading, float64(len(s.weights)-1-day))
		if len(s.weights) > timeline.EnoughDays {
			s.weights[day] *= view.Timeline.Coverage(day)
		}
		total += s.weights[day]
	}
	for day := range s.weights {
		s.weights[day] /= total
	}
	return s
}

// level is how hot a node runs.
type level struct {
	// days has its peak on each day, and expected their weighted mean.
	days     []float64
	expected float64
	// highest is its utilization, as a plan shows it.
	highest float64
}

// risk is what the node adds to the cluster's expected peak.
func (l *level) risk() float64 { return raise(l.expected) }

func raise(peak float64) float64 {
	for power := 1; power < sharpness; power *= 2 {
		peak *= peak
	}
	return peak
}

// levelOf takes over days, which are a node's recorded peaks. What it uses now counts on every day, less the tolerance: use that
// stays far above its history is thus expected to recur, and any other changes nothing. Peaks that meet spec.targetPeak are all as good.
func (s *scale) levelOf(days []float64, now float64) level {
	made := level{days: days, highest: now}
	for day, peak := range days {
		days[day] = max(peak, now-s.tolerance, s.TargetPeak)
		made.highest, made.expected = max(made.highest, peak), made.expected+s.weights[day]*days[day]
	}
	return made
}

// rate also returns the cell in which each day's peak falls.
func (s *scale) rate(node *clusterstate.Node, load *clusterstate.Resources) (level, []timeline.Cell) {
	days, cells := make([]float64, len(s.weights)), make([]timeline.Cell, len(s.weights))
	var now float64
	for _, r := range s.Balanced(node) {
		capacity := float64(node.Allocatable.Amounts()[r])
		now = max(now, float64(load.Amounts()[r])/capacity)
		for day, peak := range load.OverTime.Daily(r) {
			if share := float64(peak.Amount) / capacity; share > days[day] {
				days[day], cells[day] = share, timeline.Cell{Resource: r, Slot: peak.Slot}
			}
		}
	}
	return s.levelOf(days, now), cells
}

// Risk is what some nodes add to the cluster's expected peak, each with the given load. Every step of a search lowers it.
func Risk(view *clusterstate.View, nodes []*clusterstate.Node, load func(*clusterstate.Node) *clusterstate.Resources) (total float64) {
	s := newScale(view)
	for _, node := range nodes {
		if node.Stays {
			rated, _ := s.rate(node, load(node))
			total += rated.risk()
		}
	}
	return total
}
