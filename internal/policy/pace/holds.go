package pace

import (
	"slices"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

const (
	// LongestHold caps a back-off, and is how long one that has ended is remembered.
	LongestHold = 24 * time.Hour
	// ShortestHold keeps a tiny cool-down from letting a setback repeat at once.
	ShortestHold = time.Minute
	// maxHolds keeps the status within the API server's size limit.
	maxHolds = 1000
)

// Hold records hold, or extends the one that is there.
func Hold(status *v1alpha1.RebalancePolicyStatus, hold v1alpha1.Hold) {
	entry := find(status, hold)
	if until := hold.Until.Truncate(time.Second); until.After(entry.Until.Time) {
		entry.Until = metav1.NewTime(until)
	}
}

// BackOff holds a move's workload for first, or four times as long for each earlier back-off.
func BackOff(status *v1alpha1.RebalancePolicyStatus, reason v1alpha1.HoldReason, move *v1alpha1.Move, first time.Duration, now time.Time) {
	hold := v1alpha1.Hold{Reason: reason, Namespace: move.Namespace, Name: move.Workload, OwnerGroup: move.OwnerGroup}
	entry := find(status, hold)
	length := min(max(first, ShortestHold), LongestHold)
	for range entry.Strikes {
		length = min(4*length, LongestHold)
	}
	entry.Strikes++
	hold.Until = metav1.NewTime(now.Add(length))
	Hold(status, hold)
}

// CountFailure counts a failed move against its namespace, which is held once it has had limit of them. It returns their number.
func CountFailure(status *v1alpha1.RebalancePolicyStatus, namespace string, limit int32, now time.Time) int32 {
	hold := v1alpha1.Hold{Reason: v1alpha1.HoldNamespaceBackOff, Name: namespace, Until: metav1.NewTime(now)}
	entry := find(status, hold)
	if entry.Strikes++; entry.Strikes >= limit {
		hold.Until = metav1.NewTime(now.Add(LongestHold))
	}
	Hold(status, hold)
	return entry.Strikes
}

// Prune drops the holds that have ended and returns when the next can be dropped.
func Prune(status *v1alpha1.RebalancePolicyStatus, now time.Time) (next time.Time) {
	status.Holds = slices.DeleteFunc(status.Holds, func(hold v1alpha1.Hold) bool { return !forgottenAt(hold).After(now) })
	if len(status.Holds) > maxHolds {
		slices.SortStableFunc(status.Holds, func(a, b v1alpha1.Hold) int { return b.Until.Compare(a.Until.Time) })
		status.Holds = status.Holds[:maxHolds]
	}
	for _, hold := range status.Holds {
		if at := forgottenAt(hold); next.IsZero() || at.Before(next) {
			next = at
		}
	}
	return next
}

// ClearBackOffs drops every hold on a workload or a namespace.
func ClearBackOffs(status *v1alpha1.RebalancePolicyStatus) {
	status.Holds = slices.DeleteFunc(status.Holds, func(hold v1alpha1.Hold) bool { return hold.Strikes > 0 })
}

func forgottenAt(hold v1alpha1.Hold) time.Time {
	if hold.Strikes > 0 {
		return hold.Until.Add(LongestHold)
	}
	return hold.Until.Time
}

func find(status *v1alpha1.RebalancePolicyStatus, like v1alpha1.Hold) *v1alpha1.Hold {
	for i, hold := range status.Holds {
		if hold.Reason == like.Reason && hold.Namespace == like.Namespace && hold.Name == like.Name && hold.OwnerGroup == like.OwnerGroup {
			return &status.Holds[i]
		}
	}
	status.Holds = append(status.Holds, v1alpha1.Hold{Reason: like.Reason, Namespace: like.Namespace, Name: like.Name, OwnerGroup: like.OwnerGroup})
	return &status.Holds[len(status.Holds)-1]
}
