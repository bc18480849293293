package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"k8s.io/apimachinery/pkg/util/sets"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
)

// Plan is a plan with all that a report says around it.
type Plan struct {
	v1alpha1.Plan

	// Source names the cluster or the files, and Policy the settings.
	Source, Policy string
	// Spec is defaulted.
	Spec     *v1alpha1.RebalancePolicySpec
	MaxMoves int64
	Pods     int
	Nodes    []Node
	// Verdict answers a what-if question.
	Verdict string
	// Action is the start of the explanation, which says what the plan does. What limits it follows.
	Action string
	// Concessions is the part of the action that says what the moves give up.
	Concessions string
	// Caveat is a doubt about the whole answer, and Halted is set if the explanation says why there is no plan at all.
	Caveat string
	Halted bool
	Next   Step
	// Untuned is set if no policy chose the aims, so that those which are off deserve a word.
	Untuned  bool
	Warnings []string
	// WeighsBySize is set if some nodes are worth more to empty than others, for their size.
	WeighsBySize bool
}

// Load is a share of allocatable, where 0.5 is half.
type Load struct {
	Before, After float64
}

// Node is one of the selected nodes. Its load is the highest of its resources'.
type Node struct {
	Load

	Name string
	// Resources are in the order of spec.resources.
	Resources []explain.ResourceLoad
	Draining  bool
	// OutsidePeak is set for a node whose load does not count, such as the control plane's.
	OutsidePeak bool
	// Added nodes exist only in a what-if question.
	Added bool
	// Excluded is why the node takes no pods.
	Excluded string
}

// row is a node with the pods that leave and join it.
type row struct {
	Node

	Out, In int
	Emptied bool
}

// Note says what is special about the node.
func (r row) Note() string {
	switch {
	case r.Emptied:
		return "Emptied"
	case r.Added:
		return strings.TrimSpace("added " + r.Excluded)
	case r.Draining && r.Excluded == "":
		return "Draining"
	}
	return r.Excluded
}

// Change gives the pods that leave and join, such as "-3 +1".
func (r row) Change() string {
	var parts []string
	if r.Out > 0 {
		parts = append(parts, "-"+strconv.Itoa(r.Out))
	}
	if r.In > 0 {
		parts = append(parts, "+"+strconv.Itoa(r.In))
	}
	return strings.Join(parts, " ")
}

// rows lists the nodes, hottest first.
func (p *Plan) rows() []row {
	out, in := map[string]int{}, map[string]int{}
	for _, move := range p.Moves {
		out[move.From]++
		in[move.To]++
	}
	emptied := sets.New(ptr.Deref(p.Packing, v1alpha1.Packing{}).Emptied...)
	rows := make([]row, len(p.Nodes))
	for i, node := range p.Nodes {
		rows[i] = row{node, out[node.Name], in[node.Name], emptied.Has(node.Name)}
	}
	slices.SortFunc(rows, func(a, b row) int { return cmp.Or(cmp.Compare(b.Before, a.Before), cmp.Compare(a.Name, b.Name)) })
	return rows
}

// Scope says what was planned, and with which settings.
func (p *Plan) Scope() string {
	names := make([]string, len(p.Spec.Resources))
	for i, name := range p.Spec.Resources {
		names[i] = string(name)
	}
	load, budget := "requests", Count(int(p.MaxMoves), "move")
	if p.Spec.Load.Source != v1alpha1.LoadRequests {
		load = "use"
	}
	if p.Spec.Budget.MaxCost != nil {
		budget += fmt.Sprintf(" and cost %d", *p.Spec.Budget.MaxCost)
	}
	limit := fmt.Sprint("tolerance ", *p.Spec.Tolerance)
	if p.Packs() {
		limit = "the fewest nodes"
	}
	return fmt.Sprintf("%s and %s in %s. With %s: %s %s, %s, budget %s.",
		Count(len(p.Nodes), "node"), Count(p.Pods, "pod"), p.Source, p.Policy, strings.Join(names, " and "), load, limit, budget)
}

// peak has the plan's peaks and its bound as numbers.
func (p *Plan) peak() v1alpha1.AimResult {
	return ptr.Deref(p.Aim(v1alpha1.AimBalance), v1alpha1.AimResult{})
}

// Percent gives a load such as 0.5 as "50.0%".
func Percent(load float64) string { return fmt.Sprintf("%.1f%%", math.Round(1000*load)/10) }

// Count gives a number with its noun, such as "1 pod" or "30,000 pods".
func Count(number int, noun string) string {
	digits := strconv.Itoa(number)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	if number != 1 {
		noun += "s"
	}
	return digits + " " + noun
}
