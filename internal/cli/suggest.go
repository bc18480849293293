package cli

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cli/report"
	"github.com/evenkeel-io/evenkeel/internal/cli/suggest"
	"github.com/evenkeel-io/evenkeel/internal/cluster/usage"
	"github.com/evenkeel-io/evenkeel/internal/files/manifest"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/internal/policy"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

func newSuggestCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "suggest",
		Short: "Print a policy that suits a cluster, or a dump of one",
		Long: `Print a commented policy in Plan mode that suits a cluster, or a dump of one.
It only reads. The first comment says what the policy's plan is.

It turns on the aims that help here, and sizes the budget. What could lose data
or remove nodes is left for you to decide. If there is a policy already, its
name and settings are kept, but for its mode.`,
		Example: `  evenkeel suggest > policy.yaml
  evenkeel plan --policy policy.yaml
  kubectl apply -f policy.yaml`,
		Args: cobra.NoArgs,
	}
	var asked question
	asked.inputFlags.addFlags(command)
	command.Flags().TimeVar(&asked.at, "at", time.Time{}, []string{time.RFC3339}, "judge ages as of this `TIME`, as plan does")
	name := command.Flags().String("name", "", "the `NAME` of the policy (default: that of the one there is, or workers)")
	command.RunE = func(command *cobra.Command, _ []string) error {
		var text []byte
		err := asked.planOn(command, func(in *input, progress *report.Progress) (err error) {
			text, err = asked.suggest(command, in, progress, cmp.Or(*name, in.policy.Name, "workers"))
			return err
		})
		if err == nil {
			_, err = command.OutOrStdout().Write(text)
		}
		return err
	}
	return command
}

func (q *question) suggest(command *cobra.Command, in *input, progress *report.Progress, name string) ([]byte, error) {
	if in.policy.Name == "" && len(in.Policies) > 0 {
		return nil, fmt.Errorf("%s has the policies %s, and a new one would get only the nodes that they leave; choose one to start from with --policy-name",
			in.source, policyNames(in.Policies))
	}
	q.at = q.clock(in) // Every plan here is for the same moment.
	in.policy.Name = name
	if !in.isStored() && len(in.Policies) > 0 {
		in.warn("planning as if %s were the only policy; once applied, it would leave to older ones (%s) the nodes that they select", name, policyNames(in.Policies))
		in.Policies = nil
	}
	policy.AddHistory(&in.policy.Spec.Load)
	if err := in.measure(command, progress); err != nil {
		return nil, err
	}
	if in.config != nil && in.policy.Spec.Load.Source == v1alpha1.LoadRequests {
		// It only adds advice, so a cluster without metrics-server is no fault.
		in.Usage, _ = usage.Once(command.Context(), in.config, v1alpha1.Load{Source: v1alpha1.LoadMetricsAPI}, in.Pods, in.TakenAt)
	}
	progress.Set("Trying settings")
	input, err := indexed(in.Snapshot, in.policy, q.at)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", in.source, err)
	}
	suggested, err := suggest.For(command.Context(), input)
	if err != nil {
		return nil, fmt.Errorf("planning with %s: %w", in.settings, err)
	}
	suggested.Name = name
	if suggested.Spec.Load.History != nil {
		suggested.Comment("load.history", "Plans on this much past use, so that a passing burst moves nothing.")
	}
	if in.usageFile != nil && suggested.Spec.Load.Source == v1alpha1.LoadMetricsAPI {
		suggested.Comment("load.source", "The controller learns the history from metrics-server, which takes days. With Prometheus it has it at once.")
	}
	_, printed, err := checkedManifest(&suggested.Policy)
	if err != nil {
		return nil, err
	}
	if mode := in.policy.Spec.Mode; mode != v1alpha1.ModePlan {
		in.warn("%s is in %s mode, and the suggestion in Plan mode, so applying it as it is stops all moves", in.settings, mode)
	}

	// The promise is the plan of the text that is printed.
	in.policy.Spec = printed.Spec
	in.policy.Spec.Default()
	found := &answer{input: in, now: q.at}
	if found.Report, err = explain.Plan(command.Context(), input); err != nil {
		return nil, fmt.Errorf("planning with the suggestion: %w", err)
	}
	found.addWarnings(false)
	if found.admitGaps(); in.LacksPods != "" {
		suggested.Choices = []string{"Ask again with all pods, since " + in.LacksPods}
	}
	if offer := found.Advised(); offer != nil {
		suggested.Choices = slices.Insert(suggested.Choices, 0,
			fmt.Sprintf("%s frees %s and %s. %s", explain.Setting(offer), report.Count(int(offer.Pods), "pod"), offer.Gain, offer.Risk))
	}
	promise := found.report().Headline() + "."
	if len(found.Plan.Moves) > 0 {
		promise = "Plan " + found.Plan.ID + ": " + promise
	}
	suggested.Sections = []manifest.Section{
		{Text: fmt.Sprintf("For %s as of %s.", in.source, q.at.UTC().Format(time.RFC3339))},
		{Text: phrase.Sentences(in.caveat(), promise, found.Halt, found.Concessions())},
		{Title: "For you to decide:", Items: slices.Concat(found.Advice, suggested.Choices)},
	}
	return suggested.YAML()
}
