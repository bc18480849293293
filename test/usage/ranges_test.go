//go:build e2e

package usage

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/usage"
)

const (
	scrapeInterval = 5 * time.Minute
	slot           = 15 * time.Minute
	days           = 72 * time.Hour
	// chronicled is a little longer, so that there is something to top up with.
	chronicled = days + 4*time.Hour
)

// chronicle is days of cAdvisor's series, with the cluster as it is at their end.
type chronicle struct {
	start       time.Time
	cpu, memory strings.Builder
	cluster     snapshot.Snapshot
}

// coresAt is what the replicas of every workload use on average, in the slot that holds a time.
func coresAt(at time.Time) float64 { return 1 + float64(at.UTC().Hour())/8 }

// live records a pod between two offsets from the start, at a multiple of coresAt. It has a GiB for each core.
func (c *chronicle) live(namespace, pod string, from, until time.Duration, share float64, resetsAt time.Duration) {
	var total float64
	for offset := from; offset <= until; offset += scrapeInterval {
		// Scrapes fall between the slots' edges, as they do in life.
		at := c.start.Add(offset + time.Second)
		if offset == resetsAt {
			total = 0
		}
		total += scrapeInterval.Seconds() * share * coresAt(at.Add(-scrapeInterval))
		series := fmt.Sprintf(`{namespace=%q,pod=%q,container="app"}`, namespace, pod)
		fmt.Fprintln(&c.cpu, "container_cpu_usage_seconds_total"+series, total, at.Unix())
		fmt.Fprintln(&c.memory, "container_memory_working_set_bytes"+series, share*coresAt(at)*(1<<30), at.Unix())
	}
}

func (c *chronicle) runs(namespace, pod, kind, owner, hash string) {
	c.cluster.Pods = append(c.cluster.Pods, &corev1.Pod{ObjectMeta: metav1.ObjectMeta{
		Namespace: namespace, Name: pod, Labels: map[string]string{"pod-template-hash": hash},
		OwnerReferences: []metav1.OwnerReference{{Kind: kind, Name: owner, Controller: new(true)}},
	}})
}

func newChronicle() *chronicle {
	const never, rollout = -1, 30*time.Hour + 20*time.Minute
	c := &chronicle{start: time.Now().Add(-chronicled - time.Hour).Truncate(time.Hour)}
	// No ReplicaSet is left to say whose the first two pods were.
	c.live("shop", "web-5f7c9d8b6-b2c4d", 0, rollout, 0.5, never)
	c.live("shop", "web-5f7c9d8b6-x7k2p", 0, rollout, 1.5, never)
	c.live("shop", "web-7d9f8c6b5d-qqqqq", rollout, chronicled, 1, never)
	c.runs("shop", "web-7d9f8c6b5d-qqqqq", "ReplicaSet", "web-7d9f8c6b5d", "7d9f8c6b5d")
	c.live("shop", "web-migrate-zzzzz", 10*time.Hour, 20*time.Hour, 50, never)
	c.live("data", "gaps-0", 0, 40*time.Hour+5*time.Minute, 1, never)
	c.live("data", "gaps-0", 45*time.Hour+5*time.Minute, chronicled, 1, never)
	c.live("data", "resets-0", 0, chronicled, 1, 50*time.Hour+20*time.Minute)
	c.live("data", "nan-0", 0, chronicled, math.NaN(), never)
	for _, name := range []string{"gaps", "resets", "nan"} {
		c.runs("data", name+"-0", "StatefulSet", name, "")
	}
	for i := range 6 {
		for replica := range 3 {
			c.live(fmt.Sprint("team-", i), fmt.Sprint("db-", replica), 0, chronicled, 1, never)
			c.runs(fmt.Sprint("team-", i), fmt.Sprint("db-", replica), "StatefulSet", "db", "")
		}
	}
	return c
}

// expect checks that every known slot is right, and that only those near an outage are unknown.
func (c *chronicle) expect(t *testing.T, past *history.History, end time.Time) {
	t.Helper()
	if past == nil || past.Step != slot || !past.End().Equal(end) || past.End().Sub(past.Start) != days || len(past.Keys()) != 9 {
		t.Fatalf("want nine workloads for three days until %v, and got %v", end, past.Keys())
	}
	for _, key := range past.Keys() {
		profile, _ := past.Profile(key)
		outage := map[string]int{"gaps": 20}[key.Workload]
		if unknown := past.Slots - min(profile.CPU.Known(), profile.Memory.Known()); unknown < outage || unknown > outage+4 || key.Workload == "db" && unknown > 0 {
			t.Errorf("%s has %d unknown slots", key, unknown)
		}
		for i := range past.Slots {
			want := coresAt(past.Time(i))
			cpu, hasCPU := profile.CPU.At(i)
			memory, hasMemory := profile.Memory.At(i)
			if hasCPU && math.Abs(float64(cpu)/1000-want) > 0.01 || hasMemory && math.Abs(float64(memory)/(1<<30)-want) > 0.01 {
				t.Fatalf("%s has %dm and %d bytes at %v, want %v cores and GiB", key, cpu, memory, past.Time(i), want)
			}
		}
	}
}

// doorway stands before a server, counts what it is asked, and can fail.
type doorway struct {
	mutex             sync.Mutex
	requests, refused int
	earliest          time.Time
	// downFrom fails the requests that begin after it, unless it is zero.
	downFrom time.Time
}

