package report

import (
	"bufio"
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"math"
	"strings"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

var (
	//go:embed page.html
	pageTemplate string
	//go:embed page.css
	pageStyle template.CSS
)

// page is what the template reads. Coordinates are percentages of a chart, from its top left.
type page struct {
	*Plan

	Style    template.CSS
	Rows     []row
	Skylines []skyline
	Curve    *chart
	// Top is the load at the top of a skyline and the end of a bar.
	Top float64
}

// skyline is every node's load, before or after the plan.
type skyline struct {
	Title, Peak string
	// Change is the class of the part of a column that the plan changes.
	Change  string
	PeakY   float64
	Columns []column
	Ticks   []tick
}

type column struct {
	X, Width float64
	// Y is the top of the load, and KeptY that of the part that stays.
	Y, KeptY    float64
	Label       string
	OutsidePeak bool
}

type tick struct {
	At    float64
	Label string
}

type chart struct {
	Title, Caption string
	Line           string
	Dots           []dot
	XTicks, YTicks []tick
}

type dot struct {
	X, Y  float64
	Label string
	Own   bool
}

// WriteHTML writes the plan as one page that has no script and loads nothing.
func (p *Plan) WriteHTML(out io.Writer) error {
	view := page{Plan: p, Style: pageStyle, Rows: p.rows(), Curve: p.curve().chart(), Top: 1}
	for _, node := range p.Nodes {
		view.Top = max(view.Top, node.Before, node.After)
	}
	view.Skylines = []skyline{
		view.skyline("Before", p.peak().Before, "leaves", func(load Load) float64 { return load.Before }),
		view.skyline("After", p.peak().After, "arrives", func(load Load) float64 { return load.After }),
	}
	parsed, err := template.New("page").Funcs(template.FuncMap{
		"text":          func(value any) string { return Text(fmt.Sprint(value)) },
		"percent":       Percent,
		"count":         Count,
		"int":           func(number int32) int { return int(number) },
		"list":          func(items []string) string { return strings.Join(items, ", ") },
		"setting":       func(allowance v1alpha1.Allowance) string { return explain.Setting(&allowance) },
		"why":           why,
		"deviceSummary": DeviceSummary, "ruleOf": RuleOf,
		"givesUp": func(move v1alpha1.Move) string { return explain.GivesUp(&move) },
		"ordinal": func(index int) int { return index + 1 },
		"below":   func(y float64) float64 { return round(100 - y) },
		"length":  func(load float64) float64 { return round(100 * load / view.Top) },
		"kept":    func(node row) float64 { return min(node.Before, node.After) },
	}).Parse(pageTemplate)
	if err != nil {
		return err
	}
	buffered := bufio.NewWriter(out)
	if err := parsed.Execute(buffered, view); err != nil {
		return err
	}
	return buffered.Flush()
}

func round(coordinate float64) float64 { return math.Round(coordinate*1000) / 1000 }

func (p *page) skyline(title string, peak float64, change string, pick func(Load) float64) skyline {
	height := func(load float64) float64 { return round(100 - 100*load/p.Top) }
	drawn := skyline{Title: title, Peak: phrase.Percent(peak / 100), Change: change, PeakY: height(peak / 100), Ticks: ticks(0, 100*p.Top, "%", true)}
	slot, gap := 100/float64(len(p.Rows)), 0.0
	if len(p.Rows) <= 100 {
		gap = 0.2 * slot
	}
	for i, node := range p.Rows {
		drawn.Columns = append(drawn.Columns, column{
			X: round(float64(i)*slot + gap/2), Width: round(slot - gap),
			Y: height(pick(node.Load)), KeptY: height(min(node.Before, node.After)),
			Label: Text(node.Name) + ": " + Percent(pick(node.Load)), OutsidePeak: node.Draining || node.OutsidePeak,
		})
	}
	return drawn
}

func (c *curve) chart() *chart {
	if len(c.points) < 2 {
		return nil
	}
	most := float64(max(c.points[len(c.points)-1].moves, 1))
	drawn := &chart{Title: c.title, Caption: c.caption, XTicks: ticks(0, most, "", false), YTicks: ticks(c.low, c.high, c.unit, true)}
	for _, point := range c.points {
		at := dot{X: round(100 * float64(point.moves) / most), Y: round(100 * (c.high - point.value) / (c.high - c.low)), Own: point.own}
		at.Label = Count(point.moves, "move") + ": " + strings.TrimSpace(point.label)
		drawn.Dots, drawn.Line = append(drawn.Dots, at), drawn.Line+fmt.Sprintf("%g,%g ", at.X, at.Y)
	}
	return drawn
}

// tickStep returns a round whole number that cuts a span into about five parts.
func tickStep(span float64) float64 {
	for magnitude := 1.0; ; magnitude *= 10 {
		for _, factor := range []float64{1, 2, 5} {
			if step := factor * magnitude; 6*step >= span {
				return step
			}
		}
	}
}

func ticks(low, high float64, unit string, vertical bool) []tick {
	var marks []tick
	step := tickStep(high - low)
	for value := step * math.Ceil(low/step); value <= high; value += step {
		at := 100 * (value - low) / (high - low)
		if vertical {
			at = 100 - at
		}
		marks = append(marks, tick{round(at), fmt.Sprintf("%.0f%s", value, unit)})
	}
	return marks
}
