package dump

import (
	"cmp"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	resourcev1 "k8s.io/api/resource/v1"
	schedulingv1 "k8s.io/api/scheduling/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
)

// Manifests is what applying some files would bring to a cluster's nodes.
type Manifests struct {
	Workloads []Workload
	// Supporting are the claim templates and pod groups that the pods may name.
	Supporting []snapshot.Object
	// LeftOut names the objects that may lead to pods, of which nothing is known.
	LeftOut []string

	scalers []scaler
	ranges  []*corev1.LimitRange
	classes []*schedulingv1.PriorityClass
}

// scaler is an object that sets the replicas of another: a HorizontalPodAutoscaler, KEDA's ScaledObject, or a Rollout with no template of its own.
type scaler struct {
	metav1.TypeMeta
	Metadata metav1.ObjectMeta `json:"metadata"`
	Spec     struct {
		Target   *scaled `json:"scaleTargetRef"`
		Workload *scaled `json:"workloadRef"`
		Replicas *int    `json:"replicas"`
		Least    *int    `json:"minReplicas"`
		Most     *int    `json:"maxReplicas"`
		LeastOn  *int    `json:"minReplicaCount"`
	} `json:"spec"`
}

type scaled struct {
	Kind string `json:"kind"`
	Name string `json:"name"`
}

// Manifests reads files, and those in folders. They make at least one workload. Objects that name no namespace get the given one.
func (r Reader) Manifests(namespace string, paths ...string) (*Manifests, error) {
	found := &Manifests{}
	for _, path := range paths {
		files, err := manifestFiles(path)
		if err != nil {
			return nil, err
		}
		for _, file := range files {
			documents, err := r.Documents(file)
			for i := 0; err == nil && i < len(documents); i++ {
				// The objects are those of an OpenShift Template.
				inner := slices.Concat(documents[i].Field("items").Elements(), documents[i].Field("objects").Elements())
				if documents = append(documents, inner...); len(inner) == 0 && documents[i].IsSet() {
					err = found.add(documents[i], namespace, displayName(file))
				}
			}
			if err != nil {
				return nil, err
			}
		}
	}
	if len(found.Workloads) == 0 {
		return nil, fmt.Errorf("%s has no Pod, and nothing with a pod template, such as a Deployment. For an operator's object, give the pods that it would make",
			displayName(strings.Join(paths, ", ")))
	}
	found.complete()
	return found, nil
}

func manifestFiles(path string) (files []string, err error) {
	if info, err := os.Stat(path); path == Stdin || err != nil || !info.IsDir() {
		return []string{path}, nil //nolint:nilerr // Opening the file tells.
	}
	root := filepath.Clean(path) + string(filepath.Separator)
	err = filepath.WalkDir(root, func(file string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil || file == root:
			return err
		case strings.HasPrefix(entry.Name(), ".") && entry.IsDir():
			return filepath.SkipDir
		case len(files) == maxFiles:
			return fmt.Errorf("%s: %w", path, errFileCount)
		case !entry.IsDir() && !strings.HasPrefix(entry.Name(), ".") && dataName.MatchString(file):
			files = append(files, file)
		}
		return nil
	})
	return files, err
}

