package explain

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
	"github.com/evenkeel-io/evenkeel/internal/cluster/timeline"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// describeHistory says how much history the plan had, and which workloads had too little.
func (r *Report) describeHistory() string {
	view := r.Cluster
	if view.Timeline == nil {
		return ""
	}
	if view.Timeline.Recorded == 0 {
		return "There is no history of use yet, so pods count as their requests."
	}
	if asked := view.Spec.Load.History.Duration; asked < timeline.EnoughDays*timeline.Day {
		return fmt.Sprintf("spec.load.history asks for %s, and a move needs %d days. Set it to 168h.", Length(asked), timeline.EnoughDays)
	}
	lacking := map[string]bool{}
	for _, node := range view.Nodes {
		for _, pod := range node.Pods {
			if view.LacksHistory(pod) {
				lacking[view.ProfileOn(view.Timeline, pod).Key.String()] = true
			}
		}
	}
	had := "The plan had " + Length(view.Timeline.Length()) + " of history"
	if len(lacking) == 0 {
		return had + "."
	}
	return fmt.Sprintf("%s. %s %s less than the %d days that a move needs.",
		had, phrase.Some(slices.Sorted(maps.Keys(lacking))), phrase.Plural(len(lacking), "has", "have"), timeline.EnoughDays)
}

// Length gives a stretch of history in whole hours or, from two days on, to half a day.
func Length(of time.Duration) string {
	switch {
	case of < time.Hour:
		return "less than an hour"
	case of < 2*timeline.Day:
		return phrase.Count(int(of.Hours()), "hour")
	}
	return fmt.Sprintf("%g days", math.Floor((of+time.Hour).Hours()/12)/2)
}

// describeSummit says when the peak that the plan leaves falls, and which workloads make it.
func (r *Report) describeSummit() string {
	view := r.Cluster
	hottest, _ := r.extremes()
	if view.Timeline == nil || view.Timeline.Recorded == 0 || hottest == nil || hottest.After == 0 {
		return ""
	}
	load, subject := &r.Outcome.Demand(hottest.Node).Load, "The peak"
	if len(r.Moves) > 0 {
		subject = "The new peak"
	}
	cell, past := view.PeakCell(hottest.Node, load)
	if !past {
		return fmt.Sprintf("%s is on %s now, above all its history.", subject, hottest.Name)
	}
	uses := map[history.Key]int64{}
	for _, profile := range load.OverTime.Profiles() {
		uses[profile.Key] += profile.At(cell)
	}
	resource := timeline.Resources[cell.Resource]
	var makers []string
	for _, key := range slices.SortedFunc(maps.Keys(uses), func(a, b history.Key) int { return cmp.Or(cmp.Compare(uses[b], uses[a]), a.Compare(b)) }) {
		makers = append(makers, fmt.Sprintf("%s (%.0f%%)", key, 100*float64(uses[key])/float64(hottest.Allocatable.Get(resource))))
	}
	return fmt.Sprintf("%s falls on %s, in the %s of %s, and comes from %s.",
		subject, view.Timeline.Time(cell.Slot).Format("Mon 2 Jan at 15:04 MST"), resource, hottest.Name, phrase.Some(makers))
}
