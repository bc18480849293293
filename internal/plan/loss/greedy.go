package loss

import (
	"cmp"
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/solver"
)

// roomList is the nodes for one allowed set, with what a pass has learned of them.
type roomList struct {
	nodes []int
	// pass is the one for which the rest holds.
	pass *[]int
	// next is the place after that of the last node taken, and tooLarge a size for which none had room.
	next     int
	tooLarge []int64
}

// roomsFor also lists the nodes that fail, so that the list serves for every domain.
func (c *Cluster) roomsFor(allowed *solver.MachineSet) *roomList {
	if known := c.rooms[allowed]; known != nil {
		return known
	}
	made := &roomList{}
	if allowed != nil {
		made.nodes = slices.DeleteFunc(slices.Clone(c.roomsFor(nil).nodes), func(node int) bool { return !allowed.Has(node) })
		c.work -= len(c.hosts) / 8
	} else {
		space := make([]float64, len(c.hosts))
		for node := range c.hosts {
			if at := &c.hosts[node]; at.takesPods && (at.anchored || len(at.pods) > 0) {
				free := c.freeOn(node)
				made.nodes, space[node] = append(made.nodes, node), min(float64(free[0])*c.scale[0], float64(free[1])*c.scale[1])
			}
		}
		slices.SortStableFunc(made.nodes, func(a, b int) int { return cmp.Compare(space[b], space[a]) })
	}
	c.rooms[allowed] = made
	return made
}

func (c *Cluster) hasRoom(node int, need []int64) bool {
	free := c.freeOn(node)
	for r, amount := range need {
		if amount > free[r] && amount > 0 {
			return false
		}
	}
	return c.hosts[node].open
}

func (c *Cluster) admits(node int, of *kind) bool {
	return !of.ruled || c.refusal(node, of) == ""
}

func (c *Cluster) refusal(node int, of *kind) string {
	why := c.outage.Refusal(of.job, node)
	if why == "" && of.claims != nil && !c.devices.Fits(c.view.Nodes[node].Name, of.claims) {
		return placement.DeviceRefusal
	}
	return why
}

func (c *Cluster) place(of *kind, node int) {
	if c.take(node, of.need, 1); of.ruled {
		c.outage.Shift(of.job, solver.NoMachine, node)
	}
	if of.claims != nil {
		c.devices.Add(c.view.Nodes[node].Name, of.claims)
	}
}

func (c *Cluster) unplace(of *kind, node int) {
	if c.take(node, of.need, -1); of.ruled {
		c.outage.Shift(of.job, node, solver.NoMachine)
	}
	if of.claims != nil {
		c.devices.Remove(c.view.Nodes[node].Name, of.claims)
	}
}

// chooser returns a node, or solver.NoMachine, and whether any had room.
type chooser func(of *kind, rooms *roomList) (node int, hadRoom bool)

// inTurn deals the pods out among the roomiest nodes, which mostly takes one look for each.
func (c *Cluster) inTurn(of *kind, rooms *roomList) (_ int, hadRoom bool) {
	for range rooms.nodes {
		if rooms.next == len(rooms.nodes) {
			rooms.next = 0
		}
		node := rooms.nodes[rooms.next]
		rooms.next++
		if c.work--; c.hasRoom(node, of.need) {
			if hadRoom = true; c.admits(node, of) {
				return node, true
			}
		}
	}
	return solver.NoMachine, hadRoom
}

// lowest chooses the node with the lowest rating.
func (c *Cluster) lowest(rate func(free, need []int64) float64) chooser {
	return func(of *kind, rooms *roomList) (best int, hadRoom bool) {
		best, c.work = solver.NoMachine, c.work-len(rooms.nodes)
		least := math.Inf(1)
		for _, node := range rooms.nodes {
			if c.hasRoom(node, of.need) {
				hadRoom = true
				if rating := rate(c.freeOn(node), of.need); rating < least && c.admits(node, of) {
					best, least = node, rating
				}
			}
		}
		return best, hadRoom
	}
}

type slowPass struct {
	choose chooser
	bySize bool
}

// slowPasses look at every node for every pod.
func (c *Cluster) slowPasses() [3]slowPass {
	return [3]slowPass{{c.lowest(c.misalignment), false}, {c.lowest(c.leftOver), false}, {c.lowest(c.leftOver), true}}
}

func (c *Cluster) leftOver(free, need []int64) (sum float64) {
	for r := range need {
		if need[r] > 0 {
			sum += float64(free[r]-need[r]) * c.scale[r]
		}
	}
	return sum
}

// misalignment is lowest where the free CPU and memory are in the same proportion as the pod's, so that neither is stranded.
func (c *Cluster) misalignment(free, need []int64) float64 {
	angle := func(size []int64) float64 {
		return math.Atan2(float64(size[1])*c.scale[1], float64(size[0])*c.scale[0])
	}
	return math.Abs(angle(free) - angle(need))
}

// pass places the queue, counts those that it could not, and takes it all back.
func (f *failure) pass(choose chooser, bySize bool) (placed []int, left Verdict) {
	placed = slices.Repeat([]int{solver.NoMachine}, len(f.queue))
	waiting := make([]int, len(f.queue))
	for i := range waiting {
		waiting[i] = i
	}
	if bySize {
		slices.SortStableFunc(waiting, func(a, b int) int { return cmp.Compare(f.queue[b].kind.bulk, f.queue[a].kind.bulk) })
	}
	// A pod that had to wait for another by its affinity or spread gets a new try.
	for before := len(waiting) + 1; len(waiting) > 0 && len(waiting) < before; {
		var failed *kind
		before, waiting = len(waiting), slices.DeleteFunc(waiting, func(i int) bool {
			if of := f.queue[i].kind; of != failed {
				if placed[i] = f.chooseFor(of, choose, &placed); placed[i] == solver.NoMachine {
					failed = of
				}
			}
			return placed[i] != solver.NoMachine
		})
	}
	refused := false
	for turn, i := range waiting {
		if of := f.queue[i].kind; turn == 0 || of != f.queue[waiting[turn-1]].kind {
			refused = f.refusedEverywhere(of)
		}
		if refused {
			left.Refused++
		} else {
			left.Short++
		}
	}
	f.eachPlaced(placed, f.unplace)
	return placed, left
}

func (f *failure) chooseFor(of *kind, choose chooser, pass *[]int) int {
	rooms := f.roomsFor(of.allowed)
	if rooms.pass != pass {
		rooms.pass, rooms.next, rooms.tooLarge = pass, 0, nil
	}
	if rooms.tooLarge != nil && atLeast(of.need, rooms.tooLarge) {
		return solver.NoMachine
	}
	node, hadRoom := choose(of, rooms)
	if node != solver.NoMachine {
		f.place(of, node)
	} else if !hadRoom {
		rooms.tooLarge = of.need
	}
	return node
}

func atLeast(size, other []int64) bool {
	for r := range size {
		if size[r] < other[r] {
			return false
		}
	}
	return true
}

// refusedEverywhere reports whether more room on the open nodes would not help.
func (f *failure) refusedEverywhere(of *kind) bool {
	return !slices.ContainsFunc(f.roomsFor(of.allowed).nodes, func(node int) bool {
		f.work--
		return f.hosts[node].open && (!of.ruled || f.outage.Refusal(of.job, node) == "") // Free devices are room.
	})
}

func (f *failure) eachPlaced(placed []int, do func(*kind, int)) {
	for i, node := range placed {
		if node != solver.NoMachine {
			do(f.queue[i].kind, node)
		}
	}
}
