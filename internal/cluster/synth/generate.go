package synth

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"

	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

const (
	mebibyte = 1 << 20
	gibibyte = 1 << 30
	zones    = 3
	podSlots = 110
)

// shapes are node sizes in cores and GiB, as clouds sell them.
var shapes = [][2]int64{{8, 32}, {16, 32}, {16, 64}, {16, 128}, {32, 128}}

// Options describe a generated cluster.
type Options struct {
	Seed uint64
	// Nodes counts all nodes. The last Empty of them have just joined and hold
	// only a DaemonSet's pod; the first Cordoned are cordoned.
	Nodes, Empty, Cordoned int
	// Pods counts all pods, and is 30 a node if zero. The cluster has fewer if they do not fit.
	Pods int
	// Fill is roughly the share of the older nodes' CPU that is requested, 0.7 if zero.
	Fill float64
	// Constrained makes a third of the workloads anti-affine by host or spread by zone.
	Constrained bool
}

type host struct {
	name               string
	zone               int
	cpu, memory, slots int64
}

type generator struct {
	Cluster
	random *rand.Rand
	hosts  []*host
}

// Generate returns the same cluster for the same options: nodes of five shapes
// in three zones, a DaemonSet, and Deployments of 1 to 40 replicas, each with a
// Service and every fifth with a disruption budget. Pods carry the bulk that
// real ones do, and are placed at random wherever they fit and keep their rules.
func Generate(options Options) *snapshot.Snapshot {
	g := &generator{random: rand.New(rand.NewPCG(options.Seed, 0))} //nolint:gosec // Seeded on purpose.
	var cpu int64
	for i := range options.Nodes {
		added := g.addHost(i)
		g.Nodes[i].Spec.Unschedulable = i < options.Cordoned
		if i < options.Nodes-options.Empty {
			g.hosts = append(g.hosts, added)
			cpu += added.cpu
		}
	}
	wanted := cmp.Or(options.Pods, 30*options.Nodes)
	meanCPU := cmp.Or(options.Fill, 0.7) * float64(cpu) / float64(max(wanted-options.Nodes, 1))
	for index, failures := 0, 0; len(g.Pods) < wanted && len(g.hosts) > 0 && failures < 100; index++ {
		if !g.addWorkload(index, wanted-len(g.Pods), meanCPU, options.Constrained && index%3 == 0) {
			failures++
		}
	}
	return &g.Snapshot
}

func (g *generator) addHost(index int) *host {
	shape := shapes[g.random.IntN(len(shapes))]
	added := &host{name: fmt.Sprintf("node-%04d", index), zone: index % zones, cpu: shape[0] * 1000, memory: shape[1] * gibibyte, slots: podSlots}
	node := g.AddNode(added.name, Resources(added.cpu, added.memory))
	node.Labels[corev1.LabelTopologyZone] = fmt.Sprintf("zone-%c", 'a'+added.zone)
	node.Labels[corev1.LabelInstanceTypeStable] = fmt.Sprintf("c%d-m%d", shape[0], shape[1])

	agent := g.AddPod("kube-system", "agent-"+added.name, bulkySpec("agent", 100, 128*mebibyte), added.name)
	agent.Labels["app"] = "agent"
	agent.OwnerReferences = OwnedBy("apps/v1", "DaemonSet", "agent", "agent")
	addBulk(agent)
	added.take(100, 128*mebibyte)
	return added
}

func (h *host) take(cpu, memory int64) {
	h.cpu, h.memory, h.slots = h.cpu-cpu, h.memory-memory, h.slots-1
}

func (g *generator) addWorkload(index, most int, meanCPU float64, constrained bool) bool {
	// Both tables have a long tail, and the sizes a mean of one.
	replicas := min(pick(g.random, 1, 2, 2, 3, 3, 3, 4, 6, 8, 12, 20, 40), most)
	cpu := max(int64(meanCPU*pick(g.random, 0.2, 0.2, 0.4, 0.5, 0.5, 0.8, 1, 1, 1.4, 4))/10*10, 10)
	memory := max(cpu*pick[int64](g.random, 1, 2, 2, 4, 4, 8)/16*16, 16) * mebibyte
	apart := constrained && index%2 == 0
	spread := constrained && !apart

	var nodes []string
	for len(nodes) < replicas {
		found := g.findHost(func(h *host) bool {
			return h.cpu >= cpu && h.memory >= memory && h.slots > 0 &&
				(!apart || !slices.Contains(nodes, h.name)) && (!spread || h.zone == (index+len(nodes))%zones)
		})
		if found == nil {
			break
		}
		found.take(cpu, memory)
		nodes = append(nodes, found.name)
	}
	if len(nodes) == 0 {
		return false
	}

	namespace, name := fmt.Sprintf("team-%d", index/40), fmt.Sprintf("app-%d", index)
	spec := bulkySpec(name, cpu, memory)
	own := selecting(name)
	if apart {
		spec.Affinity = &corev1.Affinity{PodAntiAffinity: &corev1.PodAntiAffinity{
			RequiredDuringSchedulingIgnoredDuringExecution: []corev1.PodAffinityTerm{{LabelSelector: own, TopologyKey: corev1.LabelHostname}},
		}}
	}
	if spread {
		spec.TopologySpreadConstraints = []corev1.TopologySpreadConstraint{
			{MaxSkew: 1, TopologyKey: corev1.LabelTopologyZone, WhenUnsatisfiable: corev1.DoNotSchedule, LabelSelector: own},
		}
	}
	for _, pod := range g.AddDeployment(namespace, name, spec, nodes...).Pods {
		addBulk(pod)
	}
	g.Services = append(g.Services, &corev1.Service{
		TypeMeta:   metav1.TypeMeta{APIVersion: "v1", Kind: "Service"},
		ObjectMeta: g.meta("Service", namespace, name, nil),
		Spec:       corev1.ServiceSpec{Selector: map[string]string{"app": name}, Ports: []corev1.ServicePort{{Port: 80}}},
	})
	if index%5 == 0 {
		g.AddBudget(namespace, name, policyv1.PodDisruptionBudgetSpec{Selector: own, MaxUnavailable: new(intstr.FromInt32(1))})
	}
	return true
}

// AddBudget adds a disruption budget with no status, so that its pods decide what it allows.
func (c *Cluster) AddBudget(namespace, name string, spec policyv1.PodDisruptionBudgetSpec) *policyv1.PodDisruptionBudget {
	budget := &policyv1.PodDisruptionBudget{
		TypeMeta:   metav1.TypeMeta{APIVersion: "policy/v1", Kind: "PodDisruptionBudget"},
		ObjectMeta: c.meta("PodDisruptionBudget", namespace, name, nil),
		Spec:       *spec.DeepCopy(),
	}
	c.DisruptionBudgets = append(c.DisruptionBudgets, budget)
	return budget
}

// findHost tries random hosts, and takes the one of two that has more CPU free, which keeps most from filling up.
func (g *generator) findHost(suits func(*host) bool) *host {
	var first *host
	for range 100 {
		switch candidate := g.hosts[g.random.IntN(len(g.hosts))]; {
		case !suits(candidate):
		case first == nil:
			first = candidate
		case candidate.cpu > first.cpu:
			return candidate
		default:
			return first
		}
	}
	return first
}

func pick[T int | int64 | float64](random *rand.Rand, choices ...T) T {
	return choices[random.IntN(len(choices))]
}
