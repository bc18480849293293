package free

import (
	"cmp"
	"slices"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
	"github.com/evenkeel-io/evenkeel/internal/workload"
	"github.com/evenkeel-io/evenkeel/solver"
)

// The weights are for a new pod's nodes, from the best on. The scheduler scales a pod's scores so that the highest among the
// nodes that fit is 100. With the firm ones, a node so counts only if no earlier one fits. The gentle ones
// give way to the scheduler's own spreading, in case another replica of the webhook has just chosen the same node.
var (
	firmWeights   = [...]int32{100, 10, 10, 1, 1, 1, 1, 1}
	gentleWeights = [len(firmWeights)]int32{100, 85, 72, 61, 52, 44, 37, 31}
)

// Preference is what a new pod is to prefer. The zero Preference leaves it to the scheduler.
type Preference struct {
	// Node is the first choice.
	Node  string
	Terms []corev1.PreferredSchedulingTerm
}

// add names the node by field and not by label, since Karpenter would at first take a preferred label for a requirement.
func (p *Preference) add(node string, weight int32) {
	named := corev1.NodeSelectorRequirement{Key: metav1.ObjectNameField, Operator: corev1.NodeSelectorOpIn, Values: []string{node}}
	p.Node = cmp.Or(p.Node, node)
	p.Terms = append(p.Terms, corev1.PreferredSchedulingTerm{Weight: weight, Preference: corev1.NodeSelectorTerm{MatchFields: []corev1.NodeSelectorRequirement{named}}})
}

// mostRefusals is how many nodes in use a higher aim is asked about for one pod, and then how many empty ones.
const mostRefusals = 3

// batchSize is how many pods of one owner share a model of the placement rules.
const batchSize = 128

// Placer chooses nodes for new pods, and counts on each landing on its first choice. It is not safe for concurrent use.
type Placer struct {
	cluster
	// machines are the policy's nodes and then all others.
	machines []*corev1.Node
	booked   clusterstate.Projection
	inUse    []bool
	batches  map[types.UID]*batch
}

// batch is the placement rules for an owner's next pods. Its state is nil if they are left to the scheduler.
type batch struct {
	allowed *solver.MachineSet
	state   *placement.State
	placed  int
}

// NewPlacer is good for as long as the input's state does not change.
func NewPlacer(input clusterstate.Input) (*Placer, error) {
	c, err := newCluster(input)
	if err != nil {
		return nil, err
	}
	p := &Placer{cluster: c, inUse: make([]bool, len(c.Nodes)), batches: map[types.UID]*batch{}}
	for i, node := range c.Nodes {
		p.machines, p.inUse[i] = append(p.machines, node.Node), node.Incoming.Requests.Pods+node.Nominated.Requests.Pods > 0 || slices.ContainsFunc(node.Pods, clusterstate.Occupies)
	}
	for _, node := range c.State.Nodes {
		if own := c.Node(node.Name); own == nil || own.Holder != "" {
			p.machines = append(p.machines, node.Node)
		}
	}
	for _, pod := range c.State.Pending {
		if node := p.expectedOn(pod); node != nil {
			p.book(node, new(c.Demand(pod)))
		}
	}
	return p, nil
}

// expectedOn returns the first choice of a pod that the scheduler has yet to see to, or nil.
func (p *Placer) expectedOn(pod *clusterstate.Pod) *clusterstate.Node {
	node := p.Node(pod.Annotations[v1alpha1.AnnotationPreferredNode])
	if node == nil || node.Holder != "" || pod.Spec.NodeName != "" || clusterstate.Unschedulable(pod.Pod) {
		return nil
	}
	return node
}

func (p *Placer) book(node *clusterstate.Node, demand *clusterstate.Demand) {
	p.booked.Add(node, demand)
	p.inUse[node.Index] = true
}

// Choose is for a stripped pod that is being created.
func (p *Placer) Choose(created *corev1.Pod) (chosen Preference) {
	rules := p.batchFor(created)
	if rules == nil || rules.state == nil {
		return chosen
	}
	pod := &clusterstate.Pod{Pod: created, Requests: clusterstate.Requests(created)}
	demand, weights, refused := p.Demand(pod), &firmWeights, 0
	if p.keepsApart() && p.WorkloadOf(created).Desired != 1 {
		weights = &gentleWeights
	}
	for _, node := range p.byFavor(&demand, rules.allowed) {
		// An aim that confines the others vouches for one node only.
		if len(chosen.Terms) == len(weights) || chosen.Node != "" && p.above.Confines() || refused == 2*mostRefusals {
			break
		}
		switch {
		case refused >= mostRefusals && p.inUse[node.Index], !rules.state.Allows(rules.placed, node.Index):
		case chosen.Node != "" || p.admit(pod, rules.allowed, node):
			chosen.add(node.Name, weights[len(chosen.Terms)])
		default:
			refused++
		}
	}
	if best := p.Node(chosen.Node); best != nil {
		p.book(best, &demand)
		rules.state.Move(rules.placed, best.Index)
		rules.placed++
	}
	return chosen
}

