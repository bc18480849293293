package clusterstate

import (
	"cmp"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// Workload is the pods under one top controller.
type Workload struct {
	Namespace string
	// Name is Kind/name, and Group the API group of a custom owner.
	Name, Group string
	// Pods leaves out those that are terminating or released, and has the pending ones.
	Pods []*Pod
	// Desired is the controller's replica count or, without the controller, the number of Pods.
	Desired int
	// SizeUnknown is set if its owner is a custom resource that could not be read.
	SizeUnknown bool
	// Ready counts the pods that serve, and Doomed those of them on nodes that another tool drains.
	Ready, Doomed int
	// Batch workloads serve nobody, so they need no ready replica.
	Batch bool
	// Revisions counts the controllers that have some of the pods: several in a rollout.
	Revisions int
	// Unobserved is set while the controller has yet to act on a change.
	Unobserved bool
	// MinReady is how long a pod must be Ready before its controller counts it as available.
	MinReady time.Duration
	// Order compares two pods' names, if no pod is created while an earlier one is not Ready. Otherwise it is nil.
	Order func(a, b string) int

	// KeepsOldPods is set if a rollout stops no pod until a new one is Ready.
	KeepsOldPods bool

	// PinnedBy is its top controller if that has the annotation evenkeel.dev/pin, whatever the value.
	PinnedBy metav1.Object

	traits workload.Traits
	quorum string
	// vouched is the number of pods that a custom owner takes to be ready, if it says.
	vouched *int32

	declared, counted bool
	meanUse           *Resources
	averaged          bool
}

// declare takes in what one of the workload's controllers says. Of several sizes the
// largest counts, whatever their order. The API server always sets a size, so
// without one the pods decide.
func (w *Workload) declare(owner *workload.Owner) {
	top := &owner.Top
	w.Batch, w.Unobserved, w.MinReady = owner.Kind.Batch, w.Unobserved || top.Unobserved, max(w.MinReady, top.MinReady)
	w.traits, w.quorum, w.vouched = owner.Kind.Traits, cmp.Or(w.quorum, top.Quorum), top.Ready
	w.SizeUnknown, w.KeepsOldPods = top.SizeUnknown, w.KeepsOldPods || top.KeepsOldPods
	if top.Object != nil {
		if _, set := top.Object.GetAnnotations()[v1alpha1.AnnotationPin]; set {
			w.PinnedBy = top.Object
		}
	}
	if top.Order != nil {
		w.Order = top.Order
	}
	if top.Size == nil {
		return
	}
	if !w.declared {
		w.declared, w.Desired = true, 0
	}
	w.Desired = max(w.Desired, int(*top.Size))
}

func (w *Workload) count(pod *Pod, doomed bool) {
	w.Pods = append(w.Pods, pod)
	if !w.declared {
		w.Desired++
	}
	if Ready(pod.Pod) {
		w.Ready++
		if doomed {
			w.Doomed++
		}
	}
}

// Strength counts the ready pods, unless their owner knows of fewer.
func (w *Workload) Strength() int {
	if w.vouched != nil {
		return min(w.Ready, int(*w.vouched))
	}
	return w.Ready
}

// WorkloadOf returns pod's workload, or nil if it has no controller.
func (v *View) WorkloadOf(pod *corev1.Pod) *Workload {
	if owner := v.OwnerOf(pod); owner != nil {
		return owner.Workload
	}
	return nil
}

// WorkloadOfMove returns the workload that a move names, or nil if it has no pods.
func (v *View) WorkloadOfMove(move *v1alpha1.Move) *Workload {
	key := workloadKey{move.OwnerGroup, move.Workload}
	for _, pod := range v.State.Namespace(move.Namespace).members[key] {
		if pod.DeletionTimestamp == nil && !IsReleased(pod.Pod) {
			return v.WorkloadOf(pod.Pod)
		}
	}
	known := v.ownersIn(move.Namespace).workloads[key]
	if known != nil {
		v.countOnce(known)
	}
	return known
}
