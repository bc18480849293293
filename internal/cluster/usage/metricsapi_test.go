package usage_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/rest"
	metricsv1beta1 "k8s.io/metrics/pkg/apis/metrics/v1beta1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/usage"
)

var (
	epoch = time.Date(2025, time.January, 1, 0, 0, 0, 0, time.UTC)
	web   = types.NamespacedName{Namespace: "shop", Name: "web"}
	// fromMetricsAPI has the default window of ten minutes.
	fromMetricsAPI = v1alpha1.Load{Source: v1alpha1.LoadMetricsAPI}
)

func newPod(created time.Time) *corev1.Pod {
	return &corev1.Pod{
		ObjectMeta: metav1.ObjectMeta{Namespace: web.Namespace, Name: web.Name, UID: types.UID(created.String()), CreationTimestamp: metav1.NewTime(created)},
		Spec:       corev1.PodSpec{NodeName: "node", Containers: make([]corev1.Container, 2)},
		Status:     corev1.PodStatus{Phase: corev1.PodRunning},
	}
}

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

// feed is a metrics API with one pod of two containers, and a clock.
type feed struct {
	t       *testing.T
	config  *rest.Config
	sampler *usage.Sampler
	now     time.Time
	pod     *corev1.Pod
	metrics metricsv1beta1.PodMetrics
}

func newFeed(t *testing.T) *feed {
	f := &feed{t: t, now: epoch, pod: newPod(epoch.Add(-48 * time.Hour))}
	f.config = &rest.Config{BearerToken: "token", Host: serve(t, func(writer http.ResponseWriter, request *http.Request) {
		if request.URL.Path != "/apis/metrics.k8s.io/v1beta1/pods" || request.Header.Get("Authorization") != "Bearer token" {
			t.Errorf("unexpected request for %s", request.URL)
		}
		_ = json.NewEncoder(writer).Encode(metricsv1beta1.PodMetricsList{Items: []metricsv1beta1.PodMetrics{f.metrics}})
	})}
	f.sampler = usage.NewSampler(f.config)
	return f
}

// scrape has each container use cpu and 1Mi now.
func (f *feed) scrape(cpu string) {
	f.metrics = metricsv1beta1.PodMetrics{
		ObjectMeta: metav1.ObjectMeta{Namespace: web.Namespace, Name: web.Name},
		Timestamp:  metav1.NewTime(f.now),
		Window:     metav1.Duration{Duration: 15 * time.Second},
	}
	for range 2 {
		used := corev1.ResourceList{corev1.ResourceCPU: resource.MustParse(cpu), corev1.ResourceMemory: resource.MustParse("1Mi")}
		f.metrics.Containers = append(f.metrics.Containers, metricsv1beta1.ContainerMetrics{Usage: used})
	}
}

// run samples for a period, calling before ahead of each sample, and returns the last answer.
func (f *feed) run(load v1alpha1.Load, period time.Duration, before func()) (last snapshot.Usage, found bool) {
	f.t.Helper()
	for end := f.now.Add(period); f.now.Before(end); {
		f.now = f.now.Add(usage.Interval(load))
		before()
		used, err := f.sampler.Usage(f.t.Context(), load, []*corev1.Pod{f.pod}, f.now)
		if err != nil {
			f.t.Fatal(err)
		}
		last, found = used[web]
	}
	return last, found
}

func (f *feed) steady(period time.Duration, cpu string) (snapshot.Usage, bool) {
	f.t.Helper()
	return f.run(fromMetricsAPI, period, func() { f.scrape(cpu) })
}

