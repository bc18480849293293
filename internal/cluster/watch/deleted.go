package watch

import (
	"maps"
	"sync"
	"time"

	corev1 "k8s.io/api/core/v1"
)

// deletedNodeLife is well beyond the minute or so that Kubernetes takes to remove a deleted node's pods.
const deletedNodeLife = 10 * time.Minute

type deletedNodes struct {
	mutex  sync.Mutex
	byName map[string]deletedNode
}

type deletedNode struct {
	*corev1.Node
	at time.Time
}

// NoteDeleted remembers a node for a while, since its pods outlive it.
func (v *View) NoteDeleted(node *corev1.Node, now time.Time) {
	v.deleted.mutex.Lock()
	defer v.deleted.mutex.Unlock()
	if v.deleted.byName == nil {
		v.deleted.byName = map[string]deletedNode{}
	}
	maps.DeleteFunc(v.deleted.byName, func(_ string, old deletedNode) bool { return now.Sub(old.at) > deletedNodeLife })
	v.deleted.byName[node.Name] = deletedNode{node, now}
}

// DeletedNode returns a node as it was when it was deleted, or nil if that is not remembered.
func (v *View) DeletedNode(name string) *corev1.Node {
	v.deleted.mutex.Lock()
	defer v.deleted.mutex.Unlock()
	return v.deleted.byName[name].Node
}
