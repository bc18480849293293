package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/sets"
	metricsv1beta1 "k8s.io/metrics/pkg/apis/metrics/v1beta1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/rig"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/cluster/checkpoint"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

const (
	week = 168 * time.Hour
	// sampledFor lets the metrics API's window fill, and several plans be made on it.
	usageWindow = 2 * time.Minute
	sampledFor  = 150 * time.Second
)

// measureHistory compares fresh controllers that balance measured use, with and without a week of history, for each source.
func measureHistory(ctx context.Context, nodes int, figures *column) (err error) {
	t := &trial{cluster: generate(nodes), figures: figures}
	figures.add("Pods; Deployments", "%d; %d", len(t.cluster.Pods), len(t.cluster.Deployments))
	if t.Sandbox, err = rig.Boot(ctx, realistic(t.cluster)); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, t.Stop()) }()
	made := monitoring{t.cluster.Pods}
	prometheus := httptest.NewServer(http.HandlerFunc(made.servePrometheus))
	defer prometheus.Close()
	past, err := made.pastWeek(t.cluster)
	if err != nil {
		return err
	}
	if err := errors.Join(t.InstallChart(ctx), t.ServeAPI(ctx, metricsv1beta1.SchemeGroupVersion, http.HandlerFunc(made.serveMetricsAPI))); err != nil {
		return err
	}
	if err := (checkpoint.Store{API: t.Clientset.CoreV1(), Namespace: sandbox.Namespace}).Save(ctx, past); err != nil {
		return err
	}
	for _, load := range []v1alpha1.Load{{Source: v1alpha1.LoadMetricsAPI}, {Source: v1alpha1.LoadPrometheus, Prometheus: &v1alpha1.Prometheus{URL: prometheus.URL}}} {
		load.Window = &metav1.Duration{Duration: usageWindow}
		without, err := t.peakUnder(ctx, load)
		if err != nil {
			return err
		}
		load.History = &metav1.Duration{Duration: week}
		with, err := t.peakUnder(ctx, load)
		if err != nil {
			return err
		}
		figures.add(string(load.Source)+": peak resident memory without history; with; added (MiB)", "%.0f; %.0f; %.0f", without, with, with-without)
	}
	return nil
}

// peakUnder runs a controller until its source has answered in full, and for a while after.
func (t *trial) peakUnder(ctx context.Context, load v1alpha1.Load) (mebibytes float64, err error) {
	policy := newPolicy()
	policy.Spec.Load = load
	if err := t.Client.Create(ctx, policy); err != nil {
		return 0, err
	}
	controller, err := t.StartController(ctx, "--leader-elect=false")
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, controller.Stop(), t.Client.Delete(ctx, policy)) }()
	_, err = rig.AwaitPolicy(ctx, t.Sandbox, func(policy *v1alpha1.RebalancePolicy) bool {
		return policy.Status.Plan != nil && meta.IsStatusConditionTrue(policy.Status.Conditions, v1alpha1.ConditionMeasured)
	})
	if err := errors.Join(err, pause(ctx, sampledFor), t.Client.Get(ctx, client.ObjectKeyFromObject(policy), policy)); err != nil {
		return 0, err
	}
	if policy.Status.Plan != nil {
		fmt.Fprintln(os.Stderr, policy.Status.Plan.Explanation)
	}
	footprint, err := rig.FootprintOf(controller.PID())
	return footprint.PeakMiB, err
}

// monitoring makes up what pods use: their requests, in a daily cycle that differs by workload, with noise.
type monitoring struct {
	pods []*corev1.Pod
}

func useOf(pod *corev1.Pod, at time.Time) (cores, bytes float64) {
	phase := 0.0
	if owner := metav1.GetControllerOfNoCopy(pod); owner != nil {
		phase = float64(crc32.ChecksumIEEE([]byte(owner.Name)) % 24)
	}
	wave := math.Sin(2 * math.Pi * (float64(at.Unix())/3600 + phase) / 24)
	requests := pod.Spec.Containers[0].Resources.Requests
	return requests.Cpu().AsApproximateFloat64() * (0.6 + 0.4*wave + 0.1*rand.Float64()),
		requests.Memory().AsApproximateFloat64() * (0.6 + 0.1*wave + 0.02*rand.Float64())
}

