package usage

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
)

// damageShownFor keeps the news of a damaged checkpoint in the status long after it is overwritten.
const damageShownFor = 24 * time.Hour

// Checkpoint keeps what has been learned from the metrics API. It is a checkpoint.Store.
type Checkpoint interface {
	Load(ctx context.Context) (parts []*history.History, damage, err error)
	Save(ctx context.Context, past *history.History) error
}

// learner makes a history of the metrics API's samples. One goroutine may observe while another updates.
type learner struct {
	cluster    Cluster
	checkpoint Checkpoint

	mutex sync.Mutex
	// step is zero while no policy wants a history.
	step time.Duration
	// closedUntil is the end of past, and open has the slots after it.
	closedUntil time.Time
	open        []*openSlot

	past   *history.History
	length time.Duration
	due    time.Time
	// restored is set once the checkpoint has been read. Until then, saving would destroy what it holds.
	restored        bool
	failure, damage error
	damagedAt       time.Time
}

// openSlot is the samples of a slot that is not in the history yet.
type openSlot struct {
	start time.Time
	step  time.Duration
	use   map[history.Key]*meanUse
}

type meanUse struct {
	cores, bytes history.Mean
}

func (l *learner) observe(samples map[*corev1.Pod]sample, now time.Time) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.step == 0 {
		return
	}
	// The answer may arrive just after the slot in which it was asked for has been closed.
	if now.Before(l.closedUntil) {
		now = l.closedUntil
	}
	if last := len(l.open) - 1; last < 0 || !now.Before(l.open[last].end()) {
		l.open = append(l.open, &openSlot{start: now.Truncate(l.step), step: l.step, use: map[history.Key]*meanUse{}})
	}
	slot := l.open[len(l.open)-1]
	for pod, used := range samples {
		key := keyOf(l.cluster, pod)
		if slot.use[key] == nil {
			slot.use[key] = &meanUse{}
		}
		slot.use[key].cores.Add(used.cpu)
		slot.use[key].bytes.Add(used.memory)
	}
}

func (s *openSlot) end() time.Time { return s.start.Add(s.step) }

// closeSlots returns the slots that have ended by then, and sets the step of later ones.
func (l *learner) closeSlots(end time.Time, step time.Duration) (closed []*history.History) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.step, l.closedUntil = step, end
	for len(l.open) > 0 && !l.open[0].end().After(end) {
		slot := history.New(l.open[0].start, l.open[0].step, 1)
		for key, use := range l.open[0].use {
			slot.SetMeans(key, 0, []history.Mean{use.cores}, []history.Mean{use.bytes})
		}
		closed, l.open = append(closed, slot), slices.Delete(l.open, 0, 1)
	}
	return closed
}

// update adds the slots that have ended to the history, and saves it.
func (l *learner) update(ctx context.Context, length time.Duration, now time.Time) {
	parts := []*history.History{l.past}
	if !l.restored {
		parts = append(l.restore(ctx, now), l.past)
	}
	kept := keptKeys(newRoster(l.cluster).workloads, parts...)
	step := history.StepFor(length, len(kept))
	next := history.Ending(now.Truncate(step), step, length)
	for _, part := range parts {
		next.Copy(part, kept)
	}
	closed := l.closeSlots(next.End(), step)
	for _, slot := range closed {
		next.Copy(slot, slot.Keys())
	}
	l.past, l.length, l.due = next, length, next.End().Add(step)
	if now.Sub(l.damagedAt) > damageShownFor {
		l.damage = nil
	}
	switch {
	case !l.restored:
		l.due = now.Add(min(retryAfter, l.due.Sub(now)))
	case len(closed) > 0:
		l.failure = nil
		if err := l.checkpoint.Save(ctx, next); err != nil {
			l.failure = fmt.Errorf("the checkpoint cannot be saved, so a restart would lose what has been learned: %w", err)
		}
	}
}

func (l *learner) restore(ctx context.Context, now time.Time) []*history.History {
	parts, damage, err := l.checkpoint.Load(ctx)
	l.restored, l.failure = err == nil, nil
	if err != nil {
		l.failure = fmt.Errorf("the checkpoint cannot be read, so only what has been learned since the start counts: %w", err)
	}
	if damage != nil {
		l.damage, l.damagedAt = fmt.Errorf("%w; the workloads in it are being learned again", damage), now
	}
	return parts
}

// rest frees the history, which stays in the checkpoint for a policy that wants it again.
func (l *learner) rest() {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.step, l.open, l.past, l.length, l.restored = 0, nil, nil, 0, false
}
