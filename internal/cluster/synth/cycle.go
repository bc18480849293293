package synth

import (
	"math"
	"math/rand/v2"
	"time"
)

// Cycle is use that rises and falls once a day.
type Cycle struct {
	// Mean is the use over a day, and Swing how far the top is above it: 0.5 is by half.
	Mean, Swing float64
	// Top is the time after midnight at which use is highest.
	Top time.Duration
	// Noise is the standard deviation of a slot, as a share of its use. It wanders over about an hour, and whole days differ by half as much.
	Noise float64
}

// Series returns the use in each slot of so many days from midnight.
func (c Cycle) Series(random *rand.Rand, step time.Duration, days int) []float64 {
	const day = 24 * time.Hour
	memory, wander := math.Exp(-step.Hours()), 0.0
	var series []float64
	for range days {
		today := 1 + c.Noise/2*random.NormFloat64()
		for at := time.Duration(0); at < day; at += step {
			wander = memory*wander + math.Sqrt(1-memory*memory)*c.Noise*random.NormFloat64()
			series = append(series, max(c.Mean*(1+c.Swing*math.Cos(2*math.Pi*float64(at-c.Top)/float64(day)))*today*(1+wander), 0))
		}
	}
	return series
}
