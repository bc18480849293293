package workload

import (
	"iter"
	"maps"
	"reflect"
	"slices"
	"testing"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
)

// objects is a Source.
type objects []metav1.Object

func (o objects) All(kind schema.GroupKind) iter.Seq[metav1.Object] {
	return slices.Values(slices.DeleteFunc(slices.Clone(o), func(object metav1.Object) bool {
		return kind.Group != appsv1.GroupName || reflect.TypeOf(object).Elem().Name() != kind.Kind
	}))
}

func (o objects) Named(kind schema.GroupKind, name string) metav1.Object {
	return o.first(kind, func(object metav1.Object) bool { return object.GetName() == name })
}

func (o objects) WithUID(kind schema.GroupKind, uid types.UID) metav1.Object {
	return o.first(kind, func(object metav1.Object) bool { return object.GetUID() == uid })
}

func (o objects) first(kind schema.GroupKind, matches func(metav1.Object) bool) metav1.Object {
	for object := range o.All(kind) {
		if matches(object) {
			return object
		}
	}
	return nil
}

func controlledBy(apiVersion, kind, name string) []metav1.OwnerReference {
	return []metav1.OwnerReference{{APIVersion: apiVersion, Kind: kind, Name: name, UID: types.UID(name), Controller: new(true)}}
}

// scene is a Deployment of three with a ReplicaSet of two, and a StatefulSet of four. The pod is the ReplicaSet's.
type scene struct {
	deployment *appsv1.Deployment
	replicas   *appsv1.ReplicaSet
	stateful   *appsv1.StatefulSet
	source     objects
	pod        *corev1.Pod
}

func newScene() *scene {
	labels := map[string]string{"app": "web", HashLabel: "5d"}
	s := &scene{
		deployment: &appsv1.Deployment{
			ObjectMeta: metav1.ObjectMeta{Name: "web", UID: "web"}, Spec: appsv1.DeploymentSpec{Replicas: new(int32(3)), MinReadySeconds: 7},
		},
		replicas: &appsv1.ReplicaSet{
			ObjectMeta: metav1.ObjectMeta{Name: "web-5d", UID: "web-5d", OwnerReferences: controlledBy("apps/v1", "Deployment", "web")},
			Spec:       appsv1.ReplicaSetSpec{Replicas: new(int32(2)), MinReadySeconds: 5, Selector: metav1.SetAsLabelSelector(labels)},
		},
		stateful: &appsv1.StatefulSet{ObjectMeta: metav1.ObjectMeta{Name: "store", UID: "store"}, Spec: appsv1.StatefulSetSpec{Replicas: new(int32(4))}},
		pod:      &corev1.Pod{ObjectMeta: metav1.ObjectMeta{Labels: labels, OwnerReferences: controlledBy("apps/v1", "ReplicaSet", "web-5d")}},
	}
	s.source = objects{s.deployment, s.replicas, s.stateful}
	return s
}

func (s *scene) giveTo(apiVersion, kind, name string) {
	s.pod.OwnerReferences = controlledBy(apiVersion, kind, name)
}

