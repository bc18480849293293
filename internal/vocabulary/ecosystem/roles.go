package ecosystem

import (
	"maps"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/utils/ptr"
)

// PauseImage is the name of the image that does nothing. A snapshot gives it to each container of a placeholder.
const PauseImage = "pause"

// IsPlaceholder reports whether a pod only keeps room for others: it has a negative priority, and runs nothing.
// Source: kubernetes/autoscaler cluster-autoscaler/FAQ.md, on overprovisioning.
func IsPlaceholder(pod *corev1.PodSpec) bool {
	if pod.Priority == nil || *pod.Priority >= 0 || len(pod.Containers) == 0 {
		return false
	}
	// People also work in a container that sleeps, but they do not ask for it to be killed at once.
	abrupt := ptr.Deref(pod.TerminationGracePeriodSeconds, 1) == 0
	return !slices.ContainsFunc(pod.Containers, func(container corev1.Container) bool {
		return !pauseName.MatchString(imageName(&container)) && (!abrupt || !sleeping.MatchString(strings.Join(slices.Concat(container.Command, container.Args), " ")))
	})
}

var (
	pauseName = regexp.MustCompile(`^(mirrored-)?pause(-(amd64|arm64|arm))?$`)
	sleeping  = regexp.MustCompile(`^(\S*sh -c )?\S*sleep \w+$`)
)

// imageName leaves out the registry, the tag and the digest.
func imageName(container *corev1.Container) string {
	name, _, _ := strings.Cut(path.Base(container.Image), ":")
	return strings.TrimSuffix(name, "@sha256")
}

// helperLabels mark the pods that an operator runs for one node, where their owner does not show it.
var helperLabels = []Label{
	// rook/rook pkg/operator/ceph/cluster/nodedaemon
	{"app", "rook-ceph-crashcollector"}, {"app", "rook-ceph-exporter"},
	// juicedata/juicefs-csi-driver pkg/common
	{"app.kubernetes.io/name", "juicefs-mount"},
}

// IsHelper reports whether a pod's labels say that it serves its node alone.
func IsHelper(pod *corev1.Pod) bool { return anyIn(helperLabels, pod.Labels) }

// Source: kubernetes-sigs/lws api/leaderworkerset/v1, kubernetes-sigs/jobset api/jobset/v1alpha2,
// kubernetes-sigs/scheduler-plugins apis/scheduling/v1alpha1.
const (
	leaderWorkerSet = "leaderworkerset.sigs.k8s.io/name"
	groupIndex      = "leaderworkerset.sigs.k8s.io/group-index"
	// GroupSize is an annotation on the pods of a LeaderWorkerSet.
	GroupSize = "leaderworkerset.sigs.k8s.io/size"
	jobSet    = "jobset.sigs.k8s.io/jobset-name"
	podGroup  = "scheduling.x-k8s.io/pod-group"
)

// GroupOf names the group whose other pods restart, or stand idle, when pod goes. It returns "" if there is none.
func GroupOf(pod *corev1.Pod) string {
	switch labels := pod.Labels; {
	case labels[leaderWorkerSet] != "" && pod.Annotations[GroupSize] != "1":
		return "LeaderWorkerSet " + labels[leaderWorkerSet]
	case labels[jobSet] != "":
		return "JobSet " + labels[jobSet]
	case labels[podGroup] != "":
		return "PodGroup " + labels[podGroup]
	}
	return ""
}

// LeaderGroupOf names the leader and workers of a LeaderWorkerSet that pod is one of, and gives their number. That is 0 if it is not stated.
func LeaderGroupOf(pod *corev1.Pod) (name string, size int) {
	if pod.Labels[leaderWorkerSet] == "" {
		return "", 0
	}
	size, _ = strconv.Atoi(pod.Annotations[GroupSize])
	return pod.Labels[leaderWorkerSet] + "-" + pod.Labels[groupIndex], size
}

// JoinLeaderGroup marks a pod as a LeaderWorkerSet's controller would.
func JoinLeaderGroup(pod *corev1.Pod, set string, index, size int) {
	pod.Labels, pod.Annotations = maps.Clone(pod.Labels), map[string]string{GroupSize: strconv.Itoa(size)}
	metav1.SetMetaDataLabel(&pod.ObjectMeta, leaderWorkerSet, set)
	pod.Labels[groupIndex] = strconv.Itoa(index)
}

// evictionIsRequest is an annotation with any value. Source: kubernetes-sigs/descheduler pkg/descheduler/evictions/evictions.go.
const evictionIsRequest = "descheduler.alpha.kubernetes.io/request-evict-only"

// EvictionIsRequest reports whether a pod says that an eviction only asks its owner to move it.
func EvictionIsRequest(pod *corev1.Pod) bool {
	_, marked := pod.Annotations[evictionIsRequest]
	return marked
}

// Labels by which a pod tells Cluster API not to evict it. Source: kubernetes-sigs/cluster-api api/core/v1beta2/machinedrainrules_types.go.
var (
	DrainSkips = Label{"cluster.x-k8s.io/drain", "skip"}
	DrainWaits = Label{"cluster.x-k8s.io/drain", "wait-completed"}
)

// PodLabels are all those of pods that mean something here.
func PodLabels() []Label {
	return slices.Concat(kueueLabels, helperLabels, []Label{DrainSkips, DrainWaits}, withAnyValue([]string{leaderWorkerSet, groupIndex, jobSet, podGroup}))
}
