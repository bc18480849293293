package usage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"

	promv1 "github.com/prometheus/client_golang/api/prometheus/v1"
	"github.com/prometheus/common/model"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

const (
	// mostPoints in one answer take about 6 MiB as text. No series comes near the server's limit of 11,000.
	mostPoints = 200_000
	// largestMatrix leaves room for the pods that are gone. The answer for one slot may have bytesPerPod.
	largestMatrix = 16 << 20
	bytesPerPod   = 400
	// shortSpan is as far as time is split before namespaces are, since each piece reads a slot more on both sides.
	shortSpan = 6 * time.Hour
	// mostTimeouts tell a server that hangs from one that was asked for too much.
	mostTimeouts = 3
	// customResolution is how often a custom query is evaluated within a slot.
	customResolution = 5 * time.Minute
)

// piece is the slots from first up to end, in some namespaces.
type piece struct {
	first, end int
	namespaces []string
}

// rangeQuery asks for one thing, piece by piece.
type rangeQuery struct {
	// about follows "asking Prometheus for".
	about string
	// custom is the policy's query, into which no namespace can be put. Without one, function is applied to metric.
	custom, function, metric string
	// take reads the answer for a piece.
	take func(piece, model.Matrix) error
	// points shrinks with each refusal, so that later pieces are not refused in turn.
	points int
}

// rangeReader fills a history from one server.
type rangeReader struct {
	server *prometheus
	roster *roster
	into   *history.History

	timeouts int
	// invalid counts the values that are no amount, and stranger is one pod whose workload is unknown.
	invalid, resets int
	stranger        string
}

func newRangeReader(server *prometheus, workloads *roster, into *history.History) *rangeReader {
	r := &rangeReader{server: server, roster: workloads, into: into}
	server.exchange.limit = int64(max(largestMatrix, bytesPerPod*r.podsIn(r.whole(0, 0))))
	return r
}

func (r *rangeReader) whole(first, end int) piece {
	return piece{first, end, slices.Sorted(maps.Keys(r.roster.pods))}
}

func (r *rangeReader) podsIn(p piece) (pods int) {
	for _, namespace := range p.namespaces {
		pods += r.roster.pods[namespace]
	}
	return pods
}

func (r *rangeReader) useQueries(source v1alpha1.Prometheus) []*rangeQuery {
	cpu := func(p piece, answer model.Matrix) error {
		means, err := r.byWorkload(p, answer, func(value float64) amounts { return amounts{cpu: value} })
		for key, cores := range means {
			r.into.SetMeans(key, p.first, cores, nil)
		}
		return err
	}
	memory := func(p piece, answer model.Matrix) error {
		means, err := r.byWorkload(p, answer, func(value float64) amounts { return amounts{memory: value} })
		for key, bytes := range means {
			r.into.SetMeans(key, p.first, nil, bytes)
		}
		return err
	}
	return []*rangeQuery{
		{about: "past CPU use", custom: source.CPUQuery, function: "rate", metric: cpuMetric, take: cpu, points: mostPoints},
		{about: "past memory use", custom: source.MemoryQuery, function: "avg_over_time", metric: memoryMetric, take: memory, points: mostPoints},
	}
}

// resetsQuery only counts what rate corrects.
func (r *rangeReader) resetsQuery() *rangeQuery {
	return &rangeQuery{about: "counter resets", function: "resets", metric: cpuMetric, points: mostPoints, take: func(p piece, answer model.Matrix) error {
		for _, series := range answer {
			for _, point := range series.Values {
				if slot := r.slotOf(point); slot >= p.first && slot < p.end && point.Value > 0 {
					r.resets++
				}
			}
		}
		return nil
	}}
}

// read splits a piece that would be too large, or that the server refuses.
func (r *rangeReader) read(ctx context.Context, query *rangeQuery, p piece) error {
	halves, points := r.halve(query, p), r.podsIn(p)*(p.end-p.first+2)
	if halves == nil || points <= query.points {
		answer, refused, err := r.ask(ctx, query, p)
		if err == nil {
			err = query.take(p, answer)
		}
		if err == nil {
			return nil
		}
		if !refused || halves == nil {
			return fmt.Errorf("asking Prometheus for %s: %w", query.about, err)
		}
		query.points = min(query.points, points*3/4)
	}
	for _, half := range halves {
		if err := r.read(ctx, query, half); err != nil {
			return err
		}
	}
	return nil
}

func (r *rangeReader) halve(query *rangeQuery, p piece) []piece {
	slots, middle := p.end-p.first, len(p.namespaces)/2
	switch short := slots == 1 || time.Duration(slots)*r.into.Step <= shortSpan; {
	case short && middle > 0 && query.custom == "":
		return []piece{{p.first, p.end, p.namespaces[:middle]}, {p.first, p.end, p.namespaces[middle:]}}
	case slots > 1:
		return []piece{{p.first, p.first + slots/2, p.namespaces}, {p.first + slots/2, p.end, p.namespaces}}
	}
	return nil
}

