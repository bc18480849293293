package anonymize

import (
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

// gatherHistory is the first pass over a history's names.
func (n *Names) gatherHistory(past *history.History) {
	for _, key := range past.Keys() {
		n.ofKey(key)
	}
}

func (n *Names) ofKey(key history.Key) history.Key {
	return history.Key{Namespace: n.Of(key.Namespace), Workload: n.Of(key.Workload)}
}

// hideHistory gives each profile the name under which the hidden pods look for it. That is not always its own name's stand-in:
// a CronJob's is cut from those of its Jobs, which are replaced whole.
func (n *Names) hideHistory(original, hidden *snapshot.Snapshot) *history.History {
	past := original.History
	if past == nil {
		return nil
	}
	originals, sought := map[history.Key]history.Key{}, map[history.Key]bool{}
	before, beforeErr := clusterstate.New(original)
	if after, afterErr := clusterstate.New(hidden); beforeErr == nil && afterErr == nil {
		for i, pod := range original.Pods {
			key := before.HistoryKey(pod)
			originals[after.HistoryKey(hidden.Pods[i])], sought[key] = key, true
		}
	}
	for _, key := range past.Keys() {
		if !sought[key] {
			originals[n.ofKey(key)] = key
		}
	}
	renamed := history.New(past.Start, past.Step, past.Slots)
	for name, key := range originals {
		renamed.CopyAs(name, past, key)
	}
	return renamed
}
