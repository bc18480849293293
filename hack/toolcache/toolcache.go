// Package toolcache builds the programs that the tool modules pin, and keeps
// them by version in the user's cache folder.
//
// Programs of a supported Kubernetes that are on PATH are used as they are. The variable KUBERNETES names another
// folder to look in first, or a release such as v1.30.3, which is then built from source whatever is installed.
package toolcache

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/gofrs/flock"
)

const kubernetes = "k8s.io/kubernetes"

type tool struct {
	pinnedIn string // the tool module's folder under hack/
	module   string
	command  string // the main package's path inside the module
}

var tools = map[string]tool{
	"etcd":                    {"tools", "go.etcd.io/etcd/server/v3", ""},
	"kube-apiserver":          {"tools", kubernetes, "/cmd/kube-apiserver"},
	"kube-controller-manager": {"tools", kubernetes, "/cmd/kube-controller-manager"},
	"kube-scheduler":          {"tools", kubernetes, "/cmd/kube-scheduler"},
	"kubectl":                 {"tools", kubernetes, "/cmd/kubectl"},
	"kubelet":                 {"tools", kubernetes, "/cmd/kubelet"},
	"kube-proxy":              {"tools", kubernetes, "/cmd/kube-proxy"},
	"kwok":                    {"tools", "sigs.k8s.io/kwok", "/cmd/kwok"},
	"helm":                    {"tools", "helm.sh/helm/v4", "/cmd/helm"},
	"controller-gen":          {"tools", "sigs.k8s.io/controller-tools", "/cmd/controller-gen"},
	"golangci-lint":           {"lint", "github.com/golangci/golangci-lint/v2", "/cmd/golangci-lint"},
}

var root = sync.OnceValues(func() (string, error) {
	dir, err := os.Getwd()
	if err != nil {
		return "", err
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "hack", "tools", "go.mod")); err == nil {
			return dir, nil
		}
	}
	return "", errors.New("the working directory is not inside an Evenkeel checkout")
})

// Root returns the checkout that held the working directory at the first call.
func Root() (string, error) { return root() }

// Path returns a tool's binary. If that version is not cached, it builds it and reports to progress.
func Path(ctx context.Context, name string, progress io.Writer) (string, error) {
	wanted, known := tools[name]
	if !known {
		return "", fmt.Errorf("no tool is named %q", name)
	}
	checkout, err := Root()
	if err != nil {
		return "", err
	}
	moduleDir := filepath.Join(checkout, "hack", wanted.pinnedIn)
	version, err := pinnedVersion(ctx, moduleDir, wanted.module)
	if err != nil {
		return "", err
	}
	pinned := version
	if wanted.module == kubernetes {
		var own string
		if own, version, err = chooseKubernetes(ctx, name, os.Getenv("KUBERNETES"), pinned); own != "" || err != nil {
			return own, err
		}
	}
	userCache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	cache := filepath.Join(userCache, "evenkeel", "tools")
	binary := filepath.Join(cache, name+"-"+version, name)
	if exists(binary) {
		return binary, nil
	}

	// One lock for all tools: they share most packages, which parallel builds would compile twice.
	unlock, err := Lock(ctx, filepath.Join(cache, "build.lock"), progress)
	if err != nil {
		return "", err
	}
	defer unlock()
	if exists(binary) {
		return binary, nil
	}
	defer showProgress(progress, fmt.Sprintf("Building %s %s (once)", name, version))()
	if version != pinned {
		moduleDir = filepath.Dir(binary)
		if err := writeReleaseModule(ctx, moduleDir, version, wanted.module+wanted.command); err != nil {
			return "", fmt.Errorf("fetching Kubernetes %s: %w", version, err)
		}
	}
	partial := binary + ".partial"
	if _, err := Go(ctx, moduleDir, "build", "-ldflags", linkerFlags(wanted, version), "-o", partial, wanted.module+wanted.command); err != nil {
		return "", fmt.Errorf("building %s: %w", name, err)
	}
	return binary, os.Rename(partial, binary)
}

// Lock takes a lock that other processes respect, and says so if it has to wait.
func Lock(ctx context.Context, path string, progress io.Writer) (unlock func(), err error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o750); err != nil {
		return nil, err
	}
	lock := flock.New(path)
	held, err := lock.TryLock()
	if err == nil && !held {
		done := showProgress(progress, "Waiting for another build")
		_, err = lock.TryLockContext(ctx, 200*time.Millisecond)
		done()
	}
	if err != nil {
		return nil, fmt.Errorf("locking %s: %w", path, err)
	}
	return func() { _ = lock.Unlock() }, nil
}

// Go runs the go command in dir and returns its standard output.
func Go(ctx context.Context, dir string, args ...string) ([]byte, error) {
	command := exec.CommandContext(ctx, "go", args...)
	command.Dir = dir
	var stderr strings.Builder
	command.Stderr = &stderr
	output, err := command.Output()
	if err != nil {
		return nil, fmt.Errorf("go %s: %w\n%s", args[0], err, stderr.String())
	}
	return output, nil
}

func pinnedVersion(ctx context.Context, moduleDir, module string) (string, error) {
	output, err := Go(ctx, moduleDir, "mod", "edit", "-json")
	if err != nil {
		return "", err
	}
	var file struct {
		Require []struct{ Path, Version string }
	}
	if err := json.Unmarshal(output, &file); err != nil {
		return "", fmt.Errorf("reading %s/go.mod: %w", moduleDir, err)
	}
	for _, required := range file.Require {
		if required.Path == module {
			return required.Version, nil
		}
	}
	return "", fmt.Errorf("%s/go.mod does not require %s", moduleDir, module)
}

// linkerFlags stamps Kubernetes with its version; it would report v0.0.0, which charts refuse.
func linkerFlags(built tool, version string) string {
	flags := "-s -w"
	if built.module != kubernetes {
		return flags
	}
	major, rest, _ := strings.Cut(strings.TrimPrefix(version, "v"), ".")
	minor, _, _ := strings.Cut(rest, ".")
	for _, pkg := range []string{"k8s.io/component-base/version", "k8s.io/client-go/pkg/version"} {
		flags += fmt.Sprintf(" -X %[1]s.gitVersion=%[2]s -X %[1]s.gitMajor=%[3]s -X %[1]s.gitMinor=%[4]s", pkg, version, major, minor)
	}
	return flags
}

// showProgress prints the task, a dot every five seconds and, when done is called, the time taken.
func showProgress(progress io.Writer, task string) (done func()) {
	fmt.Fprint(progress, task, " ")
	began := time.Now()
	stop := make(chan struct{})
	var printer sync.WaitGroup
	printer.Go(func() {
		for {
			select {
			case <-time.After(5 * time.Second):
				fmt.Fprint(progress, ".")
			case <-stop:
				fmt.Fprintf(progress, " %s\n", time.Since(began).Round(time.Second))
				return
			}
		}
	})
	return func() {
		close(stop)
		printer.Wait()
	}
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
