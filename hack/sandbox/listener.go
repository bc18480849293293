package sandbox

import (
	"context"
	"errors"
	"runtime"
	"syscall"
)

const loopbackVariable = "EVENKEEL_SANDBOX_LOOPBACK"

// OnLoopback reports whether this process runs in the network namespace that RunOnLoopback made.
func OnLoopback() bool { return inNetworkOf(loopbackVariable) }

// RunOnLoopback runs this program again in a network namespace that has only a loopback interface, where it may use
// StartListener. It needs Linux, iproute2, and root or user namespaces.
func RunOnLoopback(ctx context.Context) error {
	if runtime.GOOS != "linux" {
		return errors.New("a program that listens on every interface needs a network namespace, and so Linux")
	}
	flags := []string{"--net"}
	if syscall.Geteuid() != 0 {
		flags = append(flags, "--map-root-user")
	}
	return runAgain(ctx, Options{}, `ip link set lo up && `+loopbackVariable+`=$(readlink /proc/self/ns/net) exec "$@"`, flags...)
}

// StartListener runs a program that listens on every interface, as an administrator, until the sandbox stops.
// The returned function fails once the program has ended.
func (s *Sandbox) StartListener(name, binary string, args ...string) (alive func() error, err error) {
	if !OnLoopback() {
		return nil, errors.New(name + " listens on every interface, so it runs only in a process that RunOnLoopback has started")
	}
	started, err := s.start(name, binary, []string{"KUBECONFIG=" + s.Kubeconfig}, args)
	if err != nil {
		return nil, err
	}
	return started.alive, nil
}
