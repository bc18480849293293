package planner

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim/aims"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/method"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
	"github.com/evenkeel-io/evenkeel/internal/workload"
	"github.com/evenkeel-io/evenkeel/solver"
)

// report fills in the result. If the curve comes upon a better plan that the budget allows, that becomes the plan.
func (d *draft) report(ctx context.Context) error {
	before, weighs := *d.result, d.effort != aim.Quick && d.result.Halt == ""
	if err := d.describePlan(ctx, weighs); err != nil {
		return err
	}
	if luckier := d.luckier(d.chosen, d.result.Budget); luckier != nil && !d.result.OfferKept && len(luckier.Stranded) == len(d.chosen.Stranded) {
		d.chosen, *d.result = luckier.insteadOf(d.chosen), before
		if err := d.describePlan(ctx, weighs); err != nil {
			return err
		}
	}
	result := d.result
	result.OutOfBudget = result.OutOfBudget || weighs && d.moreWouldHelp(ctx)
	if weighs && ctx.Err() != nil {
		// Any step may have been cut short, so what they say of other budgets is void.
		result.Interrupted, result.OutOfBudget, result.Plan.TradeOff = true, false, nil
		if shortfall := result.Plan.Shortfall; shortfall != nil {
			*shortfall = v1alpha1.Shortfall{Pods: shortfall.Pods, Pinned: shortfall.Pinned}
		}
	}
	return nil
}

// describePlan gives the moves and each aim's figures, with the curve if weighs is set.
func (d *draft) describePlan(ctx context.Context, weighs bool) error {
	if !d.result.OfferKept && d.Algorithm == nil {
		d.chosen = d.shared(d.chosen)
	}
	result, plan, chosen := d.result, &d.result.Plan, d.chosen
	findings := aim.Findings{
		Problem: d.allowingGathered(d.problem, &chosen.checked), Budget: result.Budget,
		Draft: *d.asDraft(&chosen.checked), Alone: chosen.alone, Confined: chosen.aims.Confines(), Quick: d.effort == aim.Quick,
	}
	if weighs {
		findings.WhatIf = func(limit solver.Budget) (*aim.Draft, error) {
			other, err := d.whatIf(ctx, chosen, limit)
			if err != nil {
				return nil, err
			}
			return d.asDraft(&other.checked), nil
		}
	}
	result.Jobs = d.Jobs
	if len(chosen.movedFor) > 0 {
		result.Jobs = slices.Clone(d.Jobs) // What-if plans start from the aims that claimed them.
		for job, traits := range chosen.movedFor {
			result.Jobs[job].Traits = traits
		}
	}
	result.Moves, result.Rules, result.Stranded, result.Outcome = chosen.moves, d.rules, chosen.Stranded, findings.Outcome
	result.Pinned, result.Adapted, result.Capped = d.survey.pinned, chosen.adapted, result.Capped && chosen.Spent.Moves == result.Budget.Moves
	result.PeakBefore, result.Peak, result.PinnedPeak = d.Peak(), result.Outcome.Peak(), d.PinnedPeak()

	plan.Algorithm, plan.Moves = d.cluster.algorithmName(), d.listMoves()
	plan.Upgrade = d.Upgrade
	if plan.ID, plan.Cost = planID(plan.Moves), chosen.Spent.Cost; result.OfferKept {
		plan.ID = d.Policy.Status.Plan.ID
	}
	plan.PeakBefore, plan.PeakAfter = phrase.Percent(result.PeakBefore), phrase.Percent(result.Peak)
	err := d.reportAims(ctx, findings)
	if result.RecheckAt = d.RecheckAt; err != nil {
		return err
	}
	return d.allocate()
}

// reportAims gives aims of one name one entry, with the figures of the first that is on.
func (d *draft) reportAims(ctx context.Context, findings aim.Findings) error {
	result, plan := d.result, &d.result.Plan
	for _, traits := range aims.InPlanOrder() {
		if plan.Aim(traits.Name) != nil {
			continue
		}
		entry := v1alpha1.AimResult{Name: traits.Name, Moves: int32(result.Outcome.Made[traits.Name])}
		var reporter aim.Aim
		if rank := slices.IndexFunc(d.chosen.aims, func(each aim.Ranked) bool { return each.Name == traits.Name }); rank >= 0 {
			reporter, traits, entry.Enabled = d.chosen.aims[rank].Aim, d.chosen.aims[rank].Traits, true
		} else {
			reporter, entry.EnabledBy = traits.Begin(d.Instance), traits.EnabledBy
		}
		findings.Found = d.chosen.found[traits]
		figures, err := reporter.Report(ctx, &findings, plan)
		if err != nil {
			return err
		}
		entry.Before, entry.After, entry.Bound = figures.Before, figures.After, figures.Bound
		result.OutOfBudget, result.UnsoundBound = result.OutOfBudget || figures.OutOfBudget, errors.Join(result.UnsoundBound, figures.Unsound)
		plan.Aims = append(plan.Aims, entry)
	}
	return nil
}

// listMoves drops followed moves beyond the cap: their replacements are placed when they appear.
func (d *draft) listMoves() []v1alpha1.Move {
	spareForFollowed := len(d.chosen.moves)
	if d.MaxPlanMoves > 0 {
		spareForFollowed = d.MaxPlanMoves - int(d.chosen.Spent.Moves)
	}
	moves := make([]v1alpha1.Move, 0, len(d.chosen.moves))
	for turn, broken := range d.breaches(d.chosen.moves) {
		if d.Jobs[d.chosen.moves[turn].Job].Follows() {
			if spareForFollowed--; spareForFollowed < 0 {
				continue
			}
		}
		moves = append(moves, d.describe(d.chosen.moves[turn], broken))
	}
	return moves
}

// describe gives a move with all that it gives up.
func (d *draft) describe(step solver.Move, broken placement.Safeguard) v1alpha1.Move {
	job := &d.result.Jobs[step.Job]
	pod := job.Pod.Pod
	move := v1alpha1.Move{
		Namespace: pod.Namespace, Pod: pod.Name, UID: pod.UID, From: pod.Spec.NodeName, To: d.Nodes[step.To].Name,
		Reason: job.Traits.Reason, Method: job.Method, Cost: d.problem.Price(step.Job, step.To),
		Workload: job.Workload.Name, OwnerGroup: job.Workload.Group, Owner: workload.Controller(&pod.ObjectMeta).UID,
		GathersReplicas: broken&placement.Apart != 0, ToSpot: broken&placement.OnDemand != 0,
		Unready: !clusterstate.Ready(pod), Unsteerable: !d.Steerable(pod),
	}
	move.Downtime, move.Loses = d.cluster.harm(job)
	return move
}

// harm is what a job's move costs its workload, wherever it goes.
func (c *Cluster) harm(job *aim.Job) (downtime bool, loses string) {
	if job.Follows() {
		return false, ""
	}
	return method.Of(job.Method).LeavesGap && c.Protect.Downtime(job.Pod.Pod), fmt.Sprintf("%.200s", strings.Join(protect.LocalData(job.Pod.Pod), ", "))
}

func planID(moves []v1alpha1.Move) string {
	hash := sha256.New()
	for _, move := range moves {
		_, _ = fmt.Fprintf(hash, "%q %q %q %q %q\n", move.Namespace, move.Pod, move.UID, move.From, move.To)
	}
	return hex.EncodeToString(hash.Sum(nil))[:10]
}
