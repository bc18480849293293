package usage

import (
	"k8s.io/apimachinery/pkg/util/sets"

	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
)

// Coverage is how well a history fits a cluster. Each list has workloads as namespace/name, in order.
type Coverage struct {
	// Unknown workloads have a profile and are not in the cluster. Missing ones have running pods and no profile.
	Unknown, Missing []string
	// Gapped workloads are in both, and lack CPU or memory in some slots after their first known one.
	Gapped []string
}

// CoverageOf compares a history with a cluster.
func CoverageOf(past *history.History, cluster Cluster) (found Coverage) {
	present := newRoster(cluster).workloads
	for _, key := range past.Keys() {
		if profile, _ := past.Profile(key); !present[key] {
			found.Unknown = append(found.Unknown, key.String())
		} else if hasGap(profile) {
			found.Gapped = append(found.Gapped, key.String())
		}
	}
	missing := sets.New[string]()
	for _, pod := range cluster.Pods() {
		key := keyOf(cluster, pod)
		if _, has := past.Profile(key); !has && isRunning(pod) {
			missing.Insert(key.String())
		}
	}
	found.Missing = sets.List(missing)
	return found
}

func hasGap(profile history.Profile) bool {
	begun := false
	for slot := range profile.CPU.Len() {
		_, hasCPU := profile.CPU.At(slot)
		_, hasMemory := profile.Memory.At(slot)
		if begun = begun || hasCPU || hasMemory; begun && (!hasCPU || !hasMemory) {
			return true
		}
	}
	return false
}
