package sandbox

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/evenkeel-io/evenkeel/hack/toolcache"
)

// ReleasedCommit is the last release, from which upgrades are tested.
const ReleasedCommit = "9d72883"

// ErrNoSuchCommit is returned for a commit that the checkout lacks, as a shallow one does.
var ErrNoSuchCommit = errors.New("the checkout does not have that commit")

// Earlier is the chart and the binary of an earlier commit.
type Earlier struct {
	Chart, binary string
}

// Export writes the files of a commit into dir.
func Export(ctx context.Context, commit, dir string) error {
	root, err := toolcache.Root()
	if err != nil {
		return err
	}
	if execute(ctx, "git", "-C", root, "cat-file", "-e", commit) != nil {
		return fmt.Errorf("%w: %s", ErrNoSuchCommit, commit)
	}
	archive := filepath.Join(dir, "source.tar")
	if err := execute(ctx, "git", "-C", root, "archive", "--output", archive, commit); err != nil {
		return err
	}
	return execute(ctx, "tar", "-xf", archive, "-C", dir)
}

// BuildEarlier exports a commit into dir, and builds it there.
func BuildEarlier(ctx context.Context, commit, dir string) (Earlier, error) {
	if err := Export(ctx, commit, dir); err != nil {
		return Earlier{}, err
	}
	built := Earlier{Chart: filepath.Join(dir, "charts", "evenkeel"), binary: filepath.Join(dir, "evenkeel")}
	_, err := toolcache.Go(ctx, dir, "build", "-buildvcs=false", "-ldflags=-s -w", "-o", built.binary, ".")
	return built, err
}

// StartEarlier runs an earlier controller with its webhook, under the chart's ServiceAccount, as the only replica.
func (s *Sandbox) StartEarlier(ctx context.Context, earlier Earlier) (*Controller, error) {
	kubeconfig, err := s.KubeconfigFor(ctx, Namespace, Release)
	if err != nil {
		return nil, err
	}
	free, err := freeAddresses(2)
	if err != nil {
		return nil, err
	}
	controller := &Controller{ProbeAddress: free[0], WebhookAddress: free[1]}
	controller.process, err = s.start(s.uniqueName("earlier"), earlier.binary, []string{"KUBECONFIG=" + kubeconfig}, []string{
		"controller", "--leader-elect=false", "--namespace=" + Namespace, "--metrics-bind-address=0", "--health-probe-bind-address=" + free[0],
		"--webhook-bind-address=" + free[1], "--webhook-secret=evenkeel-webhook", "--webhook-configuration=evenkeel",
	})
	if err == nil {
		err = controller.await(ctx, answersOK("http://"+controller.ProbeAddress+"/readyz"))
	}
	if err != nil {
		return nil, err
	}
	s.webhook.route(controller.WebhookAddress, controller.exited)
	return controller, nil
}
