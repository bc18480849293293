package protect

import (
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

// templatePin keeps a pod whose replacement, made from the controller's
// template, would not be scheduled as the pod itself would. Admission adds
// containers, labels and tolerations to every pod alike, so only what the
// template itself states is compared.
func templatePin(pod *corev1.Pod, owner *clusterstate.Owner) Pin {
	if owner.Template == nil {
		return Pin{}
	}
	template := &owner.Template.Spec
	switch {
	case template.NodeName != "":
		return Pin{Reason: TemplateNamesNode, Detail: template.NodeName}
	case owner.Outdated(pod):
		return Pin{Reason: TemplateDiffers, Detail: "it runs an outdated revision"}
	case len(template.SchedulingGates) > 0:
		return pinf(TemplateDiffers, "its replacement would wait at the scheduling gate %s", template.SchedulingGates[0].Name)
	case !subset(template.NodeSelector, pod.Spec.NodeSelector):
		return Pin{Reason: TemplateDiffers, Detail: "the template has another node selector"}
	case owner.EditedInPlace && rulesDiffer(template, &pod.Spec):
		return Pin{Reason: TemplateDiffers, Detail: "the template has other placement rules"}
	}
	return Pin{}
}

func rulesDiffer(template, pod *corev1.PodSpec) bool {
	return template.Affinity != nil && !equality.Semantic.DeepEqual(template.Affinity, pod.Affinity) ||
		len(template.TopologySpreadConstraints) > 0 &&
			!equality.Semantic.DeepEqual(template.TopologySpreadConstraints, pod.TopologySpreadConstraints)
}

func subset(part, whole map[string]string) bool {
	for key, value := range part {
		if actual, set := whole[key]; !set || actual != value {
			return false
		}
	}
	return true
}

// resizePin keeps from an optional move a pod that was resized in place, which its replacement would undo.
func (c *Classifier) resizePin(pod *corev1.Pod) Pin {
	// A replacement that is no larger fits wherever the pod would, so its owner may accept the change.
	if size := c.view.Resizing(pod); !size.Autoscaled && (size.Grows || size.Differs && !waivesDefaults(pod)) {
		return Pin{Reason: TemplateDiffers, Detail: "the template has other requests"}
	}
	return Pin{}
}
