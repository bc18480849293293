package timeline

import (
	"slices"
	"time"

	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
)

// burstLength is how long a rise in use may last and still be waited out.
const burstLength = time.Hour

// Profile is one replica's use in every slot of a timeline.
type Profile struct {
	Key history.Key
	// Latest is the use in the last slot. Lasting is the least of the last hour and the slot before it, so no burst raises it.
	Latest, Lasting Amounts
	// Load is that of one replica.
	Load *Load

	requests Amounts
	tracks   [len(Resources)]track
}

type profileKey struct {
	history.Key
	requests Amounts
}

// track is the use of one resource.
type track struct {
	recorded history.Series
	// first is the timeline's slot at which recorded begins.
	first int
	// guesses are for the unknown slots, by time of day, or one for all.
	guesses []float32
	known   int
	enough  bool
}

// Profile returns the profile of a workload's pods with those requests. An unknown slot has the median of that
// time on other days. Where no day has that time, it has the requests or the highest use seen, whichever is more.
func (t *Timeline) Profile(key history.Key, requests Amounts) *Profile {
	if found := t.profiles[profileKey{key, requests}]; found != nil {
		return found
	}
	made := &Profile{Key: key, requests: requests}
	made.Load, t.profiles[profileKey{key, requests}] = &Load{line: t, profiles: []*Profile{made}}, made
	recorded, _ := t.past.Profile(key)
	for r, series := range [...]history.Series{recorded.CPU, recorded.Memory} {
		track := &made.tracks[r]
		track.recorded, track.first, track.known = series, t.First(), series.Known()
		t.fillGaps(track, requests[r])
		span := time.Duration(series.Len()-firstKnown(series, series.Len())) * t.Step
		track.enough = span >= EnoughDays*Day-burstLength && track.known >= (EnoughDays-1)*t.PerDay
		made.Latest[r] = track.at(t.Slots() - 1)
		made.Lasting[r] = made.Latest[r]
		for back := range int(burstLength / t.Step) {
			made.Lasting[r] = min(made.Lasting[r], track.at(t.Slots()-2-back))
		}
	}
	return made
}

func (t *Timeline) fillGaps(track *track, request int64) {
	if track.known == t.Slots() {
		return
	}
	track.guesses = []float32{float32(request)}
	if track.known == 0 {
		return
	}
	track.guesses = make([]float32, t.PerDay)
	highest, seen := request, make([]int64, 0, t.Days)
	var unseen []int
	for timeOfDay := range track.guesses {
		seen = seen[:0]
		for slot := timeOfDay; slot < t.Slots(); slot += t.PerDay {
			if amount, known := track.recordedAt(slot); known {
				seen, highest = append(seen, amount), max(highest, amount)
			}
		}
		if len(seen) == 0 {
			unseen = append(unseen, timeOfDay)
		} else if len(seen) < t.Days {
			slices.Sort(seen)
			track.guesses[timeOfDay] = float32(seen[len(seen)/2])
		}
	}
	for _, timeOfDay := range unseen {
		track.guesses[timeOfDay] = float32(highest)
	}
}

// IsFor reports whether the profile is on that timeline, for pods with those requests.
func (p *Profile) IsFor(line *Timeline, requests Amounts) bool {
	return p.Load.line == line && p.requests == requests
}

// Enough reports whether a resource's history reaches back [EnoughDays], with gaps of no more than a day.
func (p *Profile) Enough(resource int) bool { return p.tracks[resource].enough }

// Known counts the slots of a resource that are no guess.
func (p *Profile) Known(resource int) int { return p.tracks[resource].known }

// At is the use in one cell.
func (p *Profile) At(cell Cell) int64 { return p.tracks[cell.Resource].at(cell.Slot) }

func (t *track) recordedAt(slot int) (amount int64, known bool) {
	if slot < t.first || t.known == 0 {
		return 0, false
	}
	return t.recorded.At(slot - t.first)
}

func (t *track) at(slot int) int64 {
	if amount, known := t.recordedAt(slot); known {
		return amount
	}
	return int64(t.guesses[slot%len(t.guesses)])
}

func (t *track) addTo(sum []int64) {
	guessed := len(sum)
	if t.known > 0 {
		t.recorded.AddTo(sum[t.first:])
	}
	if t.known > 0 && t.known == t.recorded.Len() {
		guessed = t.first
	}
	for first := 0; first < guessed; first += len(t.guesses) {
		for i, guess := range t.guesses[:min(len(t.guesses), guessed-first)] {
			if _, known := t.recordedAt(first + i); !known {
				sum[first+i] += int64(guess)
			}
		}
	}
}
