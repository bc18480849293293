package report

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// A brief answer and its warnings share one screen of this size.
const (
	screenLines, screenColumns = 40, 100
	mostWarningLines           = 8
	// mostRows is of each table, and mostProse the lines of each paragraph.
	mostRows, mostProse = 10, 6
)

func briefScreen(terminal Terminal) *screen {
	terminal.Width = min(terminal.Width, screenColumns)
	return &screen{Terminal: terminal}
}

func (s *screen) lines() int { return strings.Count(s.String(), "\n") }

// BriefWarnings returns as many warnings as their share of the screen holds, and says what it has left out.
func BriefWarnings(terminal Terminal, warnings []string) string {
	terminal.Color = false
	s, left, shortened := briefScreen(terminal), 0, false
	for _, warning := range warnings {
		warning = "Warning: " + warning
		if lines := s.fitted(warning, mostWarningLines/2); s.lines()+len(lines) < mostWarningLines {
			s.WriteString(strings.Join(lines, "\n") + "\n")
			shortened = shortened || len(strings.Fields(strings.Join(lines, " "))) < len(strings.Fields(warning))
		} else {
			left++
		}
	}
	if s.more(left, "more warning"); left == 0 && shortened {
		s.prose(dim, "... --all gives the rest.", 1)
	}
	return s.String()
}

// fitted wraps text into at most so many lines. It leaves out sentences from the end, and cuts one only if it is the first.
func (s *screen) fitted(text string, most int) []string {
	var words []string
	length := 0
	for word := range strings.FieldsSeq(text) {
		word = clipName(word, s.Width-len(" ..."))
		if words, length = append(words, word), length+utf8.RuneCountInString(word); length/s.Width > most {
			break
		}
	}
	sentences := strings.SplitAfter(strings.Join(words, " "), ". ")
	for ; len(sentences) > 1; sentences = sentences[:len(sentences)-1] {
		if lines := wrap(strings.Join(sentences, ""), s.Width); len(lines) <= most {
			return lines
		}
	}
	if lines := wrap(sentences[0], s.Width); len(lines) <= most {
		return lines
	}
	lines := wrap(sentences[0], s.Width-len(" ..."))[:most]
	lines[most-1] += " ..."
	return lines
}

func (s *screen) prose(how style, text string, most int) {
	for _, line := range s.fitted(text, most) {
		s.line(styled(how, line))
	}
}

// WriteBrief gives the result, what changes, what limits it and one next step. It shows fewer rows, and then less prose, until that fits.
func (p *Plan) WriteBrief(out io.Writer, terminal Terminal) error {
	room := screenLines - strings.Count(BriefWarnings(terminal, p.Warnings), "\n")
	const fewestRows = 3
	for rows, prose := mostRows, mostProse; ; {
		s := briefScreen(terminal)
		switch s.brief(p, rows, prose); {
		case s.lines() <= room || rows == 0:
			return s.flush(out)
		case rows > fewestRows || prose == 1:
			rows--
		default:
			prose--
		}
	}
}

func (s *screen) brief(p *Plan, rows, prose int) {
	limits, _ := strings.CutPrefix(p.Explanation, p.Action)
	switch {
	case p.Verdict != "":
		if s.prose(bold, p.Verdict, prose+1); p.Shortfall != nil || len(p.Waiting) > 0 {
			limits = "" // The verdict has them.
		}
	case p.Halted:
		s.prose(bold, "No moves. "+p.Explanation, prose+1)
		limits = ""
	case p.Caveat != "":
		s.prose(bold, p.Caveat+" "+p.Headline()+".", prose+1)
		limits = ""
	default:
		s.prose(bold, p.Headline()+".", prose+1)
	}
	s.briefNodes(p, rows)
	s.briefMoves(p, rows)
	s.briefWaiting(p, rows/2)
	s.line()
	s.prose(yellow, p.besidesVerdict(p.Concessions), prose)
	s.prose(plain, p.besidesVerdict(limits), prose)
	var facts []string
	if p.Packs() && len(p.Packing.Emptied) > 0 {
		facts = append(facts, "Emptied, for you or an autoscaler to remove: "+phrase.Some(p.Packing.Emptied)+".")
	}
	for _, each := range p.Losses() {
		facts = append(facts, each.Label+": "+each.Text+".")
	}
	for _, each := range p.Devices[:min(len(p.Devices), 2)] {
		facts = append(facts, DeviceSummary(each))
	}
	if len(p.Pinned) > 0 {
		facts = append(facts, Count(int(p.PinnedPods), "pod")+" cannot move; --all says why, and what would let them.")
	}
	for _, other := range p.OtherAims() {
		if !strings.Contains(limits, other.Label) {
			facts = append(facts, other.Label+" "+other.Text)
		}
	}
	for _, fact := range facts[:min(len(facts), prose)] {
		s.prose(plain, fact, min(prose, 2))
	}
	scope := p.Scope()
	if len(p.Moves) > 0 {
		scope = "Plan " + p.ID + ": " + scope
	}
	s.prose(dim, scope, min(prose, 2))
	s.briefNext(p.Next)
}

