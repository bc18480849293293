package report

import (
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
	"unicode/utf8"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// sample has loads that fall from 100%, a last node that is drained, and a move for each node.
func sample(nodes int) *Plan {
	plan := &Plan{Spec: &v1alpha1.RebalancePolicySpec{}, Source: "a test", Policy: "the default policy", Plan: v1alpha1.Plan{
		ID: "7f3a9c", PeakBefore: "100.00%", PeakAfter: "50.00%", LowerBound: "49.25%",
		TradeOff: []v1alpha1.TradeOffPoint{{Moves: 0, Peak: "100.00%", PeakPercent: 100}, {Moves: int32(2 * nodes), Peak: "41.00%", PeakPercent: 41}},
		Aims:     []v1alpha1.AimResult{{Name: v1alpha1.AimBalance, Before: 100, After: 50, Bound: 49.25}},
		Pinned:   []v1alpha1.PinnedPods{{Reason: "Job", Count: 2, Examples: []string{"ops/backup"}, Hint: "Set spec.allow.jobs."}},
	}}
	plan.Spec.Default()
	for i := range nodes {
		name := fmt.Sprintf("node-%d", i)
		plan.Nodes = append(plan.Nodes, Node{Name: name, Load: Load{1 - float64(i)/float64(nodes), 0.5}, Draining: i == nodes-1})
		plan.Moves = append(plan.Moves, v1alpha1.Move{Namespace: "shop", Pod: "web", From: name, To: "node-1"})
	}
	return plan
}

func table(t *testing.T, plan *Plan, terminal Terminal, all bool) string {
	t.Helper()
	var out strings.Builder
	write := plan.WriteBrief
	if all {
		write = plan.WriteTable
	}
	if err := write(&out, terminal); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestTableStaysShortAtAThousandNodes(t *testing.T) {
	plan := sample(1000)
	text := table(t, plan, Terminal{Width: 80, Unicode: true}, false)
	for _, want := range []string{"within 0.75 points", "node-0 ", "node-999 ", "more nodes", "990 more moves", "cannot move"} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in:\n%s", want, text)
		}
	}
	for i, line := range strings.Split(text, "\n") {
		if i > screenLines || utf8.RuneCountInString(line) > 80 {
			t.Fatalf("line %d is too long, or one too many:\n%s", i, text)
		}
	}
	if lines := strings.Count(table(t, plan, Terminal{Width: 80}, true), "\n"); lines < 2000 {
		t.Errorf("all nodes and moves took only %d lines", lines)
	}
}

func TestAnyAnswerFitsOneScreenWithItsWarnings(t *testing.T) {
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 0))
		name := func() string { return strings.Repeat("n", 1+random.IntN(253)) }
		prose := func() (text string) {
			for range random.IntN(200) {
				text += []string{"word ", "end. ", name() + " "}[random.IntN(21)/10]
			}
			return text
		}
		plan := sample(random.IntN(40))
		plan.Verdict, plan.Explanation, plan.Concessions, plan.Source, plan.Next = prose(), prose(), prose(), name(), Step{prose(), prose()}
		loss := &Loss{Verdict: prose(), Notes: []string{prose()}}
		for i := range plan.Nodes {
			node := &plan.Nodes[i]
			node.Name, node.Excluded, node.Added = name()+node.Name, "StuckTerminating", i%2 == 0
			plan.Moves[i] = v1alpha1.Move{Namespace: name(), Pod: name(), From: node.Name, To: name(), Reason: v1alpha1.ReasonMakeRoom, Method: v1alpha1.MethodFollow, Loses: prose()}
			plan.Waiting = append(plan.Waiting, v1alpha1.WaitingPod{Pod: name(), Message: prose()})
			plan.Devices, plan.Warnings = append(plan.Devices, v1alpha1.DeviceUse{Class: name()}), append(plan.Warnings, prose())
			lost := LostPod{name(), name(), name(), name(), prose()}
			loss.Pending, loss.Lost, loss.Returning, loss.Down = append(loss.Pending, lost), append(loss.Lost, lost), append(loss.Returning, lost), append(loss.Down, name())
		}
		terminal := Terminal{Width: 100 + random.IntN(20), Unicode: true}
		var lost strings.Builder
		if err := loss.WriteTable(&lost, terminal, false); err != nil {
			t.Fatal(err)
		}
		for _, text := range []string{table(t, plan, terminal, false), lost.String()} {
			text = BriefWarnings(terminal, plan.Warnings) + text
			if lines := strings.Split(text, "\n"); len(lines) > screenLines+1 || slices.ContainsFunc(lines, func(line string) bool { return utf8.RuneCountInString(line) > screenColumns }) {
				t.Fatalf("seed %d, %d lines:\n%s", seed, len(lines)-1, text)
			}
		}
	}
}

