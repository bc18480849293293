//go:build e2e

package usage

import (
	"context"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/wait"
	metricsv1beta1 "k8s.io/metrics/pkg/apis/metrics/v1beta1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/cluster/checkpoint"
	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
	"github.com/evenkeel-io/evenkeel/internal/files/dump"
)

// awaitCheckpoint waits until it is sound, and reaches past a time with a profile of each workload.
func (s *story) awaitCheckpoint(store checkpoint.Store, after time.Time, workloads int) (saved *history.History) {
	s.Helper()
	must(s.T, wait.PollUntilContextTimeout(s.Context(), time.Second, 3*time.Minute, true, func(ctx context.Context) (bool, error) {
		parts, damage, err := store.Load(ctx)
		if err != nil || damage != nil || slices.ContainsFunc(parts, func(part *history.History) bool { return !part.End().After(after) }) {
			return false, err
		}
		saved, err = history.Join(parts)
		return len(saved.Keys()) == workloads, err
	}))
	return saved
}

// An hour of history has slots of a minute, so this takes two or three.
func TestLearningOutlivesItsLeader(t *testing.T) {
	t.Parallel()
	s, ctx := newStory(t), t.Context()
	must(t, s.cluster.ServeAPI(ctx, metricsv1beta1.SchemeGroupVersion, s.kubelets.metricsAPI()))
	s.addNode("n1")
	s.deploy(workload("busy", 2, "100m", "2"))
	s.deploy(workload("calm", 1, "100m", "500m"))
	must(t, s.cluster.InstallChart(ctx))
	s.kubelets.set(healthy)
	leader, err := s.cluster.StartController(ctx)
	must(t, err)
	must(t, s.cluster.Apply(ctx, fmt.Sprintf(policy, window, "source: MetricsAPI")))
	s.awaitMeasured("SourceAnswers", "spec.load.history is not set")
	must(t, s.cluster.Apply(ctx, fmt.Sprintf(policy, window, "source: MetricsAPI, history: 1h")))
	_, err = s.cluster.StartController(ctx)
	must(t, err)

	store := checkpoint.Store{API: s.cluster.Clientset.CoreV1(), Namespace: sandbox.Namespace}
	busy, calm := history.Key{Namespace: namespace, Workload: "busy"}, history.Key{Namespace: namespace, Workload: "calm"}
	first := s.awaitCheckpoint(store, time.Time{}, 2)
	known := func(past *history.History, key history.Key) (cores float64, slots int) {
		profile, _ := past.Cut(first.End().Add(-time.Minute), first.End()).Profile(key)
		if slots = profile.CPU.Known(); slots > 0 {
			amount, _ := profile.CPU.At(0)
			cores = float64(amount) / 1000
		}
		return cores, slots
	}
	learned, _ := known(first, busy)
	if math.Abs(learned-2) > 2*noise {
		t.Fatalf("a replica of busy uses %v cores, want about 2", learned)
	}

	t.Log("an upgrade keeps it, one part is damaged, and the other replica takes over")
	must(t, s.cluster.InstallChart(ctx, "podLabels: {upgraded: again}"))
	leader.Kill() // Its lease keeps the other waiting meanwhile.
	configMaps := s.cluster.Clientset.CoreV1().ConfigMaps(sandbox.Namespace)
	damaged, err := configMaps.Get(ctx, checkpoint.NameFor(calm), metav1.GetOptions{})
	must(t, err)
	damaged.BinaryData[checkpoint.DataKey] = damaged.BinaryData[checkpoint.DataKey][:40]
	_, err = configMaps.Update(ctx, damaged, metav1.UpdateOptions{})
	must(t, err)
	s.awaitMeasured("HistoryIncomplete", damaged.Name)
	second := s.awaitCheckpoint(store, first.End(), 2)
	if kept, _ := known(second, busy); kept != learned {
		t.Errorf("busy had %v cores, and has %v under the new leader", learned, kept)
	}
	if _, slots := known(second, calm); slots > 0 {
		t.Error("the damaged part was used")
	}

	t.Log("a snapshot has the profiles")
	saved, err := dump.Reader{Stdin: strings.NewReader(s.evenkeel("", "", "snapshot"))}.Read(dump.Stdin)
	must(t, err)
	if kept, _ := known(saved.History, busy); kept != learned {
		t.Errorf("busy had %v cores, and has %v in the snapshot", learned, kept)
	}
}

func TestDrainsWorkWhilePrometheusHangs(t *testing.T) {
	t.Parallel()
	s, ctx := newStory(t), t.Context()
	hanging := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { <-ctx.Done() }))
	t.Cleanup(hanging.Close)
	s.addNode("n1")
	s.deploy(workload("busy", 2, "100m", "1"))
	s.addNode("n2")
	must(t, s.cluster.InstallChart(ctx))
	_, err := s.cluster.StartController(ctx)
	must(t, err)
	must(t, s.cluster.Apply(ctx, fmt.Sprintf(policy, window, fmt.Sprintf("source: Prometheus, history: 168h, prometheus: {url: %q}", hanging.URL))))
	cordon := client.RawPatch(types.MergePatchType, []byte(`{"spec": {"unschedulable": true}}`))
	must(t, s.cluster.Client.Patch(ctx, &corev1.Node{ObjectMeta: metav1.ObjectMeta{Name: "n1"}}, cordon))
	s.awaitUse(map[string]int{"n2": 2})
}
