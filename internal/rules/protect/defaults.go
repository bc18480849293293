package protect

import (
	"slices"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/policy"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
)

// systemCriticalPriority is the value of system-cluster-critical; system-node-critical is above it.
const systemCriticalPriority = 2_000_000_000

// defaultPins are the protections that evenkeel.dev/movable waives. The owner may be nil.
func (c *Classifier) defaultPins(pod *corev1.Pod, owner *clusterstate.Owner, necessity Necessity) (pins Pins) {
	if waivesDefaults(pod) {
		return nil
	}
	allow := &c.view.Spec.Allow
	if necessity == Optional {
		pins.add(c.criticalPin(pod))
	}
	if own := c.view.OwnNamespace; necessity == Optional && pod.Labels["app.kubernetes.io/name"] == "evenkeel" && (own == "" || own == pod.Namespace) {
		pins.add(Pin{Reason: Evenkeel})
	}
	if owner != nil {
		pins.add(c.controllerPin(owner))
		if owner.Workload.Batch && !allow.Jobs {
			pins.add(Pin{Reason: Job, Allow: Allowance{Field: AllowJobs}})
		}
	}
	if queue := ecosystem.QueuedBy(pod); queue != "" {
		pins.add(Pin{Reason: Queued, Detail: "admitted by " + queue})
	}
	pins.add(emptyDirPin(pod, allow), hostPathPin(pod, allow, necessity))
	return pins
}

func (c *Classifier) controllerPin(owner *clusterstate.Owner) Pin {
	kind := owner.Kind
	if kind.Recreates || slices.Contains(ptr.Deref(c.view.Spec.Allow.Controllers, nil), kind.String()) {
		return Pin{}
	}
	pin := Pin{Reason: UnknownController, Detail: kind.String(), Allow: Allowance{AllowControllers, kind.String()}}
	if !policy.NamesKind(kind.String()) {
		pin.Allow, pin.Remedy = Allowance{}, "No API has such a kind, so nothing is likely to recreate it. Correct its owner reference."
	}
	return pin
}

func systemCritical(pod *corev1.Pod) bool {
	class := pod.Spec.PriorityClassName
	return class == "system-cluster-critical" || class == "system-node-critical" ||
		pod.Spec.Priority != nil && *pod.Spec.Priority >= systemCriticalPriority
}
