package free_test

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/plan/free"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

func packing(s *scene.Scene) {
	s.Spec.Objective, s.Spec.Replicas = v1alpha1.ObjectiveFewestNodes, v1alpha1.ReplicasIgnore
}

// rank writes the costs as the controller would, and returns how many pods that changed.
func rank(s *scene.Scene) (writes int) {
	s.T.Helper()
	costs, err := free.DeletionCosts(s.Input())
	if err != nil {
		s.T.Fatal(err)
	}
	for _, pod := range s.Pods {
		if own, foreign := clusterstate.OwnDeletionCost(pod); !foreign && own != costs[pod.UID] {
			writes++
			for _, key := range []string{corev1.PodDeletionCost, v1alpha1.AnnotationDeletionCost} {
				if pod.Annotations[key] = strconv.Itoa(costs[pod.UID]); costs[pod.UID] == 0 {
					delete(pod.Annotations, key)
				}
			}
		}
	}
	return writes
}

// removals returns the nodes of web's pods in the order of a scale-down. Those with no cost are in capitals.
func removals(s *scene.Scene) (nodes string) {
	cost := func(pod *corev1.Pod) int {
		own, _ := clusterstate.OwnDeletionCost(pod)
		return own
	}
	for _, pod := range slices.SortedStableFunc(slices.Values(s.Pods), func(a, b *corev1.Pod) int { return cost(a) - cost(b) }) {
		switch {
		case pod.Labels["app"] != "web":
		case cost(pod) == 0:
			nodes += strings.ToUpper(pod.Spec.NodeName)
		default:
			nodes += pod.Spec.NodeName
		}
	}
	return nodes
}

func TestTheOrderOfAScaleDown(t *testing.T) {
	both := func(changes ...func(*scene.Scene)) func(*scene.Scene) {
		return func(s *scene.Scene) {
			for _, change := range changes {
				change(s)
			}
		}
	}
	ignoring := func(s *scene.Scene) { s.Spec.Replicas = v1alpha1.ReplicasIgnore }
	tainted := func(s *scene.Scene) { s.Taint("c", "reserved", corev1.TaintEffectNoSchedule) }
	spread := func(s *scene.Scene) {
		s.Zones("east", "west", "west")
		for _, pod := range s.Pods[:5] {
			scene.Spreading("web", corev1.LabelTopologyZone)(&pod.Spec)
		}
	}
	for name, row := range map[string]struct {
		change func(*scene.Scene)
		want   string
	}{
		"the hottest first":              {ignoring, "ccbbA"},
		"the emptiest first":             {packing, "abbcC"},
		"the dearest for its load first": {both(packing, func(s *scene.Scene) { s.Price("1", "1", "9") }), "ccabB"},
		"a node that stays anyway last":  {both(packing, func(s *scene.Scene) { s.Ballast("a", 0) }), "bbccA"},
		"a draining node first":          {both(packing, func(s *scene.Scene) { s.Cordon("b") }), "bbacC"},
		"a broken rule first":            {both(packing, tainted), "ccabB"},
		"a spread is kept":               {both(packing, spread), "bbcaC"},
		"replicas stay apart":            {func(s *scene.Scene) { s.Spec.Objective = v1alpha1.ObjectiveFewestNodes }, "bcabC"},
		"and in two zones":               {func(s *scene.Scene) { s.Spec.Objective = v1alpha1.ObjectiveFewestNodes; s.Zones("x", "y", "y") }, "bcbaC"},
		"a pinned pod last":              {both(packing, func(s *scene.Scene) { s.Pod("web-0").Annotations[v1alpha1.AnnotationPin] = "true" }), "bbccA"},
		"a pinned node's pods last":      {both(packing, func(s *scene.Scene) { s.Node("b").Annotations[v1alpha1.AnnotationPin] = "true" }), "accBB"},
		"somebody else's order stands":   {func(s *scene.Scene) { s.Pod("web-3").Annotations[corev1.PodDeletionCost] = "5" }, "ABBCC"},
		"pods that are not selected":     {func(s *scene.Scene) { s.Spec.PodSelector = scene.Selecting("api") }, "ABBCC"},
		"a set that is partly in other pools": {func(s *scene.Scene) {
			s.Node("a").Labels["app"], s.Node("b").Labels["app"], s.Spec.NodeSelector = "pool", "pool", scene.Selecting("pool")
		}, "ABBCC"},
	} {
		t.Run(name, func(t *testing.T) {
			s := scene.New(t, 10, 10, 10)
			s.Deploy("web", 1000, "abbcc")
			s.Deploy("api", 2000, "bcc")
			row.change(s)
			if rank(s); removals(s) != row.want {
				t.Errorf("got %s, want %s", removals(s), row.want)
			}
			if writes := rank(s); writes > 0 {
				t.Errorf("with nothing changed, %d pods are written again", writes)
			}
		})
	}
}

func TestOnlyAChangeOfOrderIsWritten(t *testing.T) {
	s := scene.New(t, 10, 10, 10)
	packing(s)
	s.Deploy("web", 1000, "abc")
	load := map[string]*corev1.Pod{}
	for node, milliCPU := range map[string]int64{"a": 2000, "b": 2200, "c": 6000} {
		load[node] = s.Deploy("on-"+node, milliCPU, node).Pods[0]
	}
	rank(s)
	load["a"].Spec = synth.Spec(synth.Resources(2500, 0))
	load["a"].Spec.NodeName = "a"
	if writes := rank(s); writes > 0 || removals(s) != "abC" {
		t.Errorf("a difference of three points made %d writes, for the order %s", writes, removals(s))
	}
	s.Deploy("more", 2000, "a")
	if writes := rank(s); writes != 1 || removals(s) != "baC" {
		t.Errorf("one exchange made %d writes, for the order %s", writes, removals(s))
	}
}

// Whatever their number, the survivors have no more replicas on a node than any choice of so many would have.
func TestSurvivorsStaySpread(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 2))
		s, nodes := scene.New(t, 20, 20, 20, 20), ""
		s.Spec.Objective = []v1alpha1.Objective{v1alpha1.ObjectiveMakespan, v1alpha1.ObjectiveFewestNodes}[seed%2]
		for range 2 + random.IntN(7) {
			nodes += s.Nodes[min(random.IntN(4), random.IntN(5))].Name
		}
		s.Deploy("web", 1000, nodes)
		s.Deploy("load", 1000*random.Int64N(10), s.Nodes[random.IntN(4)].Name)
		rank(s)
		order, least := strings.ToLower(removals(s)), map[int]int{}
		for subset := 1; subset < 1<<len(nodes); subset++ {
			left := ""
			for i := range nodes {
				left += strings.Repeat(nodes[i:i+1], subset>>i&1)
			}
			least[len(left)] = min(cmp.Or(least[len(left)], len(left)), mostOnOne(left))
		}
		for gone := range order {
			if left := order[gone:]; mostOnOne(left) != least[len(left)] {
				t.Fatalf("seed %d: of %s, the scale-down leaves %s", seed, nodes, left)
			}
		}
	}
}

func mostOnOne(nodes string) (most int) {
	for _, node := range nodes {
		most = max(most, strings.Count(nodes, string(node)))
	}
	return most
}
