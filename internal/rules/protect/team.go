package protect

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/policy/pace"
)

// ExceptDrain is the value of evenkeel.dev/pin that lets a drain move the pod.
const ExceptDrain = "except-drain"

// mostMisreadings bounds the events of one plan.
const mostMisreadings = 100

// Misreading is an annotation whose value cannot be read, and which so keeps pods where they are.
type Misreading struct {
	Object  corev1.ObjectReference
	Message string
}

// annotatedPin reads evenkeel.dev/pin on a pod, or on the owner or Namespace that by names.
func annotatedPin(annotations map[string]string, by string, necessity Necessity) Pin {
	switch exceptDrain := strings.EqualFold(annotations[v1alpha1.AnnotationPin], ExceptDrain); {
	case !affirms(annotations, v1alpha1.AnnotationPin), exceptDrain && necessity == Forced:
		return Pin{}
	case exceptDrain:
		return Pin{Reason: Pinned, Detail: strings.TrimPrefix(by+", except in a drain", ", ")}
	}
	return Pin{Reason: Pinned, Detail: by}
}

// TeamPin is what a pod's workload or Namespace asks for all its pods. The workload may be nil.
func TeamPin(namespace *clusterstate.Namespace, workload *clusterstate.Workload, necessity Necessity) (pin Pin) {
	if workload != nil && workload.PinnedBy != nil {
		pin = annotatedPin(workload.PinnedBy.GetAnnotations(), "by "+workload.Name, necessity)
	}
	if !pin.Holds() && namespace.Object != nil {
		pin = annotatedPin(namespace.Object.Annotations, "by its Namespace", necessity)
	}
	return pin
}

// askedPins are what the pod's team asks for, on the pod or above it. The workload may be nil.
func (c *Classifier) askedPins(pod *corev1.Pod, workload *clusterstate.Workload, necessity Necessity) Pins {
	pins, team := RequestedPins(pod, necessity, c.view.Now), c.teamOf(pod.Namespace)
	pins.add(TeamPin(team.Namespace, workload, necessity))
	c.checkPin(pod, "v1", "Pod")
	if workload != nil && workload.PinnedBy != nil {
		kind, _, _ := strings.Cut(workload.Name, "/")
		c.checkPin(workload.PinnedBy, cmp.Or(workload.Group, "apps")+"/v1", kind)
	}
	return pins
}

// team is a Namespace, with the pin that its windows put on optional moves now.
type team struct {
	*clusterstate.Namespace
	closed Pin
}

func (c *Classifier) teamOf(name string) *team {
	found := c.teams[name]
	if found == nil {
		found = &team{Namespace: c.view.State.Namespace(name)}
		if c.teams[name] = found; found.Object != nil {
			c.checkPin(found.Object, "v1", "Namespace")
			found.closed = c.windowPin(found.Object)
		}
	}
	return found
}

func (c *Classifier) windowPin(namespace *corev1.Namespace) Pin {
	text, set := namespace.Annotations[v1alpha1.AnnotationWindows]
	if !set {
		return Pin{}
	}
	windows, err := pace.ParseWindows(text, c.view.Now)
	if err != nil {
		c.misread(namespace, "v1", "Namespace", fmt.Sprintf("%s cannot be read, so only drains move pods here: %.300s", v1alpha1.AnnotationWindows, err))
		return Pin{Reason: OutsideWindow, Detail: "its Namespace's windows cannot be read", Remedy: fmt.Sprintf("Correct %s: %.300s.", v1alpha1.AnnotationWindows, err)}
	}
	if opens, _ := pace.NextOpening(windows, c.view.Now); opens.After(c.view.Now) {
		return Pin{Reason: OutsideWindow, Detail: "its Namespace's next window opens at " + opens.UTC().Format(time.RFC3339), Until: opens}
	}
	return Pin{}
}

func (c *Classifier) checkPin(object metav1.Object, apiVersion, kind string) {
	value, set := object.GetAnnotations()[v1alpha1.AnnotationPin]
	if set && !slices.Contains([]string{"true", "false", ExceptDrain}, strings.ToLower(value)) {
		c.misread(object, apiVersion, kind, fmt.Sprintf(`%s is %.40q, which counts as "true", so not even a drain moves the pods. It takes "true", "%s" or "false"`,
			v1alpha1.AnnotationPin, value, ExceptDrain))
	}
}

// misread puts a Namespace's report into that namespace, where its team can read it.
func (c *Classifier) misread(object metav1.Object, apiVersion, kind, message string) {
	found := Misreading{Message: message, Object: corev1.ObjectReference{
		APIVersion: apiVersion, Kind: kind, Namespace: cmp.Or(object.GetNamespace(), object.GetName()), Name: object.GetName(), UID: object.GetUID(),
	}}
	if len(c.Misreadings) < mostMisreadings && !slices.Contains(c.Misreadings, found) {
		c.Misreadings = append(c.Misreadings, found)
	}
}
