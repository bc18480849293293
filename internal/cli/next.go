package cli

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cli/report"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/files/dump"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
)

// next picks the one step that brings the reader furthest from this plan.
func (q *question) next(command *cobra.Command, found *answer) report.Step {
	plan, policy := &found.Plan, found.policy
	whatIf := len(q.drain)+len(q.add)+len(q.pods.files) > 0
	_, drainCode := q.verdict(found)
	blockers := found.Blockers()
	if len(q.drain) > 0 {
		// What stays on other cordoned nodes is no part of the question.
		blockers = slices.DeleteFunc(blockers, func(pod planner.PinnedPod) bool { return !slices.Contains(q.drain, pod.Spec.NodeName) })
	}
	switch {
	case slices.Contains(found.Missing, "Pod"):
		return snapshotStep(command, "save the cluster with its pods")
	case found.LacksPods != "":
		return snapshotStep(command, "save the cluster with all its pods")
	case found.Halt != "" || len(found.Nodes) == 0:
		return report.Step{} // The explanation is the advice.
	case len(q.drain) > 0 && len(q.add)+len(q.pods.files) == 0 && drainCode == 0:
		return q.drainStep(command, found)
	case len(blockers) > 0:
		return explainStep(command, blockers[0].Pod, "see what would let a pod leave its draining node")
	case plan.Shortfall != nil && plan.Shortfall.NoRoom > 0:
		if i := slices.IndexFunc(found.Stranded, func(job int) bool { return found.Jobs[job].From != nil }); i >= 0 {
			return explainStep(command, found.Jobs[found.Stranded[i]].Pod, "see why no node takes a pod that has to leave")
		}
	case found.NeedsFullerInput() && !whatIf && found.config != nil:
		return report.Step{Purpose: "plan with the right to list Deployments, Services and PodDisruptionBudgets, which show whether single replicas can surge"}
	case found.NeedsFullerInput() && !whatIf:
		return snapshotStep(command, "make a fuller dump, which shows whether single replicas can move with no downtime")
	case plan.LimitedBy == v1alpha1.LimitBudget && policy.Spec.Budget.MaxCost == nil && (whatIf || len(plan.Moves) == 0 || q.maxMoves != ""):
		moves := max(2*found.MaxMoves, 10)
		if plan.Shortfall != nil {
			moves = max(int64(plan.Shortfall.Pods)+int64(len(plan.Moves)), found.MaxMoves)
		}
		return report.Step{Purpose: "see what a larger budget buys", Command: again(command, "plan", "max-moves") + " --max-moves " + strconv.FormatInt(min(moves, 1_000_000), 10)}
	}
	switch {
	case policy.Name == "":
		return report.Step{Purpose: "get a policy that suits this cluster", Command: again(command, "suggest") + " > policy.yaml"}
	case whatIf || len(plan.Moves) == 0:
		return idleStep(command, found)
	case q.policyFile == dump.Stdin:
		return report.Step{Purpose: "install Evenkeel, and apply this policy with kubectl"}
	case q.policyFile != "":
		return report.Step{Purpose: "apply the policy, once Evenkeel is installed", Command: "kubectl apply -f " + quoted(q.policyFile)}
	case policy.Spec.Mode == v1alpha1.ModePlan:
		return report.Step{Purpose: "let the policy act on plans that you approve",
			Command: fmt.Sprintf(`kubectl patch rbp %s --type merge --patch '{"spec": {"mode": "Approve"}}'`, quoted(policy.Name))}
	case policy.Spec.Mode == v1alpha1.ModeApprove:
		return report.Step{Purpose: "approve the controller's plan", Command: again(command, "approve") + " " + quoted(policy.Name)}
	}
	return report.Step{Purpose: "follow the controller", Command: again(command, "status") + " " + quoted(policy.Name)}
}

func snapshotStep(command *cobra.Command, purpose string) report.Step {
	return report.Step{Purpose: purpose, Command: command.Root().DisplayName() + " snapshot > cluster.json"}
}

// drainStep asks for the annotation only where it is needed, since an uncordon does not undo it.
func (w *whatIf) drainStep(command *cobra.Command, found *answer) report.Step {
	step := report.Step{Purpose: "start the drain, once a policy runs in Approve or Auto mode", Command: "kubectl cordon " + quoted(w.drain...)}
	if !w.cordonSuffices(command.Context(), found) {
		step.Purpose += ". A cordon alone would not move every pod. Remove the annotation when you uncordon"
		step.Command += fmt.Sprintf(" && kubectl annotate --overwrite node %s %s=true", quoted(w.drain...), v1alpha1.AnnotationDrain)
	}
	return step
}

func idleStep(command *cobra.Command, found *answer) report.Step {
	if found.Plan.LimitedBy == v1alpha1.LimitPins && !found.Packs() {
		if pod := found.HeaviestPin(); pod != nil {
			return explainStep(command, pod, "see what would let a pod leave the hottest node")
		}
	}
	return report.Step{Purpose: "see whether other settings would do more", Command: again(command, "suggest")}
}

func explainStep(command *cobra.Command, pod *clusterstate.Pod, purpose string) report.Step {
	return report.Step{Purpose: purpose, Command: again(command, "explain", "namespace") + " -n " + quoted(pod.Namespace, pod.Name)}
}

// secretFlags are never printed, since a report gets passed around.
var secretFlags = []string{"token", "password", "username"}

// again spells another command with those flags of this one that it takes as well.
func again(command *cobra.Command, name string, without ...string) string {
	root := command.Root()
	words := []string{root.DisplayName(), name}
	other, _, err := root.Find([]string{name})
	if err != nil {
		return strings.Join(words, " ")
	}
	command.Flags().Visit(func(flag *pflag.Flag) {
		if other.Flags().Lookup(flag.Name) == nil || flag.Name == "output" || slices.Contains(without, flag.Name) ||
			slices.Contains(secretFlags, flag.Name) || flag.Name == "server" && strings.Contains(flag.Value.String(), "@") {
			return
		}
		values := []string{flag.Value.String()}
		if list, ok := flag.Value.(pflag.SliceValue); ok {
			values = list.GetSlice()
		}
		for _, value := range values {
			switch {
			case flag.NoOptDefVal != "":
				words = append(words, "--"+flag.Name+"="+quoted(value))
			case flag.Shorthand != "":
				words = append(words, "-"+flag.Shorthand, quoted(value))
			default:
				words = append(words, "--"+flag.Name, quoted(value))
			}
		}
	})
	return strings.Join(words, " ")
}

var shellSafe = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// quoted joins words for a POSIX shell.
func quoted(words ...string) string {
	words = slices.Clone(words)
	for i, word := range words {
		if !shellSafe.MatchString(word) {
			words[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(words, " ")
}
