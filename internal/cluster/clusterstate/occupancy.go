package clusterstate

import (
	"math"
	"slices"
	"strconv"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
)

// Occupies reports whether pod keeps its node in use.
func Occupies(pod *Pod) bool { return pod.DeletionTimestamp == nil && !BelongsToNode(pod.Pod) }

// Occupants counts the pods that keep node in use once the moves in flight are done, with those that are promised room on it.
func (v *View) Occupants(node *Node) int {
	return int(node.Incoming.Requests.Pods+node.Nominated.Requests.Pods) + v.remaining(node)
}

// remaining counts the occupants that are there now and are not on their way out.
func (v *View) remaining(node *Node) int {
	if count, known := v.occupants[node]; known {
		return count
	}
	if v.departing == nil {
		v.departing, v.occupants = map[*Node]int{}, map[*Node]int{}
		counted := map[*Pod]bool{}
		for _, move := range v.Moves {
			if move.InFlight() && move.Source != nil && Occupies(move.Original) && !counted[move.Original] {
				v.departing[move.Source]++
				counted[move.Original] = true
			}
		}
	}
	count := -v.departing[node]
	for _, pod := range node.Pods {
		if Occupies(pod) {
			count++
		}
	}
	v.occupants[node] = count
	return count
}

const (
	// PriceUnits are the parts of 1 in which prices are counted.
	PriceUnits = 10_000
	// MaxPrice keeps the sum of all nodes' prices exact.
	MaxPrice = 10_000_000
)

// Prices say what emptying each of a view's nodes is worth.
type Prices struct {
	// Worth is by node, in [PriceUnits] if Stated and else by its size. It is zero for a node that is not to be emptied.
	Worth []int64
	// Stated is set if some node has a price above zero. Unpriced names those that then count as the cheapest.
	Stated   bool
	Unpriced []string
	// Unreadable names the nodes whose price is no number from 0 to [MaxPrice]. They are taken to have none.
	Unreadable []string

	// median is of the worths above zero.
	median int64
}

// Prices reads the nodes' prices. What it returns is shared.
func (v *View) Prices() *Prices {
	if v.prices != nil {
		return v.prices
	}
	prices := &Prices{Worth: make([]int64, len(v.Nodes))}
	cheapest, unpriced := int64(math.MaxInt64), []*Node(nil)
	for _, node := range v.Nodes {
		if !node.Stays || ecosystem.KeptByAutoscaler(node.Node) {
			continue
		}
		text, stated := node.Annotations[v1alpha1.AnnotationNodePrice]
		switch price, readable := parsePrice(text); {
		case readable && price > 0:
			prices.Worth[node.Index], prices.Stated, cheapest = price, true, min(cheapest, price)
		case !readable:
			if unpriced = append(unpriced, node); stated {
				prices.Unreadable = append(prices.Unreadable, node.Name)
			}
		}
	}
	var unit int64
	for _, node := range unpriced {
		unit = greatestCommonDivisor(unit, sizeOf(node))
	}
	for _, node := range unpriced {
		if prices.Worth[node.Index] = sizeOf(node) / unit; prices.Stated {
			prices.Worth[node.Index], prices.Unpriced = cheapest, append(prices.Unpriced, node.Name)
		}
	}
	if worths := slices.DeleteFunc(slices.Sorted(slices.Values(prices.Worth)), func(worth int64) bool { return worth == 0 }); len(worths) > 0 {
		prices.median = worths[(len(worths)-1)/2]
	}
	v.prices = prices
	return prices
}

// MostToFree is what emptying node may cost.
func (v *View) MostToFree(node *Node) float64 {
	limit, prices := v.Spec.Cost.MaxPerNodeFreed, v.Prices()
	if limit == nil || prices.median == 0 {
		return math.Inf(1)
	}
	return float64(*limit) * float64(prices.Worth[node.Index]) / float64(prices.median)
}

// PriceOf returns the price that a node states, in [PriceUnits], or zero.
func PriceOf(node *corev1.Node) int64 {
	units, _ := parsePrice(node.Annotations[v1alpha1.AnnotationNodePrice])
	return units
}

// sizeOf stands in for a node's price: a core counts as much as 4 GiB. It is rounded to half a core, so that nodes of one type are equal.
func sizeOf(node *Node) int64 {
	cores := float64(node.Allocatable.CPU)/1000 + float64(node.Allocatable.Memory)/(4<<30)
	return int64(min(max(math.Round(2*cores), 1), MaxPrice))
}

func greatestCommonDivisor(a, b int64) int64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

func parsePrice(text string) (units int64, readable bool) {
	if text == "" {
		return 0, false
	}
	price, err := strconv.ParseFloat(text, 64)
	switch {
	case err != nil || math.IsNaN(price) || price < 0 || price > MaxPrice:
		return 0, false
	case price == 0:
		return 0, true
	}
	return max(int64(math.Round(price*PriceUnits)), 1), true
}
