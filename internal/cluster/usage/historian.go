package usage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
)

// mostAbsent bounds the profiles that are kept for workloads that the cluster does not have now, such as a CronJob between its runs.
const mostAbsent = 2000

var errNotReadYet = errors.New("the history has not been read yet")

// Historian keeps the histories that policies ask for. One goroutine updates it, and any may read it without waiting for a source.
type Historian struct {
	cluster  Cluster
	learner  *learner
	archives map[origin]*archive

	mutex  sync.Mutex
	latest map[origin]outcome
}

// origin tells histories apart. All that come from the metrics API share the zero origin.
type origin struct {
	source v1alpha1.Prometheus
	length time.Duration
}

type outcome struct {
	past    *history.History
	problem error
}

// NewHistorian learns from the samples that sampler takes from now on.
func NewHistorian(sampler *Sampler, cluster Cluster, checkpoint Checkpoint) *Historian {
	sampler.learner = &learner{cluster: cluster, checkpoint: checkpoint}
	return &Historian{cluster: cluster, learner: sampler.learner, archives: map[origin]*archive{}, latest: map[origin]outcome{}}
}

func originOf(load v1alpha1.Load) (from origin, wanted bool) {
	if load.History != nil && load.Source == v1alpha1.LoadPrometheus && load.Prometheus != nil {
		return origin{*load.Prometheus, load.History.Duration}, true
	}
	return origin{}, load.History != nil && load.Source == v1alpha1.LoadMetricsAPI
}

// History returns what is known for a load, and why that is less than it should be. Both are nil for a load without history.
func (h *Historian) History(load v1alpha1.Load) (past *history.History, problem error) {
	from, wanted := originOf(load)
	if !wanted {
		return nil, nil
	}
	h.mutex.Lock()
	defer h.mutex.Unlock()
	last, read := h.latest[from]
	if !read {
		return nil, errNotReadYet
	}
	return last.past, last.problem
}

// Update does what is due for the loads of all policies, and forgets the rest. It reports whether any has a history.
func (h *Historian) Update(ctx context.Context, loads []v1alpha1.Load, now time.Time) bool {
	lengths := map[origin]time.Duration{}
	for _, load := range loads {
		if from, wanted := originOf(load); wanted {
			lengths[from] = max(lengths[from], load.History.Duration)
		}
	}
	maps.DeleteFunc(h.archives, func(from origin, _ *archive) bool { return lengths[from] == 0 })
	h.mutex.Lock()
	maps.DeleteFunc(h.latest, func(from origin, _ outcome) bool { return lengths[from] == 0 })
	h.mutex.Unlock()

	if l, length := h.learner, lengths[origin{}]; length == 0 {
		l.rest()
	} else if length != l.length || !now.Before(l.due) {
		l.update(ctx, length, now)
		h.publish(ctx, origin{}, outcome{l.past, cmp.Or(l.failure, l.damage)})
	}
	for from := range lengths {
		if from != (origin{}) {
			h.topUp(ctx, from, now)
		}
	}
	return len(lengths) > 0
}

func (h *Historian) topUp(ctx context.Context, from origin, now time.Time) {
	if h.archives[from] == nil {
		h.archives[from] = &archive{source: from.source, length: from.length}
	}
	if a := h.archives[from]; !now.Before(a.due) {
		notes, err := a.topUp(ctx, h.cluster, now)
		for _, note := range notes {
			log.FromContext(ctx).Info(note)
		}
		h.publish(ctx, from, outcome{a.past, cmp.Or(err, a.warning)})
	}
}

func (h *Historian) publish(ctx context.Context, from origin, next outcome) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	if next.problem != nil && next.problem.Error() != fmt.Sprint(h.latest[from].problem) && ctx.Err() == nil {
		log.FromContext(ctx).Error(next.problem, "the history of use is incomplete")
	}
	h.latest[from] = next
}

// keptKeys returns the workloads that are present, and of the others those with the most history.
func keptKeys(present map[history.Key]bool, parts ...*history.History) []history.Key {
	known := map[history.Key]int{}
	for _, part := range parts {
		for _, key := range part.Keys() {
			if profile, _ := part.Profile(key); !present[key] {
				known[key] += profile.CPU.Known()
			}
		}
	}
	absent := slices.SortedFunc(maps.Keys(known), func(a, b history.Key) int { return cmp.Or(cmp.Compare(known[b], known[a]), a.Compare(b)) })
	return slices.AppendSeq(absent[:min(len(absent), mostAbsent)], maps.Keys(present))
}
