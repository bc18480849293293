package cli

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cli/report"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/method"
)

func newExplainCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "explain POD|KIND/NAME",
		Short: "Say why a pod moves, stays or cannot move",
		Long: `Say why a pod moves, stays or cannot move, under the policy that governs it. Name
it as NAMESPACE/NAME, with -n, or by a name that no other pod has. A workload,
such as deploy/web, stands for its pods. For a pod that was just moved, it says
why, and where its replacement is.`,
		Example: "  evenkeel explain shop/web-6d4f-x2x9k --drain node-3\n  evenkeel explain -n shop deploy/web",
		Args:    cobra.ExactArgs(1),
	}
	var asked question
	asked.addFlags(command)
	command.Flags().Lookup("namespace").Hidden = false
	command.Flags().Lookup("namespace").Usage = "the pod's namespace"
	command.ValidArgsFunction = completeFirstArgument(asked.namesOf(corev1.SchemeGroupVersion.WithResource("pods")))
	command.RunE = func(command *cobra.Command, args []string) error {
		asked.governor = func(in *input) string {
			subject, _ := asked.findSubject(in, args[0]) // It may be among the pods that --add-pods has yet to make.
			return subject.governor(in)
		}
		found, err := asked.ask(command)
		if err != nil {
			return err
		}
		subject, err := asked.findSubject(found.input, args[0])
		if err != nil {
			return err
		}
		return found.writeSubject(command.OutOrStdout(), subject)
	}
	return command
}

// mostExplained is how many of a workload's pods get their facts. The others get one line each, up to mostListed.
const (
	mostExplained = 3
	mostListed    = 15
)

func (a *answer) writeSubject(out io.Writer, about subject) error {
	terminal := report.Detect(out)
	if about.moved != nil {
		return report.WriteFacts(out, terminal, about.moved.heading(), about.moved.facts())
	}
	seen := map[string]bool{}
	for _, pod := range about.pods[:min(len(about.pods), mostListed)] {
		fate, facts := a.explain(pod)
		if arrival := findPastMove(a.input, func(move *v1alpha1.MoveRecord) bool {
			return move.Namespace == pod.Namespace && move.Replacement == pod.Name
		}); arrival != nil {
			facts = append(facts, fact("Came", "from %s in the place of %s, for %s, in plan %s", arrival.From, arrival.Pod, arrival.Reason, arrival.plan.ID))
		}
		// Replicas mostly share their fate, so each kind of it is explained once.
		kind, _, _ := strings.Cut(fate, " from ")
		if seen[kind] || len(seen) == mostExplained {
			facts = nil
		} else {
			seen[kind], facts = true, append(facts, report.Fact{Label: "Under", Text: a.settings})
		}
		if err := report.WriteFacts(out, terminal, clusterstate.Key(pod).String()+" "+fate, facts); err != nil {
			return err
		}
	}
	if rest := len(about.pods) - mostListed; rest > 0 {
		return report.WriteFacts(out, terminal, "... and "+report.Count(rest, "other pod"), nil)
	}
	return nil
}

func fact(label, format string, args ...any) report.Fact {
	return report.Fact{Label: label, Text: fmt.Sprintf(format, args...)}
}

// explain returns the rest of a sentence that begins with the pod's name, and the facts behind it.
func (a *answer) explain(pod *corev1.Pod) (string, []report.Fact) {
	isPod := func(move v1alpha1.Move) bool {
		return move.Namespace == pod.Namespace && move.Pod == pod.Name && move.UID == pod.UID
	}
	if stored := a.policy.Status.Plan; stored != nil {
		if i := slices.IndexFunc(stored.Moves, isPod); i >= 0 && stored.Moves[i].Phase.InFlight() {
			move := stored.Moves[i]
			return fmt.Sprintf("is moving from %s to %s", move.From, move.To),
				[]report.Fact{fact("Plan", "%s, move %d of %d", stored.ID, i+1, len(stored.Moves)), fact("Phase", "%s %s", move.Phase, move.Message)}
		}
	}
	home := a.LoadOf(pod.Spec.NodeName)
	switch {
	case clusterstate.Finished(pod):
		return "has finished, and holds no room", nil
	case pod.Spec.NodeName == "":
		return a.explainWaiting(pod)
	case home == nil || home.Holder != "":
		why := "The node is not in the input, or does not match spec.nodeSelector."
		if holder := (subject{pods: []*corev1.Pod{pod}}).governor(a.input); holder != "" && holder != a.policy.Name {
			why = fmt.Sprintf("The node belongs to the policy %s; ask again with --policy-name %[1]s.", holder)
		}
		return fmt.Sprintf("is on %s, which is outside this plan", pod.Spec.NodeName), []report.Fact{fact("Why", "%s", why)}
	}
	if i := slices.IndexFunc(a.Plan.Moves, isPod); i >= 0 {
		return a.explainMove(pod, i)
	}
	facts := []report.Fact{describeRequests(pod), describeNode("Node", home)}
	for _, pinned := range a.Pinned {
		if pinned.Pod.Pod == pod {
			return "cannot move", slices.Concat(describePins(pinned.Pins), a.describeViolations(pod), facts)
		}
	}
	return "may move, but stays", slices.Concat(a.explainStay(pod, home), a.describeViolations(pod), facts)
}