func (m *Manifests) add(document Document, namespace, file string) error {
	kind := metav1.TypeMeta{APIVersion: document.Field("apiVersion").Text(), Kind: document.Field("kind").Text()}
	workloads, err := readWorkloads(document, kind.Kind)
	for _, workload := range workloads {
		workload.Pod.Namespace = cmp.Or(workload.Pod.Namespace, namespace)
	}
	if m.Workloads = append(m.Workloads, workloads...); err != nil || workloads != nil {
		return err
	}
	document.item.TypeMeta = kind
	decode := func(object snapshot.Object) error {
		err := document.item.decode(object, lenient)
		object.SetNamespace(cmp.Or(object.GetNamespace(), namespace))
		return err
	}
	switch known, spec := lookup(kind), document.Field("spec"); {
	case kind.Kind == "LimitRange":
		m.ranges = append(m.ranges, &corev1.LimitRange{})
		return decode(m.ranges[len(m.ranges)-1])
	case kind.Kind == "PriorityClass":
		m.classes = append(m.classes, &schedulingv1.PriorityClass{})
		return decode(m.classes[len(m.classes)-1])
	case known != nil && known.Namespaced && (known.Group == resourcev1.GroupName || known.Group == schedulingv1.GroupName) && !isOutdated(kind):
		object := known.New()
		err = decode(object)
		snapshot.StripObject(object)
		m.Supporting = append(m.Supporting, object)
	case spec.Field("scaleTargetRef").IsSet() || spec.Field("workloadRef").IsSet():
		var read scaler
		err = document.item.decode(&read, lenient)
		read.TypeMeta, read.Metadata.Namespace = kind, cmp.Or(read.Metadata.Namespace, namespace)
		m.scalers = append(m.scalers, read)
	case kind.Kind == "":
		m.LeftOut = append(m.LeftOut, "a document with no kind in "+file)
	case !ecosystem.MakesNoPods(kind.GroupVersionKind().GroupKind()):
		m.LeftOut = append(m.LeftOut, strings.TrimSpace(kind.Kind+" "+document.Field("metadata").Field("name").Text()))
	}
	return err
}

// complete does to the workloads what the other objects would.
func (m *Manifests) complete() {
	// An autoscaler may scale a Rollout that stands for a Deployment.
	slices.SortStableFunc(m.scalers, func(a, b scaler) int { return cmp.Compare(a.rank(), b.rank()) })
	for _, each := range m.scalers {
		target := cmp.Or(each.Spec.Workload, each.Spec.Target)
		at := slices.IndexFunc(m.Workloads, func(w Workload) bool {
			return w.Pod.Namespace == each.Metadata.Namespace && w.Pod.Name == target.Name && w.Kind == cmp.Or(target.Kind, "Deployment")
		})
		switch {
		case at < 0 || m.Workloads[at].Kind == "LeaderWorkerSet":
			m.LeftOut = append(m.LeftOut, each.Kind+" "+each.Metadata.Name)
		case each.Spec.Workload != nil:
			m.Workloads[at].Kind, m.Workloads[at].Pod.Name, m.Workloads[at].Replicas = each.Kind, each.Metadata.Name, max(*cmp.Or(each.Spec.Replicas, new(1)), 0)
		default:
			replicas := &m.Workloads[at].Replicas
			*replicas = max(min(*replicas, *cmp.Or(each.Spec.Most, replicas)), *cmp.Or(each.Spec.Least, each.Spec.LeastOn, new(1)), 0)
		}
	}
	for _, workload := range m.Workloads {
		for _, class := range m.classes {
			if class.Name == workload.Pod.Spec.PriorityClassName {
				workload.Pod.Spec.Priority = &class.Value
			}
		}
		for _, limits := range m.ranges {
			if limits.Namespace == workload.Pod.Namespace {
				applyRange(limits, workload.Pod.Spec.InitContainers)
				applyRange(limits, workload.Pod.Spec.Containers)
			}
		}
	}
}

func (s scaler) rank() int {
	if s.Spec.Workload != nil {
		return 0
	}
	return 1
}

// applyRange gives containers the requests that the API server would, which fills a range's defaults in from its other lists.
func applyRange(limits *corev1.LimitRange, containers []corev1.Container) {
	for _, limit := range limits.Spec.Limits {
		for i := 0; limit.Type == corev1.LimitTypeContainer && i < len(containers); i++ {
			requests := corev1.ResourceList{}
			for _, list := range []corev1.ResourceList{limit.Min, limit.Max, limit.Default, limit.DefaultRequest, containers[i].Resources.Requests} {
				maps.Copy(requests, list)
			}
			containers[i].Resources.Requests = requests
		}
	}
}
