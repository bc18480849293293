package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/rest"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cli/report"
	"github.com/evenkeel-io/evenkeel/internal/move/lifecycle"
	"github.com/evenkeel-io/evenkeel/internal/policy/pace"
)

// annotate sets a policy's annotations, or removes those that are nil. It names its own field manager, since Flux undoes what kubectl writes.
func annotate(ctx context.Context, client *rest.RESTClient, policy *v1alpha1.RebalancePolicy, annotations map[string]*string) error {
	patch, err := json.Marshal(map[string]map[string]map[string]*string{"metadata": {"annotations": annotations}})
	if err != nil {
		return err
	}
	return client.Patch(types.MergePatchType).Resource(policyResource.Resource).Name(policy.Name).Param("fieldManager", "evenkeel").Body(patch).Do(ctx).Error()
}

func newPauseCommand() *cobra.Command {
	return annotatingCommand(&cobra.Command{
		Use:   "pause [POLICY]",
		Short: "Keep a policy from starting moves",
		Long: `Keep a policy from starting moves, free ones included. Those in flight end
safely. It sets the annotation evenkeel.dev/paused, which a GitOps sync leaves
alone. The policy may be left out if the cluster has just one.`,
	}, func(*v1alpha1.RebalancePolicy) (map[string]*string, string) {
		return map[string]*string{v1alpha1.AnnotationPaused: new("true")}, "is paused"
	})
}

func newResumeCommand() *cobra.Command {
	return annotatingCommand(&cobra.Command{
		Use:   "resume [POLICY]",
		Short: "Let a paused or halted policy go on",
		Long: `Let a paused policy go on. If it is not paused, but has halted or backs off after
failed moves, clear those failures. The policy may be left out if the cluster
has just one.`,
	}, func(policy *v1alpha1.RebalancePolicy) (map[string]*string, string) {
		switch {
		case pace.Paused(policy):
			return map[string]*string{v1alpha1.AnnotationPaused: nil}, "is no longer paused"
		case lifecycle.HasSetbacks(policy):
			return map[string]*string{v1alpha1.AnnotationResume: new(strconv.FormatInt(time.Now().UnixNano(), 10))}, "forgets its failed moves, and goes on"
		}
		return nil, "was not paused"
	})
}

// annotatingCommand changes one policy or all. It goes on after one that it cannot change.
func annotatingCommand(command *cobra.Command, change func(*v1alpha1.RebalancePolicy) (annotations map[string]*string, outcome string)) *cobra.Command {
	var cluster connection
	cluster.addFlags(command)
	command.Args, command.ValidArgsFunction = cobra.MaximumNArgs(1), completeFirstArgument(cluster.namesOf(policyResource))
	all := command.Flags().Bool("all", false, command.Name()+" every policy")
	command.RunE = func(command *cobra.Command, args []string) error {
		if slices.Contains(args, "") || *all && len(args) > 0 {
			return errors.New("give either the name of a policy or --all")
		}
		client, policies, err := cluster.policies(command.Context(), argument(args, 0))
		if err != nil {
			return err
		}
		if len(policies) > 1 && !*all {
			return fmt.Errorf("name one of the policies %s, or give --all", policyNames(policies))
		}
		var errs []error
		for _, policy := range policies {
			annotations, outcome := change(policy)
			if annotations != nil {
				if err := annotate(command.Context(), client, policy, annotations); err != nil {
					errs = append(errs, fmt.Errorf("policy %s is unchanged: %w", policy.Name, err))
					continue
				}
			}
			fmt.Fprintln(command.OutOrStdout(), report.Text(fmt.Sprintf("Policy %s %s.", policy.Name, outcome)))
		}
		return errors.Join(errs...)
	}
	return command
}
