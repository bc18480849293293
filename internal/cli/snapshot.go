package cli

import (
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

func newSnapshotCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "snapshot",
		Short: "Save what a plan needs of a cluster, without secrets",
		Long: `Write what a plan needs of a cluster to standard output, for "plan -f".

It keeps names, labels, requests and placement rules. It leaves out environment
values, commands, images, addresses and unrelated annotations, and reads no
Secret, and no ConfigMap but Evenkeel's own. With -f it does the same to a dump.
It also saves the measured use and the history that the policy plans on.

--anonymize also replaces every name, label value and address, for a bug report.
Sizes, counts, times and well-known keys stay, and the plan is the same.`,
		Example: `  evenkeel snapshot | gzip > cluster.json.gz
  evenkeel snapshot --anonymize --names private.txt | gzip > report.json.gz`,
		Args: cobra.NoArgs,
	}
	var flags inputFlags
	flags.addFlags(command)
	format := addFormatFlag(command, "json", "yaml")
	anonymous := command.Flags().Bool("anonymize", false, "replace every name, label value and address; a --policy is included")
	namesFile := command.Flags().String("names", "", "with --anonymize, write what stands for each name to a `FILE`, to keep for yourself")
	command.RunE = func(command *cobra.Command, _ []string) error {
		if *namesFile != "" && !*anonymous {
			return errors.New("--names needs --anonymize")
		}
		progress := startProgress(command)
		in, err := flags.read(command, progress)
		if err != nil {
			progress.Stop()
			return err
		}
		if err := in.measure(command, progress); err != nil && in.usageFile != nil {
			progress.Stop()
			return err
		} else if err != nil {
			in.warn("the snapshot holds no measured use: %v", err)
		}
		if *anonymous {
			progress.Set("Anonymizing")
			err = in.anonymize(command.Context(), flags.policyFile != "", *namesFile)
		}
		progress.Stop()
		if err != nil {
			return err
		}
		// Many clusters do not serve these.
		if unread := slices.DeleteFunc(slices.Clone(in.Missing), func(name string) bool {
			return name == "RebalancePolicy" || slices.ContainsFunc(snapshot.Kinds, func(kind *snapshot.Kind) bool { return kind.Kind == name && kind.Dispensable() })
		}); len(unread) > 0 {
			in.warn("the snapshot lacks kinds that could not be read: %s", strings.Join(unread, ", "))
		}
		printWarnings(command, in.Warnings)
		if format.chosen == "yaml" {
			return in.WriteYAML(command.OutOrStdout())
		}
		return in.WriteJSON(command.OutOrStdout())
	}
	return command
}
