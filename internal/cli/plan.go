package cli

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/yaml"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cli/report"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

func newPlanCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "plan",
		Short: "Show what Evenkeel would do, on a cluster or a dump of one",
		Long: `Show what Evenkeel would do, on a cluster or a dump of one. It only reads, and
needs nothing installed in the cluster.

With --drain the exit code is 0 if the nodes can be emptied, 2 if pods would
stay on them, and 3 if only the budget is too small. With --add-pods it is 0
if the pods would fit, 2 if some would not, and 3 likewise. With --lose it is 0
if every pod would run again, and 2 if not or if that is unknown. An error is 1.`,
		Example: `  evenkeel plan
  evenkeel plan --max-moves 50 -o html > plan.html
  evenkeel plan --drain node-3 --add-node node-1
  evenkeel plan --lose topology.kubernetes.io/zone=eu-west-1a
  evenkeel plan --add-pods training-job.yaml
  kubectl get nodes,pods -A -o json | evenkeel plan -f -`,
		Args: noArguments("each file"),
	}
	var asked question
	asked.addFlags(command)
	format := addFormatFlag(command, "table", "json", "yaml", "html")
	all := command.Flags().Bool("all", false, "show everything, in place of an answer that fits one screen")
	lose := command.Flags().StringArray("lose", nil, "what if this `NODE`, or those that match a label selector, failed; repeatable")
	completeWith(command, "lose", asked.namesOf(corev1.SchemeGroupVersion.WithResource("nodes")))
	command.RunE = func(command *cobra.Command, _ []string) error {
		asked.brief = format.chosen == "table" && !*all
		if len(*lose) > 0 {
			return asked.lose(command, *lose, format.chosen, *all)
		}
		if command.Flags().Changed("namespace") && len(asked.pods.files) == 0 {
			printWarnings(command, []string{"--namespace has no effect on a plan; use spec.namespaceSelector in a --policy"})
		}
		found, err := asked.ask(command)
		if err != nil {
			return err
		}
		shown := found.report()
		var code int
		shown.Verdict, code = asked.verdict(found)
		if fits, fitsCode := asked.pods.verdict(found); fits != "" {
			if shown.Verdict = phrase.Sentences(shown.Verdict, fits); code == 0 || fitsCode == exitPodsStay {
				code = fitsCode
			}
		}
		if shown.Caveat = found.caveat(); shown.Verdict != "" {
			shown.Verdict = phrase.Sentences(shown.Verdict, shown.Caveat)
		}
		shown.Next, shown.Untuned = asked.next(command, found), found.policy.Name == ""
		if err := writePlan(command.OutOrStdout(), shown, format.chosen, *all); err != nil {
			return fmt.Errorf("writing the plan: %w", err)
		}
		if shown.Verdict != "" && format.chosen != "table" {
			command.PrintErrln(report.Text(shown.Verdict))
		}
		if code != 0 {
			return exitCodeError(code)
		}
		return nil
	}
	return command
}

func writePlan(out io.Writer, plan *report.Plan, format string, all bool) error {
	switch format {
	case "table":
		if all {
			return plan.WriteTable(out, report.Detect(out))
		}
		return plan.WriteBrief(out, report.Detect(out))
	case "html":
		return plan.WriteHTML(out)
	}
	return writeData(out, plan.Plan, format)
}

// writeData writes JSON or YAML.
func writeData[T v1alpha1.Plan | *report.Loss | []report.History](out io.Writer, data T, format string) error {
	if format == "json" {
		return writeJSON(out, data)
	}
	text, err := yaml.Marshal(data)
	if err == nil {
		_, err = out.Write(text)
	}
	return err
}

func (a *answer) report() *report.Plan {
	shown := &report.Plan{
		Plan: a.Plan, Source: a.source, Policy: a.settings, Spec: &a.policy.Spec, MaxMoves: a.MaxMoves, Warnings: a.input.Warnings,
		Action: a.Action(), Concessions: a.Concessions(), Halted: a.Halt != "" || len(a.Nodes) == 0,
		WeighsBySize: a.WeighsBySize(),
	}
	if shown.Moves == nil {
		shown.Moves = []v1alpha1.Move{}
	}
	selected := map[string]bool{}
	for _, node := range a.Nodes {
		selected[node.Name] = true
		shown.Nodes = append(shown.Nodes, report.Node{
			Name: node.Name, Load: report.Load{Before: node.Before, After: node.After}, Resources: node.Resources,
			Draining: node.Draining, OutsidePeak: !node.Stays, Added: a.added[node.Name], Excluded: string(node.Excluded()),
		})
	}
	for _, pod := range a.Pods {
		if selected[pod.Spec.NodeName] && !clusterstate.Finished(pod) {
			shown.Pods++
		}
	}
	return shown
}
