package core

import (
	"context"
	"math/rand/v2"
)

// What a move and a call to the rules are taken to cost.
const moveWork, ruleWork = 16, 24

// Meter counts work, in units of about one size added to one load.
type Meter struct {
	Work      int64
	cancelled <-chan struct{}
}

// NewMeter returns a meter that has no work left once ctx ends.
func NewMeter(ctx context.Context) Meter { return Meter{cancelled: ctx.Done()} }

// Cancelled reports whether the context has ended.
func (m *Meter) Cancelled() bool {
	select {
	case <-m.cancelled:
		return true
	default:
		return false
	}
}

// Before reports whether there is work left until the given count.
func (m *Meter) Before(end int64) bool { return m.Work < end && !m.Cancelled() }

// Random is the seeded chance of a search.
type Random struct{ *rand.Rand }

// NewRandom returns the sequence of a seed.
func NewRandom(seed uint64) Random { return Random{rand.New(rand.NewPCG(seed, seed))} }

// Pick returns one of some values, of which there must be at least one.
func (r Random) Pick(among []int) int { return among[r.IntN(len(among))] }

// Tolerates is the test of simulated annealing: it accepts every gain, and a
// loss with the probability exp(-loss/temperature).
func (r Random) Tolerates(loss, temperature float64) bool {
	return loss <= temperature*r.ExpFloat64()
}
