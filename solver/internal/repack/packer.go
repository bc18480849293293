package repack

import (
	"cmp"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// packerNodes bounds the search for one machine's contents.
const packerNodes = 200

// packer picks the items of most worth that fit in a room: a knapsack in several
// dimensions, by branch and bound on a blend of them.
type packer struct {
	items []packerItem
	room  []int64
	// offered is the size of all the items, and current that of those that the machine has.
	offered, current []int64
	// path and best are the kinds of some items.
	path, best []int
	bestWorth  float64
	nodes      int
}

// packerItem is a place for one job. Those of a kind have one size.
type packerItem struct {
	kind  int
	size  []int64
	worth float64
	// blended is the size as one number, and density the worth for each unit of that.
	blended, density float64
}

func (p *packer) begin(limit, kept []int64) {
	p.items, p.best, p.bestWorth, p.nodes = p.items[:0], p.best[:0], 0, 0
	p.room = append(p.room[:0], limit...)
	core.TakeFrom(p.room, kept)
	p.offered, p.current = append(p.offered[:0], kept...), append(p.current[:0], kept...)
	clear(p.offered)
	clear(p.current)
}

// add offers an item. The current ones are the choice to beat, if they fit.
func (p *packer) add(item packerItem, current bool) {
	p.items = append(p.items, item)
	core.AddTo(p.offered, item.size)
	if current {
		core.AddTo(p.current, item.size)
		p.best, p.bestWorth = append(p.best, item.kind), p.bestWorth+item.worth
	}
}

// pack returns the kinds of the best items that it finds, and the work that took.
func (p *packer) pack() (kinds []int, work int64) {
	if !p.fits(p.current) {
		p.best, p.bestWorth = p.best[:0], 0
	}
	blendedRoom := 0.0
	for d, room := range p.room {
		// A dimension counts for as much as it is overbooked.
		if room > 0 && p.offered[d] > room {
			scale := float64(p.offered[d]-room) / float64(room) / float64(room)
			blendedRoom += scale * float64(room)
			for i := range p.items {
				p.items[i].blended += scale * float64(p.items[i].size[d])
			}
		}
	}
	for i := range p.items {
		p.items[i].density = p.items[i].worth / p.items[i].blended
	}
	slices.SortStableFunc(p.items, func(x, y packerItem) int { return cmp.Compare(y.density, x.density) })
	p.branch(0, 0, blendedRoom)
	return p.best, int64(32*len(p.items) + 8*p.nodes)
}

func (p *packer) fits(size []int64) bool {
	for d, amount := range size {
		if amount > p.room[d] {
			return false
		}
	}
	return true
}

// branch tries the sets that extend the path with items from start on.
func (p *packer) branch(start int, worth, blendedRoom float64) {
	if worth > p.bestWorth {
		p.best, p.bestWorth = append(p.best[:0], p.path...), worth
	}
	for i := start; i < len(p.items) && p.nodes < packerNodes; i++ {
		item := &p.items[i]
		if i > start && p.items[i-1].kind == item.kind || !p.fits(item.size) {
			continue
		}
		if p.nodes++; worth+p.mostWorth(i, blendedRoom) <= p.bestWorth {
			return
		}
		p.path = append(p.path, item.kind)
		core.TakeFrom(p.room, item.size)
		p.branch(i+1, worth+item.worth, blendedRoom-item.blended)
		core.AddTo(p.room, item.size)
		p.path = p.path[:len(p.path)-1]
	}
}

// mostWorth is the bound of the linear relaxation for the items from start on.
func (p *packer) mostWorth(start int, blendedRoom float64) (worth float64) {
	for i := start; i < len(p.items); i++ {
		item := &p.items[i]
		if item.blended > max(blendedRoom, 0) {
			return worth + item.density*blendedRoom
		}
		worth, blendedRoom = worth+item.worth, blendedRoom-item.blended
	}
	return worth
}
