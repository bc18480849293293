package protect

import (
	"cmp"
	"strings"

	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/util/intstr"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// Budget is a PodDisruptionBudget and the pods that it selects.
type Budget struct {
	object   *policyv1.PodDisruptionBudget
	selector labels.Selector
	// healthy and expected are counted from the pods, since the status may lag or be absent.
	healthy, expected int
	workloads         map[*clusterstate.Workload]bool
}

// Name is the object's.
func (b *Budget) Name() string { return b.object.Name }

// Covers reports whether the budget selects pods of workload.
func (b *Budget) Covers(workload *clusterstate.Workload) bool { return b.workloads[workload] }

// Spare is how many ready pods may be evicted now. It is negative when the budget is broken already.
func (b *Budget) Spare() int {
	status := &b.object.Status
	desired, limited := b.desiredHealthy()
	counted, reported := b.healthy-desired, int(status.DisruptionsAllowed)
	if reported == 0 {
		reported = min(int(status.CurrentHealthy-status.DesiredHealthy), 0)
	}
	switch {
	case workload.Lags(b.object.Generation, status.ObservedGeneration):
		// The Eviction API refuses until the status has caught up.
		return min(counted, 0)
	case !limited:
		return reported
	case !b.hasStatus():
		return counted
	}
	return min(counted, reported)
}

func (b *Budget) hasStatus() bool {
	status := &b.object.Status
	return status.ObservedGeneration != 0 || status.ExpectedPods != 0 || status.CurrentHealthy != 0 ||
		status.DesiredHealthy != 0 || status.DisruptionsAllowed != 0
}

func (b *Budget) desiredHealthy() (desired int, limited bool) {
	spec := &b.object.Spec
	limit := cmp.Or(spec.MaxUnavailable, spec.MinAvailable)
	if limit == nil {
		return 0, false
	}
	count, err := intstr.GetScaledValueFromIntOrPercent(limit, b.expected, true)
	switch {
	case err != nil:
		return b.healthy + 1, true
	case spec.MaxUnavailable != nil:
		return max(b.expected-count, 0), true
	}
	return count, true
}

// EvictionPin says why the Eviction API would refuse pod, once so many of the
// budget's ready pods have gone. The budget may be nil.
func (b *Budget) EvictionPin(pod *corev1.Pod, gone int) Pin {
	if b == nil || b.Spare() > gone || b.passesUnready(pod, gone) {
		return Pin{}
	}
	if !clusterstate.Ready(pod) {
		return Pin{Reason: DisruptionBudget, Detail: b.Name() + " allows no eviction, even of a pod that is not Ready"}
	}
	return Pin{Reason: DisruptionBudget, Detail: b.Name() + " allows no eviction"}
}

// passesUnready is the Eviction API's rule for a pod that takes nothing from the budget.
func (b *Budget) passesUnready(pod *corev1.Pod, gone int) bool {
	if clusterstate.Ready(pod) {
		return false
	}
	desired, _ := b.desiredHealthy()
	if b.hasStatus() {
		desired = int(b.object.Status.DesiredHealthy)
	}
	return pod.Status.Phase == corev1.PodPending || ptr.Deref(b.object.Spec.UnhealthyPodEvictionPolicy, "") == policyv1.AlwaysAllow ||
		desired > 0 && b.Spare() >= gone
}

// surgePin is for a budget that one more ready pod would not satisfy. The budget may be nil.
func (b *Budget) surgePin() Pin {
	if b != nil && b.Spare() < 0 {
		return Pin{Reason: DisruptionBudget, Detail: b.Name() + " is short of healthy pods"}
	}
	return Pin{}
}

// forbidsAll recognizes the ways to say "never evict", which a surge would get past.
func (b *Budget) forbidsAll() bool {
	spec := &b.object.Spec
	if spec.MaxUnavailable != nil {
		percent, err := intstr.GetScaledValueFromIntOrPercent(spec.MaxUnavailable, 100, true)
		return err != nil || percent <= 0
	}
	if spec.MinAvailable != nil && spec.MinAvailable.Type == intstr.String {
		percent, err := intstr.GetScaledValueFromIntOrPercent(spec.MinAvailable, 100, true)
		return err != nil || percent >= 100
	}
	return false
}

// budgetPin applies the budgets that forbid an eviction however healthy the workload is.
func (c *Classifier) budgetPin(pod *corev1.Pod) Pin {
	switch budgets := c.budgetsOf(pod); {
	case len(budgets) > 1 && pod.Status.Phase != corev1.PodPending:
		names := make([]string, len(budgets))
		for i, budget := range budgets {
			names[i] = budget.Name()
		}
		return Pin{Reason: SeveralBudgets, Detail: strings.Join(names, ", ")}
	case len(budgets) == 1 && budgets[0].forbidsAll() && !budgets[0].passesUnready(pod, 0):
		return Pin{Reason: DisruptionBudget, Detail: budgets[0].Name() + " never allows an eviction"}
	}
	return Pin{}
}
