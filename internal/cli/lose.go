package cli

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"
	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cli/report"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/loss"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// lose answers --lose. A failure knows no policy, so it takes every node and pod.
func (q *question) lose(command *cobra.Command, values []string, format string, all bool) error {
	switch {
	case slices.Contains(values, ""):
		return errors.New("--lose takes the name of a node or a label selector, and it is empty")
	case len(q.drain)+len(q.pods.files) > 0:
		return errors.New("--lose cannot go with --drain or --add-pods; ask each question by itself")
	case format == "html":
		return errors.New("--lose has no HTML output; use table, json or yaml")
	}
	if err := q.validate(command); err != nil {
		return err
	}
	var found *report.Loss
	err := q.planOn(command, func(in *input, _ *report.Progress) error {
		if slices.Contains(in.Missing, "Pod") {
			return fmt.Errorf("%s has no pods; add them with: kubectl get pods --all-namespaces -o json", in.source)
		}
		nodes, err := nodesNamed(in, "--lose", values)
		if err != nil {
			return err
		}
		in.policy, in.Policies = &v1alpha1.RebalancePolicy{Spec: v1alpha1.RebalancePolicySpec{Allow: in.policy.Spec.Allow}}, nil
		if _, err := q.apply(in, func(*corev1.Node) bool { return true }); err != nil {
			return err
		}
		found, err = supposeLoss(in, nodes, q.clock(in))
		return err
	})
	if err != nil {
		return err
	}
	if out := command.OutOrStdout(); format == "table" {
		err = found.WriteTable(out, report.Detect(out), all)
	} else {
		err = writeData(out, found, format)
		command.PrintErrln(report.Text(found.Verdict))
	}
	if err == nil && found.Survives != v1alpha1.AnswerYes {
		return exitCodeError(exitPodsStay)
	}
	return err
}

func clusterOf(in *input, now time.Time) (*planner.Cluster, error) {
	state, err := indexed(in.Snapshot, in.policy, now)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", in.source, err)
	}
	return planner.NewCluster(state)
}

func domainOf(cluster *planner.Cluster, names []string) (domain loss.Domain) {
	for _, name := range names {
		domain.Nodes = append(domain.Nodes, cluster.Node(name).Index)
	}
	slices.Sort(domain.Nodes)
	return domain
}

func supposeLoss(in *input, nodes []string, now time.Time) (*report.Loss, error) {
	cluster, err := clusterOf(in, now)
	if err != nil {
		return nil, err
	}
	outcome := cluster.Losses().Lose(domainOf(cluster, nodes), nil)
	found := &report.Loss{
		Nodes: nodes, Survives: outcome.Answer, Down: downWorkloads(cluster, outcome),
		Returning: []report.LostPod{}, Pending: []report.LostPod{}, Lost: []report.LostPod{}, AddNodes: []report.Addition{},
	}
	slices.SortFunc(outcome.Fates, func(a, b loss.Fate) int { return clusterstate.ComparePods(a.Pod.Pod, b.Pod.Pod) })
	var unsure, spreading []string
	for _, fate := range outcome.Fates {
		pod := report.LostPod{Namespace: fate.Namespace, Pod: fate.Name, From: fate.Spec.NodeName, Reason: fate.Why}
		switch {
		case fate.Lost:
			found.Lost, found.Survives = append(found.Lost, pod), v1alpha1.AnswerNo
		case fate.To == nil:
			found.Pending = append(found.Pending, pod)
		default:
			if pod.To = fate.To.Name; fate.Why != "" {
				pod.Reason, unsure = "(not certain: "+fate.Why+")", append(unsure, clusterstate.Key(fate.Pod.Pod).String())
			}
			if found.Returning = append(found.Returning, pod); fate.Spreads {
				spreading = append(spreading, clusterstate.Key(fate.Pod.Pod).String())
			}
		}
	}
	if len(spreading) > 0 {
		found.Notes = append(found.Notes, fmt.Sprintf("A required topology spread may keep %s Pending until the failed nodes are deleted.", phrase.Some(spreading)))
	}
	left := len(found.Pending)
	if left > 0 {
		if left, err = findAdditions(in, cluster, found); err != nil {
			return nil, err
		}
	}
	found.Verdict = phrase.Sentences(lossVerdict(found, unsure), additionAdvice(found, left))
	return found, nil
}

// downWorkloads are those that serve now, and only from the nodes that fail.
func downWorkloads(cluster *planner.Cluster, outcome *loss.Outcome) []string {
	down, lost := []string{}, map[*clusterstate.Workload]int{}
	for _, fate := range outcome.Fates {
		if replicas := cluster.WorkloadOf(fate.Pod.Pod); replicas != nil && !replicas.Batch && clusterstate.Ready(fate.Pod.Pod) {
			if lost[replicas]++; lost[replicas] == replicas.Ready {
				down = append(down, replicas.Namespace+"/"+replicas.Name)
			}
		}
	}
	slices.Sort(down)
	return down
}

func lossVerdict(found *report.Loss, unsure []string) string {
	nodes := phrase.Some(found.Nodes)
	if len(found.Nodes) > 3 {
		nodes = "the " + report.Count(len(found.Nodes), "node")
	}
	pending, lost := len(found.Pending), len(found.Lost)
	all := report.Count(len(found.Returning)+pending+lost, "pod")
	switch {
	case found.Survives == v1alpha1.AnswerYes && len(found.Returning) == 0:
		return fmt.Sprintf("Yes: no pod would need another node if %s failed.", nodes)
	case found.Survives == v1alpha1.AnswerYes:
		return fmt.Sprintf("Yes: if %s failed, the other nodes would have room for the %s there.", nodes, all)
	case found.Survives == v1alpha1.AnswerUnknown && pending == 0:
		return fmt.Sprintf("Unknown: if %s failed, there would be room for the %s there, but Evenkeel cannot tell which nodes would take %s.", nodes, all, phrase.Some(unsure))
	case found.Survives == v1alpha1.AnswerUnknown:
		return fmt.Sprintf("Unknown: if %s failed, Evenkeel finds no place for %d of the %s there, but cannot prove that there is none.", nodes, pending, all)
	case lost == 0:
		return fmt.Sprintf("No: if %s failed, %d of the %s there would stay Pending.", nodes, pending, all)
	case pending == 0:
		return fmt.Sprintf("No: if %s failed, %d of the %s there could not come back.", nodes, lost, all)
	}
	return fmt.Sprintf("No: if %s failed, %d of the %s there would stay Pending, and %d could not come back.", nodes, pending, all, lost)
}

// additionAdvice takes the number of pods that would wait even with the new nodes.
func additionAdvice(found *report.Loss, left int) string {
	switch {
	case len(found.Pending) == 0:
		return ""
	case len(found.AddNodes) == 0:
		return "More nodes like those that are left would not help."
	case left > 0:
		return fmt.Sprintf("Adding %s would leave only %d Pending.", found.Additions(), left)
	}
	return fmt.Sprintf("Adding %s would leave none Pending.", found.Additions())
}
