package replay

import (
	"fmt"
	"math"
	"time"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/timeline"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// noticeable is the least change in the mean peak, in points, that counts as one.
const noticeable = 0.1

// Result compares a policy with doing nothing. It is the JSON of `evenkeel replay`.
type Result struct {
	// Helped is set if the policy lowered the mean peak or, under FewestNodes, the nodes in use. Verdict says so in words.
	Helped  bool   `json:"helped"`
	Verdict string `json:"verdict"`
	// Totals has the mean of the days' peaks and nodes, and the sum of their minutes and moves.
	Totals
	Days []Day `json:"days"`
	// LearningDays came before those that were played.
	LearningDays int `json:"learningDays"`
	// GuessedPercent is the share of the pods' slots that had no data. Unmeasured names the workloads that had none at all.
	GuessedPercent float64  `json:"guessedPercent"`
	Unmeasured     []string `json:"unmeasured,omitempty"`

	// Moments has an entry for each slot that was played.
	Moments []Moment `json:"-"`
}

// Totals are the figures of a stretch of time.
type Totals struct {
	Without Figures `json:"without"`
	With    Figures `json:"with"`
	Moves   int     `json:"moves"`
}

// Figures say how a cluster fared.
type Figures struct {
	PeakPercent float64 `json:"peakPercent"`
	// MinutesAbove90 is the time for which any node was above 90%.
	MinutesAbove90 float64 `json:"minutesAbove90"`
	// NodesInUse is the count at the end of a day.
	NodesInUse float64 `json:"nodesInUse"`
}

// Day is 24 hours from Start. The last may be shorter.
type Day struct {
	Start time.Time `json:"start"`
	Totals
}

// Moment is the peak in one slot, in percent, and the moves at its beginning.
type Moment struct {
	Time          time.Time
	Without, With float64
	Moves         int
}

func (r *Result) add(line *timeline.Timeline, played int, moment Moment, inUseWithout, inUseWith int) {
	if r.Moments = append(r.Moments, moment); played%line.PerDay == 0 {
		r.Days = append(r.Days, Day{Start: moment.Time})
	}
	day := &r.Days[len(r.Days)-1]
	day.Moves += moment.Moves
	day.Without.add(moment.Without, inUseWithout, line.Step)
	day.With.add(moment.With, inUseWith, line.Step)
}

func (f *Figures) add(peak float64, inUse int, length time.Duration) {
	if f.PeakPercent, f.NodesInUse = max(f.PeakPercent, peak), float64(inUse); peak > phrase.Points(clusterstate.Overload) {
		f.MinutesAbove90 += length.Minutes()
	}
}

func (r *Result) overDays(pick func(*Day) *Figures) (total Figures) {
	for i := range r.Days {
		day := pick(&r.Days[i])
		total = Figures{total.PeakPercent + day.PeakPercent, total.MinutesAbove90 + day.MinutesAbove90, total.NodesInUse + day.NodesInUse}
	}
	mean := func(sum float64) float64 { return math.Round(100*sum/float64(len(r.Days))) / 100 }
	return Figures{mean(total.PeakPercent), total.MinutesAbove90, mean(total.NodesInUse)}
}

func (r *Result) conclude(objective v1alpha1.Objective) {
	r.Without, r.With = r.overDays(func(day *Day) *Figures { return &day.Without }), r.overDays(func(day *Day) *Figures { return &day.With })
	for _, day := range r.Days {
		r.Moves += day.Moves
	}
	moves := phrase.Count(r.Moves, "move") + " in " + phrase.Count(len(r.Days), "day")
	peaks := fmt.Sprintf("the mean daily peak from %.1f%% to %.1f%%", r.Without.PeakPercent, r.With.PeakPercent)
	const didNotHelp = "The policy would not have helped: "
	switch gain, packs := r.Without.PeakPercent-r.With.PeakPercent, objective == v1alpha1.ObjectiveFewestNodes; {
	case packs && r.With.NodesInUse < r.Without.NodesInUse:
		r.Helped, r.Verdict = true, fmt.Sprintf("%s would have taken the nodes in use from %g to %g, and %s.", moves, r.Without.NodesInUse, r.With.NodesInUse, peaks)
	case !packs && gain >= noticeable:
		r.Helped, r.Verdict = true, fmt.Sprintf("%s would have lowered %s.", moves, peaks)
	case r.Moves == 0:
		r.Verdict = fmt.Sprintf("%sit makes no move, and the mean daily peak stays at %.1f%%.", didNotHelp, r.With.PeakPercent)
	case packs:
		r.Verdict = didNotHelp + moves + " would have freed no node."
	case gain > -noticeable:
		r.Verdict = fmt.Sprintf("%s%s would have left the mean daily peak at %.1f%%.", didNotHelp, moves, r.With.PeakPercent)
	default:
		r.Verdict = fmt.Sprintf("%s%s would have raised %s.", didNotHelp, moves, peaks)
	}
}
