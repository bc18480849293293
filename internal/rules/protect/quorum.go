package protect

import (
	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

// QuorumPin keeps a ready member of a quorum that has lost another, or is about to lose one to another tool. It holds in a drain too.
func (c *Classifier) QuorumPin(pod *corev1.Pod) Pin {
	quorum := c.view.QuorumOf(c.view.WorkloadOf(pod))
	if quorum == nil || !clusterstate.Ready(pod) {
		return Pin{}
	}
	for _, set := range quorum.Sets {
		switch {
		case set.Strength() < set.Desired:
			return pinf(NotReady, "%s has %d of %d replicas ready", set.Name, set.Strength(), set.Desired)
		case set.Doomed > 0:
			return pinf(NotReady, "another tool drains a node with a replica of %s", set.Name)
		}
	}
	if quorum.Gap != "" {
		return Pin{Reason: SizeUnknown, Detail: quorum.Gap + " may be missing"}
	}
	return Pin{}
}
