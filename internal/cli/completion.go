package cli

import (
	"context"
	"time"

	"github.com/spf13/cobra"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/client-go/metadata"

	"github.com/evenkeel-io/evenkeel/internal/cli/report"
)

const completionTimeout = 3 * time.Second

func completeWith(command *cobra.Command, flag string, choices func(*cobra.Command) []string) {
	cobra.CheckErr(command.RegisterFlagCompletionFunc(flag, func(command *cobra.Command, _ []string, _ string) ([]string, cobra.ShellCompDirective) {
		return choices(command), cobra.ShellCompDirectiveNoFileComp
	}))
}

func completeFirstArgument(choices func(*cobra.Command) []string) cobra.CompletionFunc {
	return func(command *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
		if len(args) > 0 {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return choices(command), cobra.ShellCompDirectiveNoFileComp
	}
}

// namesOf completes to the names of a cluster's objects, or to nothing if it cannot be reached.
func (c *connection) namesOf(resource schema.GroupVersionResource) func(*cobra.Command) []string {
	return func(command *cobra.Command) []string {
		config, err := c.config()
		if err != nil || command.Flags().Changed(filesFlag) {
			return nil
		}
		client, err := metadata.NewForConfig(config)
		if err != nil {
			return nil
		}
		namespace := ""
		if resource.Resource == "pods" {
			namespace, _, _ = c.loader().Namespace() // The configuration has just been read.
		}
		ctx, cancel := context.WithTimeout(command.Context(), completionTimeout)
		defer cancel()
		list, err := client.Resource(resource).Namespace(namespace).List(ctx, metav1.ListOptions{})
		if err != nil {
			return nil
		}
		names := make([]string, len(list.Items))
		for i := range list.Items {
			names[i] = report.Text(list.Items[i].Name)
		}
		return names
	}
}
