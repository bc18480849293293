package cli

import (
	"cmp"
	"fmt"
	"slices"
	"sort"
	"strconv"
	"strings"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/types"
	scheduling "k8s.io/component-helpers/scheduling/corev1"
	"k8s.io/component-helpers/scheduling/corev1/nodeaffinity"
	"k8s.io/klog/v2"
	"k8s.io/utils/ptr"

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
	manifests *dump.Manifests
	// supposed are all of them, and refused those that a quota would not admit.
	supposed map[types.UID]bool
	refused  []v1alpha1.WaitingPod
}

// read comes before the cluster is, so that a mistake shows at once.
func (a *addedPods) read(reader dump.Reader, namespace string) (err error) {
	if len(a.files) == 0 {
		return nil
	}
	if a.manifests, err = reader.Manifests(cmp.Or(namespace, metav1.NamespaceDefault), a.files...); err != nil {
		return fmt.Errorf("--add-pods: %w", err)
	}
	total := 0
	for _, workload := range a.manifests.Workloads {
		total += min(workload.Replicas, mostAddedPods+1)
	}
	if total == 0 || total > mostAddedPods {
		return fmt.Errorf("--add-pods takes from 1 to %d pods in all; check the replicas in %s", mostAddedPods, phrase.Some(a.files))
	}
	return nil
}

