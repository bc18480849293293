package cli

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/evenkeel-io/evenkeel/internal/cli/report"
)

func newHistoryCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "history [POLICY]",
		Short: "Show what was moved, and what that gained",
		Long: `Show, for each policy or the one named, the totals of the last day and week, the
namespaces that bore the moves, and what each plan promised beside what was
then measured.`,
		Args: cobra.MaximumNArgs(1),
	}
	var cluster connection
	cluster.addFlags(command)
	command.ValidArgsFunction = completeFirstArgument(cluster.namesOf(policyResource))
	format := addFormatFlag(command, "table", "json", "yaml")
	all := command.Flags().Bool("all", false, "list every namespace and plan, and the pods that moved")
	command.RunE = func(command *cobra.Command, args []string) error {
		_, policies, err := cluster.policies(command.Context(), argument(args, 0))
		if err != nil {
			return err
		}
		out, histories := command.OutOrStdout(), make([]report.History, len(policies))
		for i, policy := range policies {
			histories[i] = report.HistoryOf(policy, time.Now())
		}
		if format.chosen != "table" {
			return writeData(out, histories, format.chosen)
		}
		for i := range histories {
			if i > 0 {
				fmt.Fprintln(out)
			}
			if err := histories[i].Write(out, report.Detect(out), *all); err != nil {
				return err
			}
		}
		return nil
	}
	return command
}
