// Command scale measures the controller on large sandbox clusters, and the
// cache and planner alone on larger ones. docs/design/benchmarks.md gives the method.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"

	"github.com/evenkeel-io/evenkeel/hack/rig"
)

const fewestNodes = 10

func main() {
	descheduler := flag.String("descheduler", "", "the descheduler's binary, to measure its memory too")
	live := flag.String("nodes", "100,1000", "the sizes of the sandbox clusters; empty for none")
	inProcess := flag.String("in-process-nodes", "100,1000,5000", "the sizes of the in-process clusters; empty for none")
	withHistory := flag.String("history-nodes", "", "the sizes of the sandbox clusters on which to measure what a week of history adds; empty for none")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, *descheduler, *live, *inProcess, *withHistory)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "scale:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, descheduler, live, inProcess, withHistory string) error {
	liveColumns, err := columnsFor(live)
	if err != nil {
		return err
	}
	inProcessColumns, err := columnsFor(inProcess)
	if err != nil {
		return err
	}
	historyColumns, err := columnsFor(withHistory)
	if err != nil {
		return err
	}
	if descheduler != "" {
		if _, err := rig.PeerVersion(ctx, descheduler); err != nil {
			return err
		}
	}
	// These come first, while this process's memory holds nothing else.
	for _, figures := range inProcessColumns {
		if err := measureInProcess(ctx, figures.nodes, figures); err != nil {
			return err
		}
	}
	printTable(os.Stdout, "In process", inProcessColumns)
	for _, figures := range liveColumns {
		if err := measureLive(ctx, figures.nodes, descheduler, figures); err != nil {
			return err
		}
	}
	printTable(os.Stdout, "On the sandbox", liveColumns)
	for _, figures := range historyColumns {
		if err := measureHistory(ctx, figures.nodes, figures); err != nil {
			return err
		}
	}
	printTable(os.Stdout, "A week of history", historyColumns)
	return nil
}

// column is the figures for one size of cluster.
type column struct {
	nodes          int
	labels, values []string
}

func columnsFor(sizes string) ([]*column, error) {
	var columns []*column
	for size := range strings.FieldsFuncSeq(sizes, func(r rune) bool { return r == ',' }) {
		nodes, err := strconv.Atoi(size)
		if err != nil || nodes < fewestNodes {
			return nil, fmt.Errorf("%q is not a number of nodes, from %d up", size, fewestNodes)
		}
		columns = append(columns, &column{nodes: nodes})
	}
	return columns, nil
}

// add also shows the figure at once, as progress.
func (c *column) add(label, format string, args ...any) {
	value := fmt.Sprintf(format, args...)
	c.labels, c.values = append(c.labels, label), append(c.values, value)
	fmt.Fprintf(os.Stderr, "%d nodes: %s: %s\n", c.nodes, label, value)
}

// printTable writes Markdown.
func printTable(out io.Writer, title string, columns []*column) {
	if len(columns) == 0 {
		return
	}
	fmt.Fprintf(out, "\n| %s |", title)
	for _, each := range columns {
		fmt.Fprintf(out, " %d nodes |", each.nodes)
	}
	fmt.Fprintf(out, "\n%s|\n", strings.Repeat("| --- ", len(columns)+1))
	for row, label := range columns[0].labels {
		fmt.Fprintf(out, "| %s |", label)
		for _, each := range columns {
			fmt.Fprintf(out, " %s |", each.values[row])
		}
		fmt.Fprintln(out)
	}
}
