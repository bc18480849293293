package sandbox

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"time"
)

var errExited = errors.New("exited")

// process is a child whose output goes to a log file.
type process struct {
	name    string
	logPath string
	command *exec.Cmd
	exited  chan struct{}
	exitErr error // valid once exited is closed
}

func (s *Sandbox) startTool(name string, args ...string) (*process, error) {
	return s.start(name, s.tools[name], nil, args)
}

func (s *Sandbox) start(name, binary string, env, args []string) (*process, error) {
	p := &process{name: name, logPath: s.path(name + ".log"), exited: make(chan struct{})}
	output, err := os.OpenFile(p.logPath, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer output.Close()
	p.command = exec.Command(binary, args...) //nolint:noctx // It outlives the call that starts it.
	p.command.Dir, p.command.Env = s.Dir, append(s.environment(), env...)
	p.command.Stdout, p.command.Stderr = output, output
	p.command.SysProcAttr = childAttributes()

	started := make(chan error)
	go func() {
		// The parent-death signal is tied to the starting thread, which must therefore outlive the child.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := p.command.Start()
		started <- err
		if err == nil {
			p.exitErr = p.command.Wait()
			close(p.exited)
		}
	}()
	if err := <-started; err != nil {
		return nil, fmt.Errorf("starting %s: %w", name, err)
	}
	s.onStop(p.Kill)
	return p, nil
}

// environment keeps children away from the user's own clusters, proxies and settings.
func (s *Sandbox) environment() []string {
	return []string{"HOME=" + s.Dir, "TMPDIR=" + s.Dir, "PATH=" + os.Getenv("PATH")}
}

// PID is the process's id.
func (p *process) PID() int { return p.command.Process.Pid }

// LogPath is the file with the process's output.
func (p *process) LogPath() string { return p.logPath }

// Exited is closed when the process has ended.
func (p *process) Exited() <-chan struct{} { return p.exited }

// Kill sends SIGKILL and waits for the process to end.
func (p *process) Kill() {
	_ = p.command.Process.Kill() // It fails only if the process has ended.
	<-p.exited
}

// Stop sends SIGTERM, and fails unless the process exits cleanly within a pod's default grace period.
func (p *process) Stop() error {
	_ = p.command.Process.Signal(syscall.SIGTERM)
	select {
	case <-p.exited:
		return p.result()
	case <-time.After(30 * time.Second):
		p.Kill()
		return fmt.Errorf("%s ignored SIGTERM; its log ends:\n%s", p.name, tail(p.logPath))
	}
}

func (p *process) result() error {
	if p.exitErr == nil {
		return nil
	}
	return fmt.Errorf("%s: %w; its log ends:\n%s", p.name, p.exitErr, tail(p.logPath))
}

func (p *process) alive() error {
	select {
	case <-p.exited:
		return fmt.Errorf("%s %w (%s); its log ends:\n%s", p.name, errExited, p.command.ProcessState, tail(p.logPath))
	default:
		return nil
	}
}

// await is Await that gives up at once if the process ends.
func (p *process) await(ctx context.Context, check func(context.Context) error) error {
	err := Await(ctx, func(ctx context.Context) error {
		if err := p.alive(); err != nil {
			return err
		}
		return check(ctx)
	})
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("waiting for %s: %w; its log ends:\n%s", p.name, err, tail(p.logPath))
	}
	return err
}

func tail(path string) string {
	content, err := os.ReadFile(path)
	if err != nil {
		return err.Error()
	}
	lines := strings.Split(strings.TrimSpace(string(content)), "\n")
	return strings.Join(lines[max(len(lines)-30, 0):], "\n")
}
