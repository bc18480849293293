package controllers

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"
	corev1client "k8s.io/client-go/kubernetes/typed/core/v1"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/util/workqueue"
	"k8s.io/utils/clock"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/move/migrate"
)

func TestWakeUpSurvivesAnError(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		queue := workqueue.NewTypedRateLimitingQueue(errorBackOff())
		defer queue.ShutDown()
		r := &reconciler{watcher: &watcher{queue: queue}, clock: clock.RealClock{}}
		failure, wake := errors.New("no answer"), time.Now().Add(40*time.Millisecond)
		// One that has passed must not undercut the back-off.
		for _, at := range []time.Time{{}, time.Now().Add(-time.Second), wake} {
			if result, err := r.requeue("workers", at, failure); !errors.Is(err, failure) || !result.IsZero() {
				t.Errorf("got %+v and %v, want the error alone", result, err)
			}
		}
		if request, _ := queue.Get(); request.Name != "workers" || !time.Now().Equal(wake) {
			t.Errorf("%s is reconciled at %v, want %v", request, time.Now(), wake)
		}
	})
}

// silent is a connection on which no answer ever comes.
type silent struct{}

func (silent) RoundTrip(request *http.Request) (*http.Response, error) {
	<-request.Context().Done()
	return nil, request.Context().Err()
}

// synctest fails a request that would wait for ever.
func TestRequestsTimeOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		core, err := corev1client.NewForConfigAndClient(&rest.Config{}, &http.Client{Transport: silent{}})
		must(t, err)
		ctx, policies, pods := t.Context(), policyClient{core.RESTClient()}, migrate.Pods{API: core}
		_, listErr := policies.list(ctx)
		_, updateErr := policies.updateStatus(ctx, testPolicy(), v1alpha1.RebalancePolicyStatus{})
		move := &v1alpha1.Move{Namespace: "shop", Pod: "web", Phase: v1alpha1.MoveEvicting}
		_, readErr := migrate.NewMover(pods, nil, clock.RealClock{}).Advance(ctx, move, migrate.Terms{})
		for name, err := range map[string]error{
			"listing policies": listErr, "storing a status": updateErr, "confirming a policy": policies.confirm(ctx, testPolicy()),
			"probing": policies.probe(ctx, testPolicy()), "withdrawing a pod": pods.Withdraw(ctx, testPod("web")),
			"reading a pod": readErr, "patching a pod": pods.LiftGate(ctx, testPod("web")), "listing pods": pods.ClearAll(ctx, func(*corev1.Pod) {}),
		} {
			if !errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("%s: %v", name, err)
			}
		}
	})
}

func TestAStatusThatIsTooLargeIsStoredWithoutItsRecords(t *testing.T) {
	var written v1alpha1.RebalancePolicy
	server := httptest.NewServer(http.HandlerFunc(func(writer http.ResponseWriter, request *http.Request) {
		if err := json.NewDecoder(request.Body).Decode(&written); err != nil {
			t.Error(err)
		}
		_, _ = io.WriteString(writer, "{}")
	}))
	t.Cleanup(server.Close)
	core, err := corev1client.NewForConfig(&rest.Config{Host: server.URL})
	must(t, err)
	r := &reconciler{policies: policyClient{core.RESTClient()}, tracked: map[string]*trackedPolicy{"workers": {}}}
	d, escaped := draft{stored: testPolicy(), policy: testPolicy()}, strings.Repeat("<", 253)
	done := v1alpha1.Move{Workload: escaped, Owner: types.UID(escaped), Phase: v1alpha1.MoveSucceeded}
	d.policy.Status.Followed = append(slices.Repeat([]v1alpha1.Move{done}, maxFollowed-1), v1alpha1.Move{Pod: "moving", Phase: v1alpha1.MoveStarting})
	must(t, r.store(t.Context(), d))
	if kept := written.Status.Followed; len(kept) != 1 || kept[0].Pod != "moving" {
		t.Errorf("%d moves are stored, want only the one in flight", len(kept))
	}
}
