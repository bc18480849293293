package payoff

import "math"

// leastGain is the fall in the expected peak that is worth a move: a point on up to 16 nodes. On more, a point is worth more and a move disturbs less.
func leastGain(nodes int) float64 { return min(max(0.04/math.Sqrt(float64(nodes)), 0.005), 0.01) }

// fold is days that are left out together, from first up to end.
type fold struct {
	first, end int
	weight     float64
}

// folds has one for each day. Two days share one if the node's peaks on them are so close that they may be the same burst.
func (s *state) folds(source *node) (folds []fold) {
	for day := 0; day < len(s.weights); day++ {
		made := fold{day, day + 1, s.weights[day]}
		if day+1 < len(s.weights) && source.peaks[day+1].Slot-source.peaks[day].Slot < s.Timeline.PerDay/2 {
			day++
			made.end, made.weight = day+1, made.weight+s.weights[day]
		}
		folds = append(folds, made)
	}
	return folds
}

// gainOn is the part of a step's gain that falls on some days.
func (s *state) gainOn(days fold, of *step) (gain float64) {
	for day := days.first; day < days.end; day++ {
		gain += s.weights[day] * of.gains[day]
	}
	return gain
}

// standardError is that of a step's gain, by how much its days differ.
func (s *state) standardError(of *step) float64 {
	var variance, concentration float64
	for day, weight := range s.weights {
		variance, concentration = variance+weight*(of.gains[day]-of.gain)*(of.gains[day]-of.gain), concentration+weight*weight
	}
	return math.Sqrt(variance * concentration / (1 - concentration))
}

// judge returns the step off source that pays best for its price, or nil if none can be expected to pay.
func (s *state) judge(source *node, steps []*step) (best *step) {
	folds := s.folds(source)
	for _, each := range steps {
		assured := math.Inf(1)
		for _, out := range folds {
			assured = min(assured, (each.gain-s.gainOn(out, each))/(1-out.weight))
		}
		if len(each.moves) > 1 {
			// Among so many swaps of like for like, some have gained by luck alone.
			assured -= s.standardError(each)
		}
		each.merit = assured * float64(len(each.moves)) / float64(max(s.price(each.moves), int64(len(each.moves))))
		if assured >= leastGain(len(s.nodes)) && (best == nil || each.merit > best.merit) {
			best = each
		}
	}
	if best == nil || s.unseenGain(folds, steps) <= 0 {
		return nil
	}
	return best
}

// unseenGain is what the best step by the other days gains on the days that are left out.
func (s *state) unseenGain(folds []fold, steps []*step) (gain float64) {
	for _, out := range folds {
		chosen := steps[0]
		for _, each := range steps {
			if each.gain-s.gainOn(out, each) > chosen.gain-s.gainOn(out, chosen) {
				chosen = each
			}
		}
		gain += s.gainOn(out, chosen)
	}
	return gain
}
