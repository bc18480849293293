package clusterstate

import (
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// Workload is the pods under one top controller.
type Workload struct {
	Namespace string
	// Name is Kind/name.
	Name string
	// Pods leaves out those that are terminating or released, and has the pending ones.
	Pods []*Pod
	// Desired is the controller's replica count or, without the controller, the number of Pods.
	Desired int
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
	// Ordered is set for a StatefulSet that creates no pod while an earlier one is not Ready.
	Ordered bool
	// Deployment is nil for any other workload, or if it is not in the input.
	Deployment *appsv1.Deployment

	declared bool
	// parent is the operator's object that owns the top controller, as Kind/name.
	parent   string
	meanUse  *Resources
	averaged bool
}

// declare takes the replica count from a controller. Of several ReplicaSets the
// largest counts, whatever their order. The API server always sets a count, so
// without one the pods decide.
func (w *Workload) declare(controller *metav1.ObjectMeta, replicas *int32, minReadySeconds int32) {
	w.MinReady = max(w.MinReady, time.Duration(minReadySeconds)*time.Second)
	if parent := Controller(controller); parent != nil {
		w.parent = parent.Kind + "/" + parent.Name
	}
	if replicas == nil {
		return
	}
	if !w.declared {
		w.declared, w.Desired = true, 0
	}
	w.Desired = max(w.Desired, int(*replicas))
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

// WorkloadOf returns pod's workload, or nil if it has no controller.
func (v *View) WorkloadOf(pod *corev1.Pod) *Workload {
	if owner := v.OwnerOf(pod); owner != nil {
		return owner.Workload
	}
	return nil
}

// Workload returns the workload named Kind/name, or nil if it has no pods.
func (v *View) Workload(namespace, name string) *Workload {
	return v.workloadsIn(namespace).workloads[name]
}

// Lags reports whether a controller has yet to act on a change. An object with no status says nothing.
func Lags(generation, observed int64) bool {
	return observed != 0 && observed < generation
}
