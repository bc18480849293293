// Package flowtime is the aim of finishing batch pods sooner: it lowers the sum of their completion times.
package flowtime

import (
	"context"
	"fmt"
	"math"
	"sync"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/solver"
)

// Aim moves the pods that declare their work.
var Aim = &aim.Traits{
	Name: v1alpha1.AimFlowTime, Reason: v1alpha1.ReasonBalance, Necessity: protect.Optional, Purpose: "for balance",
	Enabled: func(spec *v1alpha1.RebalancePolicySpec) bool {
		return spec.Objective == v1alpha1.ObjectiveTotalFlowTime
	},
	EnabledBy: "objective: TotalFlowTime",
	New: func(base aim.Base) aim.Aim {
		return flowTime{base, sync.OnceValue(func() *batch { return newBatch(base.Instance) })}
	},

	UsesAlgorithm: true,
}

var noWork = protect.Pin{Reason: "NoDeclaredWork", Remedy: "Annotate it " + v1alpha1.AnnotationWork + " with the CPU time that it needs, such as 45m."}

type flowTime struct {
	aim.Base
	batch func() *batch
}

func (flowTime) Claim(pod *clusterstate.Pod, _ *clusterstate.Node) (bool, protect.Pin) {
	if declaredWork(pod.Pod) > 0 {
		return true, protect.Pin{}
	}
	pin := noWork
	if stated, annotated := pod.Annotations[v1alpha1.AnnotationWork]; annotated {
		pin.Detail = fmt.Sprintf("%.32q is not a positive duration", stated)
	}
	return true, pin
}

func (f flowTime) Score(outcome *aim.Outcome, _ []*clusterstate.Node) aim.Score {
	return aim.Score{f.batch().total(outcome.Targets)}
}

// Search gives no job a second target, since the restated problem knows a job by where it started.
func (f flowTime) Search(ctx context.Context, turn *aim.Turn) (aim.Found, error) {
	asked := *turn
	asked.Problem = turn.Unmoved()
	return f.RunAlgorithm(ctx, asked, f.batch().restate)
}

func (f flowTime) Retarget(ctx context.Context, turn *aim.Turn) []solver.Move {
	forcedOnly := aim.Freeze(turn.Problem, func(job int) bool { return f.Jobs[job].Optional() })
	found, err := aim.Solve(ctx, f.batch().restate(forcedOnly), turn.Effort)
	if err != nil {
		return turn.Done
	}
	return found.Moves
}

// Report takes the solver's bound as it is: pods that share a CPU finish no sooner than if they ran one by one.
func (f flowTime) Report(_ context.Context, findings *aim.Findings, plan *v1alpha1.Plan) (aim.Figures, error) {
	was, is := duration(f.batch().total(nil)), duration(f.batch().total(findings.Outcome.Targets))
	figures := aim.Figures{Before: was.Seconds(), After: is.Seconds()}
	if f.On {
		plan.FlowTime = &v1alpha1.FlowTime{Before: metav1.Duration{Duration: was}, After: metav1.Duration{Duration: is}}
	}
	if !findings.Alone || findings.Found.Bound == nil {
		return figures, nil
	}
	outcome, err := solver.Check(f.batch().restate(findings.Problem), findings.Moves)
	if figures.Unsound = err; err == nil {
		figures.Bound, figures.Unsound = solver.CheckBound(*findings.Found.Bound, outcome.After)
		figures.Bound = math.Floor(figures.Bound*1000) / 1000
	}
	return figures, nil
}

func duration(seconds float64) time.Duration {
	const longest = math.MaxInt64 / 2
	return time.Duration(min(seconds*float64(time.Second), longest)).Round(time.Millisecond)
}
