// Package cli is the evenkeel command line.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/evenkeel-io/evenkeel/internal/cli/report"
)

const exitFailure = 1

// exitCodeError is an answer, already printed, that a script reads from the exit code.
type exitCodeError int

func (e exitCodeError) Error() string { return fmt.Sprintf("exit code %d", int(e)) }

// Main runs the command line, whose first argument is the program's path, and returns the exit code.
func Main(args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := newRootCommand()
	program, args := strings.TrimSuffix(filepath.Base(args[0]), ".exe"), args[1:]
	switch program {
	case "kubectl-evenkeel":
		root.Annotations = map[string]string{cobra.CommandDisplayNameAnnotation: "kubectl evenkeel"}
	case "kubectl_complete-evenkeel":
		args = append([]string{cobra.ShellCompRequestCmd}, args...)
	}
	root.SetArgs(args)
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)

	ctx := context.Background()
	// Only the controller has anything to finish. The others end at once on a signal, even while they read a pipe.
	if command, _, err := root.Find(args); err == nil && command.Name() == "controller" {
		var stop context.CancelFunc
		ctx, stop = signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
		defer stop()
		context.AfterFunc(ctx, stop) // A second signal ends the process.
	}
	err := root.ExecuteContext(ctx)
	if err == nil {
		return 0
	}
	if code, ok := errors.AsType[exitCodeError](err); ok {
		return int(code)
	}
	fmt.Fprintln(stderr, "Error:", report.Lines(err.Error()))
	return exitFailure
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "evenkeel",
		Short: "Rebalance the pods of a Kubernetes cluster within a budget",
		Long: "Evenkeel rebalances the pods of a Kubernetes cluster within a budget.\n\n" +
			"Start with \"plan\": it only reads, and needs nothing installed in the cluster.",
		Version:       currentVersion(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetVersionTemplate(versionLine())
	root.SetFlagErrorFunc(func(command *cobra.Command, err error) error {
		return fmt.Errorf("%w\nSee \"%s --help\"", err, command.CommandPath())
	})
	root.AddCommand(
		newPlanCommand(),
		newExplainCommand(),
		newReplayCommand(),
		newSuggestCommand(),
		newConvertCommand(),
		newSnapshotCommand(),
		newStatusCommand(),
		newHistoryCommand(),
		newApproveCommand(),
		newPauseCommand(),
		newResumeCommand(),
		newDoctorCommand(),
		newSolveCommand(),
		newControllerCommand(),
		newReleaseCommand(),
		newVersionCommand(),
	)
	return root
}

// version is set by the linker in a release build.
var version string

func currentVersion() string {
	if version != "" {
		return version
	}
	if build, ok := debug.ReadBuildInfo(); ok && build.Main.Version != "" {
		return build.Main.Version
	}
	return "(devel)"
}

func versionLine() string {
	return fmt.Sprintf("evenkeel %s (%s, %s/%s)\n", currentVersion(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
}

func newVersionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print the version",
		Args:  cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			_, err := fmt.Fprint(command.OutOrStdout(), versionLine())
			return err
		},
	}
}
