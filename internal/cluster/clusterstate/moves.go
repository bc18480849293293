package clusterstate

import (
	"cmp"
	"slices"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/method"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// Move is an unfinished move, with the pods and nodes that it names.
type Move struct {
	*v1alpha1.Move
	// Index is the move's place in the policy's own plan, or -1.
	Index int

	// Original is nil once the pod is gone; Renamed is set if another has its name.
	Original *Pod
	Renamed  bool
	// Successor is the replacement, or nil until one is created.
	Successor *Pod
	// Model is a pod like the replacement, if any is left.
	Model *Pod
	// Source and Target are nil if they are not selected nodes, and Source also once the original is gone.
	Source, Target *Node
	// Arrival is the demand that has yet to be bound to the target.
	Arrival Demand
}

func (m *Move) String() string { return m.Namespace + "/" + m.Pod }

// Follows reports whether another tool evicts the pod.
func (m *Move) Follows() bool { return !method.Of(m.Method).Ours }

// Landed reports whether the replacement has a node.
func (m *Move) Landed() bool { return m.Successor != nil && m.Successor.Spec.NodeName != "" }

// Running reports whether the original is there and has not begun to stop.
func (m *Move) Running() bool { return m.Original != nil && m.Original.DeletionTimestamp == nil }

// Serving reports whether the original still counts among its workload's ready replicas.
func (m *Move) Serving() bool {
	return m.Original != nil && Ready(m.Original.Pod) && !IsReleased(m.Original.Pod)
}

// InFlight reports whether the move has started.
func (m *Move) InFlight() bool { return m.Phase.InFlight() }

// Planned returns the moves of the policy's own plan, finished or not.
func (v *View) Planned() []v1alpha1.Move {
	if v.Policy.Status.Plan == nil {
		return nil
	}
	return v.Policy.Status.Plan.Moves
}

// storedMoves lists the moves in every policy's status, the own plan's first.
func (v *View) storedMoves() []*v1alpha1.Move {
	policies := []*v1alpha1.RebalancePolicy{v.Policy}
	for _, other := range v.State.Policies {
		if other.Name != v.Policy.Name {
			policies = append(policies, other)
		}
	}
	slices.SortFunc(policies[1:], CompareAge)
	var moves []*v1alpha1.Move
	for _, policy := range policies {
		if plan := policy.Status.Plan; plan != nil {
			for i := range plan.Moves {
				moves = append(moves, &plan.Moves[i])
			}
		}
		for i := range policy.Status.Followed {
			moves = append(moves, &policy.Status.Followed[i])
		}
	}
	return moves
}

// addMoves books the room that moves in flight hold, and returns their replacements.
func (v *View) addMoves() (booked map[*Pod]bool) {
	claimed := map[types.NamespacedName]bool{}
	for index, stored := range v.storedMoves() {
		if index >= len(v.Planned()) {
			index = -1
		}
		replacement := types.NamespacedName{Namespace: stored.Namespace, Name: stored.Replacement}
		if stored.Replacement != "" {
			claimed[replacement] = true
		}
		// Another policy's waiting moves stay among its own nodes.
		if !v.placing[replacement] && (stored.Phase.InFlight() || stored.Phase.Waiting() && index >= 0) {
			v.Moves = append(v.Moves, &Move{Move: stored, Index: index, Target: v.byName[stored.To]})
		}
	}
	booked = map[*Pod]bool{}
	for _, move := range v.Moves {
		v.findPods(move, claimed)
		if move.Model != nil && !move.Landed() {
			move.Arrival = v.Arrival(move.Model, move.Source != nil && move.Source.Draining)
		}
		if move.InFlight() {
			v.book(move)
			booked[move.Successor] = true
		}
	}
	return booked
}

func (v *View) book(move *Move) {
	if move.Target != nil {
		move.Target.Incoming.Add(&move.Arrival)
	}
	if move.Successor != nil {
		v.moving[move.Successor] = true
	}
	if move.Source != nil && !v.moving[move.Original] {
		v.moving[move.Original] = true
		if !move.Lingering { // No move should wait for room that may be taken for another hour.
			move.Source.Outgoing.Add(new(v.Demand(move.Original)))
		}
	}
}

// Promise books the target of a waiting move. Its source is not relieved until it starts, which it may never do.
func (v *View) Promise(move *Move) {
	move.Target.Incoming.Add(&move.Arrival)
	v.moving[move.Original] = true
}

func (v *View) findPods(move *Move, claimed map[types.NamespacedName]bool) {
	if named := v.State.Pod(move.Namespace, move.Pod); named != nil {
		if move.Renamed = move.UID != "" && named.UID != move.UID; !move.Renamed {
			move.Original, move.Source = named, v.byName[named.Spec.NodeName]
		}
	}
	if move.Model = move.Original; move.Phase.Waiting() {
		return
	}
	if named := v.State.Pod(move.Namespace, move.Replacement); move.Replacement != "" && named != move.Original {
		move.Successor = named
	}
	// The status names a replacement a moment after it appears; counting it twice would make the target look full.
	if vacated := !move.Running() || IsReleased(move.Original.Pod); vacated && move.Replacement == "" {
		if move.Successor = v.sibling(move, func(pod *Pod) bool { return !claimed[Key(pod.Pod)] && move.mayBeReplacedBy(pod) }); move.Successor != nil {
			claimed[Key(move.Successor.Pod)] = true
		}
	}
	if move.Model = cmp.Or(move.Original, move.Successor); move.Model == nil {
		move.Model = v.sibling(move, func(*Pod) bool { return true })
	}
	if move.Model != nil && IsReleased(move.Model.Pod) {
		owner := workload.ResolveUID(v.State.Namespace(move.Namespace), move.Owner)
		move.Model = &Pod{workload.Unreleased(move.Model.Pod, owner), move.Model.Requests}
	}
}

// sibling returns the first pod of the move's owner that matches, or nil.
func (v *View) sibling(move *Move, matches func(*Pod) bool) *Pod {
	for _, pod := range v.State.Namespace(move.Namespace).Pods {
		if owner := workload.Controller(&pod.ObjectMeta); owner != nil && move.Owner != "" && owner.UID == move.Owner && !v.placing[Key(pod.Pod)] && matches(pod) {
			return pod
		}
	}
	return nil
}

func (m *Move) mayBeReplacedBy(pod *Pod) bool {
	return m.StartedAt != nil && !pod.CreationTimestamp.Before(m.StartedAt) && pod.DeletionTimestamp == nil &&
		cmp.Or(pod.Spec.NodeName, pod.Status.NominatedNodeName) == m.To
}

// StandIn makes up the move's replacement, on node or, for "", pending. The move must have a Model.
func (m *Move) StandIn(node string) *corev1.Pod {
	made := &corev1.Pod{
		ObjectMeta: metav1.ObjectMeta{Namespace: m.Namespace, Name: m.Pod, Labels: m.Model.Labels, OwnerReferences: m.Model.OwnerReferences},
		Spec:       m.Model.Spec,
	}
	made.Spec.NodeName = node
	return made
}

// Changes are pods that are taken as gone, and others that are taken as there.
type Changes struct {
	Gone    map[*corev1.Pod]bool
	Arrived []*corev1.Pod
}

// After returns what changes once the chosen moves are done. The pods being placed count as gone.
func (v *View) After(done func(*Move) bool) Changes {
	changes := Changes{Gone: map[*corev1.Pod]bool{}}
	for key := range v.placing {
		if pod := v.State.Pending.Get(key.Namespace, key.Name); pod != nil {
			changes.Gone[pod.Pod] = true
		}
	}
	for _, move := range v.Moves {
		if !done(move) {
			continue
		}
		if move.Original != nil && !move.Lingering {
			changes.Gone[move.Original.Pod] = true
		}
		if move.Model != nil && !move.Landed() && move.To != "" {
			changes.Arrived = append(changes.Arrived, move.StandIn(move.To))
			if move.Successor != nil {
				changes.Gone[move.Successor.Pod] = true
			}
		}
	}
	return changes
}
