package lifecycle

import (
	"fmt"
	"testing"
	"time"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

func TestHistoryStaysSmallAndCountsEachMoveOnce(t *testing.T) {
	p, at := &v1alpha1.RebalancePolicy{}, time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	for number := range 30 {
		plan := &v1alpha1.Plan{ID: fmt.Sprint(number), Moves: make([]v1alpha1.Move, 10), Aims: []v1alpha1.AimResult{{Name: v1alpha1.AimRepair, Before: 9, After: 1, Moves: 10}}}
		measure(p, &v1alpha1.Plan{ID: plan.ID, Aims: []v1alpha1.AimResult{{Name: v1alpha1.AimRepair, Before: 3}}}, at)
		p.Status.Plan = plan
		for i, result := range []v1alpha1.MovePhase{v1alpha1.MoveFailed, v1alpha1.MoveSkipped, "", "", "", "", "", ""} {
			move := &plan.Moves[i]
			recordStart(p, move, at)
			if move.Phase = result; result == "" {
				move.Phase = v1alpha1.MoveSucceeded
			}
			recordEnd(p, move, move.Phase != v1alpha1.MoveSkipped, at)
			closeRecords(p, at)
		}
		skipWaiting(p, "")
		closeRecords(p, at)
	}
	history, moves := p.Status.History, 0
	for _, record := range history {
		moves += len(record.Moves)
	}
	if len(history) != keptRecords || moves != keptMoveRecords || history[0].ID != "29" || history[0].Aims[0].Measured != nil || *history[1].Aims[0].Measured != 3 {
		t.Errorf("%d records with %d moves, from %+v on", len(history), moves, history[0])
	}
	if total := p.Status.Activity[0]; fmt.Sprint(total.Plans, total.Results, total.Gains, total.Disturbed) != "30 {180 30 90 0 0} map[Repair:174] [{  210}]" {
		t.Errorf("the totals are %+v", total)
	}
}
