package protect

import (
	"fmt"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

// StuckRollout says why a workload's rollout cannot finish and what would help, or returns "". The workload may be nil.
func (c *Classifier) StuckRollout(workload *clusterstate.Workload) string {
	if workload == nil || workload.Revisions < 2 || !workload.KeepsOldPods {
		return ""
	}
	why, known := c.stuck[workload]
	if known {
		return why
	}
	waiting := slices.IndexFunc(workload.Pods, func(pod *clusterstate.Pod) bool { return clusterstate.Unschedulable(pod.Pod) })
	if waiting >= 0 && c.scheduler.ShutOut(workload.Pods[waiting].Pod, workload) {
		why = fmt.Sprintf("The rollout of %s cannot finish: required anti-affinity keeps the new pod off every node, and maxUnavailable: 0 keeps the old ones. "+
			"Set maxUnavailable: 1, or add a node. With matchLabelKeys: [pod-template-hash] in the rule, later rollouts do not get stuck.", workload.Name)
	}
	c.stuck[workload] = why
	return why
}
