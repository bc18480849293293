package controllers

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	corev1client "k8s.io/client-go/kubernetes/typed/core/v1"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/events"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
)

// leader is a reconciler with its worker, whose solves wait for the test.
type leader struct {
	*reconciler
	t     *testing.T
	feeds *informers
	// begun has each solve as it begins.
	begun  chan *pausedSolve
	resign context.CancelFunc

	mutex  sync.Mutex
	stored map[string]*v1alpha1.RebalancePolicy
}

type pausedSolve struct {
	input     clusterstate.Input
	cancelled <-chan struct{}
	// resume takes a function that the solve calls before it plans.
	resume chan func()
}

func startLeader(t *testing.T) *leader {
	t.Helper()
	w, feeds := startWatcher(t)
	w.forget("workers")
	l := &leader{t: t, feeds: feeds, begun: make(chan *pausedSolve, 100), stored: map[string]*v1alpha1.RebalancePolicy{}}
	server := httptest.NewServer(http.HandlerFunc(l.storeStatus))
	t.Cleanup(server.Close)
	core, err := corev1client.NewForConfig(&rest.Config{Host: server.URL, QPS: -1})
	must(t, err)
	l.reconciler = &reconciler{
		view: w.view, watcher: w, clock: w.clock, policies: policyClient{core.RESTClient()}, tracked: map[string]*trackedPolicy{},
		usage:  &usageFeed{},
		owners: &ownerFeed{watcher: w, pods: func() []*corev1.Pod { return nil }},
		solver: &backgroundSolver{plan: l.planOnceResumed, wake: w.reconcile, clock: w.clock},
		prober: &prober{clock: w.clock, wanted: newSignal()},
		events: &events.FakeRecorder{},
	}
	leading, resign := context.WithCancel(t.Context())
	l.resign = resign
	context.AfterFunc(leading, w.queue.ShutDown)
	background(t, func(context.Context) error { return l.work(leading) })
	return l
}

func (l *leader) work(ctx context.Context) error {
	for {
		request, stopped := l.watcher.queue.Get()
		if stopped {
			return nil
		}
		result, err := l.Reconcile(ctx, request)
		if err != nil {
			return err
		}
		if l.watcher.queue.Done(request); result.RequeueAfter > 0 {
			l.watcher.reconcileAfter(request.Name, result.RequeueAfter)
		}
	}
}

func (l *leader) planOnceResumed(ctx context.Context, input clusterstate.Input) (*explain.Report, error) {
	paused := &pausedSolve{input: input, cancelled: ctx.Done(), resume: make(chan func(), 1)}
	l.begun <- paused
	select {
	case first := <-paused.resume:
		first()
	case <-l.t.Context().Done():
	}
	// A solve that is cancelled may finish all the same.
	return explain.Plan(context.WithoutCancel(ctx), input)
}

// storeStatus stands in for the API server.
func (l *leader) storeStatus(writer http.ResponseWriter, request *http.Request) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	policy := &v1alpha1.RebalancePolicy{}
	if json.NewDecoder(request.Body).Decode(policy) != nil || l.stored[policy.Name] == nil || l.stored[policy.Name].ResourceVersion != policy.ResourceVersion {
		writer.WriteHeader(http.StatusConflict)
		return
	}
	l.put(policy)
	l.watcher.reconcile(policy.Name)
	fmt.Fprintf(writer, `{"metadata": {"resourceVersion": %q}}`, policy.ResourceVersion)
}

func (l *leader) put(policy *v1alpha1.RebalancePolicy) {
	l.stored[policy.Name] = policy
	l.feeds.sources[kindOf(policy)].Modify(policy)
}

// apply creates a policy in Plan mode for the pool of that name, or gives it a new generation.
func (l *leader) apply(name string) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	policy := l.stored[name].DeepCopy()
	if policy == nil {
		policy = testPolicy()
		policy.Name, policy.UID = name, types.UID(name)
		policy.Spec.NodeSelector = &metav1.LabelSelector{MatchLabels: map[string]string{"pool": name}}
	}
	policy.Generation++
	l.put(policy)
	await(l.t, "the policy is cached", func() bool { return l.view.Policy(name) != nil && l.view.Policy(name).Generation == policy.Generation })
	l.watcher.reconcile(name)
}

func (l *leader) delete(name string) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.feeds.sources[kindOf(l.stored[name])].Delete(l.stored[name].DeepCopy())
	delete(l.stored, name)
	await(l.t, "the policy is gone", func() bool { return l.view.Policy(name) == nil })
	l.watcher.reconcile(name)
}

func (l *leader) nextSolve(policy string) *pausedSolve {
	l.t.Helper()
	await(l.t, "a solve begins", func() bool { return len(l.begun) > 0 })
	paused := <-l.begun
	if paused.input.Policy.Name != policy {
		l.t.Fatalf("%s is solved, want %s", paused.input.Policy.Name, policy)
	}
	return paused
}

