package cli

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/evenkeel-io/evenkeel/internal/cli/doctor"
	"github.com/evenkeel-io/evenkeel/internal/cli/report"
)

// exitUnhealthy tells a failed check from a failure to check.
const exitUnhealthy = 2

func newDoctorCommand() *cobra.Command {
	var cluster connection
	command := &cobra.Command{
		Use:   "doctor",
		Short: "Check an installation, and name the fix for each fault",
		Long: "Check versions, rights, admission, the webhook, its certificate, metrics, policies, and tools that pull the other way. " +
			"Nothing is changed: every write is a dry run. The exit code is 2 if a check fails.",
		Args: cobra.NoArgs,
	}
	format := addFormatFlag(command, "table", "json")
	cluster.addFlags(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		config, err := cluster.config()
		if err != nil {
			return err
		}
		findings, err := doctor.Run(command.Context(), config, doctor.Options{Namespace: cluster.overrides.Context.Namespace, Version: currentVersion()})
		if err != nil {
			return err
		}
		if err := writeFindings(command.OutOrStdout(), findings, format.chosen); err != nil {
			return err
		}
		if slices.ContainsFunc(findings, func(finding doctor.Finding) bool { return finding.Result == doctor.Failed }) {
			return exitCodeError(exitUnhealthy)
		}
		return nil
	}
	return command
}

func writeFindings(out io.Writer, findings []doctor.Finding, format string) error {
	if format == "json" {
		return writeJSON(out, findings)
	}
	const row = "%-8s %-12s %s\n"
	var table strings.Builder
	for _, finding := range findings {
		fmt.Fprintf(&table, row, finding.Result, finding.Check, report.Text(finding.Message))
		if finding.Fix != "" {
			fmt.Fprintf(&table, row, "", "", "Fix: "+report.Text(finding.Fix))
		}
	}
	_, err := io.WriteString(out, table.String())
	return err
}