func (d *doorway) open(t *testing.T, server string) string {
	target, err := url.Parse(server)
	must(t, err)
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.ModifyResponse = func(response *http.Response) error {
		if response.StatusCode == http.StatusUnprocessableEntity {
			d.refused++
		}
		return nil
	}
	front := httptest.NewServer(http.HandlerFunc(func(writer http.ResponseWriter, request *http.Request) {
		d.mutex.Lock()
		defer d.mutex.Unlock()
		body, _ := io.ReadAll(request.Body)
		form, _ := url.ParseQuery(string(body))
		seconds, _ := strconv.ParseFloat(form.Get("start"), 64)
		start := time.Unix(int64(seconds), 0)
		if d.requests++; d.earliest.IsZero() || start.Before(d.earliest) {
			d.earliest = start
		}
		if !d.downFrom.IsZero() && start.After(d.downFrom) {
			writer.WriteHeader(http.StatusBadGateway)
			return
		}
		request.Body = io.NopCloser(bytes.NewReader(body))
		proxy.ServeHTTP(writer, request)
	}))
	t.Cleanup(front.Close)
	return front.URL
}

// take returns the counts since the last call.
func (d *doorway) take(downFrom time.Time) (requests, refused int, earliest time.Time) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	requests, refused, earliest = d.requests, d.refused, d.earliest
	d.requests, d.refused, d.earliest, d.downFrom = 0, 0, time.Time{}, downFrom
	return requests, refused, earliest
}

func TestHistoryFromPrometheus(t *testing.T) {
	t.Parallel()
	c := newChronicle()
	series := c.cpu.String() + c.memory.String()
	cluster, err := usage.ClusterOf(&c.cluster)
	must(t, err)
	now := c.start.Add(days + time.Hour + time.Minute)
	end := now.Truncate(slot).Add(-slot)
	loadOf := func(source v1alpha1.Prometheus) v1alpha1.Load {
		return v1alpha1.Load{Source: v1alpha1.LoadPrometheus, Prometheus: &source, History: &metav1.Duration{Duration: days}}
	}
	server := startPrometheus(t, backfill(t, series), "")

	t.Run("the default queries", func(t *testing.T) {
		past, notes, err := usage.FetchHistory(t.Context(), loadOf(v1alpha1.Prometheus{URL: server}), cluster, now)
		must(t, err)
		c.expect(t, past, end)
		for _, want := range []string{"of NaN", "1 reset of", "shop/web-migrate-zzzzz"} {
			if !strings.Contains(fmt.Sprint(notes), want) {
				t.Errorf("no note says %q: %q", want, notes)
			}
		}
	})

	t.Run("a policy's own queries", func(t *testing.T) {
		const bytes = "sum by (namespace, pod) (container_memory_working_set_bytes)"
		past, _, err := usage.FetchHistory(t.Context(), loadOf(v1alpha1.Prometheus{URL: server, CPUQuery: bytes + " / 2^30 # a comment", MemoryQuery: bytes}), cluster, now)
		must(t, err)
		c.expect(t, past, end)
		for query, want := range map[string]string{
			"sum(": "must be valid PromQL", "sum(container_memory_working_set_bytes)": "labels namespace and pod",
			`{__name__="container_memory_working_set_bytes"} or label_replace(container_memory_working_set_bytes, "job", "b", "", "")`: "several series",
		} {
			if _, _, err := usage.FetchHistory(t.Context(), loadOf(v1alpha1.Prometheus{URL: server, CPUQuery: query}), cluster, now); !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("%s: error is %v, want %q", query, err, want)
			}
		}
	})

	t.Run("a server that allows few samples", func(t *testing.T) {
		var door doorway
		strict := door.open(t, startPrometheus(t, backfill(t, series), "", "--query.max-samples=150"))
		past, _, err := usage.FetchHistory(t.Context(), loadOf(v1alpha1.Prometheus{URL: strict}), cluster, now)
		must(t, err)
		c.expect(t, past, end)
		if requests, refused, _ := door.take(time.Time{}); refused == 0 || refused > requests/5 {
			t.Errorf("%d of %d requests were refused, want a few", refused, requests)
		}
	})

	t.Run("an outage and top-ups", func(t *testing.T) {
		var door doorway
		load := loadOf(v1alpha1.Prometheus{URL: door.open(t, server)})
		historian := usage.NewHistorian(usage.NewSampler(nil), cluster, nil)
		update := func(after time.Duration) (*history.History, error) {
			historian.Update(t.Context(), []v1alpha1.Load{load}, now.Add(after))
			return historian.History(load)
		}
		door.take(end.Add(-25 * time.Hour))
		if past, problem := update(0); past == nil || !past.End().Equal(end.Add(-24*time.Hour)) || !strings.Contains(fmt.Sprint(problem), "502") {
			t.Fatalf("want the first two days and the outage, and got %v", problem)
		}
		door.take(time.Time{})
		first, problem := update(2 * time.Minute)
		must(t, problem)
		if _, _, earliest := door.take(time.Time{}); !earliest.Equal(end.Add(-24 * time.Hour)) {
			t.Errorf("after the outage it asked from %v", earliest)
		}
		_, _ = update(10 * time.Minute)
		later, problem := update(2 * time.Hour)
		must(t, problem)
		if requests, _, earliest := door.take(time.Time{}); requests != 2 || !earliest.Equal(end) {
			t.Errorf("the top-up took %d requests from %v, want 2 from %v", requests, earliest, end)
		}
		c.expect(t, first, end)
		c.expect(t, later, end.Add(2*time.Hour))
	})
}
