package report

import (
	"fmt"
	"io"
	"math"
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

// WriteTable writes the loss for a terminal. Unless all is asked for, it shows fewer and fewer pods until that fits one screen with any warnings.
func (l *Loss) WriteTable(out io.Writer, terminal Terminal, all bool) error {
	if all {
		s := &screen{Terminal: terminal}
		s.loss(l, math.MaxInt, math.MaxInt)
		return s.flush(out)
	}
	for rows := mostRows; ; rows-- {
		s := briefScreen(terminal)
		if s.loss(l, rows, min(rows+1, mostProse)); s.lines() <= screenLines-mostWarningLines || rows == 1 {
			return s.flush(out)
		}
	}
}

func (s *screen) loss(l *Loss, rows, prose int) {
	s.prose(bold, l.Verdict, max(prose, mostProse))
	s.prose(plain, strings.Join(l.Notes, " "), prose)
	pods, nodes, rest := longestName, longestName, math.MaxInt
	if rows <= mostRows {
		pods, nodes, rest = s.Width*3/10, s.Width/5, s.Width/2-4
	}
	for _, list := range []struct {
		title, column string
		pods          []LostPod
	}{{"would stay Pending", "WHY", l.Pending}, {"cannot come back", "WHY", l.Lost}, {"would come back", "TO", l.Returning}} {
		if len(list.pods) == 0 {
			continue
		}
		table := [][]cell{cells(bold, "POD", "FROM", list.column)}
		for _, pod := range list.pods[:min(len(list.pods), rows)] {
			row := cells(plain, clipName(pod.Namespace+"/"+pod.Pod, pods), clipNode(pod.From, nodes))
			table = append(table, append(row, styled(plain, phrase.Clip(strings.TrimSpace(clipNode(pod.To, nodes)+" "+pod.Reason), rest))))
		}
		s.heading(Count(len(list.pods), "pod") + " " + list.title)
		s.table(table)
		s.more(len(list.pods)-rows, "more pod")
	}
	if len(l.Down) > 0 {
		s.heading(Count(len(l.Down), "workload") + " would have no replica up meanwhile")
		s.prose(plain, strings.Join(l.Down[:min(len(l.Down), rows)], ", "), prose)
		s.more(len(l.Down)-rows, "more workload")
	}
}
