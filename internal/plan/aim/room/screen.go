package room

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	scheduling "k8s.io/component-helpers/scheduling/corev1"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
	"github.com/evenkeel-io/evenkeel/solver"
)

// longestExcuse keeps a status small.
const longestExcuse = 600

// excuse is why nothing moves for a pod. The zero excuse is none.
type excuse struct {
	reason  v1alpha1.WaitReason
	message string
}

func excusef(reason v1alpha1.WaitReason, format string, args ...any) excuse {
	return excuse{reason, fmt.Sprintf(format, args...)}
}

func (e excuse) of(pod *clusterstate.Pod) v1alpha1.WaitingPod {
	return v1alpha1.WaitingPod{Namespace: pod.Namespace, Pod: pod.Name, UID: pod.UID, Reason: e.reason, Message: phrase.Clip(e.message, longestExcuse)}
}

// screen sorts the waiting pods into candidates and those for which no move would be of use.
func (t *task) screen() {
	cluster := placement.NewCluster(t.State, ptr.Deref(t.Spec.Allow.Schedulers, nil)...)
	cluster.Devices = t.Devices
	waiting := slices.SortedStableFunc(slices.Values(t.Waiting), func(a, b clusterstate.WaitingPod) int {
		return cmp.Or(cmp.Compare(priority(b.Pod), priority(a.Pod)), a.CreationTimestamp.Compare(b.CreationTimestamp.Time))
	})
	var pods []*clusterstate.Pod
	elsewhere, classifier := t.servedByOthers(), protect.New(t.View, cluster)
	for _, pod := range waiting {
		why := cmp.Or(t.ownExcuse(pod, cluster), elsewhere[podName{pod.Namespace, pod.Name}], t.backOff(pod.Pod))
		if stuck := classifier.StuckRollout(t.WorkloadOf(pod.Pod.Pod)); stuck != "" {
			why = cmp.Or(why, excuse{v1alpha1.WaitRolloutStuck, stuck})
		}
		if why != (excuse{}) {
			t.excused = append(t.excused, why.of(pod.Pod))
		} else {
			pods = append(pods, pod.Pod)
		}
	}
	if len(pods) == 0 {
		return
	}
	nodes := t.Machines()
	setting := placement.Setting{Changes: t.View.After((*clusterstate.Move).InFlight), WorkloadOf: t.WorkloadOf}
	if ruled := t.addCandidates(pods, cluster.Model(nodes, asJobs(pods), setting), t.findComing(cluster, pods)); !ruled {
		return
	}
	jobs := make([]placement.Job, len(t.Jobs), len(t.Jobs)+len(t.candidates))
	for i := range t.Jobs {
		jobs[i] = placement.Job{Pod: t.Jobs[i].Pod.Pod, New: t.Jobs[i].Start() == solver.NoMachine, Forced: true}
	}
	for _, pod := range t.candidates {
		jobs = append(jobs, placement.Job{Pod: pod.Pod.Pod})
	}
	t.rules = cluster.Model(nodes, jobs, setting)
	t.state = t.rules.NewState()
}

func priority(pod *clusterstate.Pod) int32 { return scheduling.PodPriority(pod.Pod) }

func asJobs(pods []*clusterstate.Pod) []placement.Job {
	jobs := make([]placement.Job, len(pods))
	for i, pod := range pods {
		jobs[i].Pod = pod.Pod
	}
	return jobs
}

// addCandidates reports whether a rule between pods concerns one.
func (t *task) addCandidates(pods []*clusterstate.Pod, model *placement.Model, coming *coming) (ruled bool) {
	sites := newSites(t.Instance, model)
	for i, pod := range pods {
		allowed, why := sites.of(i, pod)
		if why = cmp.Or(coming.takes(i, pod, allowed), why); why != (excuse{}) {
			t.excused = append(t.excused, why.of(pod))
			continue
		}
		if last := len(t.candidates) - 1; last < 0 || priority(t.candidates[last].Pod) != priority(pod) {
			t.levels++
		}
		t.candidates = append(t.candidates, &candidate{Pod: pod, demand: t.Demand(pod), index: len(t.candidates), level: t.levels - 1, allowed: allowed})
		ruled = ruled || model.RuleClass(i) != 0
	}
	return ruled
}

func (t *task) ownExcuse(pod clusterstate.WaitingPod, cluster *placement.Cluster) excuse {
	switch gate := clusterstate.ForeignGate(pod.Pod.Pod); {
	case gate != "":
		return excusef(v1alpha1.WaitGated, "The scheduling gate %s holds it, so room would not start it.", gate)
	case clusterstate.IsPlaceholder(pod.Pod.Pod):
		return excusef(v1alpha1.WaitPlaceholder, "It is a placeholder, which waits so that an autoscaler adds a node.")
	case pod.Made:
		return excusef(v1alpha1.WaitRoomMade, "Room was made for it on %s, and it is the scheduler's turn.", pod.Promised)
	case pod.Promised != "" && pod.Promised == pod.Status.NominatedNodeName:
		return excusef(v1alpha1.WaitNominated, "It is nominated to %s, as when the scheduler preempts for it.", pod.Promised)
	case pod.Promised != "":
		return excusef(v1alpha1.WaitRoomComing, "Its node %s has room for it as it is.", pod.Promised)
	}
	for _, pin := range cluster.Pins(t.byItself(pod.Pod.Pod)) {
		switch pin.Reason {
		case protect.LocalVolume: // That only narrows its nodes to one.
		case protect.VolumeMissing:
			return excusef(v1alpha1.WaitUnboundClaim, "Its volume could still keep it from starting: %s.", pin.Detail)
		default:
			return excusef(v1alpha1.WaitUnmodelled, "There is no telling where it would fit: %s.", pin.Detail)
		}
	}
	return excuse{}
}

// servedByOthers finds the pods for which another policy is about to make room.
func (t *task) servedByOthers() map[podName]excuse {
	served := map[podName]excuse{}
	for _, other := range t.State.Policies {
		if other.Name == t.Policy.Name {
			continue
		}
		why := excusef(v1alpha1.WaitOtherPolicy, "The policy %s makes room for it.", other.Name)
		for _, held := range other.Status.Reservations {
			served[podName{held.Namespace, held.Pod}] = why
		}
		plan := other.Status.Plan
		if plan == nil || other.Spec.Mode != v1alpha1.ModeAuto || !slices.ContainsFunc(plan.Moves, func(move v1alpha1.Move) bool { return !move.Phase.Finished() }) {
			continue
		}
		for _, planned := range plan.Waiting {
			if planned.Node != "" {
				served[podName{planned.Namespace, planned.Pod}] = why
			}
		}
	}
	return served
}

func (t *task) backOff(pod *clusterstate.Pod) excuse {
	for _, hold := range t.Policy.Status.Holds {
		own := hold.Reason == v1alpha1.HoldRoomInVain && hold.Namespace == pod.Namespace && hold.Name == clusterstate.OwnerName(pod.Pod)
		if (own || hold.Reason == v1alpha1.HoldNamespaceRoomInVain && hold.Name == pod.Namespace) && hold.Until.After(t.Now) {
			t.Recheck(hold.Until.Time)
			return excusef(v1alpha1.WaitBackOff, "Room was made in vain for %s, so none is made until %s. A new value of the policy's annotation %s ends that.",
				hold.Name, hold.Until.UTC().Format(time.RFC3339), v1alpha1.AnnotationResume)
		}
	}
	return excuse{}
}
