//go:build e2e && soak

package e2e

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/policy/pace"
)

var (
	soakSeed      = flag.Uint64("soak.seed", 1, "seed of the soak's workloads and faults")
	soakSteps     = flag.Int("soak.steps", 60, "number of faults, about five seconds apart")
	soakWindow    = flag.Duration("soak.window", time.Minute, "the budget's window")
	soakObjective = flag.String("soak.objective", string(v1alpha1.ObjectiveMakespan), "the policy's objective")
)

const (
	soakBudget = 25
	// longestGate is the controller's limit of 30 seconds, with time to restart and to sweep.
	longestGate = 50 * time.Second

	waitingNamespace = "soak-waiting"
)

// soak is a pool under random change.
type soak struct {
	*pool

	random   *rand.Rand
	nodes    []string
	added    int
	cordoned string
	tainted  string
	waiting  *corev1.Pod
	apps     int
	// held names the pods whose evictions were held off.
	held     map[string]bool
	replicas [2]*sandbox.Controller
}

func TestSoak(t *testing.T) {
	c := ownCluster(t)
	s := &soak{pool: c.pool(t, "soak"), random: rand.New(rand.NewPCG(*soakSeed, 0)), apps: 30, held: map[string]bool{}}
	s.replicas = [2]*sandbox.Controller{c.startController(t), c.startController(t)}
	for range 6 {
		s.addNode()
	}
	must(t, c.AddNamespace(t.Context(), waitingNamespace))
	s.deploy(contradict(s.fleet(s.random, s.apps))...)
	s.requireAvailable("app0", 1)
	s.requireAvailable("app1", 2)
	spec := fmt.Sprintf(`objective: %s, repair: [Required, Preferred, Replicas], pending: MakeRoom, tolerance: 5, drain: {byOthers: Surge},
  budget: {maxMoves: %d, window: %v}, pace: {settle: 2s, cooldown: %v, maxFailures: 1000}`, *soakObjective, soakBudget, *soakWindow, *soakWindow*3/4)
	s.applyPolicy(spec)
	moves := s.recordMoves()

	faults := []func() string{s.addNode, s.drainNode, s.drainNode, s.drainByKubectl, s.rollOut, s.killReplica, s.changeZone, s.moveTaint, s.addWaitingPod}
	for step := range *soakSteps {
		t.Logf("step %d: %s; %d evictions so far", step, faults[s.random.IntN(len(faults))](), len(s.evicted()))
		time.Sleep(time.Duration(2000+s.random.IntN(6000)) * time.Millisecond)
		s.checkInvariants()
	}

	// Quiet means that the budget and every cool-down have come back with no move following.
	evicted, since := len(s.evicted()), time.Now()
	quiet := *soakWindow + max(*soakWindow, pace.ShortestHold)
	for deadline := since.Add(5 * quiet); time.Since(since) < quiet; time.Sleep(time.Second) {
		if count := len(s.evicted()); count != evicted {
			evicted, since = count, time.Now()
		}
		if time.Now().After(deadline) {
			t.Fatal("evictions go on in a quiet cluster")
		}
		s.checkInvariants()
	}
	final := s.awaitStatus("the policy rests", resting)
	s.awaitClean()
	s.expectRest()
	expect(s.pool, "failed moves", final.Failures, 0)
	if evicted == 0 {
		t.Error("nothing was moved")
	}
	reasons := map[v1alpha1.MoveReason]int{}
	for _, move := range moves() {
		reasons[move.Reason]++
	}
	t.Logf("at rest after %d evictions, at a peak of %s; moves by reason: %v", evicted, final.Peak, reasons)
	s.expectEmptyPlan(spec)
}

