package clusterstate

import (
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/method"
)

// newNodeGrace is how long a node that has always been empty is taken to wait for the pods that it was added for.
// Karpenter reads any taint as a refusal, and would add another node for them.
const newNodeGrace = 10 * time.Minute

// IsEmptiedMark reports whether taint is the one that keeps the scheduler off a spare node.
func IsEmptiedMark(taint corev1.Taint) bool {
	return taint.Key == v1alpha1.TaintEmptied && taint.Effect == corev1.TaintEffectPreferNoSchedule
}

// Spare returns the nodes that a policy for the fewest nodes would like to stay
// empty: those that are, and those that its plan is under way to empty.
func (v *View) Spare() (names []string) {
	if v.Spec.Objective != v1alpha1.ObjectiveFewestNodes {
		return nil
	}
	begun, left := false, map[string]bool{}
	for _, move := range v.Planned() {
		begun = begun || move.StartedAt != nil && method.Of(move.Method).Ours
		left[move.From] = true
	}
	change := map[*Node]int{}
	for _, move := range v.Moves {
		if begun && !move.InFlight() && move.Running() {
			change[move.Source]--
			change[move.Target]++
		}
	}
	for _, node := range v.Nodes {
		switch due := node.CreationTimestamp.Add(newNodeGrace); {
		case v.Prices().Worth[node.Index] == 0 || v.Occupants(node)+change[node] > 0:
		case left[node.Name] || slices.ContainsFunc(node.Spec.Taints, IsEmptiedMark) || node.Target && !due.After(v.Now):
			names = append(names, node.Name)
		case node.Target:
			v.Recheck(due)
		}
	}
	return names
}
