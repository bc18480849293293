package clusterstate

import corev1 "k8s.io/api/core/v1"

// A request is absurd if it is so many times what the node has, or this much of what the node has none of.
const (
	absurdFactor = 4
	absurdAmount = 1 << 40
)

// noteIfOversized has the absurd requests on a node count, together, as all that it has. Nothing
// stops a tenant from binding such a pod, and its amounts would overflow every sum.
func (v *View) noteIfOversized(pod *Pod, node *Node) {
	counted, oversized := pod.Requests.Clone(), false
	for _, name := range pod.Requests.names() {
		wanted, has := pod.Requests.Get(name), node.Allocatable.Get(name)
		if has > 0 && wanted/absurdFactor > has || has == 0 && wanted > absurdAmount {
			share := has - node.absurd.Get(name)
			counted.addOne(name, share-wanted)
			node.absurd.addOne(name, share)
			oversized = true
		}
	}
	if oversized {
		v.oversized[pod.Pod] = counted
	}
}

// Oversized reports whether pod asks for far more than its node has.
func (v *View) Oversized(pod *corev1.Pod) bool {
	_, oversized := v.oversized[pod]
	return oversized
}

// requestsOf returns those that count.
func (v *View) requestsOf(pod *Pod) Resources {
	if counted, oversized := v.oversized[pod.Pod]; oversized {
		return counted
	}
	return pod.Requests
}