func (s *soak) checkInvariants() {
	// An eviction that ends a hold is the other tool's, and takes nothing from the budget.
	s.expectSpread(slices.DeleteFunc(s.evicted(), func(eviction sandbox.Eviction) bool { return s.held[eviction.Pod] }))
	seen := map[string]bool{}
	for _, eviction := range s.evicted() {
		if seen[eviction.Pod] {
			s.t.Fatalf("%s was evicted twice", eviction.Pod)
		}
		seen[eviction.Pod] = true
	}
	for app, fewest := range s.history().fewestReady {
		if fewest < 1 || (app == "app1" && fewest < 2) {
			s.t.Fatalf("%s fell to %d ready replicas", app, fewest)
		}
	}
	for _, pod := range s.pods() {
		if age := time.Since(pod.CreationTimestamp.Time); hasGate(&pod) && age > longestGate {
			s.t.Fatalf("%s has been gated for %v", pod.Name, age)
		}
	}
}

func (s *soak) expectSpread(evicted []sandbox.Eviction) {
	slices.SortFunc(evicted, func(a, b sandbox.Eviction) int { return a.Time.Compare(b.Time) })
	for i, eviction := range evicted[min(soakBudget, len(evicted)):] {
		if eviction.Time.Sub(evicted[i].Time) < *soakWindow {
			s.t.Fatalf("more than %d evictions in the window from %v", soakBudget, evicted[i].Time)
		}
	}
}

// drainByKubectl empties a node as an upgrade does. Nothing else happens meanwhile,
// since a drain with the webhook down may cost a single replica.
func (s *soak) drainByKubectl() string {
	s.removeWaitingPod()
	if len(s.nodes) <= 6 {
		s.addNode()
	}
	index := s.random.IntN(len(s.nodes))
	name := s.nodes[index]
	s.nodes = slices.Delete(s.nodes, index, index+1)
	s.awaitCondition(v1alpha1.ConditionSteering, "WebhookOn")
	s.kubectlDrain(name)
	for _, move := range s.policy().Status.Followed {
		if move.Held && move.Phase != v1alpha1.MoveSkipped {
			s.held[move.Pod] = true
		}
	}
	must(s.t, s.Client.Delete(s.t.Context(), &corev1.Node{ObjectMeta: metav1.ObjectMeta{Name: s.node(name)}}))
	return fmt.Sprintf("kubectl drain %s (%d pods held so far)", name, len(s.held))
}

func (s *soak) addNode() string {
	s.added++
	name := fmt.Sprint("n", s.added)
	s.addZonedNode(name, 8+4*s.random.IntN(3))
	s.nodes = append(s.nodes, name)
	return "add " + name
}

// drainNode cordons a node or, if one is cordoned, deletes it once it is empty.
func (s *soak) drainNode() string {
	switch name := s.cordoned; {
	case name == "" && len(s.nodes) <= 6:
		return s.addNode()
	case name == "":
		s.removeWaitingPod()
		index := s.random.IntN(len(s.nodes))
		s.cordoned = s.nodes[index]
		s.nodes = slices.Delete(s.nodes, index, index+1)
		s.cordon(s.cordoned)
		return "cordon " + s.cordoned
	case len(s.podsOn(name)) > 0:
		return "wait for " + name
	default:
		must(s.t, s.Client.Delete(s.t.Context(), &corev1.Node{ObjectMeta: metav1.ObjectMeta{Name: s.node(name)}}))
		s.cordoned = ""
		return "delete " + name
	}
}

// rollOut keeps every replica available, so that any dip is the controller's doing.
func (s *soak) rollOut() string {
	app := fmt.Sprint("app", s.random.IntN(s.apps))
	s.patch(s.deployment(app, 0, ""), `spec: {strategy: {rollingUpdate: {maxUnavailable: 0}}, template: {metadata: {annotations: {build: "%d"}}}}`, s.random.Int())
	return "roll out " + app
}

func (s *soak) killReplica() string {
	index := s.random.IntN(len(s.replicas))
	s.replicas[index].Kill()
	s.replicas[index] = s.startController(s.t)
	return fmt.Sprint("kill replica ", index)
}
