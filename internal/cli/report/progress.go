package report

import (
	"fmt"
	"io"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"k8s.io/utils/ptr"
)

// Progress tells of long work: on one line that it redraws in a terminal, and on an occasional line in a log.
type Progress struct {
	out      io.Writer
	terminal Terminal
	stop     chan struct{}
	stopped  sync.WaitGroup

	activity atomic.Pointer[string]
}

// StartProgress begins to report. Work that ends before the first tick shows nothing.
func StartProgress(out io.Writer, terminal Terminal) *Progress {
	progress, interval := &Progress{out: out, terminal: terminal, stop: make(chan struct{})}, 10*time.Second
	if terminal.Interactive {
		interval = 300 * time.Millisecond
	}
	progress.stopped.Go(func() { progress.run(interval) })
	return progress
}

// Set says what is being done.
func (p *Progress) Set(activity string) { p.activity.Store(&activity) }

// SetShare says what is being done, with a bar for how much of it is.
func (p *Progress) SetShare(activity string, share float64) {
	const width = 20
	p.Set(fmt.Sprintf("%s [%-*s] %2.0f%%", activity, width, strings.Repeat("#", int(share*width)), 100*share))
}

// Stop ends the report and clears its line.
func (p *Progress) Stop() {
	close(p.stop)
	p.stopped.Wait()
}

func (p *Progress) run(interval time.Duration) {
	started, ticker, drawn := time.Now(), time.NewTicker(interval), 0
	defer ticker.Stop()
	for {
		select {
		case <-p.stop:
			if drawn > 0 {
				fmt.Fprint(p.out, "\r"+strings.Repeat(" ", drawn)+"\r")
			}
			return
		case <-ticker.C:
		}
		line := fmt.Sprintf("%s (%s)", Text(ptr.Deref(p.activity.Load(), "")), time.Since(started).Round(time.Second))
		if p.terminal.Interactive {
			drawn = min(max(drawn, len(line)), p.terminal.Width-1)
			fmt.Fprintf(p.out, "\r%-*.*s", drawn, drawn, line)
		} else {
			fmt.Fprintln(p.out, line)
		}
	}
}
