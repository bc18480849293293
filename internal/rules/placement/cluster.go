// Package placement models the default scheduler: which nodes would take a
// pod, given where the other pods are.
//
// Rules that depend on the node alone become one shared set of machines for
// each class of pods. Rules that depend on other pods become counters of pods
// by topology domain, which a [State] keeps up to date as jobs move. Resources
// and pod slots are left to the solver; package clusterstate gives its numbers.
package placement

import (
	"fmt"
	"slices"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/util/sets"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/devices"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// Cluster is a cluster's placement rules. It caches what it parses, so it is not
// safe for concurrent use.
type Cluster struct {
	// Devices may be replaced by one that others share, before the first question.
	Devices *devices.Judge

	state *clusterstate.State
	// schedulers are the policy's further names for the stock scheduler.
	schedulers []string
	// mostOverlaps is the constant, but for tests.
	mostOverlaps int

	namespaceLabels map[string]labels.Set
	specs           map[string]*spec
	signature       signature
}

// NewCluster takes the schedulers of those names to be the stock one.
func NewCluster(state *clusterstate.State, schedulers ...string) *Cluster {
	return &Cluster{
		Devices: state.NewDeviceJudge(), state: state, schedulers: schedulers, mostOverlaps: mostOverlaps,
		namespaceLabels: map[string]labels.Set{}, specs: map[string]*spec{},
	}
}

// Pins says why the model cannot tell where a replacement of pod may go, or
// knows that it can go nowhere else.
func (c *Cluster) Pins(pod *corev1.Pod) (pins []protect.Pin) {
	add := func(reason protect.Reason, detail string) {
		if reason != "" && !slices.ContainsFunc(pins, func(pin protect.Pin) bool { return pin.Reason == reason }) {
			pins = append(pins, protect.Pin{Reason: reason, Detail: detail})
		}
	}
	if name := pod.Spec.SchedulerName; !ecosystem.IsStockScheduler(name) && !slices.Contains(c.schedulers, name) {
		add(protect.OtherScheduler, "scheduled by "+name)
		pins[0].Allow = protect.Allowance{Field: protect.AllowSchedulers, Entry: name}
	}
	if why, remedy := c.Devices.Obstacle(pod); why != "" {
		pins = append(pins, protect.Pin{Reason: protect.ResourceClaim, Detail: why, Remedy: remedy})
	}
	if pod.Spec.SchedulingGroup != nil {
		add(protect.Unmodelled, "scheduled as part of a group")
	}
	for i := range pod.Spec.Volumes {
		add(c.volumePin(pod.Namespace, &pod.Spec.Volumes[i]))
	}
	if pod.Spec.Affinity == nil && len(pod.Spec.TopologySpreadConstraints) == 0 {
		return pins
	}
	readsLabels := func(selector *podSelector) bool { return selector.readsNamespaceLabels }
	switch parsed := c.specOf(pod); {
	case parsed.invalid != nil:
		add(protect.Unmodelled, parsed.invalid.Error())
	case slices.ContainsFunc(parsed.selectors, readsLabels) && c.state.Namespace(pod.Namespace).Object == nil:
		add(protect.Unmodelled, "an affinity term selects namespaces by label, and the input has no namespaces")
	}
	return pins
}

// SurgeBlocked says why the scheduler would not run a second copy of pod beside
// the first on any node, or returns "".
func (c *Cluster) SurgeBlocked(pod *corev1.Pod) string {
	for _, used := range c.volumesOf(pod) {
		if used.singlePod {
			return fmt.Sprintf("claim %s is ReadWriteOncePod", used.claim)
		}
	}
	if !clusterstate.HasPodTerms(pod) {
		return ""
	}
	for _, term := range c.specOf(pod).antiAffinity {
		if c.matches(term.pods, pod.Namespace, workload.ReleasedLabels(pod)) && c.isOneDomain(term.topologyKey) {
			return "its anti-affinity allows one copy for each " + term.topologyKey + ", and there is only one"
		}
	}
	return ""
}

// isOneDomain reports whether there are several nodes, all with the same value of key.
func (c *Cluster) isOneDomain(key string) bool {
	nodes := c.state.Nodes
	for _, node := range nodes {
		if value, found := node.Labels[key]; !found || value != nodes[0].Labels[key] {
			return false
		}
	}
	return len(nodes) > 1
}

// ShutOut reports whether every node refuses a pending pod, and some do so for the anti-affinity between it and its workload's other pods.
func (c *Cluster) ShutOut(pod *corev1.Pod, replicas *clusterstate.Workload) bool {
	type domain struct{ key, value string }
	taken := sets.New[domain]()
	var keys []string
	repel := func(stating, selected *corev1.Pod, node *clusterstate.NodeInfo) {
		for _, term := range c.specOf(stating).antiAffinity {
			if value, labelled := node.Labels[term.topologyKey]; labelled && c.matches(term.pods, selected.Namespace, selected.Labels) {
				keys = appendNew(keys, term.topologyKey)
				taken.Insert(domain{term.topologyKey, value})
			}
		}
	}
	for _, sibling := range replicas.Pods {
		if node := c.state.Node(sibling.Spec.NodeName); node != nil {
			repel(pod, sibling.Pod, node)
			repel(sibling.Pod, pod, node)
		}
	}
	if len(keys) == 0 {
		return false
	}
	nodes := make([]*corev1.Node, len(c.state.Nodes))
	for i, node := range c.state.Nodes {
		nodes[i] = node.Node
	}
	some := false
	for machine := range c.Model(nodes, []Job{{Pod: pod}}, Setting{}).Allowed(0).Below(len(nodes)) {
		some = slices.ContainsFunc(keys, func(key string) bool { return taken.Has(domain{key, nodes[machine].Labels[key]}) })
		if !some {
			break
		}
	}
	return some
}
