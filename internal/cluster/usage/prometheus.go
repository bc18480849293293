package usage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/client_golang/api"
	promv1 "github.com/prometheus/client_golang/api/prometheus/v1"
	"github.com/prometheus/common/model"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/policy"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

const (
	// largestVector is over 400 bytes for each of 150,000 pods.
	largestVector = 64 << 20
	// mostSteps bounds the server's work for a long window.
	mostSteps = 60
	// customLookback is how far back a custom query is taken to reach: the
	// server's default lookback, and the customary range of a rate.
	customLookback = 5 * time.Minute

	// The inner max counts a container once where several jobs scrape it.
	defaultQuery = `sum by (namespace, pod) (max by (namespace, pod, container) (%s(%s{container!="",container!="POD"%s}[%s])))`
	cpuMetric    = "container_cpu_usage_seconds_total"
	memoryMetric = "container_memory_working_set_bytes"
)

var (
	errNoServer      = errors.New("spec.load.prometheus is not set")
	errSeveralSeries = errors.New("the query gives several series for one pod: wrap it in sum by (namespace, pod)")
	errUnlabelled    = errors.New("the query gives no series with the labels namespace and pod")
)

func readPrometheus(ctx context.Context, load v1alpha1.Load, pods []*corev1.Pod, now time.Time) (map[types.NamespacedName]snapshot.Usage, error) {
	source, window := load.Prometheus, windowOf(load)
	if source == nil {
		return nil, errNoServer
	}
	server, err := newPrometheus(source.URL)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()

	lately := model.Duration(staleAfter(window))
	cpuQuery := cmp.Or(source.CPUQuery, fmt.Sprintf(defaultQuery, "rate", cpuMetric, "", lately))
	cpu, err := server.byPod(ctx, smoothed(cpuQuery, load), now)
	if err != nil {
		return nil, fmt.Errorf("asking Prometheus for CPU use: %w", err)
	}
	memoryQuery := cmp.Or(source.MemoryQuery, fmt.Sprintf(defaultQuery, "last_over_time", memoryMetric, "", lately))
	memory, err := server.byPod(ctx, smoothed(memoryQuery, load), now)
	if err != nil {
		return nil, fmt.Errorf("asking Prometheus for memory use: %w", err)
	}

	used := make(map[types.NamespacedName]snapshot.Usage, len(cpu))
	for _, pod := range pods {
		// The window's first point looks further back, and must still see only this pod, warmed up.
		lookback := staleAfter(window)
		if (source.CPUQuery != "" || source.MemoryQuery != "") && !workload.TraitsOf(pod).FreshNames {
			lookback = customLookback
		}
		cores, hasCPU := cpu[clusterstate.Key(pod)]
		bytes, hasMemory := memory[clusterstate.Key(pod)]
		if mean := (amounts{cores, bytes}); hasCPU && hasMemory && mean.plausible() && hasRunFor(pod, warmUp(window)+lookback+window, now) {
			used[clusterstate.Key(pod)] = mean.usage()
		}
	}
	return used, partialData(server.warnings)
}

// smoothed returns a query for the mean of each series of query that is present
// for half the window and has a fresh sample.
func smoothed(query string, load v1alpha1.Load) string {
	window := windowOf(load)
	step := max(Interval(load), window/mostSteps)
	// The line break ends any comment in the query.
	points := fmt.Sprintf("(%s\n)[%s:%s]", query, model.Duration(window), model.Duration(step))
	return fmt.Sprintf("avg_over_time(%s) and count_over_time(%s) >= %d and timestamp(%s\n) >= time() - %g",
		points, points, max(fewestSamples, int(window/step/2)), query, staleAfter(window).Seconds())
}

type prometheus struct {
	api      promv1.API
	exchange *guard
	// warnings are those of all answers so far.
	warnings []string
}

func newPrometheus(address string) (*prometheus, error) {
	invalid := errors.New("spec.load.prometheus.url must be an http or https address with a host")
	parsed, err := url.Parse(address)
	if err != nil || parsed.Host == "" || parsed.Scheme != "http" && parsed.Scheme != "https" {
		return nil, invalid
	}
	if policy.HoldsCredentials(address) {
		return nil, errors.New("spec.load.prometheus.url " + policy.CredentialsAdvice)
	}
	transport, err := transportFor(parsed)
	if err != nil {
		return nil, err
	}
	const denied = "it needs valid credentials whose url is the policy's, from the chart's prometheus.credentialSecrets or " + credentialsVariable
	exchange := &guard{next: transport, limit: largestVector, hints: map[int]string{
		http.StatusUnauthorized:        denied,
		http.StatusForbidden:           denied,
		http.StatusBadRequest:          "the query must be valid PromQL and give an instant vector",
		http.StatusUnprocessableEntity: "the query could not be evaluated, or needs too many samples",
		http.StatusNotFound:            "the URL must be the base of /api/v1/query",
	}}
	client, err := api.NewClient(api.Config{Address: address, Client: exchange.client()})
	if err != nil {
		return nil, invalid
	}
	return &prometheus{api: promv1.NewAPI(client), exchange: exchange}, nil
}

func (p *prometheus) byPod(ctx context.Context, query string, now time.Time) (map[types.NamespacedName]float64, error) {
	result, warnings, err := p.api.Query(ctx, query, now, promv1.WithTimeout(timeout))
	if err != nil {
		return nil, p.exchange.explain(err)
	}
	p.warnings = append(p.warnings, warnings...)
	vector, isVector := result.(model.Vector)
	if !isVector {
		return nil, errMalformed
	}
	values := make(map[types.NamespacedName]float64, len(vector))
	for _, series := range vector {
		if series == nil || series.Histogram != nil || series.Metric["namespace"] == "" || series.Metric["pod"] == "" {
			continue
		}
		name := types.NamespacedName{Namespace: string(series.Metric["namespace"]), Name: string(series.Metric["pod"])}
		if _, repeated := values[name]; repeated {
			return nil, errSeveralSeries
		}
		values[name] = float64(series.Value)
	}
	if len(values) == 0 && len(vector) > 0 {
		return nil, errUnlabelled
	}
	return values, nil
}

// longestWarning bounds, in characters, what a server can put in a status.
const longestWarning = 300

// A remote store's address may hold its credentials.
var addressPattern = regexp.MustCompile(`[A-Za-z][A-Za-z0-9+.-]*://[^\s"]*`)

// PartialDataError comes with figures, and says that the server warned of them. They can be
// used: a pod whose series are missing or thin has no figure, and so stays.
type PartialDataError struct {
	warnings []string
}

func (e *PartialDataError) Error() string {
	message := fmt.Sprintf("Prometheus warns that its answer may be incomplete: %.*q", longestWarning, addressPattern.ReplaceAllString(e.warnings[0], "(address)"))
	if more := len(e.warnings) - 1; more > 0 {
		message += fmt.Sprintf(", and %d more", more)
	}
	return message
}

// partialData returns nil if no warning counts. Some servers list their hints on style among the warnings.
func partialData(warnings []string) error {
	warnings = slices.DeleteFunc(warnings, func(warning string) bool { return strings.HasPrefix(warning, "PromQL info:") })
	if len(warnings) == 0 {
		return nil
	}
	slices.Sort(warnings) // A steady order keeps the status from being rewritten.
	return &PartialDataError{slices.Compact(warnings)}
}
