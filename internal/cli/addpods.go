package cli

import (
	"cmp"
	"fmt"
	"slices"
	"sort"
	"strconv"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cli/report"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/files/dump"
	"github.com/evenkeel-io/evenkeel/internal/plan/planner"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

const mostAddedPods = 5000

// addedPods is the pods that a question supposes.
type addedPods struct {
	files     []string
	workloads []dump.Workload
	// supposed are all of them, and refused those that a quota would not admit.
	supposed map[types.UID]bool
	refused  []v1alpha1.WaitingPod
}

// read comes before the cluster is, so that a mistake shows at once.
func (a *addedPods) read(reader dump.Reader) error {
	total := 0
	for _, file := range a.files {
		workloads, err := reader.Workloads(file)
		if err != nil {
			return fmt.Errorf("--add-pods: %w", err)
		}
		for _, workload := range workloads {
			total += min(workload.Replicas, mostAddedPods+1)
		}
		a.workloads = append(a.workloads, workloads...)
	}
	if len(a.files) > 0 && (total == 0 || total > mostAddedPods) {
		return fmt.Errorf("--add-pods takes from 1 to %d pods in all; check the replicas in %s", mostAddedPods, phrase.Some(a.files))
	}
	return nil
}

// add puts the pods into the state as ones that the scheduler has found no node for, and has the policy make room.
func (a *addedPods) add(in *input, cluster clusterstate.Input, namespace string) error {
	if len(a.workloads) == 0 {
		return nil
	}
	in.policy.Spec.Pending, a.supposed = v1alpha1.PendingMakeRoom, map[types.UID]bool{}
	before, err := planner.NewCluster(cluster)
	if err != nil {
		return fmt.Errorf("planning with %s: %w", in.settings, err)
	}
	var admitted []*corev1.Pod
	for _, workload := range a.workloads {
		workload.Pod.Namespace = cmp.Or(workload.Pod.Namespace, namespace, metav1.NamespaceDefault)
		in.complete(workload)
		pods := a.replicas(workload, cluster)
		refusing := func(count int) string {
			return before.Protect.QuotaRefusing(pods[0], slices.Concat(admitted, pods[:count])...)
		}
		fit := sort.Search(len(pods), func(i int) bool { return refusing(i+1) != "" })
		if fit < len(pods) {
			message := "ResourceQuota " + refusing(fit+1) + " would not admit it."
			for _, pod := range pods[fit:] {
				a.refused = append(a.refused, v1alpha1.WaitingPod{Namespace: pod.Namespace, Pod: pod.Name, UID: pod.UID, Reason: v1alpha1.WaitQuota, Message: message})
			}
		}
		admitted, in.Pods = append(admitted, pods[:fit]...), append(in.Pods, pods...)
	}
	for _, pod := range admitted {
		cluster.State.Put(pod)
	}
	return nil
}

// complete does to a workload's pod what its controller and the API server would, and warns where it cannot.
func (in *input) complete(workload dump.Workload) {
	pod := workload.Pod
	if workload.Claims {
		in.warn("the volumes that %s %s would claim are left out, and may narrow its nodes", workload.Kind, pod.Name)
	}
	if node := pod.Spec.NodeName; node != "" {
		in.warn("%s %s names the node %s, which is ignored", workload.Kind, pod.Name, node)
	}
	pod.Spec.NodeName, pod.Spec.SchedulerName = "", cmp.Or(pod.Spec.SchedulerName, corev1.DefaultSchedulerName)
	if class := pod.Spec.PriorityClassName; class != "" && pod.Spec.Priority == nil {
		if i := slices.IndexFunc(in.Pods, func(other *corev1.Pod) bool { return other.Spec.PriorityClassName == class }); i >= 0 {
			pod.Spec.Priority = in.Pods[i].Spec.Priority
		} else {
			in.warn("no pod has the priority class %s, so %s is taken to have priority 0", class, pod.Name)
		}
	}
	pod.Status = corev1.PodStatus{Phase: corev1.PodPending, Conditions: []corev1.PodCondition{
		{Type: corev1.PodScheduled, Status: corev1.ConditionFalse, Reason: corev1.PodReasonUnschedulable},
	}}
}

// replicas get names that no pod has.
func (a *addedPods) replicas(workload dump.Workload, cluster clusterstate.Input) (pods []*corev1.Pod) {
	for serial := 0; len(pods) < workload.Replicas; serial++ {
		pod := *workload.Pod
		if serial > 0 {
			pod.Name += "-new-" + strconv.Itoa(serial)
		}
		pod.UID, pod.CreationTimestamp = types.UID(pod.Namespace+"/"+pod.Name), metav1.NewTime(cluster.Now)
		if (serial > 0 || workload.Kind == "Pod") && cluster.State.Pod(pod.Namespace, pod.Name) == nil && !a.supposed[pod.UID] {
			pods, a.supposed[pod.UID] = append(pods, &pod), true
		}
	}
	return pods
}

// verdict answers whether the pods would fit, with the exit code that says the same.
func (a *addedPods) verdict(found *answer) (string, int) {
	if len(a.supposed) == 0 {
		return "", 0
	}
	var left []v1alpha1.WaitingPod
	for _, pod := range found.Plan.Waiting {
		if a.supposed[pod.UID] && pod.Node == "" {
			left = append(left, pod)
		}
	}
	pods := report.Count(len(a.supposed), "added pod")
	hopeless := slices.IndexFunc(left, func(pod v1alpha1.WaitingPod) bool { return pod.Reason != v1alpha1.WaitBudget })
	switch moves := int(found.Plan.Aim(v1alpha1.AimMakeRoom).Moves); {
	case slices.Contains(found.Missing, "Pod"):
		return "No: without pods in the input, nothing shows that there is room.", exitPodsStay
	case found.Halt != "":
		return "No: " + found.Halt, exitPodsStay
	case len(left) == 0 && moves == 0:
		return fmt.Sprintf("Yes: the %s would fit, with no move to make room.", pods), 0
	case len(left) == 0:
		return fmt.Sprintf("Yes: the %s would fit after %s to make room.", pods, report.Count(moves, "move")), 0
	case hopeless < 0:
		return fmt.Sprintf("Not within the budget: %d of the %s would not fit. %s", len(left), pods, left[0].Message), exitNeedsBudget
	}
	return fmt.Sprintf("No: %d of the %s would not fit. %s/%s: %s", len(left), pods, left[hopeless].Namespace, left[hopeless].Pod, left[hopeless].Message), exitPodsStay
}
