package cli

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cli/report"
)

func newApproveCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "approve [POLICY [PLAN_ID]]",
		Short: "Let a policy in Approve mode carry out its plan",
		Long: `Let a policy in Approve mode carry out its plan. With an id, only that plan is
approved. Without one, the current plan is shown and, in a terminal, you are
asked. The policy may be left out if the cluster has just one.`,
		Example: "  evenkeel approve workers 7f3a9c && evenkeel status workers",
		Args:    cobra.MaximumNArgs(2),
	}
	var cluster connection
	cluster.addFlags(command)
	command.ValidArgsFunction = completeFirstArgument(cluster.namesOf(policyResource))
	yes := command.Flags().BoolP("yes", "y", false, "do not ask")
	command.RunE = func(command *cobra.Command, args []string) error {
		if slices.Contains(args, "") {
			return errors.New("an argument is empty, so nothing was approved")
		}
		client, policies, err := cluster.policies(command.Context(), argument(args, 0))
		if err != nil {
			return err
		}
		if len(policies) > 1 {
			return fmt.Errorf("name one of the policies %s", policyNames(policies))
		}
		policy, id := policies[0], argument(args, 1)
		if err := approvable(policy, id); err != nil {
			return err
		}
		if id == "" {
			id = policy.Status.Plan.ID
			if err := confirm(command, policy, *yes); err != nil {
				return err
			}
		}
		// The id names the moves, so an approval cannot apply to a plan that replaces this one meanwhile.
		if err := annotate(command.Context(), client, policy, map[string]*string{v1alpha1.AnnotationApprove: &id}); err != nil {
			return fmt.Errorf("approving plan %s: %w", id, err)
		}
		_, err = fmt.Fprintln(command.OutOrStdout(), report.Text(fmt.Sprintf("Approved plan %s. Follow it with: %s status %s", id, command.Root().DisplayName(), policy.Name)))
		return err
	}
	return command
}

func approvable(policy *v1alpha1.RebalancePolicy, id string) error {
	plan := policy.Status.Plan
	switch {
	case policy.Spec.Mode != v1alpha1.ModeApprove:
		return fmt.Errorf("policy %s is in %s mode, where an approval does nothing; set spec.mode to Approve", policy.Name, policy.Spec.Mode)
	case plan == nil || policy.Status.ObservedGeneration < policy.Generation:
		return fmt.Errorf("the controller has not yet made a plan for the current spec of policy %s", policy.Name)
	case id != "" && id != plan.ID:
		return fmt.Errorf("the plan of policy %s is now %s, not %s; review it with \"evenkeel status %[1]s\"", policy.Name, plan.ID, id)
	case !slices.ContainsFunc(plan.Moves, func(move v1alpha1.Move) bool { return !move.Phase.Finished() }):
		return fmt.Errorf("policy %s has no moves waiting", policy.Name)
	}
	return nil
}

func confirm(command *cobra.Command, policy *v1alpha1.RebalancePolicy, yes bool) error {
	out := command.OutOrStdout()
	if err := report.WriteStatus(out, report.Detect(out), policy, true); err != nil {
		return err
	}
	fmt.Fprintln(out)
	if in, ok := command.InOrStdin().(*os.File); yes || !ok || !term.IsTerminal(int(in.Fd())) {
		return nil
	}
	command.PrintErrf("Carry out plan %s? [y/N] ", report.Text(policy.Status.Plan.ID))
	reply, _ := bufio.NewReader(command.InOrStdin()).ReadString('\n') // The end of input is a no.
	if !slices.Contains([]string{"y", "yes"}, strings.ToLower(strings.TrimSpace(reply))) {
		return errors.New("not approved")
	}
	return nil
}
