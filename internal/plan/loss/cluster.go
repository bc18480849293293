// Package loss works out what would become of the pods of nodes that fail.
//
// The other pods stay where they are, and the failed nodes count as deleted. Finding room for the lost pods is
// vector bin packing with placement rules. A few greedy passes find a placement, which proves a yes. A lack of
// volume, or an exhaustive search, proves a no. The work is counted and capped, and what it leaves open is unknown.
package loss

import (
	"cmp"
	"maps"
	"math/bits"
	"reflect"
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/devices"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/internal/workload"
	"github.com/evenkeel-io/evenkeel/solver"
)

// Cluster is a policy's nodes once the moves in flight are done. It knows them by their index, and is not safe for concurrent use.
type Cluster struct {
	view *clusterstate.View
	// Resources are those that some pod asks for. Every size is indexed like them.
	Resources []corev1.ResourceName
	// scale turns an amount into a share of the mean node.
	scale []float64

	hosts []host
	// free has each node's unrequested resources, side by side.
	free   []int64
	model  *placement.Model
	outage *placement.Outage
	// devices is nil if counting them will do.
	devices *devices.Ledger

	domains map[v1alpha1.Loss][]Domain
	surveys map[surveyKey][]Verdict
	subsets map[[2]*solver.MachineSet]bool
	// rooms lists, by allowed set, the open nodes from the roomiest on. It holds for one arrangement of the pods.
	rooms map[*solver.MachineSet]*roomList
	// work is what a question may still spend, in looks at a node.
	work, podCount int
}

type host struct {
	pods []pod
	// takesPods is set if the scheduler would use the node. It is open if it also counts as room.
	takesPods, open bool
	// anchored is set if it stays even without pods.
	anchored bool
}

// pod is one that would need another node. It holds what it requests now, which its replacement may not.
type pod struct {
	*clusterstate.Pod
	kind  *kind
	holds []int64
}

// kind is pods that no rule tells apart.
type kind struct {
	need []int64
	// job is its number in the model, and ruled is set if rules between pods concern it.
	job     int
	ruled   bool
	allowed *solver.MachineSet
	// claims is set if the allocator must be asked.
	claims *devices.Need
	// never is why it cannot come back on any node, and unmodelled why that is not known for sure.
	never, unmodelled string
	attaches          bool
	// scarcity is lower for a kind that has fewer nodes, and bulk is its size in mean nodes.
	scarcity int
	bulk     float64
	// rank orders kinds by those two.
	rank int
}

// New reads every pod.
func New(view *clusterstate.View, rules *placement.Cluster) *Cluster {
	c := &Cluster{view: view, hosts: make([]host, len(view.Nodes)), surveys: map[surveyKey][]Verdict{}, subsets: map[[2]*solver.MachineSet]bool{}}
	c.readNodes()
	changes := view.After((*clusterstate.Move).InFlight)
	r := &reader{Cluster: c, rules: rules, changes: changes, platforms: make([]placement.Platform, len(view.Nodes))}
	machines := make([]*corev1.Node, len(view.Nodes))
	for i, node := range view.Nodes {
		machines[i], r.platforms[i] = node.Node, placement.PlatformOf(node.Node)
	}
	for _, namespace := range view.State.Namespaces() {
		r.hasRules = namespace.WithPodTerms > 0
		for _, each := range namespace.Pods {
			r.read(each)
		}
	}
	for _, arrived := range changes.Arrived {
		r.read(view.State.NewPod(arrived))
	}
	if !view.Devices.CountsSuffice() {
		c.devices = view.State.DeviceLedger(view.Devices, r.changes, func(*corev1.Pod) bool { return false })
	}
	c.model = rules.Model(machines, r.jobs, placement.Setting{Changes: r.leftOut()})
	c.outage = c.model.NewOutage()
	r.completeKinds()
	for node := range c.hosts {
		c.reopen(node)
	}
	c.findDomains()
	return c
}

