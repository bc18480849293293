package cli

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cli/report"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/files/dump"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/internal/policy"
	"github.com/evenkeel-io/evenkeel/internal/policy/budget"
)

// question is the flags that plan, explain and replay share.
type question struct {
	inputFlags
	whatIf
	pods      addedPods
	maxMoves  string
	tolerance int32
	at        time.Time
}

func (q *question) addFlags(command *cobra.Command) {
	q.addClusterFlags(command)
	command.Flags().StringArrayVar(&q.pods.files, "add-pods", nil, "what if the manifests in this `FILE` or folder were applied; repeatable")
}

// addClusterFlags leaves out --add-pods.
func (q *question) addClusterFlags(command *cobra.Command) {
	q.inputFlags.addFlags(command)
	flags := command.Flags()
	flags.StringVar(&q.maxMoves, "max-moves", "", "allow `N` moves, or a percentage of the pods such as 10% (default: the policy's, or 20)")
	flags.Int32Var(&q.tolerance, "tolerance", 0, "leave differences of less than `N` percentage points alone (default: the policy's, or 10)")
	flags.StringArrayVar(&q.drain, "drain", nil, "what if this `NODE`, or those that match a label selector, were emptied; repeatable")
	flags.StringSliceVar(&q.add, "add-node", nil, "what if there were one more node like `LIKE_NODE`, or N more with LIKE_NODE=N; repeatable")
	flags.TimeVar(&q.at, "at", time.Time{}, []string{time.RFC3339}, "judge ages as of this `TIME`, such as 2025-01-31T12:00:00Z (default: a snapshot's own time, or now)")
	nodes := q.namesOf(corev1.SchemeGroupVersion.WithResource("nodes"))
	completeWith(command, "drain", nodes)
	completeWith(command, "add-node", nodes)
}

// answer is a plan with what it was made from.
type answer struct {
	*input
	*explain.Report

	inPool func(*corev1.Node) bool
	added  map[string]bool
	now    time.Time
}

// refused reports whether a policy could not have these settings.
func refused(spec v1alpha1.RebalancePolicySpec) bool {
	spec.Default()
	return policy.CheckForPlanning(&spec) != nil
}

func (q *question) validate(command *cobra.Command) error {
	// Unlike a policy, the flag takes "05%".
	if len(q.maxMoves) == len("05%") && strings.HasSuffix(q.maxMoves, "%") {
		q.maxMoves = strings.TrimPrefix(q.maxMoves, "0")
	}
	if command.Flags().Changed("max-moves") && refused(v1alpha1.RebalancePolicySpec{Budget: v1alpha1.Budget{MaxMoves: new(intstr.Parse(q.maxMoves))}}) {
		return fmt.Errorf("--max-moves takes a count from 0 to 1000000 or a percentage from 0%% to 100%%, not %q", q.maxMoves)
	}
	if refused(v1alpha1.RebalancePolicySpec{Tolerance: &q.tolerance}) {
		return fmt.Errorf("--tolerance takes from 0 to 100 percentage points, not %d", q.tolerance)
	}
	// An unset variable in a script must not turn "can I drain it?" into yes.
	if command.Flags().Changed("drain") && slices.Contains(q.drain, "") || command.Flags().Changed("add-node") && len(q.add) == 0 {
		return errors.New("--drain and --add-node take the name of a node, and it is empty")
	}
	return readsStdinOnce(slices.Concat(q.pods.files, q.files, []string{q.policyFile, q.usagePath}))
}

// ask reads the cluster, plans, and prints the warnings.
func (q *question) ask(command *cobra.Command) (found *answer, err error) {
	if err := q.validate(command); err != nil {
		return nil, err
	}
	if err := q.pods.read(dump.Reader{Stdin: command.InOrStdin()}, q.overrides.Context.Namespace); err != nil {
		return nil, err
	}
	err = q.planOn(command, func(in *input, progress *report.Progress) (err error) {
		found, err = q.plan(command, in, progress)
		return err
	})
	return found, err
}

// prepare completes the input, and applies the flags to it.
func (q *question) prepare(command *cobra.Command, in *input, progress *report.Progress) (found *answer, cluster clusterstate.Input, err error) {
	if slices.Contains(in.Missing, "Pod") {
		in.warn("the input has no pods; add them with: kubectl get pods --all-namespaces -o json")
	}
	found = &answer{input: in, now: q.clock(in)}
	q.override(command, in)
	// The controller drains without its source, so the question has an answer.
	if err := in.measure(command, progress); err != nil && len(q.drain) > 0 && in.usageFile == nil {
		in.warn("%v", err)
	} else if err != nil {
		return nil, cluster, err
	}
	if found.inPool, err = clusterstate.NodeFilter(in.policy, in.Policies); err != nil {
		return nil, cluster, fmt.Errorf("%s: %w", in.settings, err)
	}
	if found.added, err = q.apply(in, found.inPool); err != nil {
		return nil, cluster, err
	}
	progress.Set(fmt.Sprintf("Planning for %s and %s", report.Count(len(in.Nodes), "node"), report.Count(len(in.Pods), "pod")))
	cluster, err = indexed(in.Snapshot, in.policy, found.now)
	if err != nil {
		return nil, cluster, fmt.Errorf("%s: %w", in.source, err)
	}
	return found, cluster, nil
}

func (q *question) plan(command *cobra.Command, in *input, progress *report.Progress) (*answer, error) {
	found, cluster, err := q.prepare(command, in, progress)
	if err != nil {
		return nil, err
	}
	if err := q.pods.add(in, cluster); err != nil {
		return nil, err
	}
	if found.Report, err = explain.Plan(command.Context(), cluster); err != nil {
		return nil, fmt.Errorf("planning with %s: %w", in.settings, err)
	}
	found.Plan.Waiting = append(found.Plan.Waiting, q.pods.refused...)
	found.admitGaps()
	found.addWarnings(q.at.IsZero() && in.TakenAt.IsZero())
	return found, nil
}

func (q *question) override(command *cobra.Command, in *input) {
	if q.maxMoves != "" {
		in.policy.Spec.Budget.MaxMoves = new(intstr.Parse(q.maxMoves))
		in.policy.Status.Budget = nil
	}
	if command.Flags().Changed("tolerance") {
		in.policy.Spec.Tolerance = &q.tolerance
	}
	// A policy that is only being tried out would be the youngest, and the cluster's own would hold every node.
	if !in.isStored() {
		if len(in.Policies) > 0 && q.policyFile != "" {
			in.warn("planning as if %s were the only one; once applied, it would leave to older policies (%s) the nodes that they select",
				in.settings, policyNames(in.Policies))
		}
		in.Policies = nil
	}
}

func (a *answer) addWarnings(undated bool) {
	in := a.input
	in.Warnings = append(in.Warnings, a.Warnings...)
	if a.Overlap != "" && !slices.Contains(in.Warnings, a.Overlap) {
		in.warn("%s", a.Overlap)
	}
	if left := budget.Left(in.policy, a.MaxMoves, a.now).Moves; left < a.MaxMoves {
		in.warn("%s has %d of its %s left in this window; --max-moves plans with a fresh budget", in.settings, left, report.Count(int(a.MaxMoves), "move"))
	}
	if undated && !a.RecheckAt.IsZero() {
		in.warn("some pods or nodes are left alone until %s, and the files do not say when they were saved; --at fixes the clock",
			a.RecheckAt.UTC().Format(time.RFC3339))
	}
}

// clock is the time at which ages are judged.
func (q *question) clock(in *input) time.Time { return cmp.Or(q.at, in.TakenAt, time.Now()) }
