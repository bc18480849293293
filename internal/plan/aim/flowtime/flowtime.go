// Package flowtime is the aim of finishing batch pods sooner: it lowers the sum of their completion times.
package flowtime

import (
	"fmt"
	"math"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/solver"
)

// Aim moves the pods that declare their work.
type Aim struct{}

var traits = aim.Traits{
	Name: v1alpha1.AimFlowTime, Reason: v1alpha1.ReasonBalance, Necessity: protect.Optional,
	EnabledBy: "objective: TotalFlowTime", Purpose: "for balance",
}

var noWork = protect.Pin{Reason: "NoDeclaredWork", Remedy: "Annotate it " + v1alpha1.AnnotationWork + " with the CPU time that it needs, such as 45m."}

// Traits implements [aim.Aim].
func (Aim) Traits() *aim.Traits { return &traits }

// Enabled implements [aim.Aim].
func (Aim) Enabled(spec *v1alpha1.RebalancePolicySpec) bool {
	return spec.Objective == v1alpha1.ObjectiveTotalFlowTime
}

// Claim implements [aim.Aim].
func (Aim) Claim(_ *clusterstate.View, pod *clusterstate.Pod, _ *clusterstate.Node) (bool, protect.Pin) {
	if declaredWork(pod.Pod) > 0 {
		return true, protect.Pin{}
	}
	pin := noWork
	if stated, annotated := pod.Annotations[v1alpha1.AnnotationWork]; annotated {
		pin.Detail = fmt.Sprintf("%.32q is not a positive duration", stated)
	}
	return true, pin
}

// Begin implements [aim.Aim].
func (Aim) Begin(in *aim.Instance) aim.Task { return newBatch(in) }

// Pose leaves the problem of the peak as it is, to check the plan against.
func (*batch) Pose(*solver.Problem) {}

func (b *batch) Score(outcome *aim.Outcome, _ []*clusterstate.Node) aim.Score {
	return aim.Score{b.total(outcome.Targets)}
}

// Report takes the solver's bound as it is: pods that share a CPU finish no sooner than if they ran one by one.
func (b *batch) Report(findings *aim.Findings, plan *v1alpha1.Plan) (before, after, bound float64) {
	was, is := duration(b.total(nil)), duration(b.total(findings.Outcome.Targets))
	if (Aim{}).Enabled(b.Spec) {
		plan.FlowTime = &v1alpha1.FlowTime{Before: metav1.Duration{Duration: was}, After: metav1.Duration{Duration: is}}
	}
	return was.Seconds(), is.Seconds(), math.Floor(findings.RestatedBound*1000) / 1000
}

func duration(seconds float64) time.Duration {
	const longest = math.MaxInt64 / 2
	return time.Duration(min(seconds*float64(time.Second), longest)).Round(time.Millisecond)
}
