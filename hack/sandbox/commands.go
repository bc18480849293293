package sandbox

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
)

// Program finds a program that Go cannot build, such as prometheus. Without it the test is skipped, or fails if CI is set.
func Program(tb testing.TB, name string) string {
	tb.Helper()
	path, err := exec.LookPath(name)
	if err != nil && os.Getenv("CI") != "" {
		tb.Fatal(err)
	}
	if err != nil {
		tb.Skip(err)
	}
	return path
}

// Tool returns the path of one of the sandbox's programs, such as kubectl or helm.
func (s *Sandbox) Tool(name string) string { return s.tools[name] }

// Kubectl runs kubectl as the administrator, in the checkout. It returns standard output; the error holds standard error.
func (s *Sandbox) Kubectl(ctx context.Context, args ...string) (string, error) {
	return s.run(ctx, "kubectl", "", args...)
}

// Helm runs helm as Kubectl runs kubectl. Install the chart with InstallChart, which keeps the webhook on loopback.
func (s *Sandbox) Helm(ctx context.Context, args ...string) (string, error) {
	return s.run(ctx, "helm", "", args...)
}

// Apply passes manifests to kubectl apply.
func (s *Sandbox) Apply(ctx context.Context, manifests string, flags ...string) error {
	// An older kubectl takes all that starts with a brace for JSON.
	_, err := s.run(ctx, "kubectl", "---\n"+manifests, append([]string{"apply", "--filename=-"}, flags...)...)
	return err
}

func (s *Sandbox) run(ctx context.Context, tool, input string, args ...string) (string, error) {
	command := exec.CommandContext(ctx, s.tools[tool], args...)
	command.Dir, command.Env = s.Root, append(s.environment(), "KUBECONFIG="+s.Kubeconfig)
	var stderr strings.Builder
	command.Stdin, command.Stderr = strings.NewReader(input), &stderr
	output, err := command.Output()
	if err != nil {
		err = fmt.Errorf("%s %s: %w\n%s", tool, strings.Join(args, " "), err, stderr.String())
	}
	return string(output), err
}
