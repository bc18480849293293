package dump

import (
	"cmp"
	"fmt"
	"maps"
	"strings"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/internal/workload"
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
	Template             corev1.PodTemplateSpec         `json:"template"`
	VolumeClaimTemplates []corev1.PersistentVolumeClaim `json:"volumeClaimTemplates"`
}

// Workloads reads the pods, Deployments, ReplicaSets, StatefulSets and Jobs in a file of manifests. There is at least one.
// Objects that make no pods are skipped, and other objects that do are an error.
func (r Reader) Workloads(path string) (found []Workload, err error) {
	documents, err := r.Documents(path)
	for i := 0; err == nil && i < len(documents); i++ {
		document := documents[i]
		if kind := document.Field("kind").Text(); kind == "Pod" || workload.TraitsNamed(kind).Templated {
			var read Workload
			read, err = readWorkload(document, kind)
			found = append(found, read)
		} else {
			if spec := document.Field("spec"); spec.Field("template").IsSet() || spec.Field("jobTemplate").IsSet() {
				err = document.Errorf("the pods of a %s cannot be supposed; give them as a Pod, Deployment, StatefulSet or Job", cmp.Or(kind, "manifest with no kind"))
			}
			documents = append(documents, document.Field("items").Elements()...)
		}
	}
	if err == nil && len(found) == 0 {
		err = fmt.Errorf("%s has no Pod, Deployment, ReplicaSet, StatefulSet or Job", displayName(path))
	}
	return found, err
}

func readWorkload(document Document, kind string) (Workload, error) {
	var meta metav1.ObjectMeta
	var spec workloadSpec
	err := document.Field("metadata").Decode(kind, &meta)
	if body := document.Field("spec"); err == nil && kind == "Pod" {
		spec.Template.ObjectMeta, err = meta, body.Decode(kind, &spec.Template.Spec)
	} else if err == nil && body.IsSet() {
		// A misspelt field of the template would make the pods look smaller than they are, so it is read strictly.
		if err = body.Field("template").Decode(kind, &spec.Template); err == nil {
			body.item.Kind = kind
			err = body.item.decode(&spec, lenient)
		}
	}
	replicas := *cmp.Or(spec.Replicas, spec.Parallelism, new(1))
	if spec.Completions != nil {
		replicas = min(replicas, *spec.Completions)
	}
	name := cmp.Or(meta.Name, strings.TrimSuffix(meta.GenerateName, "-"))
	switch {
	case err != nil:
		return Workload{}, err
	case name == "":
		return Workload{}, document.Errorf("the %s has no name", kind)
	case len(spec.Template.Spec.Containers) == 0:
		return Workload{}, document.Errorf("%s %s has no containers", kind, name)
	case replicas < 0:
		return Workload{}, document.Errorf("%s %s has %d replicas", kind, name, replicas)
	}
	pod := &corev1.Pod{Spec: spec.Template.Spec}
	pod.Namespace, pod.Name, pod.Labels = meta.Namespace, name, maps.Clone(spec.Template.Labels)
	applyDefaults(pod, "")
	return Workload{kind, pod, replicas, len(spec.VolumeClaimTemplates) > 0}, nil
}
