package main

import (
	"fmt"
	"io"
	"strings"
)

// printReport writes the results as Markdown tables.
func printReport(out io.Writer, records []*record) {
	row := func(cells ...string) { fmt.Fprintf(out, "| %s |\n", strings.Join(cells, " | ")) }
	header := func(cells ...string) {
		fmt.Fprintln(out)
		row(cells...)
		fmt.Fprintln(out, strings.Repeat("| --- ", len(cells))+"|")
	}

	header("Scenario", "Budget", "Peak before", "Descheduler's best", "Evenkeel", "Lower bound", "Evictions to the descheduler's peak: descheduler", "Evenkeel", "Fewest possible")
	for _, r := range records {
		own, ran := r.Own[steered]
		cheap, ranCheap := r.Own[cheapest]
		if !ran || !ranCheap || len(r.Peer) == 0 {
			continue
		}
		peer, matched := bestOf(r.Peer), fmt.Sprint(cheap.Evictions)
		if cheap.Peak > r.targetPeak()+1e-9 || cheap.Stranded > peer.Stranded {
			matched = "not reached"
		}
		row(r.scenario.title, fmt.Sprint(r.scenario.budget), r.before().percent(), peer.percent(), own.percent(), own.LowerBound,
			fmt.Sprint(peer.Evictions), matched, fmt.Sprint(cheap.Fewest))
	}

	header("Scenario", "Run", "Peak", "Spread", "Evictions", "Returned", "Short (s)", "Down (s)", "CPU (s)", "Memory (MiB)")
	for _, r := range records {
		row("**"+r.scenario.title+"**", "Before", r.before().percent(), fmt.Sprintf("%.1f", r.before().Spread), "", "", "", "", "", "")
		if len(r.Peer) > 0 {
			row(bestOf(r.Peer).cells("Descheduler")...)
		}
		for _, kind := range variants {
			if own, ran := r.Own[kind]; ran {
				row(own.cells(string(kind))...)
			}
		}
	}

	header("Scenario", "Moves", "Starting up and planning (s)", "Moving (s)", "Ratio", "Target")
	for _, r := range records {
		if own, ran := r.Own[steered]; ran {
			target := ""
			if r.scenario.movingCPUTarget > 0 {
				target = fmt.Sprint(r.scenario.movingCPUTarget)
			}
			row(r.scenario.title, fmt.Sprint(own.Evictions), fmt.Sprintf("%.2f", own.PlanningCPUSeconds),
				fmt.Sprintf("%.2f", own.CPUSeconds-own.PlanningCPUSeconds), fmt.Sprintf("%.1f", own.movingCPURatio()), target)
		}
	}

	header("Scenario", "Tool", "Further evictions", "Wasted", "Last peak")
	for _, r := range records {
		row(r.PeerLater.cells(r.scenario.title, "Descheduler")...)
		for _, kind := range []variant{steered, unsteered} {
			row(r.Own[kind].Later.cells("", string(kind))...)
		}
	}

	header("Scenario", "Nodes", "Pods", "Descheduler runs", "Best setting", "Rounds")
	for _, r := range records {
		if len(r.Peer) > 0 {
			best := bestOf(r.Peer)
			row(r.scenario.title, fmt.Sprint(len(r.start.Nodes)), fmt.Sprint(len(r.start.Pods)), fmt.Sprint(len(r.Peer)), best.Setting.String(), fmt.Sprint(best.Rounds))
		}
	}
}

func (b balance) percent() string { return fmt.Sprintf("%.2f%%", b.Peak) }

func (o outcome) cells(label string) []string {
	peak := o.percent()
	if o.Stranded > 0 {
		peak += fmt.Sprintf(", %d stranded", o.Stranded)
	}
	return []string{
		"", label, peak, fmt.Sprintf("%.1f", o.Spread), fmt.Sprint(o.Evictions), fmt.Sprint(o.Returned),
		fmt.Sprintf("%.0f", o.ShortSeconds), fmt.Sprintf("%.0f", o.DownSeconds), fmt.Sprintf("%.1f", o.CPUSeconds), fmt.Sprintf("%.0f", o.PeakMiB),
	}
}

func (a *aftermath) cells(scenario, tool string) []string {
	if a == nil {
		return []string{scenario, tool, "", "", ""}
	}
	return []string{scenario, tool, fmt.Sprint(a.Evictions), fmt.Sprint(a.Restless), fmt.Sprintf("%.2f%%", a.Peak)}
}
