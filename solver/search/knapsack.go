package search

import (
	"cmp"
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

const (
	// The grid has gridLines steps a side, and reaches a little beyond a large job.
	gridLines = 64
	gridReach = 1.25
	// directions is how many linear bounds there are.
	directions = 9
)

// pair is a size or a room in the two dimensions that the relaxation looks at.
type pair [2]int64

func (p pair) plus(other pair) pair { return pair{p[0] + other[0], p[1] + other[1]} }

func (p pair) negative() bool { return p[0] < 0 || p[1] < 0 }

// rate is a worth for each unit of a pair.
type rate [2]float64

func (r rate) times(p pair) float64 { return r[0]*float64(p[0]) + r[1]*float64(p[1]) }

// point is a pair on the grid, rounded down. The last line stands for any amount.
type point [2]int

func (p point) less(job point) point {
	for axis := range p {
		if p[axis] < gridLines {
			p[axis] -= job[axis]
		}
	}
	return p
}

// sizeClass is all the jobs of one size.
type sizeClass struct {
	size  pair
	point point
	// multiplier is what a machine earns by taking one.
	multiplier float64
}

// linearBound says that no size class earns more than the rate, and best earns that.
type linearBound struct {
	rate rate
	best int
}

// knapsackBound bounds from above the multipliers that arriving jobs can earn in a room, if
// every size class is in endless supply. A small room is looked up in a knapsack table,
// which knows that a sliver holds no job. A large one gets a linear bound.
type knapsackBound struct {
	sizeClasses []sizeClass
	step        pair
	table       [gridLines + 1][gridLines + 1]float64
	// useful lists the size classes that no set of smaller ones outearns.
	useful       []int
	linearBounds []linearBound
	meter        *core.Meter
}

// newKnapsackBound needs sizes that are sorted and distinct, and multiples of granularity.
func newKnapsackBound(sizes []pair, granularity pair, work *core.Meter) *knapsackBound {
	r := &knapsackBound{meter: work}
	for axis := range r.step {
		sorted := slices.SortedFunc(slices.Values(sizes), func(x, y pair) int { return cmp.Compare(x[axis], y[axis]) })
		unit := max(granularity[axis], 1)
		large := sorted[len(sorted)*19/20][axis] / unit
		r.step[axis] = unit * max(1, int64(math.Ceil(gridReach*float64(large)/gridLines)))
	}
	for _, size := range sizes {
		r.sizeClasses = append(r.sizeClasses, sizeClass{size: size, point: r.pointOf(size)})
	}
	return r
}

func (r *knapsackBound) pointOf(p pair) point {
	return point{int(min(p[0]/r.step[0], gridLines)), int(min(p[1]/r.step[1], gridLines))}
}

func (r *knapsackBound) at(p point) float64 { return r.table[p[0]][p[1]] }

// update recomputes the bounds from the multipliers. A size class that is too small for
// the grid loses its multiplier, since any room would hold endless numbers of it.
func (r *knapsackBound) update() {
	r.table, r.useful = [gridLines + 1][gridLines + 1]float64{}, r.useful[:0]
	for k := range r.sizeClasses {
		sizeClass := &r.sizeClasses[k]
		if sizeClass.point == (point{}) {
			sizeClass.multiplier = 0
		}
		if sizeClass.multiplier > r.at(point{min(sizeClass.point[0], gridLines-1), min(sizeClass.point[1], gridLines-1)}) {
			r.useful = append(r.useful, k)
			r.tabulate(sizeClass)
		}
	}
	r.linearBounds = r.linearBounds[:0]
	for i := range directions {
		r.addLinearBound(rate{float64(i) / float64(r.step[0]), float64(directions-1-i) / float64(r.step[1])})
	}
	r.meter.Work += int64(directions*len(r.sizeClasses) + gridLines*gridLines/8)
}

func (r *knapsackBound) tabulate(sizeClass *sizeClass) {
	for line := sizeClass.point[0]; line <= gridLines; line++ {
		rest := point{line}.less(sizeClass.point)[0]
		to, from := r.table[line][:], r.table[rest][:]
		to[gridLines] = max(to[gridLines], from[gridLines]+sizeClass.multiplier)
		if rest == line {
			// The first axis sets no limit, and neither does the last line of the second.
			to[gridLines] = math.Inf(1)
			if sizeClass.point[1] == 0 {
				for i := range to {
					to[i] = math.Inf(1)
				}
			}
		}
		to = to[sizeClass.point[1]:gridLines]
		for i, without := range to {
			if with := from[i] + sizeClass.multiplier; with > without {
				to[i] = with
			}
		}
		r.meter.Work += int64(2 + len(to)/4)
	}
}

func (r *knapsackBound) addLinearBound(direction rate) {
	highest, best := 0.0, none
	for k := range r.sizeClasses {
		if sizeClass := &r.sizeClasses[k]; sizeClass.multiplier > highest*direction.times(sizeClass.size) {
			if highest, best = sizeClass.multiplier/direction.times(sizeClass.size), k; math.IsInf(highest, 1) {
				return
			}
		}
	}
	r.linearBounds = append(r.linearBounds, linearBound{rate{highest * direction[0], highest * direction[1]}, best})
}

// tightest returns the lowest linear bound for a room.
func (r *knapsackBound) tightest(room pair) (best linearBound, worth float64) {
	worth = math.Inf(1)
	for _, s := range r.linearBounds {
		if linear := s.rate.times(room); linear < worth {
			best, worth = s, linear
		}
	}
	return best, worth
}

// fill subtracts from subgradient, by size class, the jobs that earn a room its worth.
func (r *knapsackBound) fill(room pair, subgradient []float64) {
	left := r.pointOf(room)
	if s, linear := r.tightest(room); linear < r.at(left) {
		if s.best != none {
			subgradient[s.best] -= linear / r.sizeClasses[s.best].multiplier
		}
		return
	}
	for r.at(left) > 0 {
		best, most := none, 0.0
		for _, k := range r.useful {
			if sizeClass := &r.sizeClasses[k]; sizeClass.point[0] <= left[0] && sizeClass.point[1] <= left[1] {
				if with := r.at(left.less(sizeClass.point)) + sizeClass.multiplier; with > most {
					best, most = k, with
				}
			}
		}
		r.meter.Work += int64(len(r.useful))
		subgradient[best]--
		left = left.less(r.sizeClasses[best].point)
	}
}
