package protect

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
)

const (
	largestMoveCost = 1_000_000_000
	gibibyte        = 1 << 30
)

func waivesDefaults(pod *corev1.Pod) bool {
	return pod.Annotations[v1alpha1.AnnotationMovable] == "true"
}

// affirms reports whether an annotation that protects something is switched on.
// Any value but "false" counts, so that a misspelt "True" still protects.
func affirms(annotations map[string]string, key string) bool {
	value, set := annotations[key]
	return set && !strings.EqualFold(value, "false")
}

// RequestedPins are what the pod itself asks for.
func RequestedPins(pod *corev1.Pod, necessity Necessity, now time.Time) (pins Pins) {
	annotations := pod.Annotations
	pins.add(annotatedPin(annotations, "", necessity))
	switch {
	case ecosystem.DrainSkips.In(pod.Labels):
		pins.add(pinf(DrainLabel, "%s: %s", ecosystem.DrainSkips.Key, ecosystem.DrainSkips.Value))
	case ecosystem.DrainWaits.In(pod.Labels):
		pins.add(pinf(DrainLabel, "%s: %s", ecosystem.DrainWaits.Key, ecosystem.DrainWaits.Value))
	}
	if responders := pod.Spec.EvictionResponders; len(responders) > 0 {
		pins.add(Pin{Reason: EvictionResponders, Detail: responders[0].Name})
	}
	if len(annotations) == 0 {
		return pins
	}
	var keys []string
	if value, set := annotations[ecosystem.SafeToEvict]; set && !strings.EqualFold(value, "true") {
		keys = append(keys, ecosystem.SafeToEvict)
	}
	if _, set := annotations[ecosystem.DeschedulerNoEviction]; set {
		keys = append(keys, ecosystem.DeschedulerNoEviction)
	}
	if affirms(annotations, ecosystem.KarpenterDoNotEvict) {
		keys = append(keys, ecosystem.KarpenterDoNotEvict)
	}
	until, asked := karpenterProtection(pod, now)
	if len(keys) > 0 {
		until = time.Time{}
	}
	if asked {
		keys = append(keys, ecosystem.KarpenterDoNotDisrupt)
	}
	if len(keys) > 0 {
		pins.add(Pin{Reason: DoNotDisrupt, Detail: strings.Join(keys, ", "), Until: until})
	}
	return pins
}

// AskedToStay reports whether people have asked for pod, or for all on its node, to be left alone.
func (c *Classifier) AskedToStay(pod *corev1.Pod) bool {
	return len(c.askedPins(pod, c.view.WorkloadOf(pod), Optional)) > 0 || requestedNodePin(c.view.Node(pod.Spec.NodeName)).Holds()
}

// requestedNodePin is what a node's annotation asks for. The node may be nil.
func requestedNodePin(node *clusterstate.Node) Pin {
	if node != nil && affirms(node.Annotations, v1alpha1.AnnotationPin) {
		return Pin{Reason: NodePinned}
	}
	return Pin{}
}

// karpenterProtection has a zero end if the annotation holds for good.
func karpenterProtection(pod *corev1.Pod, now time.Time) (until time.Time, holds bool) {
	if !affirms(pod.Annotations, ecosystem.KarpenterDoNotDisrupt) {
		return until, false
	}
	period, err := time.ParseDuration(pod.Annotations[ecosystem.KarpenterDoNotDisrupt])
	if started := clusterstate.Started(pod); err == nil && period > 0 && !started.IsZero() {
		until = started.Add(period)
	}
	return until, until.IsZero() || until.After(now)
}

// Price is the cost of moving, within its zone, a pod that requests so much memory.
func Price(spec *v1alpha1.RebalancePolicySpec, pod *corev1.Pod, memory int64) (int64, Pin) {
	stated, annotated := pod.Annotations[v1alpha1.AnnotationMoveCost]
	if !annotated {
		forMemory := math.Ceil(float64(spec.Cost.PerGiBMemory) * float64(memory) / gibibyte)
		return *spec.Cost.Base + int64(forMemory), Pin{}
	}
	price, err := strconv.ParseInt(stated, 10, 64)
	if err != nil || price < 0 || price > largestMoveCost {
		return 0, Pin{Reason: InvalidMoveCost, Detail: fmt.Sprintf("%.32q", stated)}
	}
	return price, Pin{}
}