func TestAPlanWithNoMovesSaysWhyAndWhetherThatIsGood(t *testing.T) {
	for limit, want := range map[v1alpha1.Limit]string{
		v1alpha1.LimitTolerance: "That is good news", v1alpha1.LimitPins: "Moves might help, but the pods in question must stay", v1alpha1.LimitRoom: "No node has the room",
	} {
		plan := sample(2)
		plan.Moves, plan.LimitedBy = nil, limit
		if first, _, _ := strings.Cut(table(t, plan, Terminal{Width: 100}, false), "\n"); !strings.HasPrefix(first, "No moves") || !strings.Contains(first, want) {
			t.Errorf("limited by %s: %s", limit, first)
		}
	}
}

func TestBarsFollowTheLoad(t *testing.T) {
	text := table(t, sample(2), Terminal{Width: 64}, false)
	if want := "node-0  #####===== 100.0%  #####.....  50.0%  -1\n"; !strings.Contains(text, want) {
		t.Errorf("no %q in:\n%s", want, text)
	}
}

func TestAnyAimAboveTheObjectiveHasAFigure(t *testing.T) {
	plan := sample(2)
	plan.Aims = nil
	for _, name := range []v1alpha1.AimName{v1alpha1.AimDrain, v1alpha1.AimRepair, "Cooling", v1alpha1.AimBalance, v1alpha1.AimPack} {
		plan.Aims = append(plan.Aims, v1alpha1.AimResult{Name: name, Enabled: true, Before: 3, After: 1})
	}
	if got, want := fmt.Sprint(plan.HigherAims()), "[{Violations 3 1} {Cooling 3 1}]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestColorChangesNoLayout(t *testing.T) {
	colored := table(t, sample(5), Terminal{Width: 80, Color: true}, false)
	bare := strings.ReplaceAll(table(t, sample(5), Terminal{Width: 80}, false), "=", "#")
	if stripped := regexp.MustCompile("\x1b\\[[0-9]+m").ReplaceAllString(colored, ""); stripped == colored || stripped != bare {
		t.Errorf("with color:\n%s\nwithout:\n%s", stripped, bare)
	}
}

func TestDetect(t *testing.T) {
	t.Setenv("TERM", "xterm")
	t.Setenv("NO_COLOR", "")
	if pipe := Detect(&strings.Builder{}); pipe.Color || pipe.Interactive {
		t.Errorf("a pipe is %+v", pipe)
	}
	terminal, err := os.OpenFile("/dev/ptmx", os.O_RDWR, 0)
	if err != nil || !Detect(terminal).Interactive {
		t.Skip("no pseudo-terminal:", err)
	}
	defer terminal.Close()
	if !Detect(terminal).Color {
		t.Error("a terminal has no color")
	}
	t.Setenv("NO_COLOR", "1")
	t.Setenv("LC_ALL", "C")
	if got := Detect(terminal); got.Color || got.Unicode {
		t.Errorf("with NO_COLOR and LC_ALL=C: %+v", got)
	}
}

func TestPageIsSelfContained(t *testing.T) {
	for _, nodes := range []int{0, 1, 1000} {
		var out strings.Builder
		if err := sample(nodes).WriteHTML(&out); err != nil {
			t.Fatal(err)
		}
		page := out.String()
		if bad := regexp.MustCompile(`src=|href=|url\(|@import|<script|NaN|Inf|ZgotmplZ`).FindString(page); bad != "" {
			t.Errorf("the page of %d nodes has %q", nodes, bad)
		}
		if columns := strings.Count(page, "<g>"); columns != 2*nodes || strings.Contains(page, "<polyline") != (nodes > 0) {
			t.Errorf("the page of %d nodes has %d columns, or the wrong charts", nodes, columns)
		}
	}
}

func TestProgressShowsOnlyOnLongWork(t *testing.T) {
	for took, want := range map[time.Duration]string{time.Second: "", 15 * time.Second: "Planning (10s)\n"} {
		synctest.Test(t, func(t *testing.T) {
			var out strings.Builder
			progress := StartProgress(&out, Terminal{})
			progress.Set("Planning")
			time.Sleep(took)
			progress.Stop()
			if out.String() != want {
				t.Errorf("after %s: %q", took, out.String())
			}
		})
	}
}
