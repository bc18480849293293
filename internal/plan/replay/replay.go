// Package replay plays a policy through a history of use, and compares the outcome with doing nothing.
//
// The cluster starts as it is now, and keeps its nodes and replicas. Once an hour the planner gets what was known by then,
// and its moves are made at once, against the policy's budget and cooldown.
package replay

import (
	"context"
	"errors"
	"fmt"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/timeline"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/internal/policy/budget"
	"github.com/evenkeel-io/evenkeel/internal/policy/pace"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/method"
)

const (
	// interval is the time between two plans.
	interval = time.Hour
	week     = 7 * timeline.Day
)

// Run plays the input's policy through its history, and leaves the input as it is. A policy with spec.load.history
// only learns for the first three days, which are not played. progress is told the share that is done.
func Run(ctx context.Context, input clusterstate.Input, progress func(share float64)) (*Result, error) {
	p, err := newPlayer(input)
	if err != nil {
		return nil, err
	}
	result, line := p.begin(), p.line
	without, with, due := p.placement(), p.placement(), p.first
	for slot := p.first; slot < line.Slots(); slot++ {
		open, err := p.windowOpen(slot)
		if err != nil {
			return nil, err
		}
		moves := 0
		if open && slot >= due {
			progress(float64(slot-p.first) / float64(line.Slots()-p.first))
			if moves, err = p.decide(ctx, slot); err != nil {
				return nil, fmt.Errorf("at %s: %w", line.Time(slot).Format(time.RFC3339), err)
			}
			if due = slot + line.SlotsIn(interval); moves > 0 {
				with = p.placement()
			}
		}
		result.add(line, slot-p.first, Moment{Time: line.Time(slot), Without: without.peak(slot), With: with.peak(slot), Moves: moves}, without.inUse, with.inUse)
	}
	result.conclude(p.view.Spec.Objective)
	return result, nil
}

type player struct {
	// input has a state and a policy of its own, which the moves change. view is the cluster before any.
	input clusterstate.Input
	view  *clusterstate.View
	// line is the whole history. It is for the score alone, since it fills gaps from later days too.
	line *timeline.Timeline
	// first is the first slot that is played.
	first int
	// ahead is how far the planner's clock runs ahead of the history, so that today's pods are not too young to move. It is whole weeks.
	ahead time.Duration
}

func newPlayer(input clusterstate.Input) (_ *player, err error) {
	p := &player{input: input, line: timeline.New(input.History, history.LongestSpan)}
	if p.line.Recorded == 0 {
		return nil, errors.New("there is no history of use to play")
	}
	input.Policy = input.Policy.DeepCopy()
	input.Policy.Status = v1alpha1.RebalancePolicyStatus{}
	input.Policy.Spec.Default()
	if p.view, err = clusterstate.NewView(input); err != nil {
		return nil, err
	}
	if p.first = p.line.First(); p.view.Timeline != nil {
		p.first += timeline.EnoughDays * p.line.PerDay
	}
	if p.first >= p.line.Slots() {
		return nil, fmt.Errorf("the history covers only %s, and the policy learns from the first %d days, so nothing is left to play",
			explain.Length(p.line.Length()), timeline.EnoughDays)
	}
	p.input.State, p.input.Policy = input.State.Clone(), input.Policy
	if behind := input.Now.Sub(p.line.Time(p.first)); behind > 0 {
		p.ahead = behind.Truncate(week) + week
	}
	return p, nil
}

func (p *player) windowOpen(slot int) (bool, error) {
	opens, err := pace.NextOpening(p.view.Spec.Pace.Windows, p.line.Time(slot))
	return opens.Before(p.line.Time(slot + 1)), err
}

// decide plans as of the beginning of a slot, and makes the moves. It returns how many the policy itself made.
func (p *player) decide(ctx context.Context, slot int) (moves int, err error) {
	input, moment := p.input, p.line.Time(slot)
	input.Now, input.History = moment.Add(p.ahead), input.History.Cut(input.History.Start, moment)
	input.Usage = p.usage(input.History)
	pace.Prune(&input.Policy.Status, input.Now)
	planned, err := planner.Plan(ctx, input)
	if err != nil {
		return 0, err
	}
	budget.Refresh(input.Policy, planned.MaxMoves, input.Now)
	for _, move := range planned.Plan.Moves {
		pod := p.input.State.Pod(move.Namespace, move.Pod).DeepCopy()
		pod.Spec.NodeName = move.To
		p.input.State.Put(pod)
		if method.Of(move.Method).Ours {
			moves++
			// The ledger rounds up, and a budget of an hour is to be back for the next hour's plan.
			budget.Spend(input.Policy, move.Cost, input.Now.Add(-time.Second))
		}
		pace.Hold(&input.Policy.Status, v1alpha1.Hold{
			Reason: v1alpha1.HoldPodMoved, Namespace: move.Namespace, Name: move.Pod, Until: metav1.NewTime(input.Now.Add(p.view.Spec.Pace.Cooldown.Duration)),
		})
	}
	return moves, nil
}

// usage is what the policy's source would have said of each pod at the end of a history.
func (p *player) usage(past *history.History) map[types.NamespacedName]snapshot.Usage {
	window := past.Cut(past.End().Add(-max(p.view.Spec.Load.Window.Duration, past.Step)), past.End())
	used := map[types.NamespacedName]snapshot.Usage{}
	for _, node := range p.view.Nodes {
		for _, pod := range node.Pods {
			profile, _ := window.Profile(p.view.ProfileOn(p.line, pod).Key)
			if profile.CPU.Known() > 0 && profile.Memory.Known() > 0 {
				used[clusterstate.Key(pod.Pod)] = snapshot.Usage{MilliCPU: mean(profile.CPU), MemoryBytes: mean(profile.Memory)}
			}
		}
	}
	return used
}

func mean(series history.Series) (total int64) {
	for slot := range series.Len() {
		amount, _ := series.At(slot)
		total += amount
	}
	return total / int64(series.Known())
}
