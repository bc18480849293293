package lifecycle

import (
	"slices"
	"strings"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/policy/activity"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

const (
	keptRecords = 20
	// keptMoveRecords is for all plans together.
	keptMoveRecords = 100
)

// openRecord returns the record of a plan that has not ended, or nil.
func openRecord(policy *v1alpha1.RebalancePolicy, id string) *v1alpha1.PlanRecord {
	for i := range policy.Status.History {
		if record := &policy.Status.History[i]; record.ID == id && record.EndedAt == nil {
			return record
		}
	}
	return nil
}

// recordStart is for a move of the plan that has just started. The first opens the plan's record.
func recordStart(policy *v1alpha1.RebalancePolicy, move *v1alpha1.Move, now time.Time) {
	status, plan := &policy.Status, policy.Status.Plan
	if move.Plan = plan.ID; openRecord(policy, plan.ID) != nil {
		return
	}
	record := v1alpha1.PlanRecord{ID: plan.ID, StartedAt: metav1.NewTime(now.Truncate(time.Second))}
	record.Planned = int64(countPlanned(policy, func(each *v1alpha1.Move) bool { return Ours(each) && (each.Plan == plan.ID || !started(each)) }))
	if status.Trigger != nil {
		record.Trigger = status.Trigger.Reasons
	}
	if user, signed := strings.CutPrefix(policy.Annotations[v1alpha1.AnnotationApprovedBy], plan.ID+" "); signed && policy.Spec.Mode == v1alpha1.ModeApprove {
		record.Approver = phrase.Clip(user, maxMoveMessage)
	}
	if plan.Packing != nil {
		record.Saving = plan.Packing.Saving
	}
	record.Aims = promises(plan)
	status.History = slices.Insert(status.History[:min(len(status.History), keptRecords-1)], 0, record)
	activity.Add(status, v1alpha1.Period{Plans: 1}, now)
}

func promises(plan *v1alpha1.Plan) (aims []v1alpha1.AimRecord) {
	for _, each := range plan.Aims {
		if each.Moves > 0 {
			aims = append(aims, v1alpha1.AimRecord{Name: each.Name, Before: each.Before, Promised: each.After})
		}
	}
	return aims
}

// RecordOf is what the history keeps of a move.
func RecordOf(move *v1alpha1.Move) v1alpha1.MoveRecord {
	return v1alpha1.MoveRecord{
		Namespace: move.Namespace, Pod: move.Pod, Replacement: move.Replacement, From: move.From, LandedOn: move.LandedOn, Reason: move.Reason, Result: move.Phase,
	}
}

// recordEnd is for one of the policy's own moves that has just ended.
func recordEnd(policy *v1alpha1.RebalancePolicy, move *v1alpha1.Move, disturbed bool, now time.Time) {
	var more v1alpha1.Period
	if succeeded(move) {
		more.Succeeded = 1
	} else if move.Phase == v1alpha1.MoveFailed {
		more.Failed = 1
	}
	if disturbed {
		more.Disturbed = []v1alpha1.Disturbance{{Namespace: move.Namespace, Workload: move.Workload, Pods: 1}}
	}
	activity.Add(&policy.Status, more, now)
	record := openRecord(policy, move.Plan)
	if record == nil {
		return
	}
	activity.AddResults(&record.Results, more.Results)
	record.Moves = append(record.Moves, RecordOf(move))
	room := keptMoveRecords
	for i := range policy.Status.History {
		moves := &policy.Status.History[i].Moves
		*moves = (*moves)[max(len(*moves)-room, 0):]
		room -= len(*moves)
	}
}

// closeRecords ends those of the plans that have no move to come. Whatever has neither succeeded nor failed was skipped.
func closeRecords(policy *v1alpha1.RebalancePolicy, now time.Time) {
	for i := range policy.Status.History {
		record := &policy.Status.History[i]
		if record.EndedAt != nil || countPlanned(policy, func(move *v1alpha1.Move) bool {
			return InFlight(move) && move.Plan == record.ID || oursWaiting(move) && policy.Status.Plan.ID == record.ID
		}) > 0 {
			continue
		}
		record.EndedAt, record.Skipped = new(metav1.NewTime(now.Truncate(time.Second))), max(record.Planned-record.Succeeded-record.Failed, 0)
		activity.Add(&policy.Status, v1alpha1.Period{Results: v1alpha1.Results{Skipped: record.Skipped}}, now)
	}
}

func unmeasured(record *v1alpha1.PlanRecord) bool {
	return slices.ContainsFunc(record.Aims, func(each v1alpha1.AimRecord) bool { return each.Measured == nil })
}

// measure takes the figures from which a new plan starts for what the plans before it have reached.
func measure(policy *v1alpha1.RebalancePolicy, next *v1alpha1.Plan, now time.Time) (effects Effects) {
	for i := range policy.Status.History {
		record := &policy.Status.History[i]
		if !unmeasured(record) || record.ID == next.ID && record.EndedAt == nil {
			continue
		}
		gains := map[v1alpha1.AimName]float64{}
		for j := range record.Aims {
			if each, found := &record.Aims[j], next.Aim(record.Aims[j].Name); found != nil {
				each.Measured, gains[each.Name] = new(found.Before), each.Before-found.Before
				effects.Measured = append(effects.Measured, *each)
			}
		}
		activity.Add(&policy.Status, v1alpha1.Period{Gains: gains}, now)
	}
	return effects
}

// recordFreed books free moves, and the nodes that they or the latest plan have freed.
func recordFreed(policy *v1alpha1.RebalancePolicy, totals v1alpha1.Totals, now time.Time) {
	more := v1alpha1.Period{FreeMoves: totals.ScaleDowns + totals.NewPods, Results: v1alpha1.Results{NodesFreed: totals.NodesFreed, PriceFreed: totals.PriceFreed}}
	if more.FreeMoves+more.NodesFreed == 0 {
		return
	}
	history := policy.Status.History
	byPlan := len(history) > 0 && (history[0].EndedAt == nil || unmeasured(&history[0]))
	if byPlan {
		activity.AddResults(&history[0].Results, more.Results)
	}
	if byPlan || len(policy.Spec.FreeMoves) > 0 {
		activity.Add(&policy.Status, more, now)
	}
}
