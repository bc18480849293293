//go:build e2e

package usage

import (
	"context"
	"fmt"
	"math"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/usage"
)

// startPrometheus runs a server on the data in folder until the test ends, and returns its URL.
func startPrometheus(t *testing.T, folder, config string, flags ...string) string {
	t.Helper()
	address, err := sandbox.FreeAddress()
	must(t, err)
	configFile := filepath.Join(t.TempDir(), "prometheus.yaml")
	must(t, os.WriteFile(configFile, []byte(config), 0o600))
	server := exec.CommandContext(t.Context(), sandbox.Program(t, "prometheus"),
		append(flags, "--config.file="+configFile, "--storage.tsdb.path="+folder, "--web.listen-address="+address)...)
	must(t, server.Start())
	t.Cleanup(func() { _ = server.Wait() }) // The test's context has killed it.

	url := "http://" + address
	must(t, sandbox.Await(t.Context(), func(ctx context.Context) error {
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, url+"/-/ready", nil)
		if err != nil {
			return err
		}
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		if response.StatusCode != http.StatusOK {
			return fmt.Errorf("prometheus answers %s", response.Status)
		}
		return nil
	}))
	return url
}

// recording is half an hour of cAdvisor's series, scraped every 30 seconds.
type recording struct {
	end         time.Time
	cpu, memory strings.Builder
	pods        map[string]*corev1.Pod
}

// add records a container from one age to another. Its memory is 1,000 bytes a core.
func (r *recording) add(pod, labels string, from, until time.Duration, cores func(step int) float64) {
	var total float64
	for step, age := 0, from; age >= until; step, age = step+1, age-30*time.Second {
		series, at := fmt.Sprintf("{namespace=%q,pod=%q,%s}", namespace, pod, labels), r.end.Add(-age).Unix()
		total += 30 * cores(step)
		fmt.Fprintln(&r.cpu, "container_cpu_usage_seconds_total"+series, total, at)
		fmt.Fprintln(&r.memory, "container_memory_working_set_bytes"+series, 1000*cores(step), at)
	}
	// The last recording of a name is the pod that has it now.
	r.pods[pod] = &corev1.Pod{
		ObjectMeta: metav1.ObjectMeta{Namespace: namespace, Name: pod, CreationTimestamp: metav1.NewTime(r.end.Add(-from))},
		Spec:       corev1.PodSpec{NodeName: "node"},
	}
}

func record(t *testing.T) (*recording, string) {
	const always, app = 30 * time.Minute, `container="app"`
	steady := func(cores float64) func(int) float64 { return func(int) float64 { return cores } }
	r := &recording{end: time.Now().Add(-time.Minute).Truncate(time.Minute), pods: map[string]*corev1.Pod{}}
	for labels, cores := range map[string]float64{app: 1, app + `,job="second"`: 1, `container="sidecar"`: 0.5, `container="POD"`: 0.1, `id="pod"`: 1.6} {
		r.add("sidecar", labels, always, 0, steady(cores))
	}
	r.add("spiky", app, always, 0, func(step int) float64 { return float64(step % 2 * 4) })
	r.add("stale", app, always, 3*time.Minute, steady(1))
	r.add("gap", app, 3*time.Minute, 0, steady(1))
	r.pods["gap"].CreationTimestamp = r.pods["stale"].CreationTimestamp
	r.add("nan", app, always, 0, steady(math.NaN()))
	r.add("young", app, 9*time.Minute, 0, steady(1))
	for pod, age := range map[string]time.Duration{"recreated-lately": 11 * time.Minute, "recreated": 20 * time.Minute} {
		r.add(pod, app+`,id="old"`, always, age+30*time.Second, steady(8))
		r.add(pod, app+`,id="new"`, age, 0, func(step int) float64 { return float64(min(step/8, 1)) })
	}

	return r, startPrometheus(t, backfill(t, r.cpu.String()+r.memory.String()), "")
}

// backfill returns a folder with the series, for a server.
func backfill(t *testing.T, series string) string {
	folder, input := t.TempDir(), filepath.Join(t.TempDir(), "series.txt")
	must(t, os.WriteFile(input, []byte(series+"# EOF\n"), 0o600))
	promtool := exec.CommandContext(t.Context(), sandbox.Program(t, "promtool"), "tsdb", "create-blocks-from", "openmetrics", "--max-block-duration=54h", input, folder)
	if output, err := promtool.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	return folder
}

func TestPrometheusQueries(t *testing.T) {
	recorded, url := record(t)
	ask := func(cpuQuery, memoryQuery string) (map[string]snapshot.Usage, error) {
		var pods []*corev1.Pod
		for _, pod := range recorded.pods {
			pods = append(pods, pod)
		}
		load := v1alpha1.Load{Source: v1alpha1.LoadPrometheus, Prometheus: &v1alpha1.Prometheus{URL: url, CPUQuery: cpuQuery, MemoryQuery: memoryQuery}}
		used, err := usage.Once(t.Context(), nil, load, pods, recorded.end)
		byPod := map[string]snapshot.Usage{}
		for name, amounts := range used {
			byPod[name.Name] = amounts
		}
		return byPod, err
	}
	// The window's edge may hold one sample more or less.
	roughly := cmp.Comparer(func(a, b int64) bool { return math.Abs(float64(a-b)) <= 0.05*float64(max(a, b)) })
	cores := func(amount float64) snapshot.Usage {
		return snapshot.Usage{MilliCPU: int64(1000 * amount), MemoryBytes: int64(1000 * amount)}
	}

	got, err := ask("", "")
	must(t, err)
	if diff := cmp.Diff(map[string]snapshot.Usage{"sidecar": cores(1.5), "spiky": cores(2), "recreated": cores(1)}, got, roughly); diff != "" {
		t.Errorf("default queries (-want +got):\n%s", diff)
	}

	got, err = ask(`sum by (namespace, pod) (container_memory_working_set_bytes) / 1000 # a comment`,
		`container_memory_working_set_bytes{pod=~"spiky|stale|nan"}`)
	must(t, err)
	if diff := cmp.Diff(map[string]snapshot.Usage{"spiky": cores(2)}, got, roughly); diff != "" {
		t.Errorf("custom queries (-want +got):\n%s", diff)
	}

	for query, want := range map[string]string{
		"sum(":                                    "must be valid PromQL",
		"container_memory_working_set_bytes[5m]":  "instant vector",
		"container_memory_working_set_bytes":      "several series for one pod",
		"sum(container_memory_working_set_bytes)": "labels namespace and pod",
	} {
		if _, err := ask(query, ""); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: error is %v, want %q", query, err, want)
		}
	}
}
