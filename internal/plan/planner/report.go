package planner

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"math"
	"strings"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim/aims"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
	"github.com/evenkeel-io/evenkeel/solver"
)

// report fills in the result from the checked moves.
func (d *draft) report() {
	result, plan := d.result, &d.result.Plan
	for job, traits := range d.plan.movedFor {
		d.Jobs[job].Traits = traits
	}
	result.Jobs, result.Moves, result.Rules, result.Stranded = d.Jobs, d.plan.moves, d.rules, d.plan.Stranded
	result.Pinned, result.Budget, result.Adapted = d.survey.pinned, d.problem.Budget, d.plan.adapted
	result.Capped = result.Capped && d.plan.Spent.Moves == result.Budget.Moves
	result.Outcome = d.After(d.plan.moves)
	result.PeakBefore, result.Peak, result.PinnedPeak, result.RecheckAt = d.Peak(), result.Outcome.Peak(), d.pinnedPeak(), d.RecheckAt

	plan.Algorithm, plan.Moves = d.method.name, d.listMoves()
	plan.ID = planID(plan.Moves)
	for i := range plan.Moves {
		plan.Cost += plan.Moves[i].Cost
	}
	findings := &aim.Findings{Problem: d.problem, Moves: d.plan.moves, Outcome: result.Outcome, Budget: d.problem.Budget, Quick: d.method.quick}
	findings.PeakBound, findings.RestatedBound = d.checkedBounds()
	plan.PeakBefore, plan.PeakAfter, plan.LowerBound = phrase.Percent(result.PeakBefore), phrase.Percent(result.Peak), phrase.PercentDown(findings.PeakBound)
	if result.Interrupted {
		plan.TradeOff = nil
	}
	for _, point := range d.curve {
		plan.TradeOff = append(plan.TradeOff, v1alpha1.TradeOffPoint{
			Moves: int32(min(point.Moves, math.MaxInt32)), Peak: phrase.Percent(point.Peak), PeakPercent: phrase.Points(point.Peak),
		})
	}
	d.reportAims(findings)
}

// reportAims gives aims of one name one entry, with the figures of the first.
func (d *draft) reportAims(findings *aim.Findings) {
	result, plan := d.result, &d.result.Plan
	for _, each := range aims.All {
		traits := each.Traits()
		if entry := plan.Aim(traits.Name); entry != nil {
			if each.Enabled(d.Spec) {
				entry.Enabled, entry.EnabledBy = true, ""
			}
			continue
		}
		entry := v1alpha1.AimResult{Name: traits.Name, Enabled: each.Enabled(d.Spec), Moves: int32(result.Outcome.Made[traits.Name])}
		if !entry.Enabled {
			entry.EnabledBy = traits.EnabledBy
		}
		reporter := d.plan.reporters[traits.Name]
		if reporter == nil {
			reporter = each.Begin(d.Instance)
		}
		entry.Before, entry.After, entry.Bound = reporter.Report(findings, plan)
		plan.Aims = append(plan.Aims, entry)
	}
}

// listMoves drops followed moves beyond the cap: their replacements are placed when they appear.
func (d *draft) listMoves() []v1alpha1.Move {
	spareForFollowed := len(d.plan.moves)
	if d.MaxPlanMoves > 0 {
		spareForFollowed = d.MaxPlanMoves - int(d.plan.Spent.Moves)
	}
	moves := make([]v1alpha1.Move, 0, len(d.plan.moves))
	for turn, broken := range d.breaches(d.plan.moves) {
		if d.Jobs[d.plan.moves[turn].Job].Follows() {
			if spareForFollowed--; spareForFollowed < 0 {
				continue
			}
		}
		moves = append(moves, d.describe(d.plan.moves[turn], broken))
	}
	return moves
}

// describe gives a move with all that it gives up.
func (in *instance) describe(step solver.Move, broken placement.Safeguard) v1alpha1.Move {
	job := &in.Jobs[step.Job]
	pod := job.Pod.Pod
	move := v1alpha1.Move{
		Namespace: pod.Namespace, Pod: pod.Name, UID: pod.UID, From: pod.Spec.NodeName, To: in.Nodes[step.To].Name,
		Reason: job.Traits.Reason, Method: job.Method, Cost: in.problem.Price(step.Job, step.To),
		Workload: job.Workload.Name, Owner: clusterstate.Controller(&pod.ObjectMeta).UID,
		GathersReplicas: broken&placement.Apart != 0, ToSpot: broken&placement.OnDemand != 0,
		Unready: !clusterstate.Ready(pod), Unsteerable: !in.Steerable(pod),
	}
	if !job.Follows() {
		move.Downtime = job.Method == v1alpha1.MethodEvict && in.cluster.Protect.Downtime(pod)
		move.Loses = fmt.Sprintf("%.200s", strings.Join(protect.LocalData(pod), ", "))
	}
	return move
}

func planID(moves []v1alpha1.Move) string {
	hash := sha256.New()
	for _, move := range moves {
		_, _ = fmt.Fprintf(hash, "%q %q %q %q %q\n", move.Namespace, move.Pod, move.UID, move.From, move.To)
	}
	return hex.EncodeToString(hash.Sum(nil))[:10]
}