// text gives each pod's mean over the step that ends at a point.
func (q *rangeQuery) text(namespaces []string, step time.Duration) string {
	if q.custom != "" {
		// The line break ends any comment. The missing second leaves out the last point of the slot before, which Prometheus 2 would count.
		return fmt.Sprintf("avg_over_time((%s\n)[%s:%s])", q.custom, model.Duration(step-time.Second), model.Duration(customResolution))
	}
	quoted := make([]string, len(namespaces))
	for i, namespace := range namespaces {
		quoted[i] = regexp.QuoteMeta(namespace)
	}
	return fmt.Sprintf(defaultQuery, q.function, q.metric, fmt.Sprintf(",namespace=~%q", strings.Join(quoted, "|")), model.Duration(step))
}

// ask includes a slot on both sides. It reports whether a failure is one that asking for less may avoid.
func (r *rangeReader) ask(ctx context.Context, query *rangeQuery, p piece) (answer model.Matrix, refused bool, err error) {
	limited, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	span := promv1.Range{Start: r.into.Time(p.first), End: r.into.Time(p.end + 1), Step: r.into.Step}
	result, warnings, err := r.server.api.QueryRange(limited, query.text(p.namespaces, span.Step), span, promv1.WithTimeout(timeout))
	if err != nil {
		_, tooLarge := errors.AsType[*http.MaxBytesError](err)
		if errors.Is(err, context.DeadlineExceeded) {
			r.timeouts++
			tooLarge = r.timeouts < mostTimeouts
		}
		return nil, ctx.Err() == nil && (tooLarge || slices.Contains(refusals, r.server.exchange.status)), r.server.exchange.explain(err)
	}
	r.server.warnings = append(r.server.warnings, warnings...)
	answer, isMatrix := result.(model.Matrix)
	if !isMatrix || slices.Contains(answer, nil) {
		return nil, false, errMalformed
	}
	return answer, false, nil
}

// refusals are how servers and their proxies answer a query that is over a limit. Prometheus has 400 for points, 422 for samples and 503 for time.
var refusals = []int{
	http.StatusBadRequest, http.StatusRequestEntityTooLarge, http.StatusRequestURITooLong, http.StatusUnprocessableEntity,
	http.StatusInternalServerError, http.StatusServiceUnavailable, http.StatusGatewayTimeout,
}

// slotOf is the slot that ends at a point.
func (r *rangeReader) slotOf(point model.SamplePair) int {
	return int(point.Timestamp.Time().Sub(r.into.Start).Round(r.into.Step)/r.into.Step) - 1
}

// byWorkload averages the replicas. A pod counts in a slot only if it has points on both sides: where it starts, ends or
// goes unscraped, its rate covers part of the slot and would pass for low use.
func (r *rangeReader) byWorkload(p piece, answer model.Matrix, as func(float64) amounts) (map[history.Key][]history.Mean, error) {
	means, seen := map[history.Key][]history.Mean{}, map[types.NamespacedName]bool{}
	for _, series := range answer {
		pod := types.NamespacedName{Namespace: string(series.Metric["namespace"]), Name: string(series.Metric["pod"])}
		if pod.Namespace == "" || pod.Name == "" {
			continue
		}
		if seen[pod] {
			return nil, errSeveralSeries
		}
		seen[pod] = true
		key, known := r.roster.workloadOf(pod.Namespace, pod.Name)
		if !known {
			r.stranger = cmp.Or(r.stranger, pod.String())
			continue
		}
		if means[key] == nil {
			means[key] = make([]history.Mean, p.end-p.first)
		}
		for i := 1; i+1 < len(series.Values); i++ {
			slot, value := r.slotOf(series.Values[i]), float64(series.Values[i].Value)
			switch {
			case slot < p.first || slot >= p.end:
			case !as(value).plausible():
				r.invalid++
			case r.slotOf(series.Values[i+1])-r.slotOf(series.Values[i-1]) == 2:
				means[key][slot-p.first].Add(value)
			}
		}
	}
	if len(seen) == 0 && len(answer) > 0 {
		return nil, errUnlabelled
	}
	return means, nil
}

// notes say what was odd in the answers, and did not keep them from being used.
func (r *rangeReader) notes() (notes []string) {
	if r.invalid > 0 {
		notes = append(notes, fmt.Sprintf("Prometheus gave %s of NaN, infinity or less than zero, which count as unknown", phrase.Count(r.invalid, "value")))
	}
	if r.resets > 0 {
		notes = append(notes, fmt.Sprintf("Prometheus has %s of a CPU counter, which the rates allow for", phrase.Count(r.resets, "reset")))
	}
	if r.stranger != "" {
		notes = append(notes, fmt.Sprintf("the past use of pods that match no workload of today is left out, such as %.*q", longestWarning, r.stranger))
	}
	return notes
}
