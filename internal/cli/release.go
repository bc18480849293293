package cli

import (
	"errors"
	"flag"
	"fmt"

	"github.com/spf13/cobra"
	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	corev1client "k8s.io/client-go/kubernetes/typed/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client/config"

	"github.com/evenkeel-io/evenkeel/internal/move/migrate"
)

func newReleaseCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "release",
		Short: "Lift every steering gate, return every surged pod to its ReplicaSet and unmark emptied nodes",
		Long: "Undo what moves in flight have left on pods, remove Evenkeel's deletion costs, and take the taint off emptied nodes. Uninstalling the chart runs this. " +
			"It is safe at any time, and ends the surges that are under way.",
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			connection, err := controllerConnection()
			if err != nil {
				return err
			}
			core, err := corev1client.NewForConfig(connection)
			if err != nil {
				return fmt.Errorf("connecting to the cluster: %w", err)
			}
			count := 0
			err = migrate.Pods{API: core}.ClearAll(command.Context(), func(pod *corev1.Pod) {
				count++
				command.PrintErrf("released %s/%s\n", pod.Namespace, pod.Name)
			})
			if err := errors.Join(err, unmarkNodes(command, migrate.Nodes{API: core.Nodes()})); err != nil {
				return err
			}
			_, err = fmt.Fprintf(command.OutOrStdout(), "Pods released: %d\n", count)
			return err
		},
	}
	standard := flag.NewFlagSet("release", flag.ContinueOnError)
	config.RegisterFlags(standard)
	command.Flags().AddGoFlagSet(standard)
	return command
}

func unmarkNodes(command *cobra.Command, nodes migrate.Nodes) error {
	marked, err := nodes.ListMarked(command.Context())
	if apierrors.IsForbidden(err) {
		// The chart's Job has that right only where nodes are marked at all.
		command.PrintErrln("not looking for marked nodes: this account may not list nodes")
		return nil
	}
	if err != nil {
		return err
	}
	return nodes.Unmark(command.Context(), marked, func(name string) { command.PrintErrf("unmarked node %s\n", name) })
}
