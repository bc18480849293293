package plans_test

import (
	"cmp"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

// moves wants exactly these moves in any order, each as APP:FROM>TO.
func (o outcome) moves(want ...string) outcome {
	o.t.Helper()
	if got := scene.Moves(&o.Plan); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		o.t.Errorf("got moves %v, want %v: %s", got, want, o.Plan.Explanation)
	}
	return o
}

func (o outcome) count(moves int) outcome {
	o.t.Helper()
	if len(o.Plan.Moves) != moves {
		o.t.Fatalf("got %d moves, want %d: %+v", len(o.Plan.Moves), moves, o.Plan)
	}
	return o
}

func (o outcome) peak(want string) outcome {
	o.t.Helper()
	if o.Plan.PeakAfter != want {
		o.t.Errorf("got a peak of %s, want %s: %+v", o.Plan.PeakAfter, want, o.Plan)
	}
	return o
}

func (o outcome) says(words string) outcome {
	o.t.Helper()
	if !strings.Contains(o.Plan.Explanation, words) {
		o.t.Errorf("the explanation lacks %q: %s", words, o.Plan.Explanation)
	}
	return o
}

// pins wants exactly these reasons, in order and separated by commas.
func (o outcome) pins(pod, reasons string) outcome {
	o.t.Helper()
	var got []string
	if index := slices.IndexFunc(o.Pinned, func(pinned planner.PinnedPod) bool { return pinned.Name == pod }); index >= 0 {
		for _, pin := range o.Pinned[index].Pins {
			got = append(got, string(pin.Reason))
		}
	}
	if strings.Join(got, ",") != reasons {
		o.t.Errorf("%s is pinned as %q, want %q", pod, got, reasons)
	}
	return o
}

func (o outcome) limitedBy(want v1alpha1.Limit) outcome {
	o.t.Helper()
	if o.Plan.LimitedBy != want {
		o.t.Errorf("the plan is limited by %q, want %q: %s", o.Plan.LimitedBy, want, o.Plan.Explanation)
	}
	return o
}

func (o outcome) excludes(node, reason string) outcome {
	o.t.Helper()
	if got := string(o.LoadOf(node).Excluded()); got != reason {
		o.t.Errorf("%s is excluded as %q, want %q", node, got, reason)
	}
	return o
}

func (o outcome) uses(reason v1alpha1.MoveReason, method v1alpha1.MoveMethod) outcome {
	o.t.Helper()
	for _, move := range o.Plan.Moves {
		if move.Reason != reason || move.Method != method {
			o.t.Errorf("got %+v, want %s by %s", move, reason, method)
		}
	}
	return o
}

func (o outcome) falls(want v1alpha1.Shortfall) outcome {
	o.t.Helper()
	if got := *cmp.Or(o.Plan.Shortfall, &v1alpha1.Shortfall{}); got != want {
		o.t.Errorf("got shortfall %+v, want %+v", got, want)
	}
	return o
}

// matches wants text to be empty if words are, and else to contain them.
func matches(t *testing.T, text, words string) {
	t.Helper()
	if (text == "") != (words == "") || !strings.Contains(text, words) {
		t.Errorf("got %q, want %q", text, words)
	}
}

func (w *world) waits(words ...string) {
	w.T.Helper()
	verdicts := w.Review()
	matches(w.T, verdicts.Stale, "")
	for i, want := range words {
		matches(w.T, verdicts.Wait[i], want)
	}
}

func unready(pod *corev1.Pod) { pod.Status.Conditions[0].Status = corev1.ConditionFalse }

// offers wants exactly these allowances, each as its fields with spaces between them.
func (o outcome) offers(want ...string) outcome {
	o.t.Helper()
	var got []string
	for _, allowance := range o.Plan.Allowances {
		got = append(got, strings.Join(allowance.Fields, " "))
	}
	if !slices.Equal(got, want) {
		o.t.Errorf("the plan offers %q, want %q: %s", got, want, o.Plan.Explanation)
	}
	return o
}
