package cli

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"k8s.io/client-go/rest"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cli/report"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/usage"
	"github.com/evenkeel-io/evenkeel/internal/files/dump"
	"github.com/evenkeel-io/evenkeel/internal/policy"
)

const filesFlag = "filename"

// inputFlags say where a cluster and its policy come from.
type inputFlags struct {
	// brief is set if the warnings must share one screen with the answer.
	brief bool

	connection
	files      []string
	policyFile string
	policyName string
	usagePath  string
	// governor, if set, picks among the cluster's policies where no flag does. It may return "".
	governor func(*input) string
}

func (f *inputFlags) addFlags(command *cobra.Command) {
	f.connection.addFlags(command)
	flags := command.Flags()
	flags.StringArrayVarP(&f.files, filesFlag, "f", nil, "read the cluster from a `FILE`, a folder, an archive or - for standard input; repeatable")
	flags.StringVar(&f.policyFile, "policy", "", "read the RebalancePolicy from a `FILE` (default: the cluster's, if it has just one)")
	flags.StringVar(&f.policyName, "policy-name", "", "the `NAME` of the policy to use, where there are several")
	flags.StringVar(&f.usagePath, "usage", "", "take past use from a CSV `FILE` with the columns time,namespace,workload,cpu,memory, in place of the policy's source")
	completeWith(command, "policy-name", f.namesOf(policyResource))
}

// input is a cluster and the policy to plan it with.
type input struct {
	*dump.Dump

	// config is nil for files.
	config *rest.Config
	policy *v1alpha1.RebalancePolicy
	// usageFile is set if that stands in for the policy's source.
	usageFile *usageFile
	// source and settings are what a report calls the cluster and the policy.
	source, settings string
}

func (in *input) warn(format string, args ...any) {
	in.Warnings = append(in.Warnings, fmt.Sprintf(format, args...))
}

// isStored reports whether the cluster has a policy of the chosen one's name.
func (in *input) isStored() bool { return slices.ContainsFunc(in.Policies, named(in.policy.Name)) }

func named(name string) func(*v1alpha1.RebalancePolicy) bool {
	return func(policy *v1alpha1.RebalancePolicy) bool { return policy.Name == name }
}

// indexed is a cluster and a policy as the planner takes them.
func indexed(cluster *snapshot.Snapshot, policy *v1alpha1.RebalancePolicy, now time.Time) (clusterstate.Input, error) {
	state, err := clusterstate.New(cluster)
	return clusterstate.Input{State: state, Policy: policy, Now: now, Usage: cluster.Usage, History: cluster.History}, err
}

func readsStdinOnce(paths []string) error {
	if first := slices.Index(paths, dump.Stdin); first >= 0 && slices.Contains(paths[first+1:], dump.Stdin) {
		return errors.New("standard input can be read only once, so give - to one flag only")
	}
	return nil
}

// planOn reads a cluster that has nodes, and works on it while showing progress. It then prints the warnings.
func (f *inputFlags) planOn(command *cobra.Command, work func(*input, *report.Progress) error) error {
	progress := startProgress(command)
	in, err := f.read(command, progress)
	if err == nil && len(in.Nodes) == 0 {
		err = fmt.Errorf("%s has no nodes; a dump needs at least: kubectl get nodes,pods --all-namespaces -o json", in.source)
	} else if err == nil {
		err = work(in, progress)
	}
	if progress.Stop(); in != nil && f.brief {
		command.PrintErr(report.BriefWarnings(report.Detect(command.OutOrStdout()), in.Warnings))
	} else if in != nil {
		printWarnings(command, in.Warnings)
	}
	return err
}

func startProgress(command *cobra.Command) *report.Progress {
	return report.StartProgress(command.ErrOrStderr(), report.Detect(command.ErrOrStderr()))
}

