package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	corev1client "k8s.io/client-go/kubernetes/typed/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cli/report"
	"github.com/evenkeel-io/evenkeel/internal/cluster/checkpoint"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
	"github.com/evenkeel-io/evenkeel/internal/cluster/usage"
	"github.com/evenkeel-io/evenkeel/internal/files/dump"
	"github.com/evenkeel-io/evenkeel/internal/files/usagefile"
	"github.com/evenkeel-io/evenkeel/internal/policy"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// controllerName is that of the controller's Deployment.
const controllerName = "evenkeel"

// usageFile is what --usage gave.
type usageFile struct {
	name     string
	past     *history.History
	warnings []string
}

func readUsageFile(path string, stdin io.Reader) (*usageFile, error) {
	read, text := &usageFile{name: "standard input"}, stdin
	if path != dump.Stdin {
		file, err := os.Open(path)
		if err != nil {
			return nil, fmt.Errorf("--usage: %w", err)
		}
		defer file.Close()
		read.name, text = path, file
	}
	var err error
	if read.past, read.warnings, err = usagefile.Read(text); err != nil {
		return nil, fmt.Errorf("%s: %w", read.name, err)
	}
	return read, nil
}

// standIn puts the file in the place of the policy's source. A policy that balances requests has none, and gets one.
func (f *usageFile) standIn(in *input) error {
	in.History, in.Usage, in.usageFile = f.past, nil, f
	for _, warning := range f.warnings {
		in.warn("%s: %s", f.name, warning)
	}
	if load := &in.policy.Spec.Load; load.Source == v1alpha1.LoadRequests {
		load.Source = v1alpha1.LoadMetricsAPI
		policy.AddHistory(load)
		if err := policy.CheckForPlanning(&in.policy.Spec); err != nil {
			return fmt.Errorf("--usage makes %s balance measured use: %w", in.settings, err)
		}
	}
	return nil
}

// recall completes the input with the history that the policy asks for, and says where that falls short.
func (in *input) recall(ctx context.Context, progress *report.Progress) error {
	load := in.policy.Spec.Load
	if load.History == nil && in.History == nil {
		return nil
	}
	cluster, err := usage.ClusterOf(in.Snapshot)
	if err != nil {
		return fmt.Errorf("%s: %w", in.source, err)
	}
	if in.config != nil && in.usageFile == nil {
		progress.Set("Reading past use")
		if err := in.fetchHistory(ctx, cluster); err != nil {
			in.warn("the history of use could not be read: %v", err)
			return nil
		}
	}
	if in.History == nil {
		in.warn("%s plans on a history of use, and the files hold none: give --usage, or save them with \"evenkeel snapshot\" and this policy", in.settings)
		return nil
	}
	if len(in.Usage) == 0 && (in.config == nil || in.usageFile != nil) {
		in.Usage = usage.Lately(in.History, &in.policy.Spec, cluster)
	}
	return in.checkCoverage(usage.CoverageOf(in.History, cluster))
}

func (in *input) fetchHistory(ctx context.Context, cluster usage.Cluster) (err error) {
	if load := in.policy.Spec.Load; load.Source == v1alpha1.LoadPrometheus {
		var notes []string
		in.History, notes, err = usage.FetchHistory(ctx, load, cluster, in.TakenAt)
		in.Warnings = append(in.Warnings, notes...)
		return err
	}
	var namespaces []string
	for _, deployment := range in.Deployments {
		if deployment.Name == controllerName {
			namespaces = append(namespaces, deployment.Namespace)
		}
	}
	if len(namespaces) != 1 {
		return fmt.Errorf("the controller learns it from the metrics API, and the cluster has %s named %s; give --usage, or use Prometheus",
			report.Count(len(namespaces), "Deployment"), controllerName)
	}
	core, err := corev1client.NewForConfig(in.config)
	if err != nil {
		return err
	}
	parts, damage, err := checkpoint.Store{API: core, Namespace: namespaces[0]}.Load(ctx)
	if damage != nil {
		in.warn("%v", damage)
	}
	if err != nil {
		return err
	}
	if len(parts) == 0 {
		return errors.New("the controller has not learned any yet; it begins once a policy with spec.load.history is applied")
	}
	in.History, err = history.Join(parts)
	return err
}

func (in *input) checkCoverage(found usage.Coverage) error {
	if file := in.usageFile; file != nil {
		if len(found.Unknown) == len(file.past.Keys()) {
			return fmt.Errorf("%s names no workload of %s, but %q; a workload is a pod's top owner, such as its Deployment", file.name, in.source, phrase.Some(found.Unknown))
		}
		if len(found.Unknown) > 0 {
			in.warn("%s names %s that the cluster does not have: %q", file.name, report.Count(len(found.Unknown), "workload"), phrase.Some(found.Unknown))
		}
		in.checkUnit(file.name)
	}
	if len(found.Missing) > 0 {
		in.warn("the history has nothing on %s, whose past use counts as unknown: %s", report.Count(len(found.Missing), "workload"), phrase.Some(found.Missing))
	}
	if len(found.Gapped) > 0 {
		in.warn("the history has gaps for %s, which count as unknown and not as idle: %s", report.Count(len(found.Gapped), "workload"), phrase.Some(found.Gapped))
	}
	return nil
}

// checkUnit notices millicores or percentages where cores were expected.
func (in *input) checkUnit(file string) {
	var largest int64
	for _, node := range in.Nodes {
		largest = max(largest, node.Status.Allocatable.Cpu().MilliValue())
	}
	for _, pod := range in.Pods {
		if use := in.Usage[clusterstate.Key(pod)].MilliCPU; use > largest && largest > 0 {
			in.warn("by %s, %s uses %.0f cores, which is more than any node has; cpu is in cores, for one replica", file, clusterstate.Key(pod), float64(use)/1000)
			return
		}
	}
}
