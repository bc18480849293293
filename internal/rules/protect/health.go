package protect

import (
	"cmp"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

// HealthPin keeps a pod whose workload is changing or, for an optional move, is
// short of ready replicas. Moves in flight excuse as many missing replicas.
func (c *Classifier) HealthPin(pod *corev1.Pod, necessity Necessity, excused int) Pin {
	workload := c.view.WorkloadOf(pod)
	pin := changePin(workload, excused)
	if necessity == Forced {
		if pin.Holds() && !workload.Unobserved {
			// A rollout may be stalled for good, so a drain waits only while it makes progress.
			if pin.Until = c.lastChange(workload).Add(c.view.Spec.Pace.Cooldown.Duration); !pin.Until.After(c.view.Now) {
				pin = Pin{}
			}
		}
		return cmp.Or(pin, orderPin(pod, workload), c.QuorumPin(pod))
	}
	switch {
	case pin.Holds():
		pin.Remedy = c.StuckRollout(workload)
	case !workload.Batch && workload.Strength() < workload.Desired-excused:
		pin = pinf(NotReady, "%s has %d of %d replicas ready", workload.Name, workload.Strength(), workload.Desired)
	case !clusterstate.Ready(pod):
		pin = Pin{Reason: NotReady}
	default:
		pin = c.QuorumPin(pod)
	}
	return pin
}

// replacingPin waits for a replacement of ours, so that the next move's method is chosen at full strength.
func (c *Classifier) replacingPin(workload *clusterstate.Workload) Pin {
	if workload.Ready >= workload.Desired {
		return Pin{}
	}
	for _, move := range c.view.Moves {
		if move.InFlight() && !move.Follows() && !move.Unready && move.Namespace == workload.Namespace && c.view.WorkloadOfMove(move.Move) == workload {
			return pinf(NotReady, "%s is being replaced", move.Pod)
		}
	}
	return Pin{}
}

func changePin(workload *clusterstate.Workload, excused int) Pin {
	switch live := len(workload.Pods); {
	case workload.Batch:
	case workload.Revisions > 1 || workload.Unobserved:
		return Pin{Reason: RollingOut, Detail: workload.Name}
	case live > workload.Desired+excused || live < workload.Desired-excused:
		return pinf(Scaling, "%s has %d of %d replicas", workload.Name, live, workload.Desired)
	}
	return Pin{}
}

// lastChange is when the workload last got a pod that no move of ours caused.
func (c *Classifier) lastChange(workload *clusterstate.Workload) (last time.Time) {
	for _, pod := range workload.Pods {
		if pod.CreationTimestamp.After(last) && c.movedUntil(pod.Pod).IsZero() && !c.view.Moving(pod) {
			last = pod.CreationTimestamp.Time
		}
	}
	return last
}

// orderPin keeps a pod that its owner would not recreate, since it waits for an earlier one.
func orderPin(pod *corev1.Pod, workload *clusterstate.Workload) Pin {
	if workload.Order == nil || workload.Ready >= workload.Desired {
		return Pin{}
	}
	if len(workload.Pods) < workload.Desired {
		return pinf(Scaling, "%s lacks a pod, and creates them in order", workload.Name)
	}
	for _, sibling := range workload.Pods {
		if workload.Order(sibling.Name, pod.Name) < 0 && !clusterstate.Ready(sibling.Pod) {
			return pinf(NotReady, "%s would not recreate it until %s is Ready", workload.Name, sibling.Name)
		}
	}
	return Pin{}
}

// steadiness is how far a workload's ready replicas can be relied on.
type steadiness struct {
	// unproven counts those that have not been available for long enough, and provenAt is when the first will have.
	unproven int
	provenAt time.Time
	// recovering is the last to be proven among those that were down after their start.
	recovering      string
	recoveringUntil time.Time
}

func (c *Classifier) steadinessOf(workload *clusterstate.Workload) *steadiness {
	found := c.steadiness[workload]
	if found != nil {
		return found
	}
	found = &steadiness{}
	for _, pod := range workload.Pods {
		if !clusterstate.Ready(pod.Pod) || c.view.Doomed(pod.Pod) {
			continue
		}
		at, wasDown := c.steadyAt(pod.Pod, workload)
		if !at.After(c.view.Now) {
			continue
		}
		if found.unproven++; found.unproven == 1 || at.Before(found.provenAt) {
			found.provenAt = at
		}
		if wasDown && at.After(found.recoveringUntil) {
			found.recovering, found.recoveringUntil = pod.Name, at
		}
	}
	c.steadiness[workload] = found
	return found
}

// steadyAt is when a ready pod has been so for minReadySeconds and minPodAge, with no restart for a cooldown.
func (c *Classifier) steadyAt(pod *corev1.Pod, workload *clusterstate.Workload) (at time.Time, wasDown bool) {
	pace := &c.view.Spec.Pace
	period := max(workload.MinReady, pace.MinPodAge.Duration)
	if ready := clusterstate.Condition(pod, corev1.PodReady); ready != nil && period > 0 {
		at = ready.LastTransitionTime.Add(period)
		wasDown = ready.LastTransitionTime.Sub(clusterstate.Started(pod)) > max(period, pace.Cooldown.Duration)
	}
	for _, statuses := range [][]corev1.ContainerStatus{pod.Status.ContainerStatuses, pod.Status.InitContainerStatuses} {
		for i := range statuses {
			if status := &statuses[i]; status.RestartCount > 0 && status.State.Running != nil {
				if calm := status.State.Running.StartedAt.Add(pace.Cooldown.Duration); calm.After(at) {
					at, wasDown = calm, true
				}
			}
		}
	}
	return at, wasDown
}

// recoveryPin keeps optional moves away from a workload of which a replica has only just come back.
func (c *Classifier) recoveryPin(workload *clusterstate.Workload) Pin {
	if workload.Batch {
		return Pin{}
	}
	if found := c.steadinessOf(workload); found.recovering != "" {
		return Pin{Reason: ReplicaUnsteady, Detail: found.recovering + " has only just recovered", Until: found.recoveringUntil}
	}
	return Pin{}
}

// WaitPin says what a planned move must wait for, once so many replicas are missing for moves in flight.
func (c *Classifier) WaitPin(pod *corev1.Pod, necessity Necessity, excused int) Pin {
	if pin := c.HealthPin(pod, necessity, excused); pin.Holds() || necessity == Forced {
		return pin
	}
	return c.recoveryPin(c.view.WorkloadOf(pod))
}
