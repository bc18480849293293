package clusterstate

import (
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"

	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
)

// Resizing is how a pod's replacement will differ from it in size.
type Resizing struct {
	// Autoscaled is set if a vertical autoscaler sizes it. Otherwise its template does.
	Autoscaled bool
	// Differs and Grows compare the template's requests with the pod's own.
	Differs, Grows bool
}

// Resizing says what decides the size of pod's replacement.
func (v *View) Resizing(pod *corev1.Pod) Resizing {
	owner := v.templateOwner(pod)
	if owner == nil {
		return Resizing{}
	}
	found := Resizing{Autoscaled: owner.autoscaler != nil}
	if !found.Autoscaled && ecosystem.SizedByAutoscaler(pod) && v.State.Lacks("VerticalPodAutoscaler") {
		// The size that the autoscaler gave this pod is the best guess for the next.
		return Resizing{Autoscaled: true}
	}
	if owner.Template == nil {
		return found
	}
	compare := func(stated, actual corev1.ResourceList) {
		for name, quantity := range stated {
			order := quantity.Cmp(actual[name])
			found.Differs, found.Grows = found.Differs || order != 0, found.Grows || order > 0
		}
	}
	template := &owner.Template.Spec
	for _, pair := range [...][2][]corev1.Container{{template.Containers, pod.Spec.Containers}, {template.InitContainers, pod.Spec.InitContainers}} {
		stated, actual := pair[0], pair[1]
		// Stripped objects share containers that are equal.
		if len(stated) > 0 && len(actual) > 0 && &stated[0] == &actual[0] {
			continue
		}
		for i := range stated {
			compare(stated[i].Resources.Requests, requestsIn(actual, stated[i].Name))
		}
	}
	if template.Resources != nil && pod.Spec.Resources != nil {
		compare(template.Resources.Requests, pod.Spec.Resources.Requests)
	}
	return found
}

// Replacement returns pod itself, or a copy with the requests that its replacement
// will get: those of its autoscaler, or of a template that asks for more.
func (v *View) Replacement(pod *corev1.Pod) *corev1.Pod {
	owner := v.templateOwner(pod)
	if owner == nil || owner.autoscaler == nil && !v.Resizing(pod).Grows {
		return pod
	}
	made := &corev1.Pod{ObjectMeta: pod.ObjectMeta, Spec: *pod.Spec.DeepCopy()}
	if template := owner.Template; template != nil {
		raiseContainers(made.Spec.Containers, template.Spec.Containers)
		raiseContainers(made.Spec.InitContainers, template.Spec.InitContainers)
		if template.Spec.Resources != nil && made.Spec.Resources != nil {
			raise(made.Spec.Resources, template.Spec.Resources.Requests)
		}
	}
	if owner.autoscaler != nil {
		for i := range made.Spec.Containers {
			autoscale(&made.Spec.Containers[i], owner.autoscaler)
		}
	}
	return made
}

// Arrival is what pod's replacement will ask of its node. Unless mayShrink, that is
// at least what pod does, so that no move is made for the sake of a resize.
func (v *View) Arrival(pod *Pod, mayShrink bool) Demand {
	arrival := v.Demand(pod)
	replacement := v.Replacement(pod.Pod)
	if replacement == pod.Pod {
		return arrival
	}
	arrival.Requests = v.State.NewPod(replacement).Requests
	if !mayShrink {
		arrival.Requests.RaiseTo(&pod.Requests)
	}
	if !v.MeasuresUse() && !IsPlaceholder(pod.Pod) {
		arrival.Load = arrival.Requests
	}
	return arrival
}

func requestsIn(containers []corev1.Container, name string) corev1.ResourceList {
	for i := range containers {
		if containers[i].Name == name {
			return containers[i].Resources.Requests
		}
	}
	return nil
}

// raiseContainers leaves alone those that admission added, which the replacement will get too.
func raiseContainers(containers, stated []corev1.Container) {
	for i := range containers {
		raise(&containers[i].Resources, requestsIn(stated, containers[i].Name))
	}
}

func raise(resources *corev1.ResourceRequirements, to corev1.ResourceList) {
	for name, quantity := range to {
		if quantity.Cmp(resources.Requests[name]) > 0 {
			setRequest(resources, name, quantity)
		}
	}
}

func setRequest(resources *corev1.ResourceRequirements, name corev1.ResourceName, quantity resource.Quantity) {
	if resources.Requests == nil {
		resources.Requests = corev1.ResourceList{}
	}
	resources.Requests[name] = quantity
}
