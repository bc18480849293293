package plans_test

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"strconv"
	"strings"
	"testing"

	gocmp "github.com/google/go-cmp/cmp"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	"k8s.io/apimachinery/pkg/runtime"
	resourcehelper "k8s.io/component-helpers/resource"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

const (
	gibibyte = 1 << 30
	shop     = scene.Namespace
)

// world is a cluster and a policy. Its plan method checks what must hold for every plan.
type world struct{ *scene.Scene }

func newWorld(t *testing.T, cpus ...int64) *world {
	t.Helper()
	return &world{scene.New(t, cpus...)}
}

func requesting(name corev1.ResourceName, quantity string) func(*corev1.PodSpec) {
	return func(spec *corev1.PodSpec) { spec.Containers[0].Resources.Requests[name] = resource.MustParse(quantity) }
}

// outcome is a result, with assertions.
type outcome struct {
	*explain.Report
	t *testing.T
}

func (w *world) plan() outcome {
	w.T.Helper()
	before, policy := copySnapshot(&w.Snapshot, false), w.Policy.DeepCopy()
	result, err := explain.Plan(w.T.Context(), w.Input())
	if err != nil {
		w.T.Fatal(err)
	}
	if !reflect.DeepEqual(before, copySnapshot(&w.Snapshot, false)) || !reflect.DeepEqual(policy, w.Policy) {
		w.T.Error("planning changed its input")
	}
	if result.UnsoundBound != nil {
		w.T.Error(result.UnsoundBound)
	}
	other := w.InputFrom(copySnapshot(&w.Snapshot, true))
	again, err := explain.Plan(w.T.Context(), other)
	if err != nil {
		w.T.Fatal(err)
	}
	if diff := gocmp.Diff(said(result), said(again)); diff != "" {
		w.T.Errorf("stripping and shuffling changed the result:\n%s", diff)
	}
	w.checkAnonymous(result)
	plan := &result.Plan
	if plan.Moves == nil || plan.Explanation == "" || points(plan.LowerBound) > points(plan.PeakAfter) {
		w.T.Errorf("malformed plan: %+v", plan)
	}
	for _, group := range plan.Pinned {
		if group.Hint == "" {
			w.T.Errorf("%s has no hint", group.Reason)
		}
	}
	for _, entry := range plan.Aims {
		if entry.Bound > entry.After {
			w.T.Errorf("the bound is above the result: %+v", entry)
		}
	}
	if w.Policy.Status.Plan == nil {
		w.checkPeaks(result)
		w.checkFresh(plan)
	}
	return outcome{result, w.T}
}

// statements are all that a report says.
type statements struct {
	Plan        v1alpha1.Plan
	Nodes, Pins []string
	Notes       string
}

func said(report *explain.Report) statements {
	all := statements{Plan: report.Plan}
	for _, load := range report.Nodes {
		all.Nodes = append(all.Nodes, fmt.Sprint(load.Name, load.NodeStatus, load.Before, load.After, load.Resources))
	}
	for _, pod := range report.Pinned {
		all.Pins = append(all.Pins, fmt.Sprint(pod.Name, pod.Pins))
	}
	all.Notes = fmt.Sprint(report.MaxMoves, report.OutOfBudget, report.Halt, report.Overlap, report.Warnings, report.RecheckAt.Unix())
	return all
}

// checkFresh wants a new plan to be sound by the executor's check too.
func (w *world) checkFresh(plan *v1alpha1.Plan) {
	w.T.Helper()
	w.Policy.Status.Plan = plan.DeepCopy()
	defer func() { w.Policy.Status.Plan = nil }()
	if verdicts := w.Review(); verdicts.Stale != "" || phrase.Percent(verdicts.Peak) != plan.PeakBefore {
		w.T.Errorf("a new plan is reviewed as %+v: %+v", verdicts, plan)
	}
}

