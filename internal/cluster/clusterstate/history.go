package clusterstate

import (
	"regexp"
	"strings"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// A CronJob names each Job after itself and the minutes since 1970.
var scheduledTime = regexp.MustCompile(`-[23][0-9]{7}$`)

// HistoryKey names the profile that stands for pod. All pods of a workload have the same.
func (s *State) HistoryKey(pod *corev1.Pod) history.Key {
	return HistoryKeyOf(pod.Namespace, pod.Name, workload.Resolve(s.Namespace(pod.Namespace), pod))
}

// HistoryKeyOf is like [State.HistoryKey] for a pod whose owner has been resolved. The owner may be nil.
func HistoryKeyOf(namespace, pod string, owner *workload.Owner) history.Key {
	if owner == nil {
		return history.Key{Namespace: namespace, Workload: pod}
	}
	_, name, _ := strings.Cut(owner.Top.Name, "/")
	if owner.Kind.Batch {
		name = scheduledTime.ReplaceAllString(name, "")
	}
	return history.Key{Namespace: namespace, Workload: name}
}
