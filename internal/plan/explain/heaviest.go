package explain

import "github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"

// HeaviestPin returns the pinned pod that weighs most on the hottest node, or nil.
func (r *Report) HeaviestPin() *clusterstate.Pod {
	if hottest, _ := r.extremes(); hottest != nil {
		if pinned := r.pinnedOn(hottest); len(pinned) > 0 {
			return pinned[0].Pod
		}
	}
	return nil
}