func (c *Cluster) readNodes() {
	var requested, allocatable clusterstate.Resources
	for _, node := range c.view.Nodes {
		requested.Add(&node.Requested)
		allocatable.Add(&node.Allocatable)
	}
	c.Resources = append([]corev1.ResourceName{corev1.ResourceCPU, corev1.ResourceMemory, corev1.ResourcePods}, slices.Sorted(maps.Keys(requested.Other))...)
	for _, total := range c.Size(&allocatable) {
		c.scale = append(c.scale, float64(len(c.hosts))/float64(max(total, 1)))
	}
	packs := c.view.Spec.Objective == v1alpha1.ObjectiveFewestNodes
	for i, node := range c.view.Nodes {
		c.free = append(c.free, c.Size(&node.Allocatable)...)
		c.take(i, c.Size(&node.Nominated.Requests), 1)
		c.hosts[i] = host{
			pods: make([]pod, 0, len(node.Pods)), takesPods: node.Target || node.IsControlPlane(),
			anchored: !packs || c.view.Prices().Worth[i] == 0 || node.HasPlaceholders() || node.Nominated.Requests.Pods > 0,
		}
	}
}

// Size gives amounts in the order of Resources.
func (c *Cluster) Size(amounts *clusterstate.Resources) []int64 {
	size := make([]int64, len(c.Resources))
	for r, name := range c.Resources {
		size[r] = amounts.Get(name)
	}
	return size
}

func (c *Cluster) freeOn(node int) []int64 {
	return c.free[node*len(c.Resources) : (node+1)*len(c.Resources)]
}

func (c *Cluster) take(node int, size []int64, times int64) {
	free := c.freeOn(node)
	for r, amount := range size {
		free[r] -= times * amount
	}
}

// reopen takes a node that the policy has emptied as deleted, which it soon will be.
func (c *Cluster) reopen(node int) {
	at := &c.hosts[node]
	stays := at.anchored || len(at.pods) > 0
	at.open = at.takesPods && stays
	c.outage.SetGone(node, !stays)
}

// reader sorts pods into kinds. Replicas come one after another, so it compares each with the last.
type reader struct {
	*Cluster
	rules     *placement.Cluster
	changes   clusterstate.Changes
	platforms []placement.Platform

	kinds []*kind
	jobs  []placement.Job
	last  pod
	// lastPlatform is that of the last pod's node.
	lastPlatform placement.Platform
	// hasRules is set if the model would read each pod of the namespace. It is spared the replicas, which are like their sample.
	hasRules  bool
	uncounted []uncounted
}

// uncounted is a pod that the model leaves out, and that is counted as one of its kind afterwards.
type uncounted struct {
	pod       *corev1.Pod
	job, node int
}

// leftOut returns the changes with the uncounted pods gone too.
func (r *reader) leftOut() clusterstate.Changes {
	gone := make(map[*corev1.Pod]bool, len(r.changes.Gone)+len(r.uncounted))
	maps.Copy(gone, r.changes.Gone)
	for _, each := range r.uncounted {
		gone[each.pod] = true
	}
	return clusterstate.Changes{Gone: gone, Arrived: r.changes.Arrived}
}

func (r *reader) read(next *clusterstate.Pod) {
	if next.DeletionTimestamp != nil {
		r.changes.Gone[next.Pod] = true
	}
	node := r.view.Node(next.Spec.NodeName)
	if node == nil || node.Holder != "" || r.changes.Gone[next.Pod] {
		return
	}
	if r.last.Pod == nil || r.lastPlatform != r.platforms[node.Index] || !alike(r.last.Pod, next) {
		r.last, r.lastPlatform = r.newPod(next, node), r.platforms[node.Index]
	}
	if r.take(node.Index, r.last.holds, 1); r.last.kind != nil {
		r.hosts[node.Index].pods = append(r.hosts[node.Index].pods, pod{next, r.last.kind, r.last.holds})
		r.podCount++
		if next == r.last.Pod || r.hasRules {
			r.uncounted = append(r.uncounted, uncounted{next.Pod, r.last.kind.job, node.Index})
		}
	}
}

