// Package sandbox runs a real Kubernetes control plane on loopback, with KWOK
// standing in for the kubelets, for tests, benchmarks and the demo.
//
// Pods do not really run. So the chart is installed with Helm, and the
// controller runs as a local process with the arguments and the ServiceAccount
// of the chart's Deployment. Any number of sandboxes can run side by side.
//
// With Options.RealNodes, kubelets run containers and Services carry requests.
// That kind lives in namespaces of its own: see Isolate.
package sandbox

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/util/version"
	"k8s.io/client-go/kubernetes"
	clientgoscheme "k8s.io/client-go/kubernetes/scheme"
	"k8s.io/client-go/rest"
	"k8s.io/klog/v2"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/toolcache"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot/vpa"
)

// patience bounds every wait, generously enough for a machine that is busy with other work.
const patience = 3 * time.Minute

// Options adjust a sandbox. The zero value is ready to use.
type Options struct {
	// Progress hears of slow steps. The default is standard error.
	Progress io.Writer
	// These follow the sandbox's own flags, and so override them.
	APIServerArgs, ControllerManagerArgs, SchedulerArgs []string
	// SchedulerNames are more names for the stock scheduler, each a profile with the default plugins.
	SchedulerNames []string
	// MostAllocated has the scheduler prefer the fullest node, with ten times the default weight, so that this outweighs its spreading.
	MostAllocated bool
	// Binary runs as the controller in place of the checkout's build.
	Binary string
	// Seed writes to the store before the API server first reads it.
	Seed func(ctx context.Context, etcdURL string) error
	// RealNodes leaves KWOK out, for AddRealNode. The process must be Isolated, and can hold one such sandbox.
	RealNodes bool
}

func (o Options) toolNames() []string {
	names := []string{"etcd", "kube-apiserver", "kube-controller-manager", "kube-scheduler", "kubectl", "helm"}
	if o.RealNodes {
		return append(names, "kubelet", "kube-proxy")
	}
	return append(names, "kwok")
}

// Sandbox is a running cluster. Its clients are cluster administrators with no rate limit.
type Sandbox struct {
	// Dir holds the cluster's data and a NAME.log for each process. Stop removes it.
	Dir string
	// Root is the checkout.
	Root string
	// Kubeconfig is the path of the administrator's kubeconfig.
	Kubeconfig string
	Config     *rest.Config
	// Client knows the built-in kinds, RebalancePolicy and VerticalPodAutoscaler. It has no cache.
	Client    client.WithWatch
	Clientset *kubernetes.Clientset
	// Version is the API server's. The variable KUBERNETES selects it: see package toolcache.
	Version *version.Version

	options   Options
	tools     map[string]string
	authority *authority
	apiServer *process
	webhook   *forwarder
	audit     auditLog
	realNodes atomic.Int32
	proxy     sync.Once

	mutex    sync.Mutex
	cleanups []func()
	named    int
}

// Start builds the tools that are not cached and boots a cluster with no nodes.
// The context bounds the start only; the cluster runs until Stop or the end of this process.
func Start(ctx context.Context, options Options) (*Sandbox, error) {
	if options.RealNodes && !Isolated() {
		return nil, errNotIsolated
	}
	if options.Progress == nil {
		options.Progress = os.Stderr
	}
	s := &Sandbox{options: options, tools: map[string]string{}}
	var err error
	if s.Root, err = toolcache.Root(); err != nil {
		return nil, err
	}
	for _, name := range options.toolNames() {
		if s.tools[name], err = toolcache.Path(ctx, name, options.Progress); err != nil {
			return nil, err
		}
	}
	if s.Dir, err = os.MkdirTemp("", "evenkeel-sandbox-"); err != nil {
		return nil, err
	}
	s.audit.path = s.path("audit.jsonl")
	if err := s.boot(ctx); err != nil {
		return nil, errors.Join(fmt.Errorf("starting the sandbox: %w", err), s.Stop())
	}
	return s, nil
}

// ForTest starts a sandbox that stops when the test ends. If the test fails, it logs the end of each controller's output.
func ForTest(tb testing.TB, options Options) *Sandbox {
	tb.Helper()
	s, err := Start(tb.Context(), options)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() {
		if tb.Failed() {
			logs, _ := filepath.Glob(s.path("controller-*.log"))
			for _, path := range logs {
				tb.Logf("%s ends:\n%s", filepath.Base(path), tail(path))
			}
		}
		if err := s.Stop(); err != nil {
			tb.Error(err)
		}
	})
	return s
}

// OlderThan reports whether the cluster's Kubernetes came before a release such as "1.36".
func (s *Sandbox) OlderThan(release string) bool {
	return s.Version.LessThan(version.MustParseGeneric(release))
}

// Stop ends every process that the sandbox started and removes its folder.
func (s *Sandbox) Stop() error {
	s.mutex.Lock()
	cleanups := s.cleanups
	s.cleanups = nil
	s.mutex.Unlock()
	for _, cleanup := range slices.Backward(cleanups) {
		cleanup()
	}
	if s.options.RealNodes {
		return nil // The folder holds the pods' mounts, and ends with the namespaces.
	}
	return os.RemoveAll(s.Dir)
}

// Await polls until check returns nil. On a time-out, or when the context ends, it returns check's last error.
func Await(ctx context.Context, check func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	var last error
	for pause := 50 * time.Millisecond; ; pause = min(pause*3/2, time.Second) {
		err := check(ctx)
		if err == nil || errors.Is(err, errExited) {
			return err
		}
		if last == nil || ctx.Err() == nil {
			last = err
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return fmt.Errorf("%w: %w", ctx.Err(), last)
		}
	}
}

func (s *Sandbox) connect() error {
	scheme := runtime.NewScheme()
	if err := errors.Join(clientgoscheme.AddToScheme(scheme), v1alpha1.AddToScheme(scheme), vpa.AddToScheme(scheme)); err != nil {
		return err
	}
	var err error
	if s.Clientset, err = kubernetes.NewForConfig(s.Config); err != nil {
		return err
	}
	s.Client, err = client.NewWithWatch(s.Config, client.Options{Scheme: scheme, Log: klog.Background()})
	return err
}

func (s *Sandbox) onStop(cleanup func()) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.cleanups = append(s.cleanups, cleanup)
}

// uniqueName numbers things of which a sandbox may hold several.
func (s *Sandbox) uniqueName(prefix string) string {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.named++
	return fmt.Sprintf("%s-%d", prefix, s.named)
}

func (s *Sandbox) path(name string) string { return filepath.Join(s.Dir, name) }

func (s *Sandbox) write(name string, content []byte) error {
	return os.WriteFile(s.path(name), content, 0o600)
}
