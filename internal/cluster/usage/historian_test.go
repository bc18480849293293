package usage_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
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

var webWorkload = history.Key{Namespace: web.Namespace, Workload: web.Name}

// shelf is a checkpoint in memory. The real one is tested on a control plane, in test/usage.
type shelf struct {
	saved              []*history.History
	damage, unreadable error
}

func (s *shelf) Load(context.Context) (parts []*history.History, damage, err error) {
	if s.unreadable != nil {
		return nil, nil, s.unreadable
	}
	return s.saved, s.damage, nil
}

func (s *shelf) Save(_ context.Context, past *history.History) error {
	s.saved, s.damage = []*history.History{past}, nil
	return nil
}

func clusterWith(t *testing.T, pod *corev1.Pod) usage.Cluster {
	cluster, err := usage.ClusterOf(&snapshot.Snapshot{Pods: []*corev1.Pod{pod}})
	if err != nil {
		t.Fatal(err)
	}
	return cluster
}

func withHistory(load v1alpha1.Load) v1alpha1.Load {
	load.History = &metav1.Duration{Duration: 168 * time.Hour}
	return load
}

// lead is one leader's term, in which each container uses cpu. It returns the millicores of the last hours, with ? for an unknown slot.
func (f *feed) lead(kept *shelf, term time.Duration, cpu string) (slots string, problem error) {
	f.sampler = usage.NewSampler(f.config)
	historian, load := usage.NewHistorian(f.sampler, clusterWith(f.t, f.pod), kept), withHistory(fromMetricsAPI)
	f.run(load, term, func() {
		f.scrape(cpu)
		historian.Update(f.t.Context(), []v1alpha1.Load{load}, f.now)
	})
	past, problem := historian.History(load)
	profile, _ := past.Cut(epoch, f.now).Profile(webWorkload)
	for slot := range profile.CPU.Len() {
		if amount, known := profile.CPU.At(slot); known {
			slots += fmt.Sprint(amount, " ")
		} else {
			slots += "? "
		}
	}
	return strings.TrimSpace(slots), problem
}

func TestLearningOutlivesLeadersAndLeavesGaps(t *testing.T) {
	f, kept := newFeed(t), &shelf{}
	expect := func(cpu, want, wantProblem string) {
		t.Helper()
		if got, problem := f.lead(kept, 30*time.Minute, cpu); got != want || !strings.Contains(fmt.Sprint(problem), wantProblem) {
			t.Fatalf("got %q and %v, want %q and %s", got, problem, want, wantProblem)
		}
	}
	expect("100m", "200 200", "<nil>")
	f.now = f.now.Add(15 * time.Minute)
	expect("300m", "200 200 ? 600 600", "<nil>")

	// A checkpoint that cannot be read is not overwritten.
	kept.unreadable = errors.New("forbidden")
	expect("400m", "? ? ? ? ? 800 800", "cannot be read")
	kept.unreadable = nil
	expect("500m", "200 200 ? 600 600 ? ? 1000 1000", "<nil>")

	kept.saved, kept.damage = nil, errors.New("damaged")
	expect("50m", "? ? ? ? ? ? ? ? ? 100 100", "damaged; the workloads in it are being learned again")
}

func TestSamplingAndReadingGoOnWhilePrometheusHangs(t *testing.T) {
	f, asked, answer := newFeed(t), make(chan bool, 100), make(chan bool)
	hanging := withHistory(fromPrometheus(serve(t, func(writer http.ResponseWriter, _ *http.Request) {
		asked <- true
		<-answer
		writer.WriteHeader(http.StatusTooManyRequests)
	})))
	learned, historian := withHistory(fromMetricsAPI), usage.NewHistorian(f.sampler, clusterWith(t, f.pod), &shelf{})
	var updating sync.WaitGroup
	updating.Go(func() {
		for second := range 50 {
			historian.Update(t.Context(), []v1alpha1.Load{learned, hanging}, epoch.Add(time.Duration(second)*time.Second))
		}
	})
	f.run(learned, 5*time.Minute, func() { f.scrape("1") })
	<-asked
	if past, problem := historian.History(hanging); past != nil || !strings.Contains(fmt.Sprint(problem), "not been read yet") {
		t.Errorf("got %v and %v while the first answer is awaited", past, problem)
	}
	close(answer)
	updating.Wait()
	if _, problem := historian.History(hanging); len(asked) > 0 || !strings.Contains(fmt.Sprint(problem), "429") {
		t.Errorf("got %v, and %d more requests within the minute", problem, len(asked))
	}
}
