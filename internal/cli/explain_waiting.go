package cli

import (
	"fmt"
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cli/report"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

func (a *answer) explainWaiting(pod *corev1.Pod) (string, []report.Fact) {
	index := slices.IndexFunc(a.Plan.Waiting, func(waiting v1alpha1.WaitingPod) bool {
		return waiting.Namespace == pod.Namespace && waiting.Pod == pod.Name
	})
	entry := a.Plan.Aim(v1alpha1.AimMakeRoom)
	switch {
	case index < 0 && !entry.Enabled && clusterstate.Unschedulable(pod):
		return "waits for a node", []report.Fact{fact("Remedy", "spec.%s would look for moves that make room.", entry.EnabledBy), describeRequests(pod)}
	case index < 0:
		return "has no node yet, so there is nothing to move", nil
	}
	waiting := a.Plan.Waiting[index]
	if waiting.Node == "" {
		return "waits for a node, and gets no room", []report.Fact{fact("Why", "%s: %s", waiting.Reason, waiting.Message), describeRequests(pod)}
	}
	var leaving []string
	for _, move := range a.Plan.Moves {
		if move.From == waiting.Node {
			leaving = append(leaving, move.Namespace+"/"+move.Pod)
		}
	}
	how := "No pod has to leave that node."
	if len(leaving) > 0 {
		how = fmt.Sprintf("The plan moves %s off that node.", phrase.Some(leaving))
	}
	return "is expected to land on " + waiting.Node,
		[]report.Fact{fact("How", "%s", how), describeRequests(pod), fact("Node", "%s, at %s with the waiting pods on it", waiting.Node, waiting.Load)}
}

// roomMadeBy says what a move with the reason MakeRoom is for.
func (a *answer) roomMadeBy(move *v1alpha1.Move) string {
	var pods []string
	for _, waiting := range a.Plan.Waiting {
		if waiting.Node == move.From {
			pods = append(pods, waiting.Namespace+"/"+waiting.Pod)
		}
	}
	if len(pods) == 0 {
		return "MakeRoom: it gives way to another pod that moves for a waiting one."
	}
	return "MakeRoom: its node then has room for " + phrase.Some(pods) + "."
}
