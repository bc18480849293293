package main

import (
	"fmt"
	"math"
	"strings"
)

// These are the plot's edges. The legend is to its right.
const plotLeft, plotRight, plotTop, plotBottom = 60, 500, 44, 344

// drawChart plots node-hours against evictions. Each setup is a numbered dot, so that colour is not needed.
func drawChart(rows []*row) []byte {
	const ratioStep, evictionSteps = 0.02, 5
	var highest, most float64
	for _, each := range rows {
		highest, most = max(highest, each.ratio()-1), max(most, each.meanEvictions())
	}
	levels, evictionStep := math.Floor(highest/ratioStep)+1, 10*(math.Floor(most/evictionSteps/10)+1)
	x := func(evictions float64) float64 {
		return plotLeft + 16 + (plotRight-plotLeft-16)*evictions/evictionStep/evictionSteps
	}
	y := func(ratio float64) float64 { return plotBottom - (plotBottom-plotTop)*(ratio-1)/ratioStep/levels }

	svg := []byte(`<svg xmlns="http://www.w3.org/2000/svg" width="900" height="390" viewBox="0 0 900 390" font-family="sans-serif" font-size="12" fill="#222">
<rect width="100%" height="100%" fill="#fff"/>
`)
	text := func(x, y float64, anchor, content string) {
		svg = fmt.Appendf(svg, "<text x=\"%.1f\" y=\"%.1f\" text-anchor=%q>%s</text>\n", x, y+4, anchor, content)
	}
	text(plotLeft, plotTop-24, "start", "Node-hours, as a multiple of the least possible. Lower and further left is better.")
	for level := range int(levels) + 1 {
		ratio := 1 + ratioStep*float64(level)
		svg = fmt.Appendf(svg, `<path d="M%d %.1fH%d" stroke="#e4e4e4"/>`+"\n", plotLeft, y(ratio), plotRight)
		text(plotLeft-8, y(ratio), "end", fmt.Sprintf("%.2f", ratio))
	}
	for step := range evictionSteps + 1 {
		text(x(evictionStep*float64(step)), plotBottom+14, "middle", fmt.Sprint(evictionStep*float64(step)))
	}
	text((plotLeft+plotRight)/2, plotBottom+32, "middle", "evictions in two days")
	for i, each := range rows {
		colour, line := "#ccc", float64(plotTop+24*i)
		if each.policy != "" {
			colour = "#8ecbf0"
		} else if each.consolidation != "" {
			colour = "#f5b877"
		}
		for _, at := range [][2]float64{{x(each.meanEvictions()), y(each.ratio())}, {plotRight + 40, line}} {
			svg = fmt.Appendf(svg, `<circle cx="%.1f" cy="%.1f" r="9" fill=%q stroke="#fff"/>`+"\n", at[0], at[1], colour)
			text(at[0], at[1], "middle", fmt.Sprint(i+1))
		}
		text(plotRight+56, line, "start", strings.ReplaceAll(each.title, "`", ""))
	}
	return append(svg, "</svg>\n"...)
}
