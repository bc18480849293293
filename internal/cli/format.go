package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/evenkeel-io/evenkeel/internal/cli/report"
)

// formatFlag is an -o flag, which is refused before any work is done.
type formatFlag struct {
	chosen  string
	choices []string
}

// addFormatFlag takes the first choice as the default.
func addFormatFlag(command *cobra.Command, choices ...string) *formatFlag {
	flag := &formatFlag{chosen: choices[0], choices: choices}
	command.Flags().VarP(flag, "output", "o", "output format: "+strings.Join(choices, ", "))
	completeWith(command, "output", func(*cobra.Command) []string { return choices })
	return flag
}

func (f *formatFlag) String() string { return f.chosen }
func (f *formatFlag) Type() string   { return "FORMAT" }

func (f *formatFlag) Set(value string) error {
	if !slices.Contains(f.choices, value) {
		return fmt.Errorf("choose from %s", strings.Join(f.choices, ", "))
	}
	f.chosen = value
	return nil
}

// noArguments takes an argument for a file that lacks its flag.
func noArguments(files string) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		if len(args) > 0 {
			return fmt.Errorf("%s takes no arguments; put -f before %s, as in -f %s", command.Name(), files, args[0])
		}
		return nil
	}
}

func printWarnings(command *cobra.Command, warnings []string) {
	for _, warning := range warnings {
		command.PrintErrln("Warning:", report.Text(warning))
	}
}

func writeJSON(out io.Writer, value any) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}
