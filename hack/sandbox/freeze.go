//go:build unix

package sandbox

import (
	"errors"
	"fmt"
	"syscall"
)

// Freeze sends SIGSTOP and waits until every thread has stopped. On a busy machine, some run on for a while after the signal.
func (p *process) Freeze() error {
	if err := p.command.Process.Signal(syscall.SIGSTOP); err != nil {
		return err
	}
	for {
		var status syscall.WaitStatus
		switch _, err := syscall.Wait4(p.PID(), &status, syscall.WUNTRACED, nil); {
		case errors.Is(err, syscall.EINTR):
		case err != nil:
			return fmt.Errorf("waiting for %s to stop: %w", p.name, err)
		case status.Exited() || status.Signaled():
			return fmt.Errorf("%s %w", p.name, errExited)
		default:
			return nil
		}
	}
}
