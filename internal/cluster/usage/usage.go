// Package usage measures what pods really use, smoothed over a window, and gathers their
// workloads' history. A pod whose samples cannot be trusted gets no entry, and so is not moved for balance.
package usage

import (
	"context"
	"fmt"
	"maps"
	"math"
	"sync"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/rest"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

const (
	// fewestSamples must fall within the window.
	fewestSamples = 3
	// shortestWindow has room for them at the fastest rate of sampling.
	shortestWindow = 6 * time.Second
	// longestSilence allows for a source that scrapes once a minute and is late.
	longestSilence = 2 * time.Minute
	// longestWarmUp keeps a long window from holding new pods for half as long again.
	longestWarmUp = 5 * time.Minute
	// timeout bounds one reading, with all its requests.
	timeout = 30 * time.Second
)

// Interval is how often [Sampler.Usage] should be called for load.
func Interval(load v1alpha1.Load) time.Duration {
	return min(max(windowOf(load)/20, time.Second), time.Minute)
}

func windowOf(load v1alpha1.Load) time.Duration {
	defaulted := v1alpha1.RebalancePolicySpec{Load: load}
	defaulted.Default()
	return max(defaulted.Load.Window.Duration, shortestWindow)
}

// staleAfter is the age at which a pod's latest sample no longer speaks for it.
func staleAfter(window time.Duration) time.Duration { return min(window, longestSilence) }

// warmUp is the start of a pod's life, whose use says little and is left out.
func warmUp(window time.Duration) time.Duration { return min(window/2, longestWarmUp) }

// Sampler reads use repeatedly. It is safe for concurrent use.
type Sampler struct {
	config *rest.Config
	// learner, if set, gets the samples of the loads that have a history.
	learner *learner

	mutex sync.Mutex
	// windows holds the metrics API's samples for each window in use.
	windows map[time.Duration]*recent
}

// NewSampler returns a sampler that reaches the metrics API through config.
// Nothing of config is sent to Prometheus.
func NewSampler(config *rest.Config) *Sampler {
	return &Sampler{config: config, windows: map[time.Duration]*recent{}}
}

// Usage returns the mean use of pods over the window that ends now. For the
// metrics API it takes one sample and averages those it has kept, so it must be
// given all pods every time. It returns nothing for a load of requests. Only
// a [PartialDataError] comes with figures.
func (s *Sampler) Usage(ctx context.Context, load v1alpha1.Load, pods []*corev1.Pod, now time.Time) (map[types.NamespacedName]snapshot.Usage, error) {
	s.forgetIdle(now)
	if load.Source != v1alpha1.LoadMetricsAPI {
		return Once(ctx, s.config, load, pods, now)
	}
	window := windowOf(load)
	samples, err := readMetricsAPI(ctx, s.config, pods, now, window)
	if err != nil {
		return nil, err
	}
	if s.learner != nil && load.History != nil {
		s.learner.observe(samples, now)
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.windows[window] == nil {
		s.windows[window] = &recent{window: window}
	}
	return s.windows[window].update(pods, samples, now), nil
}

func (s *Sampler) forgetIdle(now time.Time) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	maps.DeleteFunc(s.windows, func(window time.Duration, kept *recent) bool { return now.Sub(kept.updated) > window })
}

// Once is [Sampler.Usage] for a caller that cannot wait for a window to fill.
// Prometheus smooths all the same, but the metrics API gives its latest sample only.
func Once(ctx context.Context, config *rest.Config, load v1alpha1.Load, pods []*corev1.Pod, now time.Time) (map[types.NamespacedName]snapshot.Usage, error) {
	window := windowOf(load)
	switch load.Source {
	case "", v1alpha1.LoadRequests:
		return nil, nil
	case v1alpha1.LoadPrometheus:
		return readPrometheus(ctx, load, pods, now)
	case v1alpha1.LoadMetricsAPI:
		samples, err := readMetricsAPI(ctx, config, pods, now, window)
		if err != nil {
			return nil, err
		}
		return latestUse(samples, now, window), nil
	}
	return nil, fmt.Errorf("spec.load.source %q is none of Requests, MetricsAPI and Prometheus", load.Source)
}

// amounts are cores and bytes.
type amounts struct {
	cpu, memory float64
}

// plausible is false for NaN too. The bounds keep sums over a cluster within an int64.
func (a amounts) plausible() bool {
	const mostCores, mostBytes = 1 << 20, 1 << 50
	return a.cpu >= 0 && a.cpu <= mostCores && a.memory >= 0 && a.memory <= mostBytes
}

func (a amounts) plus(b amounts) amounts { return amounts{a.cpu + b.cpu, a.memory + b.memory} }

func (a amounts) usage() snapshot.Usage {
	return snapshot.Usage{MilliCPU: int64(math.Round(a.cpu * 1000)), MemoryBytes: int64(math.Round(a.memory))}
}

func startOf(pod *corev1.Pod) time.Time {
	if started := pod.Status.StartTime; started != nil && started.After(pod.CreationTimestamp.Time) {
		return started.Time
	}
	return pod.CreationTimestamp.Time
}

// hasRunFor reports whether pod is running, and has been for at least age.
func hasRunFor(pod *corev1.Pod, age time.Duration, now time.Time) bool {
	return isRunning(pod) && now.Sub(startOf(pod)) >= age
}

func isRunning(pod *corev1.Pod) bool {
	return (pod.Status.Phase == corev1.PodRunning || pod.Status.Phase == "") && pod.Spec.NodeName != ""
}