// checkPeaks measures with the library's rule for requests, sharing nothing with the planner.
func (w *world) checkPeaks(result *explain.Report) {
	w.T.Helper()
	if w.Spec.Load.Source != "" || len(w.Autoscalers) > 0 {
		return
	}
	targets := map[string]string{}
	for _, move := range result.Plan.Moves {
		targets[move.Namespace+"/"+move.Pod] = move.To
	}
	for stated, moved := range map[*string]map[string]string{&result.Plan.PeakBefore: nil, &result.Plan.PeakAfter: targets} {
		if got, want := points(*stated), w.measurePeak(result.Nodes, moved); math.Abs(got-want) > 0.00501 {
			w.T.Errorf("the plan says %s where the objects give %.4f", *stated, want)
		}
	}
}

func (w *world) measurePeak(nodes []explain.NodeLoad, moved map[string]string) float64 {
	spec := w.Spec.DeepCopy()
	spec.Default()
	used := map[[2]string]float64{}
	for _, pod := range w.Pods {
		if pod.Status.Phase == corev1.PodSucceeded || pod.Status.Phase == corev1.PodFailed || pod.Labels["app"] == spare {
			continue
		}
		requests := resourcehelper.PodRequests(pod, resourcehelper.PodResourcesOptions{UseStatusResources: true})
		if requests[corev1.ResourcePods] = resource.MustParse("1"); requests.Memory().Cmp(resource.MustParse("1Ei")) > 0 {
			requests[corev1.ResourceMemory] = w.Node(pod.Spec.NodeName).Status.Allocatable[corev1.ResourceMemory]
		}
		for name, quantity := range requests {
			used[[2]string{cmp.Or(moved[pod.Namespace+"/"+pod.Name], pod.Spec.NodeName), string(name)}] += quantity.AsApproximateFloat64()
		}
	}
	peak := 0.0
	for _, load := range nodes {
		for _, name := range spec.Resources {
			if has := w.Node(load.Name).Status.Allocatable[name]; load.Stays && !has.IsZero() {
				peak = max(peak, 100*used[[2]string{load.Name, string(name)}]/has.AsApproximateFloat64())
			}
		}
	}
	return peak
}

func points(percent string) float64 {
	value, err := strconv.ParseFloat(strings.TrimSuffix(percent, "%"), 64)
	if err != nil {
		panic(err)
	}
	return value
}

// copySnapshot can scramble the copy: strip its objects as the controller's cache does, and shuffle them.
func copySnapshot(from *snapshot.Snapshot, scramble bool) *snapshot.Snapshot {
	return &snapshot.Snapshot{
		Nodes: copyAll(from.Nodes, scramble), Pods: copyAll(from.Pods, scramble), Namespaces: copyAll(from.Namespaces, scramble),
		Services: copyAll(from.Services, scramble), Quotas: copyAll(from.Quotas, scramble), Claims: copyAll(from.Claims, scramble),
		Volumes: copyAll(from.Volumes, scramble), CSINodes: copyAll(from.CSINodes, scramble),
		Deployments: copyAll(from.Deployments, scramble), ReplicaSets: copyAll(from.ReplicaSets, scramble),
		StatefulSets: copyAll(from.StatefulSets, scramble), DisruptionBudgets: copyAll(from.DisruptionBudgets, scramble),
		Autoscalers: copyAll(from.Autoscalers, scramble), Webhooks: copyAll(from.Webhooks, scramble),
		DeviceClasses: copyAll(from.DeviceClasses, scramble), Owners: copyAll(from.Owners, scramble),
		DeviceTaintRules: copyAll(from.DeviceTaintRules, scramble), ResourceSlices: copyAll(from.ResourceSlices, scramble),
		ResourceClaims: copyAll(from.ResourceClaims, scramble), ClaimTemplates: copyAll(from.ClaimTemplates, scramble), PodGroups: copyAll(from.PodGroups, scramble),
		Policies: copyAll(from.Policies, scramble), Missing: from.Missing, Usage: from.Usage,
	}
}

func copyAll[T runtime.Object](objects []T, scramble bool) []T {
	var copies []T
	for _, object := range objects {
		copies = append(copies, object.DeepCopyObject().(T))
	}
	if scramble {
		for _, object := range copies {
			if _, err := snapshot.Strip(object); err != nil {
				panic(err)
			}
		}
		rand.New(rand.NewPCG(1, 2)).Shuffle(len(copies), func(i, j int) { copies[i], copies[j] = copies[j], copies[i] })
	}
	return copies
}
