package usagefile

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
	"github.com/evenkeel-io/evenkeel/internal/policy"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

const (
	// loneStep is for a file in which no workload has two times.
	loneStep = 5 * time.Minute
	// mostCores and mostBytes are more than any node has.
	mostCores, mostBytes = 4096, 1 << 47
)

// finish puts the rows into slots.
func (s *sheet) finish() (*history.History, []string, error) {
	if s.count == 0 {
		return nil, nil, errors.New("there is no row with a namespace and a workload under the header")
	}
	times, guess, err := settleDates(s.moments)
	if err != nil {
		return nil, nil, err
	}
	if err := s.settleMarks(); err != nil {
		return nil, nil, err
	}
	keys := slices.SortedFunc(maps.Keys(s.rows), history.Key.Compare)
	for _, key := range keys {
		slices.SortFunc(*s.rows[key], func(a, b row) int { return times[a.moment].Compare(times[b.moment]) })
		if isRunningTotal(*s.rows[key]) {
			return nil, nil, fmt.Errorf("the cpu of %.200s only grows, like a counter of CPU seconds; export its rate, in cores", key)
		}
	}
	spacing := s.spacing(times)
	past, err := s.frame(times, spacing)
	if err != nil {
		return nil, nil, err
	}
	filled := filling{past: past, times: times, slack: spacing / 2}
	for _, key := range keys {
		filled.add(key, *s.rows[key])
		delete(s.rows, key)
	}
	if filled.known[0] == 0 && filled.known[1] == 0 {
		return nil, nil, errors.New("no row has a usable figure for cpu or memory")
	}
	warnings := slices.Concat(s.warnings(guess), filled.warnings())
	if past.Step > max(spacing, time.Minute) {
		warnings = append(warnings, fmt.Sprintf("there are too many workloads and times, so the rows are averaged over %s", policy.Short(past.Step)))
	}
	return past, warnings, nil
}

// settleMarks decides by the other numbers whether "1,250 MiB" is one or a thousand. Where they do not say, a point is decimal, as in Kubernetes.
func (s *sheet) settleMarks() error {
	points, commas := s.decimalMarks['.'] != nil, s.decimalMarks[','] != nil
	doubtful := s.doubtfulMarks[',']
	if commas {
		doubtful = cmp.Or(doubtful, s.doubtfulMarks['.'])
	}
	if points == commas && doubtful != nil {
		return fmt.Errorf("line %d: %.60q could have decimals or thousands, and the other numbers do not say which; save it without thousands separators",
			doubtful.line, doubtful.text)
	}
	grouping := byte(',')
	if commas {
		grouping = '.'
	}
	for _, rows := range s.rows {
		for i := range *rows {
			for resource, mark := range (*rows)[i].doubtful {
				if mark == grouping {
					(*rows)[i].use[resource] *= 1000
				}
			}
		}
	}
	return nil
}

// isRunningTotal allows for a counter's resets. Use that does rise all the time stays far lower.
func isRunningTotal(rows []row) bool {
	const fewestRises, manyCores = 10, 200
	rises, falls, highest := 0, 0, float32(0)
	for i := 1; i < len(rows); i++ {
		if before, now := rows[i-1].use[0], rows[i].use[0]; now > before {
			rises, highest = rises+1, max(highest, now)
		} else if now < before {
			falls++
		}
	}
	return rises >= fewestRises && rises >= 10*falls && highest > manyCores
}

// spacing is the usual time between a workload's rows. Times that were taken by a scraper stray a little from it.
func (s *sheet) spacing(times []time.Time) time.Duration {
	counts, usual := map[time.Duration]int{}, loneStep
	for _, rows := range s.rows {
		for i := 1; i < len(*rows); i++ {
			gap := times[(*rows)[i].moment].Sub(times[(*rows)[i-1].moment])
			if gap > 45*time.Second {
				gap = gap.Round(time.Minute)
			}
			if gap > 0 {
				counts[gap]++
			}
		}
	}
	for gap, count := range counts {
		if count > counts[usual] || count == counts[usual] && gap < usual {
			usual = gap
		}
	}
	return usual
}