// byFavor returns the allowed nodes that have room for demand, the most favoured first.
func (p *Placer) byFavor(demand *clusterstate.Demand, allowed *solver.MachineSet) (nodes []*clusterstate.Node) {
	favors := make([]float64, len(p.Nodes))
	for index := range allowed.Below(len(p.Nodes)) {
		node := p.Nodes[index]
		then := p.booked.Promised(node)
		if !node.Target || node.Outdated || then.Requests.Lacking(&demand.Requests, &node.Allocatable) != "" {
			continue
		}
		then.Add(demand)
		var admits bool
		if favors[index], admits = p.objective.Favor(node, &then.Load, p.inUse[index]); admits {
			nodes = append(nodes, node)
		}
	}
	slices.SortFunc(nodes, func(a, b *clusterstate.Node) int {
		return cmp.Or(cmp.Compare(favors[b.Index], favors[a.Index]), a.Index-b.Index)
	})
	return nodes
}

// batchFor returns nil for a pod that is not to be steered.
func (p *Placer) batchFor(pod *corev1.Pod) *batch {
	if !p.steers(pod) {
		return nil
	}
	owner := workload.Controller(&pod.ObjectMeta).UID
	if known := p.batches[owner]; known != nil && known.placed < batchSize {
		return known
	}
	job := placement.Job{Pod: pod, New: true, Additional: true, Workload: p.WorkloadOf(pod), Safeguards: placement.OnDemand}
	if p.keepsApart() {
		job.Safeguards |= placement.Apart
	}
	job.Origin = p.exampleNode(job.Workload)
	size := batchSize
	if len(pod.Spec.Volumes) > 0 && workload.TraitsOf(pod).KeepsName {
		size = 1 // Each may have a claim of its own.
	}
	jobs, expected := slices.Repeat([]placement.Job{job}, size), []solver.Move(nil)
	for _, sibling := range job.Workload.Pods {
		if node := p.expectedOn(sibling); node != nil {
			job.Pod = sibling.Pod
			jobs, expected = append(jobs, job), append(expected, solver.Move{Job: len(jobs), To: node.Index})
		}
	}
	model := p.Placement.Model(p.machines, jobs, placement.Setting{WorkloadOf: p.WorkloadOf})
	made := &batch{allowed: model.Allowed(0)}
	if job.Origin != nil || !p.allowsOutside(made.allowed) {
		made.state = model.NewState()
		for _, move := range expected {
			made.state.Move(move.Job, move.To)
		}
	}
	if size > 1 {
		p.batches[owner] = made
	}
	return made
}

// steers leaves out a pod with preferences of its own, since the scheduler would weigh Evenkeel's against them.
// It also leaves out an operator's, which might take the added affinity for a change to undo.
func (p *Placer) steers(pod *corev1.Pod) bool {
	kind := workload.KindOf(workload.Controller(&pod.ObjectMeta))
	prefersNodes := pod.Spec.Affinity != nil && pod.Spec.Affinity.NodeAffinity != nil && len(pod.Spec.Affinity.NodeAffinity.PreferredDuringSchedulingIgnoredDuringExecution) > 0
	switch {
	case !kind.BuiltIn() || !kind.Recreates || clusterstate.BelongsToNode(pod) || len(pod.Spec.SchedulingGates)+len(pod.Spec.ResourceClaims) > 0 || !p.covers(pod):
	case prefersNodes || placement.PreferenceOf(pod) != "" && !p.ignoresPreferences():
	default:
		return !p.Protect.AskedToStay(pod) && len(p.Placement.Pins(pod)) == 0
	}
	return false
}

// exampleNode returns one of the policy's nodes on which the workload runs, or nil. One of spot capacity comes first, since that allows both kinds.
func (p *Placer) exampleNode(replicas *clusterstate.Workload) (example *corev1.Node) {
	for _, sibling := range replicas.Pods {
		if node := p.Node(sibling.Spec.NodeName); node != nil && node.Holder == "" {
			if example = node.Node; ecosystem.IsSpot(example) {
				break
			}
		}
	}
	return example
}

// allowsOutside reports whether a pod could run outside the policy's nodes. A policy draws no new workload into its own.
func (p *Placer) allowsOutside(allowed *solver.MachineSet) bool {
	for machine := len(p.Nodes); machine < len(p.machines); machine++ {
		if allowed.Has(machine) {
			return true
		}
	}
	return false
}
