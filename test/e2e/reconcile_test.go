//go:build e2e

package e2e

import (
	"encoding/json"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

func (p *pool) reconcileErrors() int {
	p.t.Helper()
	served, err := p.controller.Metrics(p.t.Context())
	must(p.t, err)
	found := regexp.MustCompile(`controller_runtime_reconcile_errors_total\S* (\d+)`).FindStringSubmatch(served)
	if found == nil {
		p.t.Fatal("the error metric is not served")
	}
	count, err := strconv.Atoi(found[1])
	must(p.t, err)
	return count
}

// storesHold matches every write from a move's time-out on, even once a new plan has replaced the move.
func storesHold(write *request) bool {
	var policy v1alpha1.RebalancePolicy
	return write.Resource.Resource == "rebalancepolicies" && json.Unmarshal(write.Object.Raw, &policy) == nil && len(policy.Status.Holds) > 0
}

// Nothing changes after the first refusal, so only timers drive the controller. On the shared cluster, other tests' waiting pods would wake it.
func TestErrorsBackOffBrieflyAndKeepDeadlines(t *testing.T) {
	const outage = 9
	t.Parallel()
	c := ownCluster(t)
	c.startController(t, noElection)
	p := c.pool(t, "errors")
	p.lopsided(8, p.deployment("web", 2, "2"))
	errorsBefore := p.reconcileErrors()
	var mutex sync.Mutex
	var failed []time.Time
	p.intercept(func(write *request) int32 {
		mutex.Lock()
		defer mutex.Unlock()
		switch {
		case write.SubResource == "eviction":
			return http.StatusTooManyRequests
		case storesHold(write) && len(failed) < outage:
			failed = append(failed, time.Now())
			return http.StatusInternalServerError
		}
		return 0
	})
	p.applyPolicy("pace: {phaseTimeout: 3s, settle: 5s}")
	deadline := p.awaitMove(v1alpha1.MoveEvicting).Deadline
	p.awaitStatus("the time-out is stored and the next plan made", func(s status) bool {
		return held(s, v1alpha1.HoldWorkloadBackOff, "Deployment/web") && resting(s)
	})

	mutex.Lock()
	defer mutex.Unlock()
	if counted := p.reconcileErrors() - errorsBefore; counted < outage || len(failed) != outage {
		t.Fatalf("%d errors counted for %d failed writes, want %d", counted, len(failed), outage)
	}
	expect(p, "the time-out waited for its deadline", failed[0].Before(deadline.Time), false)
	// Without a back-off the retries take no time. Without a cap they take half a minute.
	if took := failed[outage-1].Sub(failed[0]); took < 2*time.Second || took > 20*time.Second {
		t.Errorf("%d attempts took %v", outage, took)
	}
	expect(p, "log lines for the move's end", len(p.moveLog("Move ended")), 1)
}

type moveLine struct {
	Msg, Policy, Pod, From, To, Reason, Method, Result, Replacement, LandedOn string
}

// moveLog returns the controller's log lines with that message about the pool's policy.
func (p *pool) moveLog(message string) (lines []moveLine) {
	p.t.Helper()
	text, err := os.ReadFile(p.controller.LogPath())
	must(p.t, err)
	for raw := range strings.Lines(string(text)) {
		var line moveLine
		if json.Unmarshal([]byte(raw), &line) == nil && line.Policy == p.name && line.Msg == message {
			lines = append(lines, line)
		}
	}
	return lines
}

func TestEachMoveLogsItsStartAndItsEnd(t *testing.T) {
	p := sharedPool(t, "logged")
	p.lopsided(8, p.deployment("web", 2, "1"), p.deployment("single", 1, "1"))
	p.cordon("a")
	p.applyPolicy("")
	moves := p.awaitDone().Plan.Moves
	started, ended := p.moveLog("Move started"), p.moveLog("Move ended")
	expect(p, "moves, starts and ends", [3]int{len(moves), len(started), len(ended)}, [3]int{3, 3, 3})
	for _, move := range moves {
		start := moveLine{Msg: "Move started", Policy: p.name, Pod: p.name + "/" + move.Pod, From: p.node("a"), To: p.node("b"), Reason: "Drain", Method: string(move.Method)}
		end := start
		end.Msg, end.Result, end.Replacement, end.LandedOn = "Move ended", "Succeeded", move.Replacement, p.node("b")
		if !slices.Contains(started, start) || !slices.Contains(ended, end) {
			t.Errorf("want %+v in %+v, and %+v in %+v", start, started, end, ended)
		}
	}
}

// Two moves start together. The policy is set to Plan while the first one's write is in admission.
func TestPolicyIsReadBeforeEachEvictionAndRelease(t *testing.T) {
	for method, subresource := range map[v1alpha1.MoveMethod]string{v1alpha1.MethodEvict: "eviction", v1alpha1.MethodSurge: ""} {
		t.Run(string(method), func(t *testing.T) {
			p := sharedPool(t, "reread-"+strings.ToLower(string(method)))
			p.lopsided(8, p.deployment("web", 2, "1"), p.deployment("api", 2, "1"))
			p.cordon("a")
			// A move does not start in the second in which a sibling was created.
			time.Sleep(2 * time.Second)
			originals := map[string]bool{}
			for _, pod := range p.pods() {
				originals[pod.Name] = true
			}
			var once sync.Once
			var disturbed sync.Map
			p.intercept(func(write *request) int32 {
				if changing(subresource)(write) && originals[write.Name] {
					disturbed.Store(write.Name, true)
					once.Do(func() {
						if err := p.Client.Patch(t.Context(), p.policyRef(), client.RawPatch(types.MergePatchType, []byte(`{"spec":{"mode":"Plan"}}`))); err != nil {
							t.Error(err)
						}
					})
				}
				return 0
			})
			p.applyPolicy("method: " + string(method))
			p.awaitPhase(v1alpha1.PhasePlanned)
			p.awaitClean()
			expect(p, "moves started", len(p.moveLog("Move started")), 2)
			count := 0
			for range disturbed.Range {
				count++
			}
			expect(p, "pods disturbed", count, 1)
		})
	}
}

// The status is rewritten as a release without lastAttempt left it: a surge whose eviction is refused, out of time.
func TestMoveWithNoAttemptOnRecordEndsSafely(t *testing.T) {
	p := sharedPool(t, "no-record")
	p.lopsided(8, p.deployment("single", 1, "1"))
	original := p.pods()[0].UID
	p.cordon("a")
	p.refuseEvictions(http.StatusTooManyRequests)
	p.applyPolicy("pace: {settle: 1h}")
	p.awaitStatus("the eviction is refused", func(s status) bool {
		evicting := movesIn(s, v1alpha1.MoveEvicting)
		return len(evicting) == 1 && evicting[0].LastAttempt == v1alpha1.AttemptRefused
	})
	must(t, p.Client.Status().Patch(t.Context(), p.policyRef(), client.RawPatch(types.JSONPatchType, toJSON(t,
		`[{op: remove, path: /status/plan/moves/0/lastAttempt}, {op: replace, path: /status/plan/moves/0/deadline, value: "2026-01-01T00:00:00Z"}]`))))
	p.awaitMove(v1alpha1.MoveSkipped)
	p.awaitClean()
	expect(p, "the pod that runs", p.pods()[0].UID, original)
	expect(p, "failures", p.policy().Status.Failures, 0)
}
