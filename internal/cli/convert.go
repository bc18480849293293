package cli

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"k8s.io/apimachinery/pkg/util/validation"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cli/report"
	"github.com/evenkeel-io/evenkeel/internal/files/descheduler"
	"github.com/evenkeel-io/evenkeel/internal/files/dump"
	"github.com/evenkeel-io/evenkeel/internal/files/manifest"
)

func newConvertCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "convert -f FILE",
		Short: "Turn the descheduler's policy into a RebalancePolicy",
		Long: `Turn the descheduler's policy into a RebalancePolicy in Plan mode. The file is
its policy, the ConfigMap that holds it, or the values of its Helm chart. The
values may be inside an Argo CD Application, a HelmRelease or a Kustomization.

Comments above the policy list each setting that has no counterpart, and each
way in which more pods may move than before.`,
		Example: `  evenkeel convert -f values.yaml > policy.yaml
  kubectl -n kube-system get configmap descheduler -o yaml | evenkeel convert -f -`,
		Args: noArguments("the file"),
	}
	files := command.Flags().StringArrayP(filesFlag, "f", nil, "read the descheduler's settings from a `FILE`, or - for standard input")
	profile := command.Flags().String("profile", "", "convert only the profile of this `NAME` (default: all, merged)")
	name := command.Flags().String("name", "descheduler", "the `NAME` of the new policy")
	command.RunE = func(command *cobra.Command, _ []string) error {
		if len(*files) != 1 {
			return errors.New("give one file with -f: the descheduler's policy, its ConfigMap, or the output of \"helm get values\"")
		}
		result, err := descheduler.Convert(dump.Reader{Stdin: command.InOrStdin()}, (*files)[0], *profile)
		if err != nil {
			return err
		}
		result.Name = *name
		text, _, err := checkedManifest(&result.Policy)
		if err != nil {
			return err
		}
		if _, err := command.OutOrStdout().Write(text); err != nil {
			return err
		}
		if printWarnings(command, result.Warnings); len(result.Wider) > 0 {
			printWarnings(command, []string{fmt.Sprintf("the policy may move pods that the descheduler left alone, in %s; its first comments list them",
				report.Count(len(result.Wider), "way"))})
		}
		return nil
	}
	return command
}

// checkedManifest prints a policy, and reads it back by the API server's rules.
func checkedManifest(policy *manifest.Policy) ([]byte, *v1alpha1.RebalancePolicy, error) {
	if faults := validation.IsDNS1123Subdomain(policy.Name); len(faults) > 0 {
		return nil, nil, fmt.Errorf("--name %q is not valid: %s", policy.Name, strings.Join(faults, "; "))
	}
	text, err := policy.YAML()
	if err != nil {
		return nil, nil, err
	}
	read, err := dump.Reader{Stdin: bytes.NewReader(text)}.Policies(dump.Stdin)
	if err != nil {
		// The line is one of a text that nobody sees.
		return nil, nil, fmt.Errorf("the result would not be a valid policy: %w", errors.Unwrap(err))
	}
	return text, read[0], nil
}
