//go:build nodes

// Package nodes runs the released image, installed by the documented commands, on real kubelets, and counts
// the requests that its moves cost. The tests share one cluster, and each has a pool of nodes of its own.
package nodes

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"testing"

	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

var imageArchive = flag.String("image", "", "the image archive that `make dist` wrote")

var cluster *sandbox.Sandbox

func TestMain(m *testing.M) {
	// The tests mostly wait, so more of them than there are cores can run at once.
	if err := flag.Set("test.parallel", "5"); err != nil {
		panic(err)
	}
	flag.Parse()
	var err error
	if sandbox.Isolated() {
		err = runTests(m)
	} else {
		err = runIsolated()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// runIsolated runs the tests in the sandbox's namespaces, and fails unless they leave the machine as it was.
func runIsolated() error {
	if _, err := os.Stat(*imageArchive); err != nil {
		return fmt.Errorf("-image must name the image archive, as it does in `make test-nodes`: %w", err)
	}
	folder, err := os.MkdirTemp("", "evenkeel-release-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	if err := buildRelease(context.Background(), folder); err != nil {
		return err
	}
	before, err := readMachine()
	if err != nil {
		return err
	}
	runErr := sandbox.Isolate(context.Background())
	after, err := readMachine()
	if err == nil {
		err = before.compare(after)
	}
	if err == nil && (runErr == nil || errors.As(runErr, new(*exec.ExitError))) {
		fmt.Printf("The machine is as it was: %d kernel settings and %d mounts, cgroups, devices and files\n", len(before.settings), len(before.things))
	}
	return errors.Join(runErr, err)
}

func runTests(m *testing.M) (err error) {
	ctx := context.Background()
	if cluster, err = sandbox.Start(ctx, sandbox.Options{RealNodes: true}); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, cluster.Stop()) }()
	fmt.Println("Kubernetes", cluster.Version)
	if err := addSystemNodes(ctx); err != nil {
		return err
	}
	if err := install(ctx); err != nil {
		return err
	}
	if m.Run() != 0 {
		return errors.New("a test has failed")
	}
	return nil
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