func (f *inputFlags) read(command *cobra.Command, progress *report.Progress) (*input, error) {
	if err := readsStdinOnce(append([]string{f.policyFile, f.usagePath}, f.files...)); err != nil {
		return nil, err
	}
	reader := dump.Reader{Stdin: command.InOrStdin(), Progress: func(objects int) { progress.Set("Reading: " + report.Count(objects, "object")) }}
	progress.Set("Reading")
	// A mistake in the policy should not wait for a large cluster to be read.
	var fromFile []*v1alpha1.RebalancePolicy
	var err error
	if f.policyFile != "" {
		if fromFile, err = reader.Policies(f.policyFile); err != nil {
			return nil, err
		}
	}
	var pastUse *usageFile
	if command.Flags().Changed("usage") {
		if pastUse, err = readUsageFile(f.usagePath, command.InOrStdin()); err != nil {
			return nil, err
		}
	}
	in := &input{source: strings.Join(f.files, ", ")}
	if len(f.files) > 0 {
		in.Dump, err = reader.Read(f.files...)
	} else {
		progress.Set("Reading the cluster")
		err = f.readCluster(command, in)
	}
	if err != nil {
		return nil, err
	}
	switch {
	case len(f.files) > 2:
		in.source = report.Count(len(f.files), "file")
	case in.source == dump.Stdin:
		in.source = "standard input"
	}
	if err := f.choosePolicy(in, fromFile); err != nil || pastUse == nil {
		return in, err
	}
	return in, pastUse.standIn(in)
}

func (f *inputFlags) readCluster(command *cobra.Command, in *input) (err error) {
	if in.config, err = f.config(); err != nil {
		return err
	}
	in.source = f.name()
	loaded, err := snapshot.Load(command.Context(), in.config)
	if err != nil {
		return fmt.Errorf("reading %s: %w", in.source, err)
	}
	in.Dump = &dump.Dump{Snapshot: loaded, TakenAt: time.Now().Truncate(time.Microsecond)}
	return nil
}

func (f *inputFlags) choosePolicy(in *input, fromFile []*v1alpha1.RebalancePolicy) error {
	candidates, where := in.Policies, in.source
	if fromFile != nil {
		candidates, where = fromFile, f.policyFile
	}
	name := f.policyName
	if name == "" && fromFile == nil && f.governor != nil && len(candidates) > 1 {
		name = f.governor(in)
	}
	chosen := slices.IndexFunc(candidates, func(policy *v1alpha1.RebalancePolicy) bool {
		return policy.Name == name || name == "" && len(candidates) == 1
	})
	switch {
	case chosen >= 0:
		in.policy = candidates[chosen].DeepCopy()
		in.settings = "policy " + in.policy.Name
	case f.policyName != "":
		return fmt.Errorf("%s has no policy named %s; it has %s", where, f.policyName, policyNames(candidates))
	case fromFile != nil:
		return fmt.Errorf("%s has the policies %s; choose one with --policy-name", where, policyNames(candidates))
	default:
		in.policy, in.settings = &v1alpha1.RebalancePolicy{}, "the default policy"
		if len(candidates) > 1 {
			in.warn("%s has the policies %s; the defaults apply unless --policy-name picks one", where, policyNames(candidates))
		}
	}
	if fromFile != nil {
		in.policy.Status = v1alpha1.RebalancePolicyStatus{}
	} else if chosen >= 0 {
		in.settings = "its " + in.settings
	}
	in.policy.Spec.Default()
	return nil
}

func policyNames(policies []*v1alpha1.RebalancePolicy) string {
	if len(policies) == 0 {
		return "none"
	}
	names := make([]string, len(policies))
	for i, policy := range policies {
		names[i] = policy.Name
	}
	slices.Sort(names)
	return strings.Join(names, ", ")
}

// measure fetches measured use and its history, if the policy balances it. Planning on files never touches the network.
func (in *input) measure(command *cobra.Command, progress *report.Progress) (err error) {
	load := in.policy.Spec.Load
	if policy.LacksHistory(load) {
		in.warn("%s", policy.HistoryAdvice)
	}
	switch {
	case load.Source == v1alpha1.LoadRequests:
		return nil
	case in.usageFile != nil:
	case in.config != nil:
		progress.Set("Reading measured use")
		in.Usage, err = usage.Once(command.Context(), in.config, load, in.Pods, in.TakenAt)
		if partial, ok := errors.AsType[*usage.PartialDataError](err); ok {
			in.warn("%s", partial)
		} else if err != nil {
			return fmt.Errorf("reading measured use (spec.load.source is %s): %w", load.Source, err)
		}
	case len(in.Usage) == 0 && in.History == nil:
		return fmt.Errorf("%s balances measured use, and the files hold none: save them with \"evenkeel snapshot\" and this policy, "+
			"add the output of \"kubectl get pods.metrics.k8s.io -A -o json\", give --usage, or give a --policy that balances requests", in.settings)
	}
	return in.recall(command.Context(), progress)
}
