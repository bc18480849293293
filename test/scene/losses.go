package scene

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

// Tiny is a cluster so small that every placement can be tried. It shares no code with the planner.
type Tiny struct {
	// Nodes have CPUs and GiB, and Zones a letter for each.
	Nodes [][2]int64
	Zones string
	Pods  []TinyPod
}

// TinyPod is one replica.
type TinyPod struct {
	App, Node int
	Size      [2]int64
	Rule      TinyRule
}

// TinyRule is a rule of an app.
type TinyRule int

// The rules.
const (
	NoRule TinyRule = iota
	OnePerNode
	OnePerZone
	SpreadOverNodes
	SpreadOverZones
	OnlyEvenNodes
	tinyRules
)

// NewTiny draws one. Its pods fit, and were placed by their rules if they have any.
func NewTiny(seed uint64, ruled bool) *Tiny {
	random, c := rand.New(rand.NewPCG(seed, 0)), &Tiny{} //nolint:gosec // Seeded on purpose.
	for i := range 3 + random.IntN(3) {
		c.Nodes, c.Zones = append(c.Nodes, [2]int64{6 + random.Int64N(5), 6 + random.Int64N(5)}), c.Zones+"xyz"[i%3:i%3+1]
	}
	for app := range 3 + random.IntN(4) {
		pod := TinyPod{App: app, Size: [2]int64{1 + random.Int64N(5), 1 + random.Int64N(4)}}
		if ruled && random.IntN(2) == 0 {
			pod.Rule = TinyRule(random.IntN(int(tinyRules)))
		}
		for range 1 + random.IntN(3) {
			if pod.Node = random.IntN(len(c.Nodes)); c.takes(c.Pods, pod, func(int) bool { return false }) {
				c.Pods = append(c.Pods, pod)
			}
		}
	}
	return c
}

// Scene has nodes a, b, c and so on, and a Deployment for each app. Its pods are in the same order.
func (c *Tiny) Scene(t *testing.T) *Scene {
	t.Helper()
	s := New(t)
	for i, size := range c.Nodes {
		node := s.AddNode(string(rune('a'+i)), synth.Resources(size[0]*1000, size[1]<<30))
		node.Labels[corev1.LabelTopologyZone], node.Labels["parity"] = c.Zones[i:i+1], fmt.Sprint(i%2)
	}
	for start, end := 0, 0; start < len(c.Pods); start = end {
		var nodes []string
		first := c.Pods[start]
		for ; end < len(c.Pods) && c.Pods[end].App == first.App; end++ {
			nodes = append(nodes, s.Nodes[c.Pods[end].Node].Name)
		}
		name, spec := fmt.Sprint("app", first.App), synth.Spec(synth.Resources(first.Size[0]*1000, first.Size[1]<<30))
		[]func(*corev1.PodSpec){
			func(*corev1.PodSpec) {}, Avoiding(name, corev1.LabelHostname), Avoiding(name, corev1.LabelTopologyZone),
			Spreading(name, corev1.LabelHostname), Spreading(name, corev1.LabelTopologyZone), OnlyOn("parity", "0"),
		}[first.Rule](&spec)
		s.AddDeployment(Namespace, name, spec, nodes...)
	}
	return s
}

func (c *Tiny) takes(running []TinyPod, pod TinyPod, gone func(node int) bool) bool {
	domainOf := func(node int) int {
		if pod.Rule == OnePerZone || pod.Rule == SpreadOverZones {
			return int(c.Zones[node])
		}
		return node
	}
	used, siblings := pod.Size, map[int]int{}
	for _, other := range running {
		if other.Node == pod.Node {
			used = [2]int64{used[0] + other.Size[0], used[1] + other.Size[1]}
		}
		if other.App == pod.App {
			siblings[domainOf(other.Node)]++
		}
	}
	here := siblings[domainOf(pod.Node)]
	fewest := here
	for node := range c.Nodes {
		if !gone(node) {
			fewest = min(fewest, siblings[domainOf(node)])
		}
	}
	allowed := []bool{true, here == 0, here == 0, here == fewest, here == fewest, pod.Node%2 == 0}[pod.Rule]
	return allowed && !gone(pod.Node) && used[0] <= c.Nodes[pod.Node][0] && used[1] <= c.Nodes[pod.Node][1]
}

// Fits reports whether the pod of that index could move to node.
func (c *Tiny) Fits(pod, node int) bool {
	moved := c.Pods[pod]
	moved.Node = node
	return node != c.Pods[pod].Node && c.takes(c.Pods, moved, func(int) bool { return false })
}

// Survives tries every order and every node, for the loss of each node or of each zone. With packed set, empty nodes are gone too.
func (c *Tiny) Survives(loss v1alpha1.Loss, packed bool) (survived []bool) {
	domains := len(c.Nodes)
	if loss == v1alpha1.LossZone {
		domains = len("xyz")
	}
	for domain := range domains {
		gone := func(node int) bool {
			return loss == v1alpha1.LossNode && node == domain || loss == v1alpha1.LossZone && c.Zones[node] == "xyz"[domain] ||
				packed && !slices.ContainsFunc(c.Pods, func(pod TinyPod) bool { return pod.Node == node })
		}
		running := slices.DeleteFunc(slices.Clone(c.Pods), func(pod TinyPod) bool { return gone(pod.Node) })
		lost := slices.DeleteFunc(slices.Clone(c.Pods), func(pod TinyPod) bool { return !gone(pod.Node) })
		survived = append(survived, c.places(running, lost, gone))
	}
	return survived
}

func (c *Tiny) places(running, lost []TinyPod, gone func(int) bool) bool {
	for i, pod := range lost {
		for pod.Node = range c.Nodes {
			if c.takes(running, pod, gone) && c.places(append(slices.Clip(running), pod), slices.Delete(slices.Clone(lost), i, i+1), gone) {
				return true
			}
		}
	}
	return len(lost) == 0
}
