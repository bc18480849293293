package explain

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// mostTried is how many of the lightest nodes are asked why they stay in use.
const mostTried = 16

// Packs reports whether the plan is for the fewest nodes.
func (r *Report) Packs() bool { return r.Cluster.Spec.Objective == v1alpha1.ObjectiveFewestNodes }

// packingLimit says what keeps one more node from being emptied, and in words.
func (r *Report) packingLimit() (v1alpha1.Limit, string) {
	if r.OutOfBudget || r.Reserved > 0 {
		return v1alpha1.LimitBudget, ""
	}
	var inUse, candidates []*NodeLoad
	for i := range r.Nodes {
		if node := &r.Nodes[i]; node.Stays && r.Outcome.Occupants(node.Node) > 0 {
			if inUse = append(inUse, node); r.Cluster.Prices().Worth[node.Index] > 0 {
				candidates = append(candidates, node)
			}
		}
	}
	switch {
	case len(inUse) <= 1:
		return "", "No fewer nodes could hold the pods."
	case len(candidates) == 0:
		return "", "Every node in use has a price of 0, or is marked for autoscalers to keep."
	}
	slices.SortStableFunc(candidates, func(a, b *NodeLoad) int { return cmp.Compare(a.After, b.After) })
	var ruled *NodeLoad
	for _, node := range candidates[:min(len(candidates), mostTried)] {
		if !r.roomElsewhere(node, inUse) {
			continue
		}
		if pinned := r.occupying(node); len(pinned) > 0 {
			return v1alpha1.LimitPins, phrase.Sentences(fmt.Sprintf("%s stays in use because it has pods that may not move: %s.", node.Name, examples(pinned)), howToFree(pinned))
		}
		if dear := r.describeDearNode(node); dear != "" {
			return v1alpha1.LimitBudget, dear
		}
		ruled = cmp.Or(ruled, node)
	}
	if ruled != nil {
		return v1alpha1.LimitRules, fmt.Sprintf("Other nodes have room for the pods of %s, but %s", ruled.Name, r.ruleAgainstLeaving(ruled, inUse))
	}
	return v1alpha1.LimitRoom, fmt.Sprintf("No further node can be emptied, since its pods do not fit on the others within spec.targetPeak, %s.", phrase.Percent(r.Cluster.TargetPeak))
}

// describeDearNode says that moving the pods which the plan leaves on node would cost too much, or returns "".
func (r *Report) describeDearNode(node *NodeLoad) string {
	var cost int64
	for i := range r.Jobs {
		if cmp.Or(r.Outcome.Targets[i], r.Jobs[i].From) == node.Node {
			cost += r.Jobs[i].Price
		}
	}
	most := r.Cluster.MostToFree(node.Node)
	if float64(cost) <= most {
		return ""
	}
	return fmt.Sprintf("Emptying %s would cost %d, and spec.cost.maxPerNodeFreed allows %.0f for it. It is emptied once it has fewer pods.", node.Name, cost, math.Floor(most))
}

// ruleAgainstLeaving names a pod of node that no other node in use takes, and why.
func (r *Report) ruleAgainstLeaving(node *NodeLoad, inUse []*NodeLoad) string {
	for index := range r.Jobs {
		job := &r.Jobs[index]
		if cmp.Or(r.Outcome.Targets[index], job.From) != node.Node {
			continue
		}
		if job.OwnPin != nil {
			return fmt.Sprintf("%s is held by %s. %s", clusterstate.Key(job.Pod.Pod), job.OwnPin, job.OwnPin.Hint())
		}
		refusing := map[Objection][]string{}
		for _, to := range inUse {
			if to != node && to.Target {
				objection := r.refusal(index, to)
				refusing[objection] = append(refusing[objection], to.Name)
			}
		}
		if len(refusing) > 0 && refusing[Objection{}] == nil {
			return fmt.Sprintf("none takes %s: %s.", clusterstate.Key(job.Pod.Pod), commonest(refusing).Text)
		}
	}
	return "placement rules or spec.replicas keep them from all going there."
}

// occupying returns the pinned pods that keep node in use.
func (r *Report) occupying(node *NodeLoad) []planner.PinnedPod {
	return those(r.Pinned, func(pod planner.PinnedPod) bool {
		return pod.Spec.NodeName == node.Name && clusterstate.Occupies(pod.Pod)
	})
}

// roomElsewhere reports whether first fit finds room for all that the plan leaves on node, rules and pins aside.
func (r *Report) roomElsewhere(node *NodeLoad, inUse []*NodeLoad) bool {
	var demands []clusterstate.Demand
	for _, pod := range r.occupying(node) {
		demands = append(demands, r.Cluster.Demand(pod.Pod))
	}
	for i := range r.Jobs {
		if cmp.Or(r.Outcome.Targets[i], r.Jobs[i].From) == node.Node {
			demands = append(demands, r.Jobs[i].Arrival)
		}
	}
	slices.SortStableFunc(demands, func(a, b clusterstate.Demand) int {
		return cmp.Compare(r.Cluster.Utilization(node.Node, &b.Load), r.Cluster.Utilization(node.Node, &a.Load))
	})
	taken := make([]*clusterstate.Demand, len(inUse))
	takes := func(i int, demand *clusterstate.Demand) bool {
		if taken[i] == nil {
			taken[i] = r.Outcome.Promised(inUse[i].Node)
		}
		return inUse[i] != node && inUse[i].Excluded() == "" &&
			taken[i].Requests.Lacking(&demand.Requests, &inUse[i].Allocatable) == "" && r.loadWith(inUse[i], taken[i], demand) <= r.Cluster.TargetPeak
	}
	for _, demand := range demands {
		to := 0
		for to < len(inUse) && !takes(to, &demand) {
			to++
		}
		if to == len(inUse) {
			return false
		}
		taken[to].Add(&demand)
	}
	return true
}

