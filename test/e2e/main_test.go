//go:build e2e

// Package e2e runs the controller, installed by its chart and under the chart's
// ServiceAccount, on a real control plane. Each test has a node pool, a
// namespace and a policy of its own. Most share one cluster and one controller;
// those that break things boot their own.
package e2e

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"sync"
	"testing"

	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

// noElection saves waiting for the lease of a controller that was killed.
const noElection = "--leader-elect=false"

// The shared cluster's scheduler goes by two more names, and its webhook skips one more namespace.
const (
	gkeScheduler      = "gke.io/optimize-utilization-scheduler"
	customScheduler   = "renamed"
	excludedNamespace = "excluded"
)

// testCluster is a sandbox with the chart installed and the tests' instruments in place.
type testCluster struct {
	*sandbox.Sandbox

	admission  *admissionHooks
	observer   *observer
	controller *sandbox.Controller
}

var shared struct {
	once    sync.Once
	cluster *testCluster
	err     error
}

func TestMain(m *testing.M) {
	// The tests mostly wait, so more of them than there are cores can run at once.
	if err := flag.Set("test.parallel", "5"); err != nil {
		panic(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	sharedContext = ctx
	code := m.Run()
	cancel()
	if shared.cluster != nil {
		if err := shared.cluster.Stop(); err != nil {
			fmt.Fprintln(os.Stderr, err)
			code = 1
		}
	}
	os.Exit(code)
}

var sharedContext context.Context

// sharedPool returns a new pool in the shared cluster, and marks the test as parallel.
func sharedPool(t *testing.T, name string) *pool {
	t.Helper()
	t.Parallel()
	shared.once.Do(func() {
		var box *sandbox.Sandbox
		if box, shared.err = sandbox.Start(sharedContext, sandbox.Options{SchedulerNames: []string{gkeScheduler, customScheduler}}); shared.err != nil {
			return
		}
		shared.cluster = &testCluster{Sandbox: box}
		if shared.err = shared.cluster.equip(sharedContext, "webhook: {excludeNamespaces: ["+excludedNamespace+"]}", "rbac: {ownerResources: [workers.example.com]}"); shared.err == nil {
			shared.cluster.controller, shared.err = box.StartController(sharedContext)
		}
	})
	must(t, shared.err)
	return shared.cluster.pool(t, name)
}

// ownCluster boots a cluster with no controller running yet.
func ownCluster(t *testing.T, values ...string) *testCluster {
	t.Helper()
	c := &testCluster{Sandbox: sandbox.ForTest(t, sandbox.Options{})}
	must(t, c.equip(t.Context(), values...))
	return c
}

func (c *testCluster) equip(ctx context.Context, values ...string) error {
	if err := c.InstallChart(ctx, values...); err != nil {
		return err
	}
	var hooksErr, observerErr error
	c.admission, hooksErr = startAdmissionHooks(ctx, c.Sandbox)
	c.observer, observerErr = startObserver(ctx, c.Sandbox)
	return errors.Join(hooksErr, observerErr)
}

func (c *testCluster) startController(t *testing.T, flags ...string) *sandbox.Controller {
	t.Helper()
	var err error
	c.controller, err = c.StartController(t.Context(), flags...)
	must(t, err)
	return c.controller
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
