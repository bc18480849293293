package protect

import (
	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

var allowAddOns = Allowance{Field: AllowAddOns}

// NeedsAddOnConsent reports whether pod makes no optional move without spec.allow.addOns. With that it
// still makes none that needs steering, and none that would leave its service down.
func (c *Classifier) NeedsAddOnConsent(pod *corev1.Pod) bool {
	return clusterstate.IsAddOn(pod) && (!c.view.Steerable(pod) || systemCritical(pod) && !waivesDefaults(pod))
}

// steeringPin lets an unsteered pod go only from a cordoned node, to which it cannot come back, or as an add-on.
func (c *Classifier) steeringPin(pod *corev1.Pod, node *clusterstate.Node, necessity Necessity) Pin {
	switch {
	case c.view.ForcedOnly && necessity == Optional:
		return Pin{Reason: NotSteerable, Detail: "steering does not work", Remedy: "See the policy's Steering condition."}
	case c.view.Steerable(pod):
	case necessity == Forced:
		if node != nil && !node.Spec.Unschedulable {
			return Pin{Reason: NotSteerable, Detail: "its replacement could return to " + node.Name, Remedy: "Cordon the node."}
		}
	case !clusterstate.IsAddOn(pod):
		return Pin{Reason: NotSteerable}
	case !c.view.Spec.Allow.AddOns:
		return Pin{Reason: NotSteerable, Allow: allowAddOns, Remedy: AddOnRemedy}
	}
	return Pin{}
}

// criticalPin is for an optional move.
func (c *Classifier) criticalPin(pod *corev1.Pod) Pin {
	switch {
	case !systemCritical(pod):
	case !clusterstate.IsAddOn(pod):
		return Pin{Reason: SystemCritical, Detail: pod.Spec.PriorityClassName}
	case !c.view.Spec.Allow.AddOns:
		return Pin{Reason: SystemCritical, Detail: pod.Spec.PriorityClassName, Allow: allowAddOns, Remedy: AddOnRemedy}
	}
	return Pin{}
}

// AddOnRemedy says which moves an add-on can make.
const AddOnRemedy = "With spec.allow.addOns, repair and the objective FewestNodes may move it. A drain of a cordoned node moves it as it is."
