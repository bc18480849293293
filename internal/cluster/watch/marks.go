package watch

import (
	corev1 "k8s.io/api/core/v1"
	toolscache "k8s.io/client-go/tools/cache"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

// AwaitsItsNode reports whether the pod is narrowed to one node and has yet to be scheduled.
func AwaitsItsNode(pod *corev1.Pod) bool {
	return pod.Spec.NodeName == "" && clusterstate.IsNarrowed(pod) && Active(pod)
}

// PodsWhere indexes the pods that match under a name, and returns a function that lists them.
func (v *View) PodsWhere(name string, matches func(*corev1.Pod) bool) (list func() []*corev1.Pod, err error) {
	err = v.pods.AddIndexers(toolscache.Indexers{name: func(item any) ([]string, error) {
		if pod, ok := item.(*corev1.Pod); ok && matches(pod) {
			return []string{name}, nil
		}
		return nil, nil
	}})
	return func() []*corev1.Pod { return indexed[*corev1.Pod](v.pods, name, name) }, err
}
