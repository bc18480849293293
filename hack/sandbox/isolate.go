package sandbox

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"

	"github.com/evenkeel-io/evenkeel/hack/toolcache"
)

// The network of real nodes. Node N has the address 10.200.0.N, and its pods 10.200.N.0/24.
const (
	bridge       = "sandbox0"
	nodeNetwork  = "10.200"
	gateway      = nodeNetwork + ".0.1"
	serviceRange = "10.96.0.0/16"
	apiService   = "10.96.0.1"
)

//go:embed isolate.sh
var isolateScript string

var errNotIsolated = errors.New("real nodes run only in a process that Isolate has started")

// Isolated reports whether this process runs in the namespaces that Isolate made.
func Isolated() bool { return inNetworkOf("EVENKEEL_SANDBOX_NETWORK") }

// inNetworkOf reports whether an environment variable names this process's network namespace.
func inNetworkOf(variable string) bool {
	network, err := os.Readlink("/proc/self/ns/net")
	return err == nil && network == os.Getenv(variable)
}

// Isolate runs this program again in new network, mount and PID namespaces, where it may use Options.RealNodes.
// No packet can leave them, and all that runs or is mounted there ends with the program. It needs Linux and root.
func Isolate(ctx context.Context) error {
	if err := checkRuntime(); err != nil {
		return err
	}
	return runAgain(ctx, Options{RealNodes: true}, isolateScript, "--net", "--mount", "--pid", "--fork", "--mount-proc", "--kill-child")
}

// runAgain has script start this program in the new namespaces that the flags of unshare ask for.
func runAgain(ctx context.Context, options Options, script string, flags ...string) error {
	// Nothing can be downloaded in there.
	for _, name := range options.toolNames() {
		if _, err := toolcache.Path(ctx, name, os.Stderr); err != nil {
			return err
		}
	}
	self, err := os.Executable()
	if err != nil {
		return err
	}
	command := exec.CommandContext(ctx, "unshare", slices.Concat(flags, []string{"sh", "-c", script, "isolate.sh", self}, os.Args[1:])...)
	command.Env = append(os.Environ(), "BRIDGE="+bridge, "GATEWAY="+gateway, "SERVICES="+serviceRange)
	command.Stdout, command.Stderr, command.SysProcAttr = os.Stdout, os.Stderr, childAttributes()
	// The parent-death signal is tied to the starting thread.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	return command.Run()
}

func checkRuntime() error {
	if runtime.GOOS != "linux" || os.Geteuid() != 0 {
		return errors.New("real nodes need Linux and root")
	}
	_, err := pluginFolder()
	for _, program := range []string{"containerd", "ctr", "runc", "nft", "ip"} {
		if err == nil {
			_, err = exec.LookPath(program)
		}
	}
	if err != nil {
		return fmt.Errorf("real nodes need the packages containerd, runc, containernetworking-plugins, nftables and iproute2: %w", err)
	}
	return nil
}

// pluginFolder finds the CNI plugins where Debian, Fedora and their own release put them.
func pluginFolder() (string, error) {
	for _, folder := range []string{"/usr/lib/cni", "/usr/libexec/cni", "/opt/cni/bin"} {
		if _, err := os.Stat(filepath.Join(folder, "bridge")); err == nil {
			return folder, nil
		}
	}
	return "", errors.New("there is no CNI bridge plugin")
}
