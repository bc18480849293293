package instance

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"strings"
)

const (
	maxDigits = 60
	// largest bounds a number and its inverse.
	largest = 1e30
)

// number is a decimal that is not negative, held exactly.
type number struct{ exact *big.Rat }

func one() *number { return &number{big.NewRat(1, 1)} }

// UnmarshalJSON reads the digits as written, without passing through a float.
func (n *number) UnmarshalJSON(data []byte) error {
	text := string(data)
	if !strings.ContainsAny(text[:1], "-0123456789") {
		if text[0] == '"' {
			return errors.New("must be a number, without quotes")
		}
		return errors.New("must be a number")
	}
	// A long exponent would take the parser for ever.
	if _, exponent, _ := strings.Cut(strings.ToLower(text), "e"); len(text) > maxDigits || len(exponent) > 4 {
		return errors.New("has too many digits")
	}
	n.exact, _ = new(big.Rat).SetString(text)
	if n.exact.Sign() < 0 {
		return fmt.Errorf("must not be negative, and is %s", text)
	}
	if value, _ := n.exact.Float64(); n.exact.Sign() > 0 && (value > largest || value < 1/largest) {
		return fmt.Errorf("must be 0 or between %g and %g, and is %s", 1/largest, largest, text)
	}
	return nil
}

// unit is the amount that counts as 1 in the solver's integers.
type unit struct {
	size *big.Rat
	// rounded says that some numbers are not whole multiples of it.
	rounded bool
}

// count returns n in units, rounded down and capped. A missing number is zero.
func (u unit) count(n *number) int64 {
	if n == nil {
		return 0
	}
	units := new(big.Rat).Quo(n.exact, u.size)
	if whole := new(big.Int).Quo(units.Num(), units.Denom()); whole.IsInt64() {
		return whole.Int64()
	}
	return math.MaxInt64
}

// countUp is count, rounded up.
func (u unit) countUp(n *number) int64 {
	if n != nil && !new(big.Rat).Quo(n.exact, u.size).IsInt() {
		return u.count(n) + 1
	}
	return u.count(n)
}

// amount returns so many units as a number of the file.
func (u unit) amount(units int64) float64 {
	amount, _ := new(big.Rat).Mul(u.size, new(big.Rat).SetInt64(units)).Float64()
	return amount
}

// survey collects the numbers of one kind.
type survey struct {
	numbers []*number
	total   float64
}

// add takes alternatives, of which only the largest counts towards the total.
func (s *survey) add(plain *number, table map[string]number) {
	first := len(s.numbers)
	if plain != nil {
		s.numbers = append(s.numbers, plain)
	}
	for _, n := range table {
		s.numbers = append(s.numbers, &n)
	}
	highest := 0.0
	for _, n := range s.numbers[first:] {
		value, _ := n.exact.Float64()
		highest = max(highest, value)
	}
	s.total += highest
}

// unit returns the greatest common divisor of the numbers, unless their total would
// then be more than limit units. It is then the least power of ten that fits.
func (s *survey) unit(limit float64) unit {
	numerator, denominator, shared := new(big.Int), big.NewInt(1), new(big.Int)
	for _, n := range s.numbers {
		numerator.GCD(nil, nil, numerator, n.exact.Num())
		shared.GCD(nil, nil, denominator, n.exact.Denom())
		denominator.Mul(denominator.Quo(denominator, shared), n.exact.Denom())
	}
	if numerator.Sign() == 0 {
		return unit{size: big.NewRat(1, 1)}
	}
	// Small whole numbers stay as they are, so that messages about them read right.
	if denominator.IsInt64() && denominator.Int64() == 1 && s.total <= limit/1e6 {
		return unit{size: big.NewRat(1, 1)}
	}
	divisor := new(big.Rat).SetFrac(numerator, denominator)
	if size, _ := divisor.Float64(); s.total/size <= limit {
		return unit{size: divisor}
	}
	divisor.SetString(fmt.Sprintf("1e%d", int(math.Ceil(math.Log10(s.total/limit)))))
	return unit{size: divisor, rounded: true}
}