// alike first looks whether the pods share their parts, as stripped ones do.
func alike(a, b *clusterstate.Pod) bool {
	one, other := workload.Controller(&a.ObjectMeta), workload.Controller(&b.ObjectMeta)
	return one != nil && other != nil && one.UID == other.UID && one.Name == other.Name && a.Namespace == b.Namespace &&
		a.Requests.CPU == b.Requests.CPU && a.Requests.Memory == b.Requests.Memory && maps.Equal(a.Requests.Other, b.Requests.Other) &&
		(a.Spec.Affinity == b.Spec.Affinity || reflect.DeepEqual(a.Spec.Affinity, b.Spec.Affinity)) &&
		(slices.Equal(a.Spec.Tolerations, b.Spec.Tolerations) || reflect.DeepEqual(a.Spec.Tolerations, b.Spec.Tolerations)) && maps.Equal(a.Spec.NodeSelector, b.Spec.NodeSelector) &&
		maps.Equal(a.Labels, b.Labels) && !clusterstate.Attaches(a.Pod) && !clusterstate.Attaches(b.Pod)
}

// newPod gives no kind to a pod that needs no other node. A placeholder holds nothing either, since the others preempt it.
func (r *reader) newPod(sample *clusterstate.Pod, node *clusterstate.Node) pod {
	if clusterstate.IsPlaceholder(sample.Pod) {
		return pod{Pod: sample}
	}
	made := pod{Pod: sample, holds: r.Size(new(r.view.Demand(sample).Requests))}
	if clusterstate.BelongsToNode(sample.Pod) {
		return made
	}
	made.kind = &kind{need: r.Size(new(r.view.Arrival(sample, true).Requests)), job: len(r.jobs), attaches: clusterstate.Attaches(sample.Pod)}
	job := placement.Job{Pod: sample.Pod, New: true, Origin: node.Node}
	switch owner := r.view.OwnerOf(sample.Pod); {
	case owner == nil:
		made.kind.never = "it has no controller"
	case owner.Gone:
		made.kind.never = "its controller is gone"
	case clusterstate.NamesOnly(sample.Pod, node.Node):
		made.kind.never = "its node selector names the node"
	default:
		job.Workload = owner.Workload
	}
	for _, pin := range r.rules.Pins(sample.Pod) {
		if pin.Reason == protect.LocalVolume {
			made.kind.never = pin.Detail
		} else {
			made.kind.unmodelled = pin.Detail
		}
	}
	r.kinds, r.jobs = append(r.kinds, made.kind), append(r.jobs, job)
	return made
}

func (r *reader) completeKinds() {
	scarcities := map[*solver.MachineSet]int{}
	for job, each := range r.kinds {
		each.allowed, each.ruled, each.bulk = r.model.Allowed(job), r.model.RuleClass(job) != 0, r.bulkOf(each.need)
		if r.devices != nil {
			each.claims = r.view.Devices.NeedOf(r.jobs[job].Pod)
		}
		if _, known := scarcities[each.allowed]; !known {
			scarcities[each.allowed] = bits.Len(uint(len(slices.Collect(each.allowed.Below(len(r.hosts))))))
		}
		each.scarcity = scarcities[each.allowed]
	}
	for _, each := range r.uncounted {
		r.outage.Shift(each.job, solver.NoMachine, each.node)
	}
	slices.SortFunc(r.kinds, func(a, b *kind) int { return cmp.Or(a.scarcity-b.scarcity, cmp.Compare(b.bulk, a.bulk), a.job-b.job) })
	for rank, each := range r.kinds {
		each.rank = rank
	}
}

func (c *Cluster) bulkOf(size []int64) (bulk float64) {
	for r, amount := range size {
		bulk += float64(amount) * c.scale[r]
	}
	return bulk
}
