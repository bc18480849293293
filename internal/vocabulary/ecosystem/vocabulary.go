package ecosystem

import (
	"maps"
	"slices"
)

// KnownLabels lists the labels and taints whose values mean something here.
func KnownLabels() []Label {
	labels := slices.Concat(SpotLabels, PodLabels())
	for _, kind := range specialNodes {
		labels = append(labels, kind.Labels...)
	}
	return labels
}

// KnownKeys lists every key, scheduler and condition that means something here. An anonymized snapshot keeps them.
func KnownKeys() []string {
	keys := slices.Concat(Annotations, poolLabels, imageLabels, stockSchedulers, []string{RolloutHashLabel, string(gardenerTerminating)})
	for _, label := range KnownLabels() {
		keys = append(keys, label.Key)
	}
	for _, kind := range specialNodes {
		keys = slices.Concat(keys, kind.taints, kind.sharedTaints)
	}
	for _, signals := range []map[string]Signal{taintSignals, prefixSignals, nameSignals} {
		keys = slices.AppendSeq(keys, maps.Keys(signals))
	}
	return keys
}
