// Package protect decides whether a pod may move, and how. It judges the pod,
// its node, its workload and its disruption budgets; where a pod may go is for
// package placement.
//
// A verdict has every reason why the pod stays, from the most lasting to the
// most passing:
//
//  1. what the pod is, and the state of its node;
//  2. what people asked for: the policy's selectors, pins, do-not-disrupt;
//  3. default protections, which evenkeel.dev/movable waives;
//  4. whether its replacement would be like it, admitted, placeable and steered;
//  5. disruption budgets that never allow an eviction;
//  6. the workload's health now, and then the method that keeps it serving;
//  7. for an optional move, the pod's age.
package protect

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/method"
)

// Necessity is whether a pod has to move. A forced move accepts what kubectl
// drain would, short of losing data or a workload's last healthy replica.
type Necessity int

// The necessities.
const (
	Optional Necessity = iota
	Forced
)

// Scheduler is what protections must know of placement.
type Scheduler interface {
	// Pins keep a pod for which no other node can be vouched for.
	Pins(*corev1.Pod) []Pin
	// SurgeBlocked says why a second copy could not be scheduled, or returns "".
	SurgeBlocked(*corev1.Pod) string
	// ShutOut reports whether every node refuses a pending pod, and some do so for the anti-affinity between it and its workload's other pods.
	ShutOut(*corev1.Pod, *clusterstate.Workload) bool
}

// Verdict is the method by which a pod may move, or the pins that keep it.
type Verdict struct {
	Method v1alpha1.MoveMethod
	Pins   Pins
}

// Classifier judges the pods of one view. It is not safe for concurrent use.
type Classifier struct {
	// Misreadings are those that it has come upon.
	Misreadings []Misreading

	view      *clusterstate.View
	scheduler Scheduler
	holds     map[holdKey]time.Time

	budgets    map[string]*budgetIndex
	watchers   map[string][]watcher
	steadiness map[*clusterstate.Workload]*steadiness
	stuck      map[*clusterstate.Workload]string
	teams      map[string]*team
}

type holdKey struct {
	reason                 v1alpha1.HoldReason
	namespace, name, group string
}

// New returns a classifier that indexes a namespace when it is first asked about it.
func New(view *clusterstate.View, scheduler Scheduler) *Classifier {
	c := &Classifier{
		view: view, scheduler: scheduler, holds: map[holdKey]time.Time{},
		budgets: map[string]*budgetIndex{}, watchers: map[string][]watcher{}, steadiness: map[*clusterstate.Workload]*steadiness{},
		stuck: map[*clusterstate.Workload]string{}, teams: map[string]*team{},
	}
	for _, hold := range view.Policy.Status.Holds {
		key := holdKey{hold.Reason, hold.Namespace, hold.Name, hold.OwnerGroup}
		if hold.Until.After(view.Now) && hold.Until.After(c.holds[key]) {
			c.holds[key] = hold.Until.Time
		}
	}
	return c
}

// Classify says whether a plan may move pod, and by which method.
func (c *Classifier) Classify(pod *corev1.Pod, necessity Necessity) Verdict {
	if pin := cmp.Or(c.naturePin(pod, necessity), groupPin(pod)); pin.Holds() {
		return Verdict{Pins: Pins{pin}}
	}
	owner := c.view.OwnerOf(pod)
	verdict := Verdict{Pins: c.lastingPins(pod, owner, necessity)}
	if owner == nil {
		return verdict
	}
	health := cmp.Or(c.HealthPin(pod, necessity, 0), c.replacingPin(owner.Workload))
	chosen, pin := c.chooseMethod(pod, owner, necessity)
	// Being the last ready replica is then a symptom, and no reason of its own.
	if health.Holds() && pin.Reason == SingleReplica {
		pin = Pin{}
	}
	verdict.Pins.add(health, pin)
	if necessity == Optional {
		verdict.Pins.add(c.agePin(pod), c.recoveryPin(owner.Workload))
	}
	if len(verdict.Pins) == 0 {
		verdict.Method = chosen
	}
	return verdict
}