// add puts the pods into the state as ones that the scheduler has found no node for, and has the policy make room.
func (a *addedPods) add(in *input, cluster clusterstate.Input) error {
	if a.manifests == nil {
		return nil
	}
	for _, object := range a.manifests.Supporting {
		cluster.State.Put(object)
	}
	in.policy.Spec.Pending, a.supposed = v1alpha1.PendingMakeRoom, map[types.UID]bool{}
	before, err := planner.NewCluster(cluster)
	if err != nil {
		return fmt.Errorf("planning with %s: %w", in.settings, err)
	}
	var admitted []*corev1.Pod
	for _, workload := range a.manifests.Workloads {
		in.complete(workload)
		pods := a.replicas(workload, before.View)
		if len(pods) == 0 && workload.Replicas > 0 {
			in.warn("%s %s selects none of the nodes", workload.Kind, workload.Pod.Name)
		}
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
	if requests := clusterstate.Requests(pod); len(requests.List()) <= 1 && len(pod.Spec.ResourceClaims) == 0 {
		in.warn("%s %s requests nothing; if its namespace has a LimitRange, give that with --add-pods too", workload.Kind, pod.Name)
	}
	if slices.ContainsFunc(in.Nodes, func(node *corev1.Node) bool { return node.Labels[corev1.LabelOSStable] == string(corev1.Windows) }) {
		selectSystem(pod)
	}
	pod.Status = corev1.PodStatus{Phase: corev1.PodPending, Conditions: []corev1.PodCondition{
		{Type: corev1.PodScheduled, Status: corev1.ConditionFalse, Reason: corev1.PodReasonUnschedulable},
	}}
}

// selectSystem keeps a pod that does not ask for Windows off it. The scheduler might put it there, but it would not start.
func selectSystem(pod *corev1.Pod) {
	asks := strings.ToLower(fmt.Sprint(pod.Spec.NodeSelector, pod.Spec.Affinity, pod.Spec.OS, ptr.Deref(pod.Spec.RuntimeClassName, "")))
	system := corev1.Linux
	if pod.Spec.OS != nil {
		system = pod.Spec.OS.Name
	} else if strings.Contains(asks, string(corev1.Windows)) {
		return
	}
	pod.Spec.NodeSelector = labels.Merge(labels.Set{corev1.LabelOSStable: string(system)}, pod.Spec.NodeSelector)
}

// replicas get names that no pod has.
func (a *addedPods) replicas(workload dump.Workload, view *clusterstate.View) (pods []*corev1.Pod) {
	if workload.Kind == "DaemonSet" {
		pods = daemonPods(workload.Pod, view.Nodes)
	} else {
		for range workload.Replicas {
			pods = append(pods, new(*workload.Pod))
		}
	}
	serial := 0
	for _, pod := range pods {
		for ; pod.UID == ""; serial++ {
			if serial > 0 {
				pod.Name = workload.Pod.Name + "-new-" + strconv.Itoa(serial)
			}
			uid := types.UID(pod.Namespace + "/" + pod.Name)
			if (serial > 0 || workload.Kind == "Pod") && view.State.Pod(pod.Namespace, pod.Name) == nil && !a.supposed[uid] {
				pod.UID, pod.CreationTimestamp, a.supposed[uid] = uid, metav1.NewTime(view.Now), true
			}
		}
	}
	return pods
}

// daemonPods are those that a DaemonSet's controller would make, each tied to a node that it selects.
func daemonPods(template *corev1.Pod, nodes []*clusterstate.Node) (pods []*corev1.Pod) {
	selects := nodeaffinity.GetRequiredNodeAffinity(template)
	for _, key := range []string{corev1.TaintNodeUnschedulable, corev1.TaintNodeDiskPressure, corev1.TaintNodeMemoryPressure, corev1.TaintNodePIDPressure} {
		template.Spec.Tolerations = append(template.Spec.Tolerations, corev1.Toleration{Key: key, Operator: corev1.TolerationOpExists})
	}
	for _, node := range nodes {
		_, repelled := scheduling.FindMatchingUntoleratedTaint(klog.Background(), node.Spec.Taints, template.Spec.Tolerations,
			func(taint *corev1.Taint) bool { return taint.Effect != corev1.TaintEffectPreferNoSchedule }, true)
		if matches, _ := selects.Match(node.Node); !matches || repelled {
			continue
		}
		pod := template.DeepCopy()
		pod.OwnerReferences = []metav1.OwnerReference{{APIVersion: "apps/v1", Kind: "DaemonSet", Name: pod.Name, UID: types.UID(pod.Name), Controller: new(true)}}
		pod.Spec.Affinity = cmp.Or(pod.Spec.Affinity, &corev1.Affinity{})
		pod.Spec.Affinity.NodeAffinity = &corev1.NodeAffinity{RequiredDuringSchedulingIgnoredDuringExecution: &corev1.NodeSelector{NodeSelectorTerms: []corev1.NodeSelectorTerm{
			{MatchFields: []corev1.NodeSelectorRequirement{{Key: metav1.ObjectNameField, Operator: corev1.NodeSelectorOpIn, Values: []string{node.Name}}}},
		}}}
		pods = append(pods, pod)
	}
	return pods
}

// verdict answers whether the pods would fit, with the exit code that says the same.
func (a *addedPods) verdict(found *answer) (string, int) {
	if a.manifests == nil {
		return "", 0
	}
	verdict, code := a.fit(found)
	if left := a.manifests.LeftOut; len(left) > 0 {
		verdict += " Any pods for " + phrase.Some(left) + " are left out, since the files do not show them."
	}
	return verdict, code
}

func (a *addedPods) fit(found *answer) (string, int) {
	var left []v1alpha1.WaitingPod
	for _, pod := range found.Plan.Waiting {
		if a.supposed[pod.UID] && pod.Node == "" && !hasItsNode(found, pod) {
			left = append(left, pod)
		}
	}
	pods := report.Count(len(a.supposed), "added pod")
	some := fmt.Sprintf("%d of the %s", len(left), pods)
	if len(a.supposed) == 1 {
		pods, some = "added pod", "the added pod"
	}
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
		return fmt.Sprintf("Not within the budget: %s would not fit. %s", some, left[0].Message), exitNeedsBudget
	}
	return fmt.Sprintf("No: %s would not fit. %s/%s: %s", some, left[hopeless].Namespace, left[hopeless].Pod, left[hopeless].Message), exitPodsStay
}

// hasItsNode reports whether a DaemonSet's pod fits the one node that it can have, which no plan needs to say.
func hasItsNode(found *answer, pod v1alpha1.WaitingPod) bool {
	return pod.Reason == v1alpha1.WaitRoomComing && clusterstate.IsDaemon(found.Cluster.State.Pod(pod.Namespace, pod.Pod).Pod)
}