// packingObjection is what the objective FewestNodes has against an optional move to a node.
func (r *Report) packingObjection(arrival *clusterstate.Demand, to *NodeLoad) Objection {
	switch {
	case r.Outcome.Occupants(to.Node) <= 0 && r.Cluster.Prices().Worth[to.Index] > 0:
		return Objection{v1alpha1.LimitRoom, "the node is to stay empty"}
	case r.loadWith(to, r.Outcome.Promised(to.Node), arrival) > r.Cluster.TargetPeak:
		return Objection{v1alpha1.LimitRoom, "the node would be above spec.targetPeak"}
	}
	return Objection{}
}

// WhyInUse says why the plan does not empty a node.
func (r *Report) WhyInUse(node *NodeLoad) string {
	switch pinned := r.occupying(node); {
	case r.Cluster.Prices().Worth[node.Index] == 0:
		return "Its node is not to be emptied: it has a price of 0, or is marked for autoscalers to keep."
	case len(pinned) > 0:
		return fmt.Sprintf("A node is emptied whole or not at all, and its node has pods that may not move: %s.", examples(pinned))
	case r.describeDearNode(node) != "":
		return r.describeDearNode(node)
	case r.OutOfBudget:
		return "A node is emptied whole or not at all, and what is left of the budget does not cover its node. With a larger one (--max-moves) it may move too."
	}
	return "A node is emptied whole or not at all, and no place was found for every pod of its node."
}

// describePacking says which nodes the plan empties, and how near that is to the most.
func (r *Report) describePacking() string {
	packing, result := r.Plan.Packing, r.Plan.Aim(v1alpha1.AimPack)
	peak := r.describePeak() + "."
	if len(packing.Emptied) == 0 {
		return peak
	}
	effect := fmt.Sprintf("It empties %d of %s in use (%s)", len(packing.Emptied), phrase.Count(int(result.Before), "node"), phrase.Some(packing.Emptied))
	optimal, most := result.After <= result.Bound, fmt.Sprint("empties more than ", result.Before-result.Bound)
	if packing.SavingBound > 0 {
		effect += ", which cost " + Price(packing.Saving)
		optimal, most = packing.Saving >= packing.SavingBound, "frees more than "+Price(packing.SavingBound)
	}
	switch {
	case !optimal && r.WeighsBySize():
		effect += ". Larger nodes count for more, and no plan within the budget " + most + "."
	case optimal && r.Plan.LimitedBy == v1alpha1.LimitBudget:
		effect += ", the most that the budget allows."
	case optimal:
		effect += ", the most possible."
	default:
		effect += "; no plan within the budget " + most + "."
	}
	return phrase.Sentences(effect, peak)
}

// WeighsBySize reports whether the plan is for the fewest nodes, and those have no prices but differ in size.
func (r *Report) WeighsBySize() bool {
	if !r.Packs() || r.Plan.Packing == nil || r.Plan.Packing.SavingBound > 0 {
		return false
	}
	worths := slices.DeleteFunc(slices.Clone(r.Cluster.Prices().Worth), func(worth int64) bool { return worth == 0 })
	return len(slices.Compact(worths)) > 1
}

// Price prints a sum of nodes' prices.
func Price(price float64) string { return strconv.FormatFloat(price, 'f', -1, 64) }

// describePackingLimit says why no more nodes are emptied, and what is so already.
func (r *Report) describePackingLimit() string {
	var limit, empty, hot string
	if r.Plan.Shortfall == nil {
		_, limit = r.packingLimit()
	}
	if packing := r.Plan.Packing; packing.EmptyNodes > 0 {
		empty = fmt.Sprintf("%s %s empty already (%s). Evenkeel leaves it to you or an autoscaler to remove nodes.",
			phrase.Count(packing.EmptyNodes, "node"), phrase.Plural(packing.EmptyNodes, "is", "are"), phrase.Some(packing.Empty))
	}
	if hottest, _ := r.extremes(); hottest != nil && hottest.After > r.Cluster.TargetPeak {
		hot = hottest.Name + " is above spec.targetPeak. The objective FewestNodes adds no pod to such a node, but does not relieve it either."
	}
	return phrase.Sentences(limit, empty, hot)
}

func (r *Report) priceWarnings() (warnings []string) {
	if !r.Packs() {
		return nil
	}
	prices := r.Cluster.Prices()
	if len(prices.Unreadable) > 0 {
		warnings = append(warnings, fmt.Sprintf("%s is not a number from 0 to %d, and is ignored, on %s",
			v1alpha1.AnnotationNodePrice, clusterstate.MaxPrice, phrase.Some(prices.Unreadable)))
	}
	if len(prices.Unpriced) > 0 {
		warnings = append(warnings, fmt.Sprintf("nodes with no %s count as the cheapest that has one: %s", v1alpha1.AnnotationNodePrice, phrase.Some(prices.Unpriced)))
	}
	return warnings
}

// nodesEmptied is zero under another objective.
func nodesEmptied(plan *v1alpha1.Plan) int32 {
	if plan.Packing == nil {
		return 0
	}
	return int32(len(plan.Packing.Emptied))
}