// describePins gives every reason with its remedy, and all that the annotation which some of those name would waive.
func describePins(pins protect.Pins) (facts []report.Fact) {
	var waived []string
	for _, pin := range pins {
		facts = append(facts, fact("Why", "%s", strings.TrimSuffix(string(pin.Reason)+": "+pin.Detail, ": ")), fact("Remedy", "%s", pin.Hint()))
		if pin.Waivable() {
			waived = append(waived, pin.String())
		}
	}
	if len(waived) > 1 {
		facts = append(facts, fact("Note", "%s would waive all of these at once: %s.", v1alpha1.AnnotationMovable, strings.Join(waived, ", ")))
	}
	return facts
}

func (a *answer) explainMove(pod *corev1.Pod, index int) (string, []report.Fact) {
	move, why := a.Plan.Moves[index], "Balance: its node is hotter than the one that it goes to."
	switch {
	case move.Reason == v1alpha1.ReasonDrain:
		why = "Drain: its node is being emptied."
	case move.Reason == v1alpha1.ReasonMakeRoom:
		why = a.roomMadeBy(&move)
	case move.Reason == v1alpha1.ReasonRepair && move.Mends == "":
		why = "Repair: it makes way for a pod whose move mends a violation."
	case move.Reason == v1alpha1.ReasonRepair:
		why = "Repair: the move mends a violation of " + move.Mends + "."
	case move.Reason == v1alpha1.ReasonPack:
		why = "Pack: its node can then be emptied, or it makes way for a pod from one that can."
	case move.Reason == v1alpha1.ReasonSurvive:
		why = "Survive: the move makes room for the pods of a node or zone that might fail."
	case a.Plan.FlowTime != nil:
		why = "Balance: the move shortens the sum of completion times."
	case a.LoadOf(move.From).Before <= a.LoadOf(move.To).Before:
		why = "Balance: it is one of several moves that together lower the hotter nodes."
	}
	facts := []report.Fact{fact("Why", "%s", why), fact("How", "%s: %s.", move.Method, method.Of(move.Method).Meaning)}
	if notes := explain.GivesUp(&move); notes != "" {
		facts = append(facts, fact("Note", "%s", notes))
	}
	return fmt.Sprintf("moves from %s to %s", move.From, move.To), append(facts,
		fact("When", "move %d of %d in plan %s, at a cost of %d", index+1, len(a.Plan.Moves), a.Plan.ID, move.Cost),
		describeRequests(pod), describeNode("From", a.LoadOf(move.From)), describeNode("To", a.LoadOf(move.To)),
	)
}

func describeRequests(pod *corev1.Pod) report.Fact {
	requests := new(clusterstate.Requests(pod)).List()
	delete(requests, corev1.ResourcePods)
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(requests)) {
		parts = append(parts, fmt.Sprintf("%s %s", name, new(requests[name])))
	}
	for _, claim := range pod.Spec.ResourceClaims {
		parts = append(parts, "the devices of "+*cmp.Or(claim.ResourceClaimTemplateName, claim.ResourceClaimName, &claim.Name))
	}
	return fact("Requests", "%s", cmp.Or(strings.Join(parts, ", "), "none"))
}

func describeNode(label string, node *explain.NodeLoad) report.Fact {
	described := fact(label, "%s, at %s before the plan and %s after", node.Name, report.Percent(node.Before), report.Percent(node.After))
	if node.Excluded() != "" {
		described.Text += " (" + string(node.Excluded()) + ")"
	}
	return described
}