// frame makes the slots, of which the first begins at the earliest time.
func (s *sheet) frame(times []time.Time, spacing time.Duration) (*history.History, error) {
	start, last := slices.MinFunc(times, time.Time.Compare), slices.MaxFunc(times, time.Time.Compare)
	span, step := last.Sub(start)+spacing/2, max(spacing, time.Minute)
	for len(s.rows)*int(span/step+1) > history.LargestSize {
		step *= 2
	}
	if span > history.LongestSpan-step {
		first, final := s.moments[slices.Index(times, start)], s.moments[slices.Index(times, last)]
		return nil, fmt.Errorf("the times span more than a year, from %q in line %d to %q in line %d", first.text, first.line, final.text, final.line)
	}
	return history.New(start, step, int(span/step+1)), nil
}

func (s *sheet) warnings(guess string) (warnings []string) {
	if guess != "" {
		warnings = append(warnings, guess)
	}
	zoned := func(m moment) bool { return m.zoned }
	if bare := slices.IndexFunc(s.moments, func(m moment) bool { return !m.zoned }); bare >= 0 && slices.ContainsFunc(s.moments, zoned) {
		warnings = append(warnings, fmt.Sprintf("only some times have a zone; the others, such as %q in line %d, are read as UTC", s.moments[bare].text, s.moments[bare].line))
	} else if bare >= 0 {
		warnings = append(warnings, "the times have no zone, and are read as UTC")
	}
	for _, fault := range []struct {
		tally
		noun, meaning string
	}{
		{s.blank, "empty or NaN figure", "counted as unknown"},
		{s.negative, "negative figure", "counted as unknown; a counter's reset leaves these"},
		{s.nameless, "row", "left out for having no namespace or workload"},
	} {
		if fault.count > 0 {
			warnings = append(warnings, fmt.Sprintf("%s, first in line %d, %s", phrase.Count(fault.count, fault.noun), fault.firstLine, fault.meaning))
		}
	}
	return warnings
}

// filling is a history while its workloads are added.
type filling struct {
	past  *history.History
	times []time.Time
	// slack keeps a time that is a little early in its slot.
	slack time.Duration

	// These are for CPU and for memory.
	means         [2][]history.Mean
	known, absurd [2]int
	mostMemory    float64
	repeated      int
}

func (f *filling) add(key history.Key, rows []row) {
	for resource := range f.means {
		f.means[resource] = append(f.means[resource][:0], make([]history.Mean, f.past.Slots)...)
	}
	for i, next := range rows {
		at := f.times[next.moment]
		if i > 0 && at.Equal(f.times[rows[i-1].moment]) {
			f.repeated++
		}
		for resource, most := range []float64{mostCores, mostBytes} {
			if amount := float64(next.use[resource]); amount > most {
				f.absurd[resource]++
			} else if !math.IsNaN(amount) {
				f.means[resource][(at.Sub(f.past.Start)+f.slack)/f.past.Step].Add(amount)
				f.known[resource]++
			}
		}
		if bytes := float64(next.use[1]); bytes > f.mostMemory {
			f.mostMemory = bytes
		}
	}
	f.past.SetMeans(key, 0, f.means[0], f.means[1])
}

func (f *filling) warnings() (warnings []string) {
	for resource, unit := range []string{"cores", "bytes"} {
		if count := f.absurd[resource]; count > 0 {
			warnings = append(warnings, fmt.Sprintf("%s of more %s than any node has, counted as unknown", phrase.Count(count, "figure"), unit))
		}
	}
	if f.mostMemory > 0 && f.mostMemory < 1<<20 {
		warnings = append(warnings, "no memory figure reaches 1 MiB; if they are not bytes, name their unit in the header, as in \"memory (MiB)\"")
	}
	if f.repeated > 0 {
		warnings = append(warnings, phrase.Count(f.repeated, "row")+" with the same workload and time as another, averaged with it")
	}
	return warnings
}
