package pack

import (
	"cmp"
	"math"
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/internal/core"
)

// relaxation is a knapsack problem that every plan solves. Its items are the
// machines that can be emptied. Its rows are the moves, the cost, and for each
// dimension the room on all targets together: a machine that is emptied takes
// from that both its jobs and its own room.
type relaxation struct {
	// items are the machines, the most worth for their weight first.
	items []int
	// weight is by machine and row.
	weight [][]float64
	limit  []float64
	// multiplier is what a unit of each row weighed in the best surrogate.
	multiplier []float64
	worth      []int64
	bound      int64
}

const (
	movesRow = iota
	costRow
	firstRoomRow
)

// relax takes a state with only the required moves made.
func relax(s *state, budget solver.Budget, worth []int64) *relaxation {
	rows := firstRoomRow + s.Width
	x := &relaxation{weight: make([][]float64, s.MachineCount), limit: make([]float64, rows), worth: worth}
	left := core.Minus(budget, s.leastRequired())
	x.limit[movesRow], x.limit[costRow] = float64(left.Moves), float64(left.Cost)
	weights := make([]float64, rows*s.MachineCount)
	for machine := range s.MachineCount {
		weight := weights[machine*rows : (machine+1)*rows]
		x.weight[machine] = weight
		for d := range s.Width {
			if s.isTarget[machine] {
				weight[firstRoomRow+d] = float64(max(s.free.Of(machine)[d], 0))
				x.limit[firstRoomRow+d] += weight[firstRoomRow+d]
			}
		}
		for job := range s.JobsOn(machine) {
			for d, need := range s.AwaySize(job) {
				weight[firstRoomRow+d] += float64(need)
			}
			if !s.IsMoved(job) {
				weight[movesRow]++
				weight[costRow] += float64(s.Jobs[job].Least.Cost)
			}
		}
	}
	for row := range x.limit {
		x.limit[row] *= 1 + roundingSlack
	}
	for machine, weight := range x.weight {
		if s.emptiable[machine] && x.excess(weight) == 0 {
			x.items = append(x.items, machine)
		}
	}
	x.solve()
	return x
}

// roundingSlack errs on the side that keeps the bound true.
const roundingSlack = 1e-11

// excess is by how much usage exceeds the limits, each row relative to its own.
func (x *relaxation) excess(usage []float64) (total float64) {
	for row, limit := range x.limit {
		if usage[row] > limit {
			total += (usage[row] - limit) / max(limit, 1)
		}
	}
	return total
}

// solve adds the rows up into one, whose fractional optimum is a bound whatever
// their shares. It seeks the lowest by raising the share of each row that the optimum exceeds.
func (x *relaxation) solve() {
	const rounds = 48
	share, usage := slices.Repeat([]float64{1}, len(x.limit)), make([]float64, len(x.limit))
	order, density := slices.Clone(x.items), make([]float64, len(x.weight))
	lowest, most := math.Inf(1), len(x.items)
	for round := range rounds {
		multiplier := x.normalize(share)
		for _, machine := range order {
			density[machine] = dot(multiplier, x.weight[machine]) / float64(x.worth[machine])
		}
		slices.SortFunc(order, func(a, b int) int {
			if density[a] != density[b] {
				return cmp.Compare(density[a], density[b])
			}
			return a - b
		})
		if worth := x.fill(order, multiplier, usage); worth < lowest {
			lowest, x.multiplier = worth, multiplier
			copy(x.items, order)
		}
		if x.excess(usage) < 1e-6 {
			break
		}
		step := 8 / math.Sqrt(float64(round+1))
		for row, limit := range x.limit {
			share[row] *= math.Exp(step * min(usage[row]/max(limit, 1)-1, 0.25))
		}
	}
	for row := range x.limit {
		most = min(most, x.mostItems(row))
	}
	worths, divisor := make([]int64, len(x.items)), int64(0)
	for i, machine := range x.items {
		worths[i], divisor = x.worth[machine], core.GCD(divisor, x.worth[machine])
	}
	slices.Sort(worths)
	for _, worth := range worths[len(worths)-most:] {
		x.bound += worth
	}
	if divisor > 0 {
		x.bound = min(x.bound, int64(lowest*(1+roundingSlack))/divisor*divisor)
	}
}

// density is a machine's weight in the best surrogate for a unit of its worth, if emptying it takes that much extra.
func (x *relaxation) density(machine int, extra solver.Budget) float64 {
	weight := dot(x.multiplier, x.weight[machine]) + x.multiplier[movesRow]*float64(extra.Moves) + x.multiplier[costRow]*float64(extra.Cost)
	return weight / float64(x.worth[machine])
}

// normalize scales the shares to sum to 1, and returns them for a unit of each row.
func (x *relaxation) normalize(share []float64) (multiplier []float64) {
	total := 0.0
	for _, value := range share {
		total += value
	}
	for row := range share {
		share[row] = max(share[row]/total, 1e-9)
		multiplier = append(multiplier, share[row]/max(x.limit[row], 1))
	}
	return multiplier
}

// fill solves the fractional knapsack of one surrogate row, and notes in usage what that takes of each true row.
func (x *relaxation) fill(order []int, multiplier, usage []float64) (worth float64) {
	clear(usage)
	left := dot(multiplier, x.limit)
	for _, machine := range order {
		weight, part := dot(multiplier, x.weight[machine]), 1.0
		if weight > left {
			part = left / weight
		}
		worth, left = worth+part*float64(x.worth[machine]), left-weight
		for row := range usage {
			usage[row] += part * x.weight[machine][row]
		}
		if part < 1 {
			break
		}
	}
	return worth
}

// mostItems is how many items one row admits.
func (x *relaxation) mostItems(row int) int {
	left, weights := x.limit[row], make([]float64, len(x.items))
	for i, machine := range x.items {
		weights[i] = x.weight[machine][row]
	}
	slices.Sort(weights)
	for count, weight := range weights {
		if left -= weight; left < 0 {
			return count
		}
	}
	return len(x.items)
}

// least returns a lower bound on what any items of that much worth take of a row.
func (x *relaxation) least(row int, worth int64) int64 {
	order := slices.Clone(x.items)
	slices.SortFunc(order, func(a, b int) int {
		return cmp.Compare(x.weight[a][row]/float64(x.worth[a]), x.weight[b][row]/float64(x.worth[b]))
	})
	total := 0.0
	for _, machine := range order {
		part := min(worth, x.worth[machine])
		total, worth = total+x.weight[machine][row]*float64(part)/float64(x.worth[machine]), worth-part
	}
	return int64(math.Ceil(total * (1 - roundingSlack)))
}

// usage returns what some machines take of each row.
func (x *relaxation) usage(machines []int) []float64 {
	total := make([]float64, len(x.limit))
	for _, machine := range machines {
		x.use(total, machine, 1)
	}
	return total
}

func (x *relaxation) use(usage []float64, machine int, sign float64) {
	for row, weight := range x.weight[machine] {
		usage[row] += sign * weight
	}
}

func dot(a, b []float64) (sum float64) {
	for i, value := range a {
		sum += value * b[i]
	}
	return sum
}
