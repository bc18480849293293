package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/spf13/cobra"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/fields"
	"k8s.io/apimachinery/pkg/util/wait"
	"k8s.io/apimachinery/pkg/watch"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/cache"
	watchtools "k8s.io/client-go/tools/watch"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cli/report"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
)

// exitPlanIncomplete is for a followed plan that ends or stops with moves that did not succeed.
const exitPlanIncomplete = 2

func newStatusCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "status [POLICY]",
		Short: "Show what the controller is doing, and follow a running plan",
		Long: `Show each policy, or the one named, with its plan. If a plan is running, follow
it to its end; the exit code is then 2 unless every move succeeded. If no
controller is running, say so and do not wait.`,
		Args: cobra.MaximumNArgs(1),
	}
	var cluster connection
	cluster.addFlags(command)
	command.ValidArgsFunction = completeFirstArgument(cluster.namesOf(policyResource))
	follow := command.Flags().Bool("follow", true, "follow a running plan; --follow=false prints and ends")
	timeout := command.Flags().Duration("timeout", 0, "give up following after this long, such as 10m (default: never)")
	all := command.Flags().Bool("all", false, "list every move")
	command.RunE = func(command *cobra.Command, args []string) error {
		client, policies, err := cluster.policies(command.Context(), argument(args, 0))
		if err != nil {
			return err
		}
		out := command.OutOrStdout()
		watcher := &follower{out: out, terminal: report.Detect(out), running: map[string]*v1alpha1.Plan{}, absence: cluster.absence, changedAt: time.Now()}
		absent, _ := cluster.absence(command.Context())
		if absent != "" {
			fmt.Fprintf(out, "No controller is running: %s. The status below may be out of date.\n\n", report.Text(absent))
		}
		for i, policy := range policies {
			if i > 0 {
				fmt.Fprintln(out)
			}
			if err := report.WriteStatus(out, watcher.terminal, policy, *all); err != nil {
				return err
			}
			if *follow && planRuns(policy) {
				watcher.running[policy.Name] = policy.Status.Plan
			}
		}
		if absent != "" && len(watcher.running) > 0 {
			return exitCodeError(exitPlanIncomplete)
		}
		return watcher.follow(command.Context(), client, *timeout)
	}
	return command
}

// planRuns counts a plan that was approved a moment ago, so that status can follow on the heels of approve.
func planRuns(policy *v1alpha1.RebalancePolicy) bool {
	plan, phase := policy.Status.Plan, policy.Status.Phase
	return plan != nil && (phase == v1alpha1.PhaseMoving ||
		phase == v1alpha1.PhaseAwaitingApproval && policy.Annotations[v1alpha1.AnnotationApprove] == plan.ID)
}

// follower prints the progress of running plans until they end.
type follower struct {
	out      io.Writer
	terminal report.Terminal
	absence  func(context.Context) (why string, known bool)

	mutex sync.Mutex
	// running holds each plan as it was last seen, by policy, and changedAt is when one last changed.
	running    map[string]*v1alpha1.Plan
	changedAt  time.Time
	incomplete bool
}

func (f *follower) follow(ctx context.Context, client *rest.RESTClient, timeout time.Duration) error {
	if len(f.running) == 0 {
		return nil
	}
	fmt.Fprintln(f.out)
	ctx, cancel := watchtools.ContextWithOptionalTimeout(ctx, timeout)
	defer cancel()
	ctx, giveUp := context.WithCancelCause(ctx)
	defer giveUp(nil)
	go wait.UntilWithContext(ctx, func(ctx context.Context) {
		if f.abandoned(ctx) {
			giveUp(errAbandoned)
		}
	}, renewalWait)
	// Without the right to watch, the informer would retry in silence.
	source := cache.NewListWatchFromClient(client, policyResource.Resource, metav1.NamespaceAll, fields.Everything())
	trial, err := source.WatchWithContext(ctx, metav1.ListOptions{})
	if err == nil {
		trial.Stop()
		_, err = watchtools.UntilWithSync(ctx, source, &v1alpha1.RebalancePolicy{}, f.dropDeleted, f.observe)
	}
	switch {
	case err != nil && errors.Is(context.Cause(ctx), errAbandoned):
		fmt.Fprintln(f.out, "No controller is running, so the plan stands still. It goes on once one is back; evenkeel release undoes the moves in flight.")
		return exitCodeError(exitPlanIncomplete)
	case err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded):
		return fmt.Errorf("the plan is still running after %s", timeout)
	case err != nil:
		return fmt.Errorf("following the plan: %w", err)
	case f.incomplete:
		return exitCodeError(exitPlanIncomplete)
	}
	return nil
}

var errAbandoned = errors.New("no controller is running")

// abandoned goes by the lease or, without one, by how long the plans have stood still.
func (f *follower) abandoned(ctx context.Context) bool {
	why, known := f.absence(ctx)
	f.mutex.Lock()
	defer f.mutex.Unlock()
	if known {
		return why != "" && time.Since(f.changedAt) > 2*renewalWait
	}
	for _, plan := range f.running {
		if !overdue(plan, f.changedAt, time.Now()) {
			return false
		}
	}
	return true
}

// dropDeleted catches a policy that was deleted before the watch began.
func (f *follower) dropDeleted(store cache.Store) (bool, error) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	for name := range f.running {
		if _, exists, err := store.GetByKey(name); err == nil && !exists {
			f.conclude(name, "The policy was deleted.")
		}
	}
	return len(f.running) == 0, nil
}

func (f *follower) observe(event watch.Event) (done bool, err error) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	policy, ok := event.Object.(*v1alpha1.RebalancePolicy)
	if !ok || f.running[policy.Name] == nil {
		return false, nil
	}
	f.changedAt = time.Now()
	switch last, plan := f.running[policy.Name], policy.Status.Plan; {
	case event.Type == watch.Deleted:
		f.conclude(policy.Name, "The policy was deleted.")
	case plan == nil || plan.ID != last.ID:
		f.conclude(policy.Name, "A new plan has taken its place.")
	default:
		err = report.WriteProgress(f.out, f.terminal, time.Now(), last, plan)
		if f.running[policy.Name] = plan; !planRuns(policy) {
			f.conclude(policy.Name, fmt.Sprintf("%s The policy is %s.", explain.Reached(policy), policy.Status.Phase))
		}
	}
	return len(f.running) == 0, err
}

func (f *follower) conclude(policy, state string) {
	plan, succeeded, landed := f.running[policy], 0, 0
	for _, move := range plan.Moves {
		if move.Phase == v1alpha1.MoveSucceeded {
			succeeded++
			if move.LandedOn == move.To {
				landed++
			}
		}
	}
	f.incomplete = f.incomplete || succeeded < len(plan.Moves)
	delete(f.running, policy)
	fmt.Fprintln(f.out, report.Text(fmt.Sprintf("Plan %s of %s: %d of %s done, %d on the planned node. %s",
		plan.ID, policy, succeeded, report.Count(len(plan.Moves), "move"), landed, state)))
}
