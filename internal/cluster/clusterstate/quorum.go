package clusterstate

import (
	"cmp"
	"maps"
	"slices"
	"strconv"

	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// Quorum is workloads that between them can spare one member, such as the node pools of a Kafka cluster.
type Quorum struct {
	// Sets are in order of name.
	Sets []*Workload
	// Gap names a pod that the numbers of the others suggest, in a set whose size is unknown. It is "" if none is missing.
	Gap string
}

// QuorumOf returns the quorum that a workload is part of, or nil. The workload may be nil.
func (v *View) QuorumOf(w *Workload) *Quorum {
	if w == nil || w.quorum == "" {
		return nil
	}
	n := v.ownersIn(w.Namespace)
	if n.quorums == nil {
		v.findQuorums(n)
	}
	return n.quorums[w.quorum]
}

// findQuorums reads the owners as well as the pods, since a set may have lost its only member.
func (v *View) findQuorums(n *namespaceOwners) {
	for _, members := range n.members {
		n.ownerOf(members[0].Pod)
	}
	for owner := range workload.All(n.Namespace) {
		if owner.Top.Quorum != "" && !owner.Gone && n.workloads[keyOf(&owner.Top)] == nil {
			n.newOwner(owner)
		}
	}
	n.quorums = map[string]*Quorum{}
	for _, set := range slices.SortedFunc(maps.Values(n.workloads), func(a, b *Workload) int { return cmp.Compare(a.Name, b.Name) }) {
		if set.quorum == "" {
			continue
		}
		if v.countOnce(set); n.quorums[set.quorum] == nil {
			n.quorums[set.quorum] = &Quorum{}
		}
		n.quorums[set.quorum].Sets = append(n.quorums[set.quorum].Sets, set)
	}
	for _, quorum := range n.quorums {
		quorum.Gap = quorum.gap()
	}
}

// gap looks for one absent number. It looks in all the sets, since they may draw on one series.
func (q *Quorum) gap() string {
	taken := map[int]bool{}
	for _, set := range q.Sets {
		for _, pod := range set.Pods {
			if _, ordinal, numbered := workload.Ordinal(pod.Name); numbered {
				taken[ordinal] = true
			}
		}
	}
	for _, set := range q.Sets {
		for i := 0; set.SizeUnknown && i < len(set.Pods); i++ {
			stem, ordinal, numbered := workload.Ordinal(set.Pods[i].Name)
			if before := ordinal - 1; numbered && !taken[before] && (taken[before-1] || before == 0 && set.traits.CountsFromZero) {
				return stem + strconv.Itoa(before)
			}
		}
	}
	return ""
}
