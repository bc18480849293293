package room

import (
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
	"github.com/evenkeel-io/evenkeel/solver"
)

const (
	// nodeStartUp is how long a new node may take to accept pods.
	nodeStartUp = 15 * time.Minute
	// overdue is how long after its grace period a pod that is still there counts as stuck.
	overdue = 30 * time.Second
)

// coming is the room that appears without any move: on nodes that are starting, and where pods are terminating.
type coming struct {
	view              *clusterstate.View
	starting, freeing []*vacancy
	// onceStarted has the starting nodes as its machines.
	onceStarted *placement.Model
}

// vacancy is a node as it will be by some time.
type vacancy struct {
	*clusterstate.NodeInfo
	taken clusterstate.Resources
	by    time.Time
}

func (t *task) findComing(cluster *placement.Cluster, pods []*clusterstate.Pod) *coming {
	c := &coming{view: t.View}
	var started []*corev1.Node
	for _, node := range t.State.Nodes {
		by := node.CreationTimestamp.Add(nodeStartUp)
		if by.After(t.Now) && node.DeletionTimestamp == nil && (!clusterstate.NodeReady(node.Node) || slices.ContainsFunc(node.Spec.Taints, passes)) {
			c.starting = append(c.starting, &vacancy{node, node.Requested.Clone(), by})
			ready := *node.Node
			ready.Spec.Taints = slices.DeleteFunc(slices.Clone(node.Spec.Taints), passes)
			started = append(started, &ready)
		}
	}
	if len(started) > 0 {
		c.onceStarted = cluster.Model(started, asJobs(pods), placement.Setting{})
	}
	for _, node := range t.Nodes {
		if found := t.freedOn(node); found != nil {
			c.freeing = append(c.freeing, found)
		}
	}
	return c
}

// passes reports whether a node loses the taint as it starts up.
func passes(taint corev1.Taint) bool {
	return taint.Key == corev1.TaintNodeNotReady || taint.Key == corev1.TaintNodeNetworkUnavailable ||
		ecosystem.Signals(&corev1.Node{Spec: corev1.NodeSpec{Taints: []corev1.Taint{taint}}}, ecosystem.StartingUp)
}

func (t *task) freedOn(node *clusterstate.Node) (found *vacancy) {
	for _, pod := range node.Pods {
		if pod.DeletionTimestamp == nil || t.Moving(pod) || t.Now.Sub(pod.DeletionTimestamp.Time) >= overdue {
			continue
		}
		if found == nil {
			found = &vacancy{NodeInfo: node.NodeInfo, taken: node.Settled().Requests}
			found.taken.Add(&node.Nominated.Requests)
		}
		if found.taken.Subtract(&pod.Requests); pod.DeletionTimestamp.Add(overdue).After(found.by) {
			found.by = pod.DeletionTimestamp.Add(overdue)
		}
	}
	return found
}

// takes gives the job a share of the coming room, if there is any for it. allowed is its set among the view's nodes.
func (c *coming) takes(job int, pod *clusterstate.Pod, allowed *solver.MachineSet) excuse {
	take := func(place *vacancy) bool {
		if place.taken.Lacking(&pod.Requests, &place.Allocatable) != "" {
			return false
		}
		place.taken.Add(&pod.Requests)
		c.view.Recheck(place.by)
		return true
	}
	for machine, place := range c.starting {
		if c.onceStarted.Allowed(job).Has(machine) && take(place) {
			return excusef(v1alpha1.WaitNodeComing, "The new node %s is starting, and will have room for it.", place.Name)
		}
	}
	for _, place := range c.freeing {
		node := c.view.Node(place.Name)
		// A pod that has the room already is kept off by something else.
		if allowed.Has(node.Index) && node.Bound.Requests.Lacking(&pod.Requests, &node.Allocatable) != "" && take(place) {
			return excusef(v1alpha1.WaitRoomComing, "It will fit on %s once the pods that are terminating there are gone.", place.Name)
		}
	}
	return excuse{}
}
