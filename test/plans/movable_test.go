package plans_test

import (
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

// lopsided has two replicas on a and none on b, so one moves unless both are pinned.
func lopsided(t *testing.T) (*world, *synth.Workload) {
	t.Helper()
	w := newWorld(t, 10, 10)
	return w, w.Deploy("web", 4000, "aa")
}

func TestProtections(t *testing.T) {
	type edit = func(*world, *corev1.Pod)
	annotate := func(key, value string) edit { return func(_ *world, pod *corev1.Pod) { pod.Annotations[key] = value } }
	own := func(apiVersion, kind string) edit {
		return func(_ *world, pod *corev1.Pod) { pod.OwnerReferences = synth.OwnedBy(apiVersion, kind, "web", "web") }
	}
	mount := func(source corev1.VolumeSource) edit {
		return func(_ *world, pod *corev1.Pod) {
			pod.Spec.Volumes = []corev1.Volume{{Name: "data", VolumeSource: source}}
		}
	}
	allow := func(allowed v1alpha1.Allow) edit { return func(w *world, _ *corev1.Pod) { w.Spec.Allow = allowed } }
	movable := annotate(v1alpha1.AnnotationMovable, "true")
	for _, row := range []struct {
		reason    string
		pin, lift edit
	}{
		{"DaemonSet", own("apps/v1", "DaemonSet"), nil},
		{"Mirror", annotate(corev1.MirrorPodAnnotationKey, "x"), nil},
		{"NoController", func(_ *world, pod *corev1.Pod) { pod.OwnerReferences = nil }, nil},
		{"UnknownController", own("example.com/v1", "Pool"), movable},
		{"SystemCritical", func(_ *world, pod *corev1.Pod) { pod.Spec.PriorityClassName = "system-node-critical" }, movable},
		{"Job", own("batch/v1", "Job"), allow(v1alpha1.Allow{Jobs: true})},
		{"Evenkeel", func(_ *world, pod *corev1.Pod) { pod.Labels["app.kubernetes.io/name"] = "evenkeel" }, movable},
		{"EmptyDir", mount(corev1.VolumeSource{EmptyDir: &corev1.EmptyDirVolumeSource{}}), allow(v1alpha1.Allow{EmptyDir: true})},
		{"HostPath", mount(corev1.VolumeSource{HostPath: &corev1.HostPathVolumeSource{}}),
			annotate("cluster-autoscaler.kubernetes.io/safe-to-evict-local-volumes", "data")},
		{"", mount(corev1.VolumeSource{EmptyDir: &corev1.EmptyDirVolumeSource{Medium: corev1.StorageMediumMemory}}), nil},
		{"DoNotDisrupt", annotate("karpenter.sh/do-not-disrupt", "true"), nil},
		{"DoNotDisrupt", annotate("karpenter.sh/do-not-disrupt", "25h"), func(w *world, _ *corev1.Pod) { w.Now = w.Now.Add(time.Hour) }},
		{"DoNotDisrupt", annotate("cluster-autoscaler.kubernetes.io/safe-to-evict", "false"), nil},
		{"DoNotDisrupt", annotate("descheduler.alpha.kubernetes.io/prefer-no-eviction", "true"), nil},
		{"Pinned", annotate(v1alpha1.AnnotationPin, "true"), nil},
		{"NodePinned", func(w *world, _ *corev1.Pod) { w.Node("a").Annotations[v1alpha1.AnnotationPin] = "true" }, nil},
		{"Released", func(_ *world, pod *corev1.Pod) { pod.Labels[v1alpha1.LabelReleased] = "x" }, nil},
		{"InvalidMoveCost", annotate(v1alpha1.AnnotationMoveCost, "-1"), annotate(v1alpha1.AnnotationMoveCost, "7")},
		{"InvalidMoveCost", annotate(v1alpha1.AnnotationMoveCost, "high"), nil},
		{"NotSelected", func(w *world, _ *corev1.Pod) { w.Spec.PodSelector = scene.Selecting("db") },
			func(w *world, _ *corev1.Pod) { w.Spec.PodSelector = scene.Selecting("web") }},
		{"NotSelected", func(w *world, _ *corev1.Pod) { w.Spec.NamespaceSelector = scene.Selecting("x") },
			func(w *world, _ *corev1.Pod) { w.Namespaces[0].Labels["app"] = "x" }},
		{"RollingOut", func(w *world, _ *corev1.Pod) { w.Deployments[0].Generation = 2 }, nil},
		{"Scaling", func(w *world, _ *corev1.Pod) { w.Deployments[0].Spec.Replicas = new(int32(3)) }, nil},
		{"NotReady", func(w *world, _ *corev1.Pod) { w.Pod("web-1").Status.Conditions[0].Status = corev1.ConditionFalse }, nil},
		{"TooYoung", func(w *world, pod *corev1.Pod) { pod.Status.StartTime.Time = w.Now },
			func(w *world, _ *corev1.Pod) { w.Spec.Pace.MinPodAge = &metav1.Duration{} }},
		{"RecentlyMoved", func(w *world, pod *corev1.Pod) { w.Hold(v1alpha1.HoldPodMoved, shop, pod.Name) },
			func(w *world, _ *corev1.Pod) { w.Now = w.Now.Add(time.Minute) }},
		{"BackOff", func(w *world, _ *corev1.Pod) { w.Hold(v1alpha1.HoldWorkloadBackOff, shop, "Deployment/web") }, nil},
	} {
		t.Run(row.reason, func(t *testing.T) {
			w, web := lopsided(t)
			for _, pod := range web.Pods {
				row.pin(w, pod)
			}
			got := w.plan().pins("web-0", row.reason)
			if row.reason == "" {
				got.count(1)
				return
			}
			got.moves().says("none of its pods may move")
			if clusterstate.BelongsToNode(web.Pods[0]) { // Such pods are counted, and not named.
				got.says("2 " + row.reason)
			} else {
				got.says("shop/web-0 (" + row.reason + ")").says("shop/web-1 (" + row.reason + ")")
			}
			if row.lift != nil {
				for _, pod := range web.Pods {
					row.lift(w, pod)
				}
				w.plan().moves("web:a>b")
			}
		})
	}
}

func TestRecheckIsWhenTheFirstTimedPinEnds(t *testing.T) {
	w, web := lopsided(t)
	if got := w.plan().RecheckAt; !got.IsZero() {
		t.Errorf("got %v with nothing to wait for", got)
	}
	web.Pods[0].Status.StartTime.Time = w.Now.Add(-20 * time.Second)
	w.Hold(v1alpha1.HoldNodeFlapping, "", "b")
	if got, want := w.plan().RecheckAt, w.Now.Add(40*time.Second); !got.Equal(want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestASingleReplica(t *testing.T) {
	w := newWorld(t, 10, 10, 10)
	w.Ballast("a", 4000)
	w.Ballast("c", 1000)
	w.Deploy("solo", 4000, "a")
	move := w.plan().moves("solo:a>b").uses(v1alpha1.ReasonBalance, v1alpha1.MethodSurge).Plan.Moves[0]
	if move.UID != w.Pod("solo-0").UID || move.Owner != w.ReplicaSets[0].UID || move.Workload != "Deployment/solo" {
		t.Errorf("got %+v", move)
	}
	w.Spec.Method = v1alpha1.AlwaysEvict
	w.plan().moves().pins("solo-0", "SingleReplica")
	w.drain("a")
	w.plan().moves("solo:a>b").uses(v1alpha1.ReasonDrain, v1alpha1.MethodEvict)
}

func TestASurgeMustFitBesideItsOriginal(t *testing.T) {
	w := newWorld(t, 10, 10, 10)
	w.Zones("east", "east", "west")
	w.Ballast("a", 4000)
	w.Ballast("c", 1000)
	w.Deploy("solo", 4000, "a", scene.Avoiding("solo", corev1.LabelTopologyZone))
	w.plan().moves("solo:a>c")

	w.Zones("east", "east", "east")
	w.plan().moves().pins("solo-0", "SingleReplica")
}

func TestDisruptionBudgetsAreNamed(t *testing.T) {
	w, _ := lopsided(t)
	w.Guard("strict", "web", 2)
	w.plan().count(1).uses(v1alpha1.ReasonBalance, v1alpha1.MethodSurge)

	w.Spec.Method = v1alpha1.AlwaysEvict
	if got := w.plan().moves().pins("web-0", "DisruptionBudget").Plan.Pinned[0]; got.Count != 2 || !strings.Contains(got.Examples[0], "strict") {
		t.Errorf("got %+v", got)
	}
	w.Guard("loose", "web", 0)
	if got := w.plan().moves().Plan.Pinned[0]; !strings.Contains(got.Examples[0], "loose, strict") {
		t.Errorf("got %+v", got)
	}
}

func TestADrainLeavesRoomForWhatTheTemplateRequests(t *testing.T) {
	w := newWorld(t, 10, 3, 10)
	w.Ballast("c", 5000)
	w.Deploy("web", 4000, "a").Pods[0].Spec.Containers[0].Resources.Requests = synth.Resources(100, 0)
	w.Cordon("a")
	// The peaks differ from those of the pods as they are, so the usual checks do not apply.
	w.Policy.Status.Plan = &v1alpha1.Plan{}
	w.plan().moves("web:a>c").peak("90.00%")
}

func TestNodesAndPodsAloneAreEnough(t *testing.T) {
	w, _ := lopsided(t)
	w.Deploy("solo", 1000, "a")
	w.Deployments, w.ReplicaSets, w.Namespaces = nil, nil, nil
	w.Missing = []string{"Deployment", "ReplicaSet", "Namespace", "PodDisruptionBudget", "Service", "RebalancePolicy"}
	w.Ballast("unlisted", 1000)
	for _, node := range w.Nodes {
		node.UID, node.Status.Conditions = "", nil
		delete(node.Status.Allocatable, corev1.ResourcePods)
	}
	for _, pod := range w.Pods {
		pod.UID, pod.CreationTimestamp, pod.Status = "", metav1.Time{}, corev1.PodStatus{}
	}
	got := w.plan().count(1).pins("solo-0", "SingleReplica").uses(v1alpha1.ReasonBalance, v1alpha1.MethodEvict)
	if warnings := strings.Join(got.Warnings, "\n"); len(got.Warnings) != 2 || !strings.Contains(warnings, "plans read: PodDisruptionBudget") ||
		!strings.Contains(warnings, "evenkeel snapshot") || !strings.Contains(warnings, "unlisted") {
		t.Errorf("got warnings:\n%s", warnings)
	}

	// A label that is not known might opt the namespace out; its name is known.
	w.Spec.NamespaceSelector = &metav1.LabelSelector{MatchExpressions: []metav1.LabelSelectorRequirement{
		{Key: "frozen", Operator: metav1.LabelSelectorOpDoesNotExist},
	}}
	w.plan().moves()
	w.Spec.NamespaceSelector = &metav1.LabelSelector{MatchLabels: map[string]string{corev1.LabelMetadataName: shop}}
	w.plan().count(1)
}
