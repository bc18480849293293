package usage

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/rest"
	metricsv1beta1 "k8s.io/metrics/pkg/apis/metrics/v1beta1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

const (
	// largestPodMetrics is over 1,700 bytes for each of 150,000 pods.
	largestPodMetrics = 256 << 20
	// clockSkew is how far a node's clock may be ahead.
	clockSkew = 30 * time.Second
)

type sample struct {
	amounts
	at time.Time
}

// readMetricsAPI returns the latest sample of each pod that has a fresh and whole one.
func readMetricsAPI(ctx context.Context, config *rest.Config, pods []*corev1.Pod, now time.Time, window time.Duration) (map[*corev1.Pod]sample, error) {
	list, err := listPodMetrics(ctx, config)
	if err != nil {
		return nil, fmt.Errorf("listing pods.metrics.k8s.io: %w", err)
	}
	return samplesIn(list, pods, now, window), nil
}

// FromSaved returns what [Once] would have, with the default window, when a list that is not empty was saved. It also returns that time.
func FromSaved(list []metricsv1beta1.PodMetrics, pods []*corev1.Pod) (map[types.NamespacedName]snapshot.Usage, time.Time) {
	times := make([]time.Time, len(list))
	for i := range list {
		times[i] = list[i].Timestamp.Time
	}
	slices.SortFunc(times, time.Time.Compare)
	// The newest sample tells the time, unless it is far ahead of most: one wrong clock must not make all the others stale.
	latest := times[len(times)/2].Add(longestSilence / 2)
	times = slices.DeleteFunc(times, latest.Before)
	now, window := times[len(times)-1], windowOf(v1alpha1.Load{})
	return latestUse(samplesIn(list, pods, now, window), now, window), now
}

// latestUse takes each pod's one sample for its use over the window.
func latestUse(samples map[*corev1.Pod]sample, now time.Time, window time.Duration) map[types.NamespacedName]snapshot.Usage {
	used := make(map[types.NamespacedName]snapshot.Usage, len(samples))
	for pod, latest := range samples {
		if hasRunFor(pod, window, now) {
			used[clusterstate.Key(pod)] = latest.usage()
		}
	}
	return used
}

func samplesIn(list []metricsv1beta1.PodMetrics, pods []*corev1.Pod, now time.Time, window time.Duration) map[*corev1.Pod]sample {
	byName := make(map[types.NamespacedName]*metricsv1beta1.PodMetrics, len(list))
	for i := range list {
		byName[types.NamespacedName{Namespace: list[i].Namespace, Name: list[i].Name}] = &list[i]
	}
	samples := make(map[*corev1.Pod]sample, len(list))
	for _, pod := range pods {
		metrics := byName[clusterstate.Key(pod)]
		if metrics == nil {
			continue
		}
		at := metrics.Timestamp.Time
		fresh := now.Sub(at) <= staleAfter(window) && at.Sub(now) <= clockSkew
		// Metrics are served by name, so this also keeps out those of an earlier pod.
		warm := at.Add(-metrics.Window.Duration).Sub(startOf(pod)) >= warmUp(window)
		if sum, whole := sumContainers(metrics, pod); whole && fresh && warm {
			samples[pod] = sample{sum, at}
		}
	}
	return samples
}

func sumContainers(metrics *metricsv1beta1.PodMetrics, pod *corev1.Pod) (sum amounts, whole bool) {
	for _, container := range metrics.Containers {
		cpu, hasCPU := container.Usage[corev1.ResourceCPU]
		memory, hasMemory := container.Usage[corev1.ResourceMemory]
		used := amounts{cpu.AsApproximateFloat64(), memory.AsApproximateFloat64()}
		if !hasCPU || !hasMemory || !used.plausible() {
			return amounts{}, false
		}
		sum = sum.plus(used)
	}
	return sum, len(metrics.Containers) >= max(1, len(pod.Spec.Containers))
}

// listPodMetrics does without the generated client, which reads an answer of
// any size and quotes it in errors.
func listPodMetrics(ctx context.Context, config *rest.Config) ([]metricsv1beta1.PodMetrics, error) {
	if config == nil {
		return nil, errors.New("the metrics API needs a live cluster")
	}
	server, _, err := rest.DefaultServerUrlFor(config)
	if err != nil {
		return nil, errors.New("the API server's address is invalid")
	}
	transport, err := rest.TransportFor(config)
	if err != nil {
		return nil, fmt.Errorf("connecting to the API server: %w", err)
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	address := server.JoinPath("apis", metricsv1beta1.SchemeGroupVersion.String(), "pods")
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address.String(), nil)
	if err != nil {
		return nil, errors.New("the API server's address is invalid")
	}
	request.Header.Set("Accept", "application/json")

	exchange := &guard{next: transport, limit: largestPodMetrics, hints: map[int]string{
		http.StatusNotFound:           "is metrics-server installed?",
		http.StatusServiceUnavailable: "is metrics-server running?",
		http.StatusForbidden:          "the right to list them is missing",
	}}
	response, err := exchange.client().Do(request)
	if err != nil {
		return nil, exchange.explain(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		return nil, exchange.explain(err)
	}
	var list metricsv1beta1.PodMetricsList
	if json.Unmarshal(body, &list) != nil || list.Kind != "PodMetricsList" && list.Items == nil {
		return nil, errMalformed
	}
	return list.Items, nil
}