func TestResolve(t *testing.T) {
	type summary struct {
		top, operator                     string
		size                              int32
		gone, unobserved, ordered, surges bool
	}
	for name, test := range map[string]struct {
		change func(*scene)
		want   summary
	}{
		"a Deployment": {func(*scene) {}, summary{top: "Deployment/web", size: 3, surges: true}},
		"an operator's Deployment": {
			func(s *scene) { s.deployment.OwnerReferences = controlledBy("example.com/v1", "Shop", "main") },
			summary{top: "Deployment/web", operator: "Shop/main", size: 3, surges: true},
		},
		"a Deployment that recreates its pods": {
			func(s *scene) { s.deployment.Spec.Strategy.Type = appsv1.RecreateDeploymentStrategyType }, summary{top: "Deployment/web", size: 3},
		},
		"a Deployment with a change to act on": {
			func(s *scene) { s.deployment.Generation, s.deployment.Status.ObservedGeneration = 2, 1 },
			summary{top: "Deployment/web", size: 3, unobserved: true, surges: true},
		},
		"a Deployment that is being deleted": {
			func(s *scene) { s.deployment.DeletionTimestamp = &metav1.Time{} }, summary{top: "Deployment/web", size: 3, gone: true, surges: true},
		},
		"another group's Deployment": {
			func(s *scene) { s.replicas.OwnerReferences = controlledBy("example.com/v1", "Deployment", "web") },
			summary{top: "Deployment/web", operator: "Deployment/web", size: 2},
		},
		"a bare ReplicaSet":           {func(s *scene) { s.replicas.OwnerReferences = nil }, summary{top: "ReplicaSet/web-5d", size: 2}},
		"a ReplicaSet that is absent": {func(s *scene) { s.giveTo("apps/v1", "ReplicaSet", "api-5d") }, summary{top: "Deployment/api", gone: true}},
		"a ReplicaSet that was made again": {
			func(s *scene) { s.replicas.UID = "new" }, summary{top: "Deployment/web", size: 3, gone: true, surges: true},
		},
		"no controllers in the source": {func(s *scene) { s.source = nil }, summary{top: "Deployment/web"}},
		"a Rollout, by its pod's label": {
			func(s *scene) { s.source, s.pod.Labels = nil, map[string]string{ecosystem.RolloutHashLabel: "5d"} }, summary{top: "Rollout/web"},
		},
		"a StatefulSet": {func(s *scene) { s.giveTo("apps/v1", "StatefulSet", "store") }, summary{top: "StatefulSet/store", size: 4, ordered: true}},
		"a parallel StatefulSet": {func(s *scene) {
			s.giveTo("apps/v1", "StatefulSet", "store")
			s.stateful.Spec.PodManagementPolicy = appsv1.ParallelPodManagement
		}, summary{top: "StatefulSet/store", size: 4}},
		"another group's StatefulSet": {func(s *scene) { s.giveTo("example.com/v1", "StatefulSet", "store") }, summary{top: "StatefulSet/store", ordered: true}},
	} {
		s := newScene()
		test.change(s)
		owner := Resolve(s.source, s.pod)
		got := summary{
			owner.Top.Name, owner.Top.Operator, ptr.Deref(owner.Top.Size, 0),
			owner.Gone, owner.Top.Unobserved, owner.Top.Order != nil, owner.Releases(s.pod) && owner.SurgeObstacle == "",
		}
		if got != test.want {
			t.Errorf("%s: got %+v, want %+v", name, got, test.want)
		}
	}
}

func TestAnOwnerIsTheSameByPodAndByUID(t *testing.T) {
	s := newScene()
	for _, owner := range []*Owner{Resolve(s.source, s.pod), ResolveUID(s.source, "web-5d")} {
		if owner.Replicas != 2 || owner.MinReady != 5*time.Second || owner.Top.MinReady != 7*time.Second || owner.Parent.UID != "web" ||
			owner.Reference.APIVersion != "apps/v1" || !owner.Selects(s.pod) || owner.Selects(&corev1.Pod{}) {
			t.Errorf("misread: %+v", owner)
		}
	}
	if owner := ResolveUID(s.source, "web"); owner != nil {
		t.Errorf("a Deployment makes no pod itself, but got %+v", owner)
	}
}

func TestAReleaseCanBeUndone(t *testing.T) {
	s := newScene()
	owner, released := Resolve(s.source, s.pod), s.pod.DeepCopy()
	released.Labels, released.OwnerReferences[0].Controller = ReleasedLabels(s.pod), new(false)
	released.OwnerReferences = append(released.OwnerReferences, *owner.Parent)
	if owner.Selects(released) || !owner.Releases(released) {
		t.Errorf("the labels %v do not release the pod", released.Labels)
	}
	if back := Unreleased(released, owner); !maps.Equal(back.Labels, s.pod.Labels) || Controller(&back.ObjectMeta).UID != "web-5d" {
		t.Errorf("unreleased: %+v", back.ObjectMeta)
	}
	if drop, controller := HandBack(released); !slices.Equal(drop, []types.UID{"web"}) || controller != "web-5d" {
		t.Errorf("drops %v and hands the pod to %q", drop, controller)
	}
	if drop, controller := HandBack(s.pod); drop != nil || controller != "" {
		t.Errorf("a pod that its ReplicaSet still has: drops %v and hands it to %q", drop, controller)
	}
}

func TestOrdinalsAreComparedAsNumbers(t *testing.T) {
	if got := slices.SortedFunc(slices.Values([]string{"db-10", "db-9", "db-0"}), byOrdinal); !slices.Equal(got, []string{"db-0", "db-9", "db-10"}) {
		t.Error(got)
	}
}