// Recheck says what now forbids a planned move. It leaves out what a plan's own
// moves disturb: the workload's strength, what its disruption budget and quota
// have to spare, and the pod's age. Of a released pod, which has lost its
// owner, it asks only whether it may still be evicted.
func (c *Classifier) Recheck(pod *corev1.Pod, move *v1alpha1.Move, necessity Necessity) Pin {
	if clusterstate.IsReleased(pod) && move.Phase.InFlight() {
		return cmp.Or(nodePins(c.view.Node(pod.Spec.NodeName)).First(), c.askedPins(pod, c.view.WorkloadOfMove(move), necessity).First(), c.budgetPin(pod))
	}
	if pin := cmp.Or(c.naturePin(pod, necessity), groupPin(pod)); pin.Holds() {
		return pin
	}
	owner := c.view.OwnerOf(pod)
	if pin := c.lastingPins(pod, owner, necessity).First(); pin.Holds() || !method.Of(move.Method).SecondCopy {
		return pin
	}
	if obstacle := c.lastingSurgeObstacle(pod, owner); obstacle != "" {
		return Pin{Reason: SurgeImpossible, Detail: obstacle}
	}
	return Pin{}
}

// Unfit applies what [Classifier.Recheck] leaves out, for a workload that no move
// disturbs. A replica that has yet to prove steady is no cause, but is waited for.
func (c *Classifier) Unfit(pod *corev1.Pod, move *v1alpha1.Move, necessity Necessity) Pin {
	if pin := c.HealthPin(pod, necessity, 0); pin.Holds() {
		return pin
	}
	if !move.Unready && !clusterstate.Ready(pod) {
		return Pin{Reason: NotReady}
	}
	budget := c.BudgetOf(pod)
	if method.Of(move.Method).SecondCopy {
		if obstacle := c.surgeObstacle(pod, c.view.OwnerOf(pod)); obstacle != "" {
			return Pin{Reason: SurgeImpossible, Detail: obstacle}
		}
		return budget.surgePin()
	}
	if pin := c.EvictionPin(pod, necessity, 0); pin.Reason == SingleReplica {
		return pin
	}
	return budget.EvictionPin(pod, 0)
}

// Replaceable says what keeps the replacement of a pod that another tool evicts
// from being steered. Protections do not matter, since the pod goes anyway.
func (c *Classifier) Replaceable(pod *corev1.Pod) Verdict {
	if pin := c.naturePin(pod, Forced); pin.Holds() {
		return Verdict{Pins: Pins{pin}}
	}
	owner := c.view.OwnerOf(pod)
	pins := c.ownershipPins(pod, owner)
	if owner != nil {
		if !waivesDefaults(pod) {
			pins.add(c.controllerPin(owner))
		}
		pins.add(templatePin(pod, owner))
	}
	if pins = append(pins, c.scheduler.Pins(pod)...); len(pins) > 0 {
		return Verdict{Pins: pins}
	}
	return Verdict{Method: v1alpha1.MethodFollow}
}

func (c *Classifier) ownershipPins(pod *corev1.Pod, owner *clusterstate.Owner) (pins Pins) {
	if owner == nil {
		pins.add(Pin{Reason: NoController})
	}
	if !c.view.Selects(pod) {
		pins.add(Pin{Reason: NotSelected})
	}
	if owner != nil && owner.Gone {
		pins.add(Pin{Reason: ControllerGone, Detail: owner.Kind.Name + " " + owner.Reference.Name})
	}
	return pins
}