func TestMeanFollowsTheWindow(t *testing.T) {
	f := newFeed(t)
	if _, found := f.steady(4*time.Minute, "100m"); found {
		t.Error("less than half a window gave a figure")
	}
	if got, _ := f.steady(6*time.Minute, "100m"); got != (snapshot.Usage{MilliCPU: 200, MemoryBytes: 2 << 20}) {
		t.Errorf("steady use is %v", got)
	}
	if got, _ := f.steady(30*time.Second, "1100m"); got.MilliCPU < 290 || got.MilliCPU > 310 {
		t.Errorf("one spike of 2 cores in 20 samples gives %dm, want about 300m", got.MilliCPU)
	}
	if got, _ := f.steady(11*time.Minute, "500m"); got.MilliCPU != 1000 {
		t.Errorf("a window later the mean is %dm, want 1000m", got.MilliCPU)
	}
}

func TestEveryWindowGivesAFigure(t *testing.T) {
	for _, window := range []time.Duration{time.Second, 20 * time.Second, 6 * time.Hour} {
		f := newFeed(t)
		load := v1alpha1.Load{Source: v1alpha1.LoadMetricsAPI, Window: &metav1.Duration{Duration: window}}
		if got, _ := f.run(load, window+10*time.Second, func() { f.scrape("1") }); got.MilliCPU != 2000 {
			t.Errorf("window %s: use is %v", window, got)
		}
	}
}

func TestUntrustedSamplesGiveNoEntry(t *testing.T) {
	for name, spoil := range map[string]func(*feed){
		"missing":           func(f *feed) { f.metrics.Name = "other" },
		"stale":             func(f *feed) { f.metrics.Timestamp.Time = f.now.Add(-3 * time.Minute) },
		"from the future":   func(f *feed) { f.metrics.Timestamp.Time = f.now.Add(time.Hour) },
		"a container short": func(f *feed) { f.metrics.Containers = f.metrics.Containers[:1] },
		"no memory":         func(f *feed) { delete(f.metrics.Containers[1].Usage, corev1.ResourceMemory) },
		"negative":          func(f *feed) { f.scrape("-1") },
		"absurd":            func(f *feed) { f.scrape("1e30") },
		"pending":           func(f *feed) { f.pod.Status.Phase = corev1.PodPending },
		"only just started": func(f *feed) { f.pod.Status.StartTime = &metav1.Time{Time: f.now.Add(-9 * time.Minute)} },
	} {
		t.Run(name, func(t *testing.T) {
			f := newFeed(t)
			once := func() bool {
				used, err := usage.Once(t.Context(), f.config, fromMetricsAPI, []*corev1.Pod{f.pod}, f.now)
				if err != nil {
					t.Fatal(err)
				}
				return len(used) > 0
			}
			if _, found := f.steady(10*time.Minute, "1"); !found || !once() {
				t.Fatal("sound samples gave no figure")
			}
			if got, found := f.run(fromMetricsAPI, time.Second, func() { f.scrape("1"); spoil(f) }); found || once() {
				t.Errorf("use is %v, want no entry", got)
			}
		})
	}
}

func TestRepeatedSampleCountsOnce(t *testing.T) {
	f := newFeed(t)
	load := v1alpha1.Load{Source: v1alpha1.LoadMetricsAPI, Window: &metav1.Duration{Duration: time.Minute}}
	f.run(load, time.Second, func() { f.scrape("1") })
	f.run(load, 40*time.Second, func() {})
	f.scrape("1")
	if got, found := f.run(load, 10*time.Second, func() {}); found {
		t.Errorf("two samples, read many times, gave %v", got)
	}
}

func TestRecreatedPodInheritsNothing(t *testing.T) {
	f := newFeed(t)
	f.steady(10*time.Minute, "4")
	f.pod = newPod(f.now)
	// For a while the API still reports the old pod under the name.
	if got, found := f.run(fromMetricsAPI, time.Minute, func() {}); found {
		t.Errorf("the new pod has %v at once", got)
	}
	f.steady(4*time.Minute, "1m")
	if got, found := f.steady(4*time.Minute, "100m"); found {
		t.Errorf("the new pod has %v before it is a window old", got)
	}
	if got, _ := f.steady(90*time.Second, "100m"); got.MilliCPU != 200 {
		t.Errorf("the new pod uses %dm, want 200m, without its quiet start", got.MilliCPU)
	}
}
