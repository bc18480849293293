package cli

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/evenkeel-io/evenkeel/internal/cli/report"
	"github.com/evenkeel-io/evenkeel/internal/plan/replay"
	"github.com/evenkeel-io/evenkeel/internal/policy"
)

func newReplayCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "replay",
		Short: "Play a policy through past use, and compare it with doing nothing",
		Long: `Play a policy through past use, and compare it with doing nothing. It only reads.

The pods start where they are now. Once an hour the policy plans on what was
known by then, and the use that followed shows whether its moves paid. Past use
comes from --usage, from a snapshot, or from the policy's source.`,
		Example: `  evenkeel replay --policy policy.yaml
  evenkeel replay -f cluster.json --usage usage.csv -o html > replay.html`,
		Args: noArguments("each file"),
	}
	var asked question
	asked.addClusterFlags(command)
	format := addFormatFlag(command, "table", "json", "html")
	command.RunE = func(command *cobra.Command, _ []string) error {
		if err := asked.validate(command); err != nil {
			return err
		}
		var shown *report.Replay
		err := asked.planOn(command, func(in *input, progress *report.Progress) (err error) {
			shown, err = asked.replay(command, in, progress)
			return err
		})
		if err != nil {
			return err
		}
		if err := writeReplay(command.OutOrStdout(), shown, format.chosen); err != nil {
			return fmt.Errorf("writing the replay: %w", err)
		}
		return nil
	}
	return command
}

func (q *question) replay(command *cobra.Command, in *input, progress *report.Progress) (*report.Replay, error) {
	// The source is asked for past use even if the policy plans without it.
	load := &in.policy.Spec.Load
	length := load.History
	if policy.LacksHistory(*load) && in.config != nil {
		in.warn("%s", policy.HistoryAdvice)
		policy.AddHistory(load)
	}
	_, cluster, err := q.prepare(command, in, progress)
	if load.History = length; err != nil {
		return nil, err
	}
	if in.History == nil {
		return nil, fmt.Errorf("%s has no past use to play: give --usage, or a policy with spec.load.history and a cluster to read it from", in.source)
	}
	result, err := replay.Run(command.Context(), cluster, func(share float64) { progress.SetShare("Replaying", share) })
	if err != nil {
		return nil, fmt.Errorf("replaying %s: %w", in.settings, err)
	}
	return &report.Replay{Result: result, Source: in.source, Policy: in.settings, Spec: &in.policy.Spec, Warnings: in.Warnings}, nil
}

func writeReplay(out io.Writer, shown *report.Replay, format string) error {
	switch format {
	case "json":
		return writeJSON(out, shown.Result)
	case "html":
		return shown.WriteHTML(out)
	}
	return shown.WriteTable(out, report.Detect(out))
}
