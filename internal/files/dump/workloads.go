package dump

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
)

// Workload is a manifest of some pods that are alike.
type Workload struct {
	Kind     string
	Pod      *corev1.Pod
	Replicas int
	// Claims is set if each replica gets claims of its own.
	Claims bool
}

// workloadSpec has the fields that the kinds with a pod template share.
type workloadSpec struct {
	Replicas             *int                           `json:"replicas"`
	Parallelism          *int                           `json:"parallelism"`
	Completions          *int                           `json:"completions"`
	VolumeClaimTemplates []corev1.PersistentVolumeClaim `json:"volumeClaimTemplates"`
	LeaderWorkerTemplate struct {
		Size *int `json:"size"`
	} `json:"leaderWorkerTemplate"`
}

// mostGroups bounds the workloads that one LeaderWorkerSet becomes.
const mostGroups = 5000

// readWorkloads goes by shape, so that it knows every kind which holds a pod template as Deployments or CronJobs do. It returns nothing for the others.
func readWorkloads(document Document, kind string) ([]Workload, error) {
	body := document.Field("spec")
	if job := body.Field("jobTemplate"); job.IsSet() {
		body = job.Field("spec")
	}
	template, leaders := body.Field("template"), body.Field("leaderWorkerTemplate")
	switch {
	case kind == "Pod":
		template = document
	case leaders.IsSet():
		template = leaders.Field("workerTemplate")
	case !template.Field("spec").Field("containers").IsSet() && !hasTemplate(kind):
		return nil, nil
	}
	var spec workloadSpec
	if body.item.Kind = kind; kind != "Pod" && body.IsSet() {
		if err := body.item.decode(&spec, lenient); err != nil {
			return nil, err
		}
	}
	replicas := *cmp.Or(spec.Replicas, spec.Parallelism, new(1))
	pod, err := readPod(document, template, kind)
	switch {
	case err != nil:
		return nil, err
	case replicas < 0:
		return nil, document.Errorf("%s %s has %d replicas", kind, pod.Name, replicas)
	case !leaders.IsSet():
		return []Workload{{kind, pod, min(replicas, *cmp.Or(spec.Completions, &replicas)), len(spec.VolumeClaimTemplates) > 0}}, nil
	}
	leader, size := pod, max(*cmp.Or(spec.LeaderWorkerTemplate.Size, new(1)), 1)
	if own := leaders.Field("leaderTemplate"); own.IsSet() {
		if leader, err = readPod(document, own, kind); err != nil {
			return nil, err
		}
	}
	var groups []Workload
	for index := range min(replicas, mostGroups+1) {
		first, others := leader.DeepCopy(), pod.DeepCopy()
		ecosystem.JoinLeaderGroup(first, pod.Name, index, size)
		ecosystem.JoinLeaderGroup(others, pod.Name, index, size)
		groups = append(groups, Workload{Kind: kind, Pod: first, Replicas: 1}, Workload{Kind: kind, Pod: others, Replicas: size - 1})
	}
	return groups, nil
}

func hasTemplate(kind string) bool {
	return slices.Contains([]string{"Deployment", "ReplicaSet", "StatefulSet", "DaemonSet", "ReplicationController", "Job", "CronJob"}, kind)
}

// readPod is strict, since a misspelt field would make the pods look smaller than they are.
func readPod(document, template Document, kind string) (*corev1.Pod, error) {
	var meta, own metav1.ObjectMeta
	pod := &corev1.Pod{}
	if err := cmp.Or(document.Field("metadata").Decode(kind, &meta), template.Field("metadata").Decode(kind, &own), template.Field("spec").Decode(kind, &pod.Spec)); err != nil {
		return nil, err
	}
	pod.Namespace, pod.Name, pod.Labels = meta.Namespace, cmp.Or(meta.Name, strings.TrimSuffix(meta.GenerateName, "-")), maps.Clone(own.Labels)
	switch {
	case pod.Name == "":
		return nil, document.Errorf("the %s has no name", kind)
	case len(pod.Spec.Containers) == 0:
		return nil, document.Errorf("%s %s has no containers", kind, pod.Name)
	}
	applyDefaults(pod, "")
	return pod, nil
}