func (m monitoring) pastWeek(cluster *snapshot.Snapshot) (*history.History, error) {
	state, err := clusterstate.New(cluster)
	if err != nil {
		return nil, err
	}
	examples := map[history.Key]*corev1.Pod{}
	for _, pod := range m.pods {
		examples[state.HistoryKey(pod)] = pod
	}
	step := history.StepFor(week, len(examples))
	past := history.Ending(time.Now().Truncate(step), step, week)
	cores, bytes := make([]float64, past.Slots), make([]float64, past.Slots)
	for key, pod := range examples {
		for slot := range past.Slots {
			cores[slot], bytes[slot] = useOf(pod, past.Time(slot))
		}
		past.Set(key, cores, bytes)
	}
	return past, nil
}

func (m monitoring) serveMetricsAPI(writer http.ResponseWriter, request *http.Request) {
	writer.Header().Set("Content-Type", "application/json")
	if !strings.HasSuffix(request.URL.Path, "/pods") {
		fmt.Fprintf(writer, `{"apiVersion":"v1","kind":"APIResourceList","groupVersion":%q,"resources":[]}`, metricsv1beta1.SchemeGroupVersion)
		return
	}
	out, now, separator := bufio.NewWriter(writer), time.Now(), ""
	fmt.Fprint(out, `{"kind":"PodMetricsList","items":[`)
	for _, pod := range m.pods {
		cores, bytes := useOf(pod, now)
		fmt.Fprintf(out, `%s{"metadata":{"namespace":%q,"name":%q},"timestamp":%q,"window":"15s","containers":[{"name":"app","usage":{"cpu":"%.0fn","memory":"%.0f"}}`+
			strings.Repeat(`,{"name":"sidecar","usage":{"cpu":"0","memory":"0"}}`, len(pod.Spec.Containers))+`]}`,
			separator, pod.Namespace, pod.Name, now.UTC().Format(time.RFC3339), cores*1e9, bytes)
		separator = ","
	}
	fmt.Fprint(out, "]}")
	_ = out.Flush() // The controller notices.
}

var namespaceMatcher = regexp.MustCompile(`namespace=~"([^"]*)"`)

// servePrometheus answers the default queries as a server would that had these series. The queries themselves are tested on a real one.
func (m monitoring) servePrometheus(writer http.ResponseWriter, request *http.Request) {
	number := func(name string) int64 {
		value, _ := strconv.ParseFloat(request.FormValue(name), 64)
		return int64(value)
	}
	query, kind, opening, closing := request.FormValue("query"), "vector", `"value":`, ""
	start, end, step := number("time"), number("time"), int64(1)
	var namespaces sets.Set[string]
	if matcher := namespaceMatcher.FindStringSubmatch(query); matcher != nil {
		kind, opening, closing, start, end, step = "matrix", `"values":[`, "]", number("start"), number("end"), number("step")
		namespaces = sets.New(strings.Split(matcher[1], "|")...)
	}
	out, separator := bufio.NewWriter(writer), ""
	fmt.Fprintf(out, `{"status":"success","data":{"resultType":%q,"result":[`, kind)
	for _, pod := range m.pods {
		if namespaces != nil && !namespaces.Has(pod.Namespace) {
			continue
		}
		fmt.Fprintf(out, `%s{"metric":{"namespace":%q,"pod":%q},%s`, separator, pod.Namespace, pod.Name, opening)
		for at, comma := start, ""; at <= end; at, comma = at+step, "," {
			value, bytes := useOf(pod, time.Unix(at, 0))
			if strings.Contains(query, "memory") {
				value = bytes
			}
			fmt.Fprintf(out, `%s[%d,"%s"]`, comma, at, strconv.FormatFloat(value, 'f', -1, 64))
		}
		fmt.Fprint(out, closing+"}")
		separator = ","
	}
	fmt.Fprint(out, "]}}")
	_ = out.Flush() // The controller notices.
}
