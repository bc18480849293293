package usage

import (
	"slices"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

// Lately stands in for a source where there is only a history. It gives each running pod its workload's mean use over the
// history's last window. A pod gets no figure if a balanced resource is unknown for all that time.
func Lately(past *history.History, spec *v1alpha1.RebalancePolicySpec, cluster Cluster) map[types.NamespacedName]snapshot.Usage {
	past = past.Cut(past.End().Add(-max(windowOf(spec.Load), past.Step)), past.End())
	used := map[types.NamespacedName]snapshot.Usage{}
	for _, pod := range cluster.Pods() {
		profile, _ := past.Profile(keyOf(cluster, pod))
		cpu, hasCPU := meanOf(profile.CPU)
		memory, hasMemory := meanOf(profile.Memory)
		lacks := !hasCPU && slices.Contains(spec.Resources, corev1.ResourceCPU) || !hasMemory && slices.Contains(spec.Resources, corev1.ResourceMemory)
		if !lacks && isRunning(pod) {
			used[clusterstate.Key(pod)] = snapshot.Usage{MilliCPU: cpu, MemoryBytes: memory}
		}
	}
	return used
}

func meanOf(series history.Series) (mean int64, known bool) {
	count := int64(series.Known())
	for slot := range series.Len() {
		amount, _ := series.At(slot)
		mean += amount
	}
	return mean / max(count, 1), count > 0
}
