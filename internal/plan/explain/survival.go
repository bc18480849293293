package explain

import (
	"fmt"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// LossName is "node" or "zone".
func LossName(entry *v1alpha1.Survival) string { return strings.ToLower(string(entry.Loss)) }

// worstCase completes a sentence about a loss that is not known to be survived.
func worstCase(entry *v1alpha1.Survival) string {
	name, pods := LossName(entry)+" "+entry.Worst, phrase.Count(entry.PendingPods, "pod")
	switch {
	case entry.After == v1alpha1.AnswerNo:
		return fmt.Sprintf("losing %s would leave %s Pending", name, pods)
	case entry.PendingPods > 0:
		return fmt.Sprintf("no place was found for %s of %s", pods, name)
	}
	return "not every pod of " + name + " could be judged"
}

// Survival gives one answer with its worst case, for a line of a report.
func Survival(entry *v1alpha1.Survival) string {
	answer := strings.ToLower(string(entry.After))
	if entry.Before != entry.After {
		answer = strings.ToLower(string(entry.Before)) + " now, " + answer + " after the plan"
	}
	detail := "the worst case is " + entry.Worst
	if entry.After != v1alpha1.AnswerYes {
		detail = worstCase(entry)
	}
	if entry.LostPods > 0 {
		detail += "; up to " + phrase.Count(entry.LostPods, "pod") + " could never come back"
	}
	return answer + " (" + detail + ")"
}

// describeGivenUp is part of what a plan gives up.
func (r *Report) describeGivenUp() string {
	var sentences []string
	for i := range r.Plan.Survival {
		entry, verb := &r.Plan.Survival[i], "would"
		if !entry.GivenUp() {
			continue
		}
		if entry.After == v1alpha1.AnswerUnknown {
			verb = "might"
		}
		sentences = append(sentences, fmt.Sprintf("Afterwards the cluster %s no longer survive the loss of a %s: %s.", verb, LossName(entry), worstCase(entry)))
		if !r.Cluster.Spec.Survive.Covers(entry.Loss) && r.Outcome.Made[v1alpha1.AimDrain] < len(r.Moves) {
			sentences = append(sentences, fmt.Sprintf("Set spec.survive to %s to keep the room for that.", entry.Loss))
		}
	}
	return phrase.Sentences(sentences...)
}

// describeSurvival says where the policy's wish is not met.
func (r *Report) describeSurvival() string {
	wanted := r.Cluster.Spec.Survive
	if wanted == v1alpha1.LossZone && len(r.Plan.Survival) == 1 {
		return "No node names its zone, so spec.survive counts only the loss of a node."
	}
	for i := range r.Plan.Survival {
		if entry := &r.Plan.Survival[i]; wanted.Covers(entry.Loss) && entry.PendingPods > 0 && !entry.GivenUp() {
			nodes := entry.Worst
			if entry.Loss == v1alpha1.LossZone {
				nodes = corev1.LabelTopologyZone + "=" + nodes
			}
			return fmt.Sprintf("The cluster does not meet spec.survive: %s. `evenkeel plan --lose %s` says what would help.", worstCase(entry), nodes)
		}
	}
	return ""
}

// onlyUpgrading reports whether an upgrade leaves no node for optional moves.
func (r *Report) onlyUpgrading() bool {
	return r.Plan.Upgrade.UnderWay() && !slices.ContainsFunc(r.Cluster.Nodes, func(node *clusterstate.Node) bool { return node.Excluded() == "" })
}

func (r *Report) describeUpgrade() string {
	if !r.Plan.Upgrade.UnderWay() {
		return ""
	}
	var outdated []string
	for _, node := range r.Cluster.Nodes {
		if node.Outdated {
			outdated = append(outdated, node.Name)
		}
	}
	return fmt.Sprintf("An upgrade has yet to replace %s. In its pools only drains move pods until it ends, or until %s if it makes no progress. "+
		"Drained pods go to the new nodes.", phrase.Some(outdated), r.Plan.Upgrade.ProgressedAt.Add(clusterstate.UpgradeStall).UTC().Format(time.RFC3339))
}
