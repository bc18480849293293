package controllers

import (
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/sets"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/move/lifecycle"
)

const (
	// maxSettlePeriods is how many settle periods endless change may delay a plan.
	maxSettlePeriods = 8
	// maxNamedNodes bounds the lists in a trigger.
	maxNamedNodes = 20
)

// burst is a run of events. The zero burst has none.
type burst struct{ first, last time.Time }

func (b *burst) note(at time.Time) {
	if at.IsZero() {
		return
	}
	if b.first.IsZero() || at.Before(b.first) {
		b.first = at
	}
	if at.After(b.last) {
		b.last = at
	}
}

func (b burst) settledAt(settle time.Duration) time.Time {
	if b.first.IsZero() {
		return time.Time{}
	}
	return lifecycle.Earliest(b.last.Add(settle), b.first.Add(maxSettlePeriods*settle))
}

// changes is what has happened to a policy's pool since its last plan.
type changes struct {
	nodes, drift   burst
	added, removed sets.Set[string]
	// recheck is a time at which to plan although nothing else happens.
	recheck time.Time
}

// dueAt returns when to plan, or zero if there is no cause. A burst of node
// changes holds back every other cause.
func (c *changes) dueAt(settle time.Duration, policyChanged bool, now time.Time) time.Time {
	switch {
	case c.nodesChanged():
		return c.nodes.settledAt(settle)
	case policyChanged:
		return now
	}
	return lifecycle.Earliest(c.drift.settledAt(settle), c.recheck)
}

func (c *changes) nodesChanged() bool { return len(c.added)+len(c.removed) > 0 }

func (c *changes) nodeAdded(name string, at time.Time) {
	c.added = withName(c.added, name)
	c.nodes.note(at)
}

func (c *changes) nodeRemoved(name string, at time.Time) {
	c.removed = withName(c.removed, name)
	c.nodes.note(at)
}

func withName(names sets.Set[string], name string) sets.Set[string] {
	if names == nil {
		return sets.New(name)
	}
	return names.Insert(name)
}

func (c *changes) merge(other changes) {
	c.added, c.removed = c.added.Union(other.added), c.removed.Union(other.removed)
	c.nodes.note(other.nodes.first)
	c.nodes.note(other.nodes.last)
	c.drift.note(other.drift.first)
	c.drift.note(other.drift.last)
	c.recheck = lifecycle.Earliest(c.recheck, other.recheck)
}

func (c *changes) trigger(policyChanged bool, now time.Time) *v1alpha1.Trigger {
	trigger := &v1alpha1.Trigger{Time: metav1.NewTime(now), NodesAdded: firstNames(c.added), NodesRemoved: firstNames(c.removed)}
	if len(c.added) > 0 {
		trigger.Reasons = append(trigger.Reasons, v1alpha1.TriggerNodesAdded)
	}
	if len(c.removed) > 0 {
		trigger.Reasons = append(trigger.Reasons, v1alpha1.TriggerNodesRemoved)
	}
	if policyChanged {
		trigger.Reasons = append(trigger.Reasons, v1alpha1.TriggerPolicyChanged)
	}
	if len(trigger.Reasons) == 0 {
		trigger.Reasons = append(trigger.Reasons, v1alpha1.TriggerDrift)
	}
	return trigger
}

func firstNames(names sets.Set[string]) []string {
	return sets.List(names)[:min(len(names), maxNamedNodes)]
}
