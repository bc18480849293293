package report

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
)

const (
	// histogramFrom is the number of nodes above which their loads are also summed up.
	histogramFrom = 30
	longestName   = 44
)

// WriteTable writes all of the plan for a terminal.
func (p *Plan) WriteTable(out io.Writer, terminal Terminal) error {
	s := &screen{Terminal: terminal}
	s.opening(p)

	rows := p.rows()
	if len(rows) > histogramFrom {
		s.histogram(rows)
	}
	s.nodes(rows, longestName)
	s.pools(p.Pools)
	s.moves(&p.Plan)
	s.waiting(p)
	s.devices(p.Devices)
	s.violations(p)
	if p.Packs() {
		s.note(p.PackingNote())
		s.curve(p.curve())
	} else {
		s.curve(p.curve())
		s.note(p.PackingNote())
	}
	s.pinned(p)
	s.allowances(p.Allowances)
	return s.flush(out)
}

func (s *screen) note(text string) {
	if text != "" {
		s.line()
		s.paragraph(0, plain, text)
	}
}

func (s *screen) more(count int, noun string) {
	if count > 0 {
		s.line(styled(dim, "... and "+Count(count, noun)+"; --all lists them"))
	}
}

// notable picks, in turn, from the nodes asked about, the hottest before, the hottest after and those that gain most.
func notable(rows []row, most int) []row {
	descending := func(key func(row) float64) []row {
		ranked := slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return key(r) <= 0 })
		slices.SortStableFunc(ranked, func(a, b row) int { return cmp.Compare(key(b), key(a)) })
		return ranked
	}
	rankings := [][]row{
		slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return !r.Draining && !r.Added && !r.Emptied }),
		rows,
		descending(func(r row) float64 { return r.After }),
		descending(func(r row) float64 { return r.After - r.Before }),
	}
	picked := map[string]bool{}
	for rank := 0; len(picked) < most && rank < len(rows); rank++ {
		for _, ranking := range rankings {
			if rank < len(ranking) && len(picked) < most {
				picked[ranking[rank].Name] = true
			}
		}
	}
	return slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return !picked[r.Name] })
}

func (s *screen) barWidth(taken int) int { return min(max((s.Width-taken)/2, 5), 25) }

func (s *screen) histogram(rows []row) {
	const bands = 10
	var before, after [bands]int
	band := func(load float64) int { return int(min(max(load*bands+1e-9, 0), bands-1)) }
	for _, node := range rows {
		before[band(node.Before)]++
		after[band(node.After)]++
	}
	most, width := float64(max(slices.Max(before[:]), slices.Max(after[:]))), s.barWidth(26)
	counted := func(count int) cell {
		share := float64(count) / most
		if count > 0 {
			share = max(share, 1/float64(width))
		}
		return append(s.bar(share, 1, plain, width), styled(plain, fmt.Sprintf(" %5d", count))...)
	}
	table := [][]cell{cells(bold, "LOAD", "NODES BEFORE", "NODES AFTER")}
	for i := bands - 1; i >= 0; i-- {
		label := fmt.Sprintf("%d-%d%%", 10*i, 10*i+10)
		if i == bands-1 {
			label = "90% up"
		}
		table = append(table, []cell{styled(plain, label), counted(before[i]), counted(after[i])})
	}
	s.line()
	s.table(table)
}

func (s *screen) nodes(rows []row, longest int) {
	if len(rows) == 0 {
		return
	}
	names, notes, changes := len("NODE"), 0, 8
	for _, node := range rows {
		names, notes = max(names, len(clipNode(node.Name, longest))), max(notes, len(node.Note()))
		changes = max(changes, len(node.Change())+2)
	}
	width := s.barWidth(names + notes + changes + 22)
	load := func(share, kept float64, change style) cell {
		return append(s.bar(share, kept, change, width), styled(plain, fmt.Sprintf(" %6s", Percent(share)))...)
	}
	table := [][]cell{cells(bold, "NODE", "BEFORE", "AFTER", "PODS")}
	for _, node := range rows {
		table = append(table, []cell{
			styled(plain, clipNode(node.Name, longest)), load(node.Before, node.After, yellow), load(node.After, node.Before, green),
			styled(plain, node.Change()), styled(yellow, node.Note()),
		})
	}
	s.line()
	s.table(table)
}

func (s *screen) pools(pools []v1alpha1.Pool) {
	if len(pools) == 0 {
		return
	}
	table := [][]cell{cells(bold, "POOL", "NODES", "PEAK BEFORE", "PEAK AFTER", "MOVES")}
	for _, pool := range pools {
		table = append(table, cells(plain, shorten(pool.Name), strconv.Itoa(int(pool.Nodes)), pool.PeakBefore, pool.PeakAfter, strconv.Itoa(int(pool.Moves))))
	}
	s.line()
	s.table(table)
}

func shorten(name string) string { return clipName(name, longestName) }

// clipName cuts the middle out of a long name: generated names differ at either end.
func clipName(name string, most int) string {
	letters := []rune(Text(name))
	if len(letters) <= most {
		return string(letters)
	}
	half := (most - len("...")) / 2
	return string(letters[:half]) + "..." + string(letters[len(letters)-half:])
}

func (s *screen) moves(plan *v1alpha1.Plan) {
	moves := plan.Moves
	if len(moves) == 0 {
		return
	}
	table := [][]cell{cells(bold, "#", "POD", "FROM", "TO", "REASON", "METHOD")}
	for i, move := range moves {
		line := cells(plain, strconv.Itoa(i+1), podName(move), move.From, move.To, why(move), string(move.Method))
		table = append(table, append(line, styled(yellow, explain.GivesUp(&move))))
	}
	s.heading("Plan "+plan.ID, styled(plain, fmt.Sprintf(": %s in order, at a cost of %d", Count(len(plan.Moves), "move"), plan.Cost)))
	s.table(table)
}

func podName(move v1alpha1.Move) string { return move.Namespace + "/" + move.Pod }

// indent is that of the text below an item.
const indent = 7

// counted writes an item with its count in the margin.
func (s *screen) counted(count int32, title, text string) {
	s.line(styled(plain, fmt.Sprintf("%*d ", indent-1, count)), styled(yellow, title))
	s.paragraph(indent, plain, text)
}

func (s *screen) pinned(plan *Plan) {
	if len(plan.Pinned) == 0 {
		return
	}
	s.heading(Count(int(plan.PinnedPods), "pod")+" cannot move", styled(dim, " (ask about one with: evenkeel explain POD)"))
	for _, group := range plan.Pinned {
		s.counted(group.Count, group.Reason, group.Hint)
		s.paragraph(indent, dim, "For example "+strings.Join(group.Examples, ", "))
	}
}

func (s *screen) allowances(allowances []v1alpha1.Allowance) {
	if len(allowances) == 0 {
		return
	}
	s.heading("What spec.allow would buy, and risk")
	for i := range allowances {
		allowance := &allowances[i]
		s.paragraph(2, yellow, explain.Setting(allowance))
		s.paragraph(indent, plain, fmt.Sprintf("Frees %s and %s. %s", Count(int(allowance.Pods), "pod"), allowance.Gain, allowance.Risk))
		s.paragraph(indent, dim, "At stake: "+strings.Join(allowance.Examples, ", "))
	}
}
