package clusterstate

import (
	"strings"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// HistoryKey names the profile that stands for pod. All pods of a workload have the same.
func (s *State) HistoryKey(pod *corev1.Pod) history.Key {
	name := pod.Name
	if owner := workload.Resolve(s.Namespace(pod.Namespace), pod); owner != nil {
		_, name, _ = strings.Cut(owner.Top.Name, "/")
	}
	return history.Key{Namespace: pod.Namespace, Workload: name}
}
