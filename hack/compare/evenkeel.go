package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/rig"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

// variant is a way to run Evenkeel.
type variant string

const (
	steered   variant = "Evenkeel"
	unsteered variant = "Evenkeel, no steering"
	cheapest  variant = "Evenkeel, to the descheduler's peak"
)

var variants = []variant{steered, cheapest, unsteered}

// ownRun is one run of Evenkeel.
type ownRun struct {
	outcome

	// LowerBound is the first plan's, and Fewest the evictions that the bound demands for the descheduler's peak.
	// They are all that is taken on Evenkeel's word.
	LowerBound string
	Fewest     int
	Later      *aftermath `json:",omitempty"`
	// PlanningCPUSeconds is the part of the CPU time that was spent until the first plan was stored.
	PlanningCPUSeconds float64
}

// movingCPURatio is the CPU time after the first plan, as a multiple of that for starting up and making it.
func (r ownRun) movingCPURatio() float64 {
	return (r.CPUSeconds - r.PlanningCPUSeconds) / r.PlanningCPUSeconds
}

// checkMovingCPU fails if the scenario has a target for that ratio, and Evenkeel's run misses it.
func (r *record) checkMovingCPU() error {
	own, ran := r.Own[steered]
	if target := r.scenario.movingCPUTarget; ran && target > 0 && own.movingCPURatio() > target {
		return fmt.Errorf("%s: moving took %.2f times the CPU of starting up and planning; the target is %g", r.scenario.name, own.movingCPURatio(), target)
	}
	return nil
}

// runVariants runs those that the record lacks.
func (a *arena) runVariants(ctx context.Context, results *record) error {
	for _, kind := range variants {
		if _, done := results.Own[kind]; done || (kind == cheapest && len(results.Peer) == 0) {
			continue
		}
		spec := policySpec(a.budget)
		if kind == cheapest {
			spec.Goal, spec.TargetPeak = v1alpha1.GoalCheapestBest, new(intstr.FromString(fmt.Sprintf("%.2f%%", results.targetPeak())))
		}
		run, err := a.runVariant(ctx, kind, spec)
		if err == nil && kind == cheapest {
			run.Fewest, err = fewestEvictions(ctx, a.start, results.targetPeak(), run.Evictions)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", kind, err)
		}
		results.Own[kind] = run
		if err := results.save(string(kind), run.outcome); err != nil {
			return err
		}
	}
	return nil
}

// targetPeak is the descheduler's best, rounded up to the two decimals that a policy takes.
func (r *record) targetPeak() float64 { return min(math.Ceil(100*bestOf(r.Peer).Peak-1e-9)/100, 100) }

// fewestEvictions returns the least budget, from most down, for which the lower bound does not rule out a peak with every drain done.
func fewestEvictions(ctx context.Context, cluster *snapshot.Snapshot, peak float64, most int) (int, error) {
	for ; most > 0; most-- {
		policy := &v1alpha1.RebalancePolicy{Spec: policySpec(most - 1)}
		plan, err := rig.Plan(ctx, cluster, policy, time.Now())
		if err != nil {
			return 0, err
		}
		if plan.Aim(v1alpha1.AimBalance).Bound > peak || plan.Shortfall != nil {
			return most, nil
		}
	}
	return 0, nil
}

// policySpec is the same in every scenario. The two changes of pace only shorten the run.
func policySpec(budget int) v1alpha1.RebalancePolicySpec {
	return v1alpha1.RebalancePolicySpec{
		Mode:      v1alpha1.ModeAuto,
		Tolerance: new(int32(2)),
		Budget:    v1alpha1.Budget{MaxMoves: new(intstr.FromInt(budget))},
		Pace:      v1alpha1.Pace{Settle: &metav1.Duration{Duration: time.Second}, MinPodAge: &metav1.Duration{}},
	}
}

func (a *arena) runVariant(ctx context.Context, kind variant, spec v1alpha1.RebalancePolicySpec) (ownRun, error) {
	if err := a.InstallChart(ctx, fmt.Sprintf("webhook: {enabled: %t}", kind != unsteered)); err != nil {
		return ownRun{}, err
	}
	if err := a.restore(ctx); err != nil {
		return ownRun{}, err
	}
	run, err := a.ownWindow(ctx, spec)
	if err != nil || kind == cheapest {
		return run, err
	}
	run.Later, err = a.leaveOn(ctx, func(ctx context.Context) (outcome, error) {
		later, err := a.ownWindow(ctx, spec)
		return later.outcome, err
	})
	return run, err
}

// ownWindow runs a new controller with a new policy, which remembers no budget or cooldown, until it rests.
func (a *arena) ownWindow(ctx context.Context, spec v1alpha1.RebalancePolicySpec) (ownRun, error) {
	controller, err := a.StartController(ctx, "--leader-elect=false")
	if err != nil {
		return ownRun{}, err
	}
	defer controller.Kill()
	policy := &v1alpha1.RebalancePolicy{ObjectMeta: metav1.ObjectMeta{Name: "compare"}, Spec: *spec.DeepCopy()}
	if err := a.Client.Create(ctx, policy); err != nil {
		return ownRun{}, err
	}
	var run ownRun
	var planned rig.Footprint
	var plannedErr error
	_, err = rig.AwaitPolicy(ctx, a.Sandbox, func(policy *v1alpha1.RebalancePolicy) bool {
		if plan := policy.Status.Plan; plan != nil && run.LowerBound == "" {
			run.LowerBound = plan.LowerBound
			planned, plannedErr = rig.FootprintOf(controller.PID())
		}
		return rig.AtRest(policy)
	})
	if err != nil {
		return ownRun{}, err
	}
	footprint, err := rig.FootprintOf(controller.PID())
	if err := errors.Join(err, plannedErr, a.Client.Delete(ctx, policy), controller.Stop()); err != nil {
		return ownRun{}, err
	}
	run.PlanningCPUSeconds = planned.CPUSeconds
	run.outcome, err = a.finishRound(ctx, outcome{}, footprint)
	return run, err
}