// lastingPins are those that a plan's own moves do not cause. The owner may be nil.
func (c *Classifier) lastingPins(pod *corev1.Pod, owner *clusterstate.Owner, necessity Necessity) Pins {
	node := c.view.Node(pod.Spec.NodeName)
	pins := slices.Concat(nodePins(node), c.ownershipPins(pod, owner), c.askedPins(pod, c.view.WorkloadOf(pod), necessity), c.defaultPins(pod, owner, necessity))
	if owner == nil {
		return pins
	}
	if necessity == Optional && node != nil && node.Upgrading {
		pins.add(Pin{Reason: Upgrading, Until: c.view.Upgrade.ProgressedAt.Add(clusterstate.UpgradeStall)})
	}
	pins.add(templatePin(pod, owner), c.keptPin(pod, owner))
	pins = append(pins, c.scheduler.Pins(pod)...)
	if necessity == Optional {
		pins.add(c.resizePin(pod), c.teamOf(pod.Namespace).closed)
	}
	if quota := c.QuotaRefusing(pod); quota != "" {
		pins.add(Pin{Reason: QuotaExceeded, Detail: quota})
	}
	_, priced := Price(c.view.Spec, pod, 0)
	pins.add(c.budgetPin(pod), c.steeringPin(pod, node, necessity), c.backOffPin(owner.Workload, necessity), priced)
	return pins
}

// nodePins keep every pod on a node where it is. The node may be nil.
func nodePins(node *clusterstate.Node) (pins Pins) {
	if node == nil {
		return nil
	}
	pins.add(requestedNodePin(node))
	switch {
	case node.Reason == clusterstate.NotReady, node.Reason == clusterstate.NoCapacity:
		pins.add(Pin{Reason: NodeNotReady})
	case node.Reason == clusterstate.Cordoned:
		pins.add(Pin{Reason: NodeCordoned})
	case node.Reason == clusterstate.PoolCordoned:
		pins.add(Pin{Reason: PoolCordoned})
	case node.Special && !node.Draining && !node.IsControlPlane(): // A repair may take a pod off that.
		pins.add(Pin{Reason: NodeNotWorker, Detail: string(node.Reason)})
	}
	return pins
}

func (c *Classifier) backOffPin(workload *clusterstate.Workload, necessity Necessity) Pin {
	if until, held := c.holds[holdKey{v1alpha1.HoldNamespaceBackOff, "", workload.Namespace, ""}]; held {
		return Pin{Reason: BackOff, Detail: "moves in the namespace " + workload.Namespace + " keep failing", Until: until}
	}
	if until, held := c.holdOn(workload, v1alpha1.HoldWorkloadBackOff); held {
		return Pin{Reason: BackOff, Detail: "a move of " + workload.Name + " went wrong", Until: until}
	}
	if until, held := c.holdOn(workload, v1alpha1.HoldWorkloadMissed); held && necessity == Optional {
		return Pin{Reason: BackOff, Detail: "a replacement in " + workload.Name + " missed its node", Until: until}
	}
	return Pin{}
}

// holdOn also heeds a hold with no group, as earlier releases stored them.
func (c *Classifier) holdOn(workload *clusterstate.Workload, reason v1alpha1.HoldReason) (until time.Time, held bool) {
	if until, held = c.holds[holdKey{reason, workload.Namespace, workload.Name, workload.Group}]; !held {
		until, held = c.holds[holdKey{reason, workload.Namespace, workload.Name, ""}]
	}
	return until, held
}

func (c *Classifier) agePin(pod *corev1.Pod) Pin {
	var pin Pin
	minAge := c.view.Spec.Pace.MinPodAge.Duration
	if grown := clusterstate.Started(pod).Add(minAge); minAge > 0 && grown.After(c.view.Now) {
		pin = Pin{Reason: TooYoung, Detail: fmt.Sprint("younger than ", minAge), Until: grown}
	}
	if until := c.movedUntil(pod); until.After(pin.Until) {
		pin = Pin{Reason: RecentlyMoved, Until: until}
	}
	return pin
}

// movedUntil is zero unless pod is the replacement of a recent move.
func (c *Classifier) movedUntil(pod *corev1.Pod) time.Time {
	return c.holds[holdKey{v1alpha1.HoldPodMoved, pod.Namespace, pod.Name, ""}]
}
