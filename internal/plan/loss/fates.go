package loss

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/solver"
)

// Outcome is one loss in full.
type Outcome struct {
	Verdict
	// Fates has each pod of the domain that would need another node.
	Fates []Fate
	// Free is, by node, the room before any pod comes back. It is nil for a node that takes none.
	Free [][]int64
}

// Fate is what becomes of one pod.
type Fate struct {
	*clusterstate.Pod
	// To is nil if it gets no node. Why then says why, and otherwise what about the pod is not modelled.
	To  *clusterstate.Node
	Why string
	// Lost is set if it cannot come back, and Refused if no node would take it whatever its room.
	Lost, Refused bool
	// Spreads is set if it has a required topology spread.
	Spreads bool

	Need    []int64
	Allowed *solver.MachineSet
}

// mostExplained is for how many kinds every node is asked why it refuses them.
const mostExplained = 1000

// Lose judges one loss after the moves. The domain's nodes must be in order.
func (c *Cluster) Lose(domain Domain, moves []Move) *Outcome {
	defer c.suppose(moves)()
	f := c.fail(&domain)
	defer f.recover()
	outcome := &Outcome{Verdict: f.judge(true), Free: make([][]int64, len(c.hosts))}
	for node := range c.hosts {
		if c.hosts[node].open {
			outcome.Free[node] = slices.Clone(c.freeOn(node))
		}
	}
	f.eachPlaced(f.best, f.place)
	defer f.eachPlaced(f.best, f.unplace)
	explained := map[*kind]Fate{}
	for i, each := range f.queue {
		fate := Fate{Why: each.kind.unmodelled}
		if node := f.best[i]; node != solver.NoMachine {
			fate.To = c.view.Nodes[node]
		} else if fate = explained[each.kind]; fate.Why == "" {
			fate = Fate{Why: "no node takes it", Refused: f.refusedEverywhere(each.kind)}
			if len(explained) < mostExplained {
				fate.Why = f.explain(each.kind)
			}
			explained[each.kind] = fate
		}
		fate.Pod, fate.Need, fate.Allowed, fate.Spreads = each.Pod, each.kind.need, each.kind.allowed, each.kind.ruled && c.model.Spreads(each.kind.job)
		outcome.Fates = append(outcome.Fates, fate)
	}
	for _, each := range f.lost {
		outcome.Fates = append(outcome.Fates, Fate{Pod: each.Pod, Lost: true, Why: cmp.Or(each.kind.never, "no other node can use its volume")})
	}
	return outcome
}

// explain gives the commonest reason among the nodes that come closest to taking a kind.
func (f *failure) explain(of *kind) string {
	var lacking, ruled, barred = map[string]int{}, map[string]int{}, map[string]int{}
	for node := range f.hosts {
		switch {
		case !f.hosts[node].open:
		case !of.allowed.Has(node):
			barred[f.model.StaticRefusal(of.job, node)]++
		case !f.admits(node, of):
			ruled[f.refusal(node, of)]++
		default:
			for r, amount := range of.need {
				if amount > max(f.freeOn(node)[r], 0) {
					lacking[string(f.Resources[r])]++
				}
			}
		}
	}
	switch {
	case len(lacking) > 0:
		return fmt.Sprintf("no node that suits it has enough %s free", commonest(lacking))
	case len(ruled) > 0:
		return "no node takes it: " + commonest(ruled)
	case len(barred) > 0:
		return "no node takes it: " + commonest(barred)
	}
	return "no node is left"
}

func commonest(counts map[string]int) string {
	return slices.MaxFunc(slices.Sorted(maps.Keys(counts)), func(a, b string) int { return counts[a] - counts[b] })
}
