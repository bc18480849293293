package dump

import (
	"fmt"
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
)

const (
	historyKind = "UsageHistory"
	// largestHistoryPart, in workloads times slots, stays under maxObjectBytes whatever the figures, and so do mostInHistoryPart names.
	largestHistoryPart = 500_000
	mostInHistoryPart  = 5000
)

// historyPart is an item of a written snapshot, with the profiles of some workloads.
type historyPart struct {
	metav1.TypeMeta `json:",inline"`
	history.Stored  `json:",inline"`
}

// historyParts are those that have been read.
type historyParts struct {
	opened []*history.History
	size   int
}

func (h *historyParts) add(found item) error {
	var read historyPart
	if err := found.decode(&read, lenient); err != nil {
		return err
	}
	if h.size += read.Stored.Size(); h.size > history.LargestSize {
		return &placedError{found.place, fmt.Errorf("the history is over the limit of %d workloads times slots", history.LargestSize)}
	}
	part, err := read.Open()
	if err != nil {
		return &placedError{found.place, fmt.Errorf("%s: %w", historyKind, err)}
	}
	h.opened = append(h.opened, part)
	return nil
}

func (d *Dump) historyItems(yield func(any) bool) {
	if d.History == nil {
		return
	}
	kind := metav1.TypeMeta{APIVersion: v1alpha1.GroupVersion.String(), Kind: historyKind}
	for keys := range slices.Chunk(d.History.Keys(), min(1+largestHistoryPart/(d.History.Slots+1), mostInHistoryPart)) {
		if !yield(historyPart{kind, d.History.Store(keys)}) {
			return
		}
	}
}