// briefNodes shows those that change, and the fullest.
func (s *screen) briefNodes(p *Plan, most int) {
	all := p.rows()
	changed := slices.DeleteFunc(slices.Clone(all), func(r row) bool { return r.Change() == "" && !r.Draining && !r.Added })
	if most == 0 || len(all) == 0 {
		return
	}
	shown := notable(changed, most-1)
	for _, node := range all {
		if len(shown) < min(most, max(len(changed)+1, 3)) && !slices.ContainsFunc(shown, func(r row) bool { return r.Name == node.Name }) {
			shown = append(shown, node)
		}
	}
	all = slices.DeleteFunc(all, func(r row) bool {
		return !slices.ContainsFunc(shown, func(other row) bool { return other.Name == r.Name })
	})
	s.nodes(all, s.Width*3/10)
	s.more(len(p.Nodes)-len(all), "more node")
}

func (s *screen) briefMoves(p *Plan, most int) {
	if len(p.Moves) == 0 || most == 0 {
		return
	}
	table := [][]cell{cells(bold, "#", "POD", "FROM", "TO", "WHY", "HOW")}
	for i, move := range p.Moves[:min(len(p.Moves), most)] {
		how := styled(plain, string(move.Method))
		if explain.GivesUp(&move) != "" {
			how = styled(yellow, string(move.Method)+" *")
		}
		nodes := s.Width / 5
		table = append(table, append(cells(plain, strconv.Itoa(i+1), clipName(podName(move), s.Width*3/10), clipNode(move.From, nodes), clipNode(move.To, nodes), string(move.Reason)), how))
	}
	s.line()
	s.table(table)
	var notes []string
	for i, move := range p.Moves[:len(table)-1] {
		if note := explain.GivesUp(&move); note != "" {
			notes = append(notes, fmt.Sprintf("Move %d: %s.", i+1, note))
		}
	}
	if len(notes) > 0 {
		s.prose(yellow, "* "+strings.Join(notes, " "), 2)
	}
	s.more(len(p.Moves)-len(table)+1, "more move")
}

func (s *screen) briefWaiting(p *Plan, most int) {
	rows := p.WaitingRows()
	if len(rows) == 0 || most == 0 {
		return
	}
	s.line()
	hidden := len(p.Waiting)
	for _, row := range rows[:min(len(rows), most)] {
		if hidden -= 1 + row.Others; row.Node != "" {
			s.prose(plain, fmt.Sprintf("%s would start on %s, which is then at %s.", row.Pods(), row.Node, row.Load), 1)
		} else {
			s.prose(plain, fmt.Sprintf("%s: %s. %s", row.Pods(), row.Reason, p.besidesVerdict(row.Message)), 2)
		}
	}
	s.more(hidden, "more waiting pod")
}

// briefNext breaks a command as a shell takes it. One that cannot be shown whole is not shown.
func (s *screen) briefNext(next Step) {
	const mostLines = 3
	if next.Purpose == "" {
		return
	}
	s.line()
	s.prose(bold, "Next: "+next.Purpose, 2)
	var lines []string
	quoted := false
	for word := range strings.SplitSeq(Text(next.Command), " ") {
		if last := len(lines) - 1; last >= 0 && (quoted || utf8.RuneCountInString(lines[last]+word) < s.Width-len(" \\")) {
			lines[last] += " " + word
		} else {
			lines = append(lines, "  "+word)
		}
		quoted = quoted != (strings.Count(strings.ReplaceAll(word, `\'`, ""), "'")%2 == 1)
	}
	switch {
	case next.Command == "":
	case len(lines) > mostLines || slices.ContainsFunc(lines, func(line string) bool { return utf8.RuneCountInString(line) > s.Width-len(" \\") }):
		s.line(styled(dim, "  The command is long; --all gives it."))
	default:
		for i, line := range lines {
			if i < len(lines)-1 {
				line += " \\"
			}
			s.line(styled(green, line))
		}
	}
}

// clipNode leaves out the domain first, which a cluster's nodes share.
func clipNode(name string, most int) string {
	if host, _, _ := strings.Cut(name, "."); len(name) > most && strings.ContainsAny(host, "-abcdefghijklmnopqrstuvwxyz") {
		name = host
	}
	return clipName(name, most)
}
