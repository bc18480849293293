package report

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/internal/policy/activity"
)

// These many are listed without --all.
const (
	mostNamespaces = 8
	mostPlans      = 4
)

// History is what one policy has done.
type History struct {
	Policy string                `json:"policy"`
	Day    v1alpha1.Period       `json:"day"`
	Week   v1alpha1.Period       `json:"week"`
	Plans  []v1alpha1.PlanRecord `json:"plans"`
}

// HistoryOf adds up the policy's last day and week.
func HistoryOf(policy *v1alpha1.RebalancePolicy, now time.Time) History {
	total := func(length time.Duration) v1alpha1.Period {
		sum := activity.Total(&policy.Status, length, now)
		sum.Start, sum.Disturbed = metav1.NewTime(now.Add(-length).Truncate(time.Hour)), activity.ByNamespace(sum.Disturbed)
		return sum
	}
	return History{policy.Name, total(activity.Day), total(activity.Week), append([]v1alpha1.PlanRecord{}, policy.Status.History...)}
}

// Write gives the totals, and then the plans from the latest on.
func (h *History) Write(out io.Writer, terminal Terminal, all bool) error {
	s := &screen{Terminal: terminal}
	if len(h.Plans) == 0 && h.Week.FreeMoves+h.Week.Succeeded == 0 {
		s.paragraph(0, bold, "Policy "+h.Policy+" has moved no pod yet.")
		return s.flush(out)
	}
	s.paragraph(0, bold, fmt.Sprintf("Policy %s moved %s in the last day, and %d in the last week.", h.Policy, Count(int(h.Day.Succeeded), "pod"), h.Week.Succeeded))
	s.line()
	s.table(h.totals())
	namespaces, plans := h.Week.Disturbed, h.Plans
	if !all {
		namespaces, plans = namespaces[:min(len(namespaces), mostNamespaces)], plans[:min(len(plans), mostPlans)]
	}
	if len(namespaces) > 0 {
		s.line()
		s.table(h.byNamespace(namespaces))
		s.more(len(h.Week.Disturbed)-len(namespaces), "other namespace")
	}
	for i := range plans {
		s.line()
		s.facts(describeRecord(&plans[i]), recordFacts(&plans[i], all))
	}
	s.more(len(h.Plans)-len(plans), "earlier plan")
	return s.flush(out)
}

func (h *History) totals() [][]cell {
	table := [][]cell{cells(bold, "TOTAL", "DAY", "WEEK")}
	row := func(title string, day, week float64) {
		if day != 0 || week != 0 {
			table = append(table, cells(plain, title, explain.Price(day), explain.Price(week)))
		}
	}
	row("Plans", float64(h.Day.Plans), float64(h.Week.Plans))
	row("Pods moved", float64(h.Day.Succeeded), float64(h.Week.Succeeded))
	row("Moves that failed", float64(h.Day.Failed), float64(h.Week.Failed))
	row("Moves called off", float64(h.Day.Skipped), float64(h.Week.Skipped))
	row("Free moves", float64(h.Day.FreeMoves), float64(h.Week.FreeMoves))
	for _, name := range slices.Sorted(maps.Keys(h.Week.Gains)) {
		switch name {
		case v1alpha1.AimBalance:
			row("Points off the peak", h.Day.Gains[name], h.Week.Gains[name])
		case v1alpha1.AimFlowTime:
			row("Seconds off the total flow time", h.Day.Gains[name], h.Week.Gains[name])
		case v1alpha1.AimPack: // The nodes that it frees follow.
		default:
			row("Fewer "+explain.Counted(name), h.Day.Gains[name], h.Week.Gains[name])
		}
	}
	row("Nodes freed", float64(h.Day.NodesFreed), float64(h.Week.NodesFreed))
	row("Their price", h.Day.PriceFreed, h.Week.PriceFreed)
	return table
}

func (h *History) byNamespace(week []v1alpha1.Disturbance) [][]cell {
	day := map[string]int64{}
	for _, entry := range h.Day.Disturbed {
		day[entry.Namespace] = entry.Pods
	}
	table := [][]cell{cells(bold, "PODS EVICTED IN", "DAY", "WEEK")}
	for _, entry := range week {
		table = append(table, cells(plain, entry.Namespace, strconv.FormatInt(day[entry.Namespace], 10), strconv.FormatInt(entry.Pods, 10)))
	}
	return table
}

func describeRecord(record *v1alpha1.PlanRecord) string {
	text := fmt.Sprintf("Plan %s started at %s, after %s", record.ID, record.StartedAt.UTC().Format("2006-01-02 15:04 MST"), explain.Cause(record.Trigger))
	if record.Approver != "" {
		text += ", approved by " + record.Approver
	}
	return text
}

func recordFacts(record *v1alpha1.PlanRecord, withPods bool) []Fact {
	moves := fmt.Sprintf("%d of %d succeeded, %d failed, %d called off", record.Succeeded, record.Planned, record.Failed, record.Skipped)
	if record.EndedAt == nil {
		moves += "; it is still running"
	}
	facts := []Fact{{"Moves", moves}}
	for _, each := range record.Aims {
		measured := "not yet measured"
		if each.Measured != nil {
			measured = "measured " + explain.Figure(each.Name, *each.Measured)
		}
		counted := explain.Counted(each.Name)
		facts = append(facts, Fact{
			strings.ToUpper(counted[:1]) + counted[1:],
			fmt.Sprintf("was %s, promised %s, %s", explain.Figure(each.Name, each.Before), explain.Figure(each.Name, each.Promised), measured),
		})
	}
	if record.Saving > 0 {
		facts = append(facts, Fact{"Freed", explain.Freed(record.Results) + ", promised " + explain.Price(record.Saving)})
	} else if record.NodesFreed > 0 {
		facts = append(facts, Fact{"Freed", explain.Freed(record.Results)})
	}
	for i := 0; withPods && i < len(record.Moves); i++ {
		move := &record.Moves[i]
		facts = append(facts, Fact{string(move.Result), fmt.Sprintf("%s/%s from %s to %s (%s)", move.Namespace, move.Pod, move.From, cmp.Or(move.LandedOn, "no node"), move.Reason)})
	}
	return facts
}
