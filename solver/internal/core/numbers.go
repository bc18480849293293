package core

import (
	"slices"

	"github.com/evenkeel-io/evenkeel/solver"
)

// Within reports whether spent keeps to both limits of budget.
func Within(spent, budget solver.Budget) bool {
	return spent.Moves <= budget.Moves && spent.Cost <= budget.Cost
}

// Plus returns a + b.
func Plus(a, b solver.Budget) solver.Budget {
	return solver.Budget{Moves: a.Moves + b.Moves, Cost: a.Cost + b.Cost}
}

// Minus returns a - b.
func Minus(a, b solver.Budget) solver.Budget {
	return solver.Budget{Moves: a.Moves - b.Moves, Cost: a.Cost - b.Cost}
}

// Vectors holds some amounts for each machine, or for each of anything else.
type Vectors struct {
	Width  int
	Values []int64
}

// NewVectors returns count vectors of zeros.
func NewVectors(count, width int) Vectors { return Vectors{width, make([]int64, count*width)} }

// Of returns one vector, which the caller may change.
func (v Vectors) Of(index int) []int64 { return v.Values[index*v.Width : (index+1)*v.Width] }

// AddTo adds values to sum, one by one.
func AddTo(sum, values []int64) {
	for i, value := range values {
		sum[i] += value
	}
}

// TakeFrom undoes [AddTo].
func TakeFrom(sum, values []int64) {
	for i, value := range values {
		sum[i] -= value
	}
}

// AnyPositive reports whether some value is above zero.
func AnyPositive(values []int64) bool {
	return slices.ContainsFunc(values, func(value int64) bool { return value > 0 })
}

// Sums returns the totals of the first 0, 1, 2... values.
func Sums(values []int64) []int64 {
	sums := make([]int64, len(values)+1)
	for i, value := range values {
		sums[i+1] = sums[i] + value
	}
	return sums
}

// SmallestSums sorts values, and returns the totals of the 0, 1, 2... smallest.
func SmallestSums(values []int64) []int64 {
	slices.Sort(values)
	return Sums(values)
}

// Indexes returns 0, 1, 2... up to count-1.
func Indexes(count int) []int {
	indexes := make([]int, count)
	for i := range indexes {
		indexes[i] = i
	}
	return indexes
}

// GCD returns the greatest common divisor, which for 0 and b is b.
func GCD(a, b int64) int64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// OneIf returns 1 if a condition holds, and else 0.
func OneIf(holds bool) int {
	if holds {
		return 1
	}
	return 0
}

// Mix is SplitMix64's finalizer, applied to a running hash and one more value.
func Mix[T int | int64 | uint64](hash uint64, value T) uint64 {
	x := (hash+1)*0x9e3779b97f4a7c15 + uint64(value)
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// Hash returns a number for a move. The sum of those of some moves stands for the set of them.
func (m Move) Hash() uint64 { return Mix(Mix(0, m.Job), m.To) }
