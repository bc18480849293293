package history

import (
	"math"
	"math/bits"
	"sync"
)

// Series is the use of one resource, slot by slot. It keeps an amount in two bytes, to within
// half a millicore, half a KiB or 0.025%, whichever is most.
type Series struct {
	codes []code
	// shift turns a stored amount into the unit that callers see.
	shift uint8
}

const (
	millicores = 1000
	kibibyte   = 10
)

// Len is the number of slots.
func (s Series) Len() int { return len(s.codes) }

// At returns the use in a slot. A slot without data is not known, which is not the same as no use.
func (s Series) At(slot int) (amount int64, known bool) {
	if s.codes[slot] == unknown {
		return 0, false
	}
	return s.codes[slot].amount() << s.shift, true
}

// AddTo adds the use in each known slot to sum, which is as long as the series.
func (s Series) AddTo(sum []int64) {
	amounts, shift := amountsByCode(), s.shift&63
	for slot, stored := range s.codes[:len(sum)] {
		sum[slot] += amounts[stored] << shift
	}
}

var amountsByCode = sync.OnceValue(func() *[math.MaxUint16 + 1]int64 {
	var amounts [math.MaxUint16 + 1]int64
	for stored := 1; stored < len(amounts); stored++ {
		amounts[stored] = code(stored).amount()
	}
	return &amounts
})

// Known counts the slots that have data.
func (s Series) Known() int {
	count := 0
	for _, stored := range s.codes {
		if stored != unknown {
			count++
		}
	}
	return count
}

func (s Series) put(slot int, amount float64) {
	s.codes[slot] = encode(amount / float64(int64(1)<<s.shift))
}

// code is one more than a floating-point number with five bits of exponent and no sign.
type code uint16

const unknown code = 0

const (
	fractionBits = 11
	// largestAmount keeps sums over a cluster within an int64. It is a billion cores, or a PiB.
	largestAmount = 1 << 40
)

func encode(amount float64) code {
	if !(amount >= 0 && amount <= largestAmount) {
		return unknown
	}
	dropped := max(bits.Len64(uint64(amount))-fractionBits-1, 0)
	return code(dropped<<fractionBits + int(math.Round(amount/float64(int64(1)<<dropped))) + 1)
}

func (c code) amount() int64 {
	number := int64(c - 1)
	dropped := max(number>>fractionBits-1, 0)
	return (number - dropped<<fractionBits) << dropped
}
