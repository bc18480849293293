package report

import (
	"fmt"
	"io"
	"strings"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// Loss is what the failure of some nodes would do.
type Loss struct {
	Nodes []string `json:"nodes"`
	// Survives is Yes if every pod would run again.
	Survives v1alpha1.Answer `json:"survives"`
	Verdict  string          `json:"verdict"`

	// Returning pods get another node, Pending ones would wait for one, and Lost ones cannot come back.
	Returning []LostPod `json:"returning"`
	Pending   []LostPod `json:"pending"`
	Lost      []LostPod `json:"lost"`
	// Down are the workloads that would have no replica up meanwhile, as namespace/Kind/name.
	Down []string `json:"down"`
	// AddNodes would together give room to as many of the pending pods as new nodes can.
	AddNodes []Addition `json:"addNodes"`
	Notes    []string   `json:"notes,omitempty"`
}

// LostPod is a pod of a node that fails.
type LostPod struct {
	Namespace string `json:"namespace"`
	Pod       string `json:"pod"`
	From      string `json:"from"`
	To        string `json:"to,omitempty"`
	// Reason says why it gets no node or, with one, why that is not certain.
	Reason string `json:"reason,omitempty"`
}

// Addition is more nodes for one pool.
type Addition struct {
	Pool  string `json:"pool"`
	Nodes int    `json:"nodes"`
	// Like names one of the pool's nodes for each zone that gets some.
	Like []string `json:"like"`
}

// Additions completes "Adding".
func (l *Loss) Additions() string {
	var parts []string
	for _, each := range l.AddNodes {
		parts = append(parts, fmt.Sprintf("%s to %s (like %s)", Count(each.Nodes, "node"), each.Pool, phrase.Some(each.Like)))
	}
	return strings.Join(parts, " and ")
}

// mostLostPods is how many pods each list shows, unless all are asked for.
const mostLostPods = 10

// WriteTable writes the loss for a terminal.
func (l *Loss) WriteTable(out io.Writer, terminal Terminal, all bool) error {
	s := &screen{Terminal: terminal}
	s.paragraph(0, bold, l.Verdict)
	for _, note := range l.Notes {
		s.paragraph(0, plain, note)
	}
	shown := func(count int) int {
		if all {
			return count
		}
		return min(count, mostLostPods)
	}
	for _, list := range []struct {
		title, column string
		pods          []LostPod
	}{{"would stay Pending", "WHY", l.Pending}, {"cannot come back", "WHY", l.Lost}, {"would come back", "TO", l.Returning}} {
		if len(list.pods) == 0 {
			continue
		}
		table := [][]cell{cells(bold, "POD", "FROM", list.column)}
		for _, pod := range list.pods[:shown(len(list.pods))] {
			table = append(table, cells(plain, shorten(pod.Namespace+"/"+pod.Pod), shorten(pod.From), strings.TrimSpace(shorten(pod.To)+" "+pod.Reason)))
		}
		s.heading(Count(len(list.pods), "pod") + " " + list.title)
		s.table(table)
		s.more(len(list.pods)-shown(len(list.pods)), "more pod")
	}
	if len(l.Down) > 0 {
		s.heading(Count(len(l.Down), "workload") + " would have no replica up meanwhile")
		s.paragraph(0, plain, strings.Join(l.Down[:shown(len(l.Down))], ", "))
		s.more(len(l.Down)-shown(len(l.Down)), "more workload")
	}
	return s.flush(out)
}
