package plans_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	gocmp "github.com/google/go-cmp/cmp"
	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
)

func TestThePlanSaysWhatLimitsIt(t *testing.T) {
	for want, arrange := range map[v1alpha1.Limit]func(*world){
		"":                      func(w *world) { w.Deploy("web", 1000, "aa") },
		v1alpha1.LimitBudget:    func(w *world) { w.Deploy("web", 500, "aaaaaa"); w.MaxMoves("1") },
		v1alpha1.LimitPins:      func(w *world) { w.Deploy("web", 1000, "aa", withEmptyDir("db")) },
		v1alpha1.LimitRules:     func(w *world) { w.Deploy("web", 1000, "aa", onAnyOf(corev1.LabelHostname, "a", "z")) },
		v1alpha1.LimitRoom:      func(w *world) { w.Deploy("web", 3000, "a") },
		v1alpha1.LimitTolerance: func(w *world) { w.Deploy("web", 100, "aaa") },
	} {
		w := newWorld(t, 4, 4)
		arrange(w)
		w.plan().limitedBy(want)
	}
}

func TestPinsAreNotBlamedOnTheBudget(t *testing.T) {
	w := newWorld(t, 4, 4)
	w.Deploy("big", 3000, "a", withEmptyDir("db"))
	w.Deploy("small", 100, "a")
	got := w.plan().count(1).limitedBy(v1alpha1.LimitPins).says("shop/big-0").offers()
	if strings.Contains(got.Plan.Explanation, "budget") {
		t.Error(got.Plan.Explanation)
	}
}

func TestEachAllowanceGivesThePlanThatItPromises(t *testing.T) {
	w := newWorld(t, 10, 10)
	w.Deploy("cached", 1000, "a", withEmptyDir("cache"))
	w.Deploy("stateful", 2000, "a", withEmptyDir("db"))
	w.Deploy("lone", 1500, "a").Deployment.Spec.Strategy.Type = appsv1.RecreateDeploymentStrategyType
	ownAll(w.Deploy("report", 2500, "a"), "batch/v1", "Job")
	got := map[string]string{}
	for _, allowance := range w.plan().Plan.Allowances {
		got[strings.Join(allowance.Fields, " ")] = allowance.PeakAfter
		w.Spec.Allow = v1alpha1.Allow{}
		w.grant(allowance)
		w.plan().peak(allowance.PeakAfter)
		if allowance.Risk == "" {
			t.Errorf("%v risks nothing", allowance.Fields)
		}
	}
	want := map[string]string{
		"allow.scratch": "60.00%", "allow.emptyDir": "40.00%", "allow.downtime": "55.00%", "allow.jobs": "45.00%",
		"allow.downtime allow.emptyDir allow.jobs": "35.00%",
	}
	if diff := gocmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestAMoveThatCausesDowntimeSaysSo(t *testing.T) {
	w := newWorld(t, 4, 4)
	w.Deploy("lone", 1000, "a").Deployment.Spec.Strategy.Type = appsv1.RecreateDeploymentStrategyType
	w.Ballast("a", 1000)
	w.plan().pins("lone-0", "SingleReplica")
	w.Spec.Allow.Downtime = true
	got := w.plan().moves("lone:a>b").says("These are down until their replacements are Ready: shop/lone-0")
	w.Policy.Status.Plan = &got.Plan
	w.waits("")
	w.Spec.Allow.Downtime = false
	if stale := w.Review().Stale; !strings.Contains(stale, "SingleReplica") {
		t.Errorf("without the allowance the review says %q", stale)
	}
}

func TestEachPoolHasALine(t *testing.T) {
	lines := func(w *world) (all []string) {
		for _, pool := range w.plan().Plan.Pools {
			all = append(all, fmt.Sprint(pool.Name, " ", pool.Nodes, " ", pool.PeakBefore, ">", pool.PeakAfter, " ", pool.Moves))
		}
		return all
	}
	w := newWorld(t, 4, 4, 4, 4, 4)
	w.Deploy("web", 1000, "aa", onNodes("tier", "front"))
	w.Deploy("db", 3600, "c", onNodes("tier", "back"))
	for node, tier := range map[string]string{"a": "front", "b": "front", "c": "back", "d": "back"} {
		w.label(node, "tier", tier)
	}
	w.label("e", corev1.LabelOSStable, "windows")
	want := []string{"tier=back 2 90.00%>90.00% 0", "tier=front 2 50.00%>25.00% 1", "kubernetes.io/os=windows 1 0.00%>0.00% 0"}
	if diff := gocmp.Diff(want, lines(w)); diff != "" {
		t.Error(diff)
	}
	w.label("a", "cloud.google.com/gke-nodepool", "old")
	if got := lines(w); !slices.Contains(got, "old 1 50.00%>25.00% 1") {
		t.Errorf("with a provider's label: %q", got)
	}
	if w, _ = lopsided(t); lines(w) != nil {
		t.Errorf("a single pool has the lines %q", lines(w))
	}
}

func TestEachAimReportsNumbers(t *testing.T) {
	w := newWorld(t, 4, 4, 4)
	w.Deploy("web", 1000, "aabb")
	w.Ballast("a", 100)
	w.drain("a")
	want := []v1alpha1.AimResult{
		{Name: v1alpha1.AimDrain, Enabled: true, Before: 3, After: 1, Bound: 1, Moves: 2},
		{Name: v1alpha1.AimRepair, EnabledBy: "repair: [Required, Preferred, Replicas]"},
		{Name: v1alpha1.AimMakeRoom, EnabledBy: "pending: MakeRoom"},
		{Name: v1alpha1.AimBalance, Enabled: true, Before: 50, After: 50, Bound: 50},
		{Name: v1alpha1.AimFlowTime, EnabledBy: "objective: TotalFlowTime"},
		{Name: v1alpha1.AimPack, EnabledBy: "objective: FewestNodes", Before: 1, After: 2, Bound: 1},
		{Name: v1alpha1.AimSurvive, EnabledBy: "survive: Node"},
	}
	if diff := gocmp.Diff(want, w.plan().Plan.Aims); diff != "" {
		t.Error(diff)
	}
}

func TestAPlanCutShortSaysSoAndGivesNoAdvice(t *testing.T) {
	w := newWorld(t, 4, 4, 4)
	w.Deploy("web", 500, "aaaabbbb")
	w.Deploy("db", 500, "aa", withEmptyDir("db"))
	w.drain("b")
	ctx, cancel := context.WithDeadline(t.Context(), time.Now())
	defer cancel()
	report, err := explain.Plan(ctx, w.Input())
	if err != nil {
		t.Fatal(err)
	}
	plan := outcome{report, t}.limitedBy(v1alpha1.LimitDeadline).says("stopped at its deadline").Plan
	if report.OutOfBudget || plan.TradeOff != nil || plan.Allowances != nil || strings.Contains(plan.Explanation, "add one") {
		t.Errorf("the plan advises: %+v", plan)
	}
}
