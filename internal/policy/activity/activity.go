// Package activity keeps, in a policy's status, the totals of what it has done in the last week.
package activity

import (
	"cmp"
	"math"
	"slices"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// The lengths of time for which there are totals.
const (
	Day  = 24 * time.Hour
	Week = 7 * Day
)

// mostEntries bounds the workloads and namespaces that all periods name together.
const mostEntries = 500

// Add books what has just happened, and sums up or drops what has grown old.
func Add(status *v1alpha1.RebalancePolicyStatus, more v1alpha1.Period, now time.Time) {
	more.Start = metav1.NewTime(now.Truncate(time.Hour))
	var periods []v1alpha1.Period
	for _, period := range append(status.Activity, more) {
		if !within(&period, Day, now) {
			period.Start, period.Disturbed = metav1.NewTime(period.Start.Truncate(Day)), ByNamespace(period.Disturbed)
		}
		if !within(&period, Week, now) {
			continue
		}
		if last := len(periods) - 1; last < 0 || periods[last].Start.Before(&period.Start) {
			periods = append(periods, v1alpha1.Period{Start: period.Start})
		}
		merge(&periods[len(periods)-1], &period)
	}
	status.Activity = periods
	trim(periods)
}

// trim first forgets the workloads, and then the namespaces that bore least, from the oldest period on.
func trim(periods []v1alpha1.Period) {
	excess := -mostEntries
	for i := range periods {
		excess += len(periods[i].Disturbed)
	}
	for _, shorten := range []func([]v1alpha1.Disturbance) []v1alpha1.Disturbance{
		ByNamespace,
		func(entries []v1alpha1.Disturbance) []v1alpha1.Disturbance {
			return entries[:max(len(entries)-excess, 0)]
		},
	} {
		for i := 0; i < len(periods) && excess > 0; i++ {
			before := len(periods[i].Disturbed)
			periods[i].Disturbed = shorten(periods[i].Disturbed)
			excess -= before - len(periods[i].Disturbed)
		}
	}
}

// within counts the hour in which that time began whole.
func within(period *v1alpha1.Period, length time.Duration, now time.Time) bool {
	return now.Sub(period.Start.Time) < length+time.Hour
}

// Total adds up the last day or week.
func Total(status *v1alpha1.RebalancePolicyStatus, length time.Duration, now time.Time) (total v1alpha1.Period) {
	for i := range status.Activity {
		if within(&status.Activity[i], length, now) {
			merge(&total, &status.Activity[i])
		}
	}
	return total
}

func merge(sum, more *v1alpha1.Period) {
	sum.Plans += more.Plans
	sum.FreeMoves += more.FreeMoves
	AddResults(&sum.Results, more.Results)
	for name, gain := range more.Gains {
		if sum.Gains == nil {
			sum.Gains = map[v1alpha1.AimName]float64{}
		}
		sum.Gains[name] = rounded(sum.Gains[name] + gain)
	}
	sum.Disturbed = summed(slices.Concat(sum.Disturbed, more.Disturbed))
}

// AddResults adds more to sum.
func AddResults(sum *v1alpha1.Results, more v1alpha1.Results) {
	sum.Succeeded += more.Succeeded
	sum.Failed += more.Failed
	sum.Skipped += more.Skipped
	sum.NodesFreed += more.NodesFreed
	sum.PriceFreed = rounded(sum.PriceFreed + more.PriceFreed)
}

// rounded keeps 0.1 and 0.2 from adding up to 0.30000000000000004.
func rounded(sum float64) float64 { return math.Round(sum*1e6) / 1e6 }

// ByNamespace has one entry for each namespace, and the most disturbed first.
func ByNamespace(entries []v1alpha1.Disturbance) []v1alpha1.Disturbance {
	entries = slices.Clone(entries)
	for i := range entries {
		entries[i].Workload = ""
	}
	return summed(entries)
}

func summed(entries []v1alpha1.Disturbance) (sums []v1alpha1.Disturbance) {
	pods := map[v1alpha1.Disturbance]int64{}
	for _, entry := range entries {
		pods[v1alpha1.Disturbance{Namespace: entry.Namespace, Workload: entry.Workload}] += entry.Pods
	}
	for entry, count := range pods {
		entry.Pods = count
		sums = append(sums, entry)
	}
	slices.SortFunc(sums, func(a, b v1alpha1.Disturbance) int {
		return cmp.Or(cmp.Compare(b.Pods, a.Pods), cmp.Compare(a.Namespace, b.Namespace), cmp.Compare(a.Workload, b.Workload))
	})
	return sums
}
