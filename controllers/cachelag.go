package controllers

import (
	"context"
	"time"

	"k8s.io/utils/clock"
)

// A webhook looks at the cache less often as it waits longer, since a drain can make hundreds wait at once.
const (
	shortestCachePoll = 5 * time.Millisecond
	longestCachePoll  = 25 * time.Millisecond
)

// awaitCache gives the cache time to show what a request follows from. It calls look, which says how long
// after since to keep looking, or zero once it has found it. A request that has ended gets one look.
func awaitCache(ctx context.Context, clock clock.Clock, since time.Time, look func() (patience time.Duration)) {
	for {
		waited := clock.Since(since)
		if waited >= look() || ctx.Err() != nil {
			return
		}
		clock.Sleep(min(max(waited/8, shortestCachePoll), longestCachePoll))
	}
}

// until is a look that waits so long for a condition.
func until(patience time.Duration, holds func() bool) func() time.Duration {
	return func() time.Duration {
		if holds() {
			return 0
		}
		return patience
	}
}
