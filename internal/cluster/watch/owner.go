package watch

import (
	"strings"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	toolscache "k8s.io/client-go/tools/cache"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// Owner is what a move needs to know of a ReplicaSet or StatefulSet.
type Owner struct {
	Replicas int
	MinReady time.Duration
	selector labels.Selector
	// Parent is the owner's own controller, such as a Deployment, or nil.
	Parent *metav1.OwnerReference
}

// Selects reports whether the owner counts pod as a replica. An owner reference does not show that, since anyone can write one.
func (o *Owner) Selects(pod *corev1.Pod) bool { return o.selector.Matches(labels.Set(pod.Labels)) }

// OwnerOf returns the controller that replaces a move's pod. It returns nil if
// that is gone or is of another kind.
func (v *View) OwnerOf(move *v1alpha1.Move) *Owner {
	items, _ := v.replicaSets.ByIndex(toolscache.NamespaceIndex, move.Namespace) // the cache always has this index
	for _, set := range typed[*appsv1.ReplicaSet](items) {
		if set.UID == move.Owner {
			return newOwner(set, set.Spec.Replicas, set.Spec.MinReadySeconds, set.Spec.Selector)
		}
	}
	if name, ok := strings.CutPrefix(move.Workload, "StatefulSet/"); ok {
		if set := get[appsv1.StatefulSet](v.statefulSets, move.Namespace+"/"+name); set != nil && set.UID == move.Owner {
			return newOwner(set, set.Spec.Replicas, set.Spec.MinReadySeconds, set.Spec.Selector)
		}
	}
	return nil
}

func newOwner(object metav1.Object, replicas *int32, minReadySeconds int32, selector *metav1.LabelSelector) *Owner {
	parsed, err := metav1.LabelSelectorAsSelector(selector)
	if err != nil {
		parsed = labels.Nothing()
	}
	return &Owner{
		Replicas: int(ptr.Deref(replicas, 1)),
		MinReady: time.Duration(minReadySeconds) * time.Second,
		selector: parsed,
		Parent:   metav1.GetControllerOf(object),
	}
}