func (l *leader) awaitAnswer(policy string) v1alpha1.RebalancePolicyStatus {
	l.t.Helper()
	await(l.t, "the status answers the spec", func() bool {
		cached := l.view.Policy(policy)
		return cached.Status.ObservedGeneration == cached.Generation
	})
	return l.view.Policy(policy).Status
}

func (l *leader) awaitCancelled(paused *pausedSolve) {
	l.t.Helper()
	select {
	case <-paused.cancelled:
	case <-time.After(solveTimeout / 2): // The time-out would end it too.
		l.t.Fatal("the solve is not cancelled")
	}
}

// addPods puts pods of an eighth of a node on the one node of a pool.
func (l *leader) addPods(pool string, from, to int) {
	node := testNode(pool)
	node.Labels = map[string]string{"pool": pool}
	l.feeds.sources[kindOf(node)].Modify(node)
	for i := from; i < to; i++ {
		pod := testPod(fmt.Sprint(pool, "-", i))
		pod.Spec.NodeName = pool
		l.feeds.add(pod)
	}
	await(l.t, "the pods are cached", func() bool { return l.view.Node(pool) != nil && l.view.Pod("shop", fmt.Sprint(pool, "-", to-1)) != nil })
}

func TestASolveSeesNoLaterEventAndHoldsUpNoOtherPolicy(t *testing.T) {
	l := startLeader(t)
	l.addPods("slow", 0, 2)
	l.addPods("quick", 0, 1)
	l.apply("slow")
	slow := l.nextSolve("slow")

	// The slow solve reads its state all the while that the reconciler brings its own up to date.
	quickDone := make(chan struct{})
	slow.resume <- func() {
		for {
			select {
			case <-quickDone:
				return
			default:
				_, _ = explain.Plan(t.Context(), slow.input)
			}
		}
	}
	l.addPods("slow", 2, 6)
	l.addPods("quick", 1, 4)
	l.apply("quick")
	l.nextSolve("quick").resume <- func() {}
	if peak := l.awaitAnswer("quick").Plan.PeakBefore; peak != "50.00%" {
		t.Errorf("the quick policy's plan begins at %s", peak)
	}
	if status := l.view.Policy("slow").Status; status.Plan != nil || status.Phase != v1alpha1.PhaseSettling {
		t.Errorf("while it is solved, the slow policy has the status %+v", status)
	}
	close(quickDone)
	if peak := l.awaitAnswer("slow").Plan.PeakBefore; peak != "25.00%" {
		t.Errorf("the slow policy's plan begins at %s, which is not of the state that its solve began with", peak)
	}
}

func TestAPolicyThatFindsNoRoomIsSolvedNext(t *testing.T) {
	l := startLeader(t)
	var running []*pausedSolve
	for i := range maxSolves {
		l.apply(fmt.Sprint("pool", i))
		running = append(running, l.nextSolve(fmt.Sprint("pool", i)))
	}
	l.apply("last")
	await(t, "the last policy is reconciled", func() bool { return l.view.Policy("last").Status.Phase == v1alpha1.PhaseSettling })
	l.solver.mutex.Lock()
	if l.solver.running != maxSolves {
		t.Errorf("%d solves run at once", l.solver.running)
	}
	l.solver.mutex.Unlock()
	running[0].resume <- func() {}
	l.nextSolve("last").resume <- func() {}
	l.awaitAnswer("last")
}

func TestThePlanOfAnEarlierSpecIsNeverStored(t *testing.T) {
	l := startLeader(t)
	l.addPods("workers", 0, 1)
	l.apply("workers")
	first := l.nextSolve("workers")
	l.addPods("workers", 1, 4)
	l.apply("workers")
	l.awaitCancelled(first)
	second := l.nextSolve("workers")
	first.resume <- func() {}
	await(t, "the first solve has ended", func() bool {
		l.solver.mutex.Lock()
		defer l.solver.mutex.Unlock()
		return l.solver.running == 1
	})
	second.resume <- func() {}
	if peak := l.awaitAnswer("workers").Plan.PeakBefore; peak != "50.00%" {
		t.Errorf("the plan begins at %s", peak)
	}
}

func TestASolveEndsWithItsPolicyOrItsLeader(t *testing.T) {
	for name, end := range map[string]func(*leader){
		"policy": func(l *leader) { l.delete("workers") },
		"leader": func(l *leader) { l.resign() },
	} {
		t.Run(name, func(t *testing.T) {
			l := startLeader(t)
			l.apply("workers")
			paused := l.nextSolve("workers")
			await(t, "the policy is reconciled", func() bool { return l.view.Policy("workers").Status.Phase == v1alpha1.PhaseSettling })
			end(l)
			l.awaitCancelled(paused)
		})
	}
}

func TestACrashOfThePlannerIsReported(t *testing.T) {
	l := startLeader(t)
	l.apply("workers")
	l.nextSolve("workers").resume <- func() { panic("a defect") }
	ready := meta.FindStatusCondition(l.awaitAnswer("workers").Conditions, v1alpha1.ConditionReady)
	if ready.Reason != "PlanningFailed" || ready.Message != "the planner crashed: a defect" {
		t.Errorf("the condition is %+v", ready)
	}
}
