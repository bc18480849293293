package report

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/replay"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

//go:embed replay.html
var replayTemplate string

// Replay is a replay with what it was made from.
type Replay struct {
	*replay.Result

	Source, Policy string
	Spec           *v1alpha1.RebalancePolicySpec
	Warnings       []string
}

const dayFormat = "Mon 2 Jan"

// Packs reports whether the policy is for the fewest nodes.
func (r *Replay) Packs() bool { return r.Spec.Objective == v1alpha1.ObjectiveFewestNodes }

// Scope says what was played.
func (r *Replay) Scope() string {
	sentences := []string{fmt.Sprintf("Played on %s with %s, from where the pods are now. Days begin at %s.", r.Source, r.Policy, r.Days[0].Start.Format("15:04 MST"))}
	if r.LearningDays > 0 {
		sentences = append(sentences, fmt.Sprintf("The policy first learned for %s.", Count(r.LearningDays, "day")))
	}
	if r.GuessedPercent > 0 {
		sentences = append(sentences, fmt.Sprintf("%g%% of the use is a guess, since the history has no data for it.", r.GuessedPercent))
	}
	return phrase.Sentences(sentences...)
}

// Rows has a heading, each day, and the whole.
func (r *Replay) Rows() [][]string {
	rows := [][]string{{"Day", "Peak without", "With", "Above 90% without", "With", "Moves"}}
	if r.Packs() {
		rows[0] = append(rows[0], "Nodes without", "With")
	}
	add := func(name string, of replay.Totals) {
		row := []string{
			name, fmt.Sprintf("%.1f%%", of.Without.PeakPercent), fmt.Sprintf("%.1f%%", of.With.PeakPercent),
			hoursAndMinutes(of.Without.MinutesAbove90), hoursAndMinutes(of.With.MinutesAbove90), strconv.Itoa(of.Moves),
		}
		if r.Packs() {
			row = append(row, fmt.Sprint(of.Without.NodesInUse), fmt.Sprint(of.With.NodesInUse))
		}
		rows = append(rows, row)
	}
	for _, day := range r.Days {
		add(day.Start.Format(dayFormat), day.Totals)
	}
	add("All days", r.Totals)
	return rows
}

func hoursAndMinutes(minutes float64) string {
	whole := int(math.Ceil(minutes))
	if whole == 0 {
		return "never"
	}
	return fmt.Sprintf("%dh%02dm", whole/60, whole%60)
}

// condensed has at most so many moments, each with the highest peaks and all the moves of those that it stands for.
func (r *Replay) condensed(most int) (moments []replay.Moment) {
	for run := range slices.Chunk(r.Moments, (len(r.Moments)+most-1)/most) {
		merged := replay.Moment{Time: run[0].Time}
		for _, each := range run {
			merged.Without, merged.With, merged.Moves = max(merged.Without, each.Without), max(merged.With, each.With), merged.Moves+each.Moves
		}
		moments = append(moments, merged)
	}
	return moments
}

// top is the peak at the top of a chart.
func (r *Replay) top() float64 {
	top := 100.0
	for _, day := range r.Days {
		top = max(top, day.Without.PeakPercent, day.With.PeakPercent)
	}
	return top
}

// WriteTable writes the replay for a terminal.
func (r *Replay) WriteTable(out io.Writer, terminal Terminal) error {
	s := &screen{Terminal: terminal}
	s.paragraph(0, bold, r.Verdict)
	s.line()
	rows := r.Rows()
	table := make([][]cell, len(rows))
	for i, row := range rows {
		table[i] = cells(plain, row...)
	}
	for column, title := range rows[0] {
		table[0][column] = styled(dim, strings.ToUpper(title))
	}
	table[len(rows)-1] = cells(bold, rows[len(rows)-1]...)
	s.table(table)

	s.heading("The hottest node over time", styled(dim, fmt.Sprintf(" (0 to %.0f%%)", r.top())))
	levels := []rune("_.:-=+*#")
	if s.Unicode {
		levels = []rune("▁▂▃▄▅▆▇█")
	}
	const label = len("without  ")
	var without, with []rune
	for _, moment := range r.condensed(s.Width - label) {
		level := func(peak float64) rune { return levels[min(int(peak/r.top()*float64(len(levels))), len(levels)-1)] }
		without, with = append(without, level(moment.Without)), append(with, level(moment.With))
	}
	s.table([][]cell{{styled(plain, "without"), styled(yellow, string(without))}, {styled(plain, "with"), styled(blue, string(with))}})
	s.line()
	s.paragraph(0, dim, r.Scope())
	return s.flush(out)
}

// replayPage is what the template reads. Coordinates are percentages of the chart, from its top left.
type replayPage struct {
	*Replay

	Style                   template.CSS
	WithoutLine, WithLine   string
	Moved, DayTicks, YTicks []tick
	OverloadY               float64
}

// WriteHTML writes the replay as one page that has no script and loads nothing.
func (r *Replay) WriteHTML(out io.Writer) error {
	const mostPoints, mostLabels = 700, 8
	top, first := r.top(), r.Moments[0].Time
	span := max(r.Moments[len(r.Moments)-1].Time.Sub(first), 1)
	across := func(at time.Time) float64 { return round(100 * float64(at.Sub(first)) / float64(span)) }
	down := func(peak float64) float64 { return round(100 - 100*peak/top) }
	view := replayPage{Replay: r, Style: pageStyle, YTicks: ticks(0, top, "%", true), OverloadY: down(100 * clusterstate.Overload)}
	for _, moment := range r.condensed(mostPoints) {
		x := across(moment.Time)
		view.WithoutLine += fmt.Sprintf("%g,%g ", x, down(moment.Without))
		if view.WithLine += fmt.Sprintf("%g,%g ", x, down(moment.With)); moment.Moves > 0 {
			view.Moved = append(view.Moved, tick{x, Count(moment.Moves, "move")})
		}
	}
	for days := range slices.Chunk(r.Days, (len(r.Days)+mostLabels-1)/mostLabels) {
		view.DayTicks = append(view.DayTicks, tick{across(days[0].Start), days[0].Start.Format(dayFormat)})
	}
	parsed, err := template.New("replay").Funcs(template.FuncMap{"text": Text, "duration": hoursAndMinutes}).Parse(replayTemplate)
	if err != nil {
		return err
	}
	return parsed.Execute(out, view)
}
