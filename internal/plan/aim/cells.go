package aim

import (
	"cmp"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/timeline"
)

// PeakCells returns the cells in which the hottest of some nodes have their peaks, at most so many. It is for a policy that plans on history.
func (o *Outcome) PeakCells(nodes []*clusterstate.Node, most int) (cells []timeline.Cell) {
	nodes = slices.DeleteFunc(slices.Clone(nodes), func(node *clusterstate.Node) bool { return !node.Stays })
	heat := make(map[*clusterstate.Node]float64, len(nodes))
	for _, node := range nodes {
		heat[node] = o.Utilization(node)
	}
	slices.SortStableFunc(nodes, func(a, b *clusterstate.Node) int { return cmp.Compare(heat[b], heat[a]) })
	for _, node := range nodes {
		if cell, found := o.instance.PeakCell(node, &o.Demand(node).Load); found && len(cells) < most && !slices.Contains(cells, cell) {
			cells = append(cells, cell)
		}
	}
	return cells
}
