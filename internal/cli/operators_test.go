package cli

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	resourcev1 "k8s.io/api/resource/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

// members adds the pods NAME-0, NAME-1 and so on, one for each letter of nodes. A dash stands for one that is missing.
func members(s *scene.Scene, apiVersion, kind, name, nodes string) (pods []*corev1.Pod) {
	for i, node := range strings.Split(nodes, "") {
		if node != "-" {
			pod := s.AddPod(scene.Namespace, fmt.Sprint(name, "-", i), synth.Spec(synth.Resources(1000, 0)), node)
			pod.OwnerReferences = synth.OwnedBy(apiVersion, kind, name, "owner")
			pods = append(pods, pod)
		}
	}
	return pods
}

func ownerOf(pods []*corev1.Pod, spec string) string {
	owner := pods[0].OwnerReferences[0]
	return fmt.Sprintf("---\n{apiVersion: %s, kind: %s, metadata: {name: %s, namespace: shop, uid: owner}, spec: %s}\n", owner.APIVersion, owner.Kind, owner.Name, spec)
}

// outline is what a plan says without any name.
func outline(plan v1alpha1.Plan) string {
	words := []string{plan.PeakAfter, fmt.Sprint("moves:", len(plan.Moves))}
	for _, group := range plan.Pinned {
		words = append(words, fmt.Sprint(group.Reason, ":", group.Count))
	}
	for _, pod := range plan.Waiting {
		words = append(words, string(pod.Reason))
	}
	return strings.Join(words, " ")
}

func TestOperatorsPodsPlanAlikeFromADumpAndItsSnapshots(t *testing.T) {
	const strimzi = "core.strimzi.io/v1beta2"
	store := func(s *scene.Scene, nodes string) []*corev1.Pod {
		s.Spec.Allow.Controllers = &[]string{"acme.example/Acme"}
		return members(s, "acme.example/v1", "Acme", "acme", nodes)
	}
	group := func(size string) func(*scene.Scene) string {
		return func(s *scene.Scene) string {
			for _, pod := range members(s, "apps/v1", "StatefulSet", "acme", "aa") {
				pod.Labels["leaderworkerset.sigs.k8s.io/name"], pod.Annotations[ecosystem.GroupSize] = "acme", size
			}
			return ""
		}
	}
	// Each build returns the objects that are not the scene's.
	for name, c := range map[string]struct {
		build func(*scene.Scene) string
		want  string
	}{
		"a whole set": {func(s *scene.Scene) string {
			return ownerOf(members(s, strimzi, "StrimziPodSet", "acme", "aa"), "{pods: [{}, {}]}")
		}, "25.00% moves:1"},
		"a set that lacks its last member": {func(s *scene.Scene) string {
			return ownerOf(members(s, strimzi, "StrimziPodSet", "acme", "aa"), "{pods: [{}, {}, {}]}")
		}, "50.00% moves:0 Scaling:2"},
		"a gap, and no owner in the input": {func(s *scene.Scene) string {
			members(s, strimzi, "StrimziPodSet", "acme", "a-a")
			return ""
		}, "50.00% moves:0 SizeUnknown:2"},
		"two sets of one cluster": {func(s *scene.Scene) string {
			pods := slices.Concat(members(s, strimzi, "StrimziPodSet", "acme-east", "aaa"), members(s, strimzi, "StrimziPodSet", "acme-west", "b"))
			for _, pod := range pods {
				pod.Labels["strimzi.io/cluster"] = "acme"
			}
			pods[3].Status.Conditions[0].Status = corev1.ConditionFalse
			return ""
		}, "75.00% moves:0 NotReady:4"},
		"a whole set of an unknown kind": {func(s *scene.Scene) string { return ownerOf(store(s, "aa"), "{replicas: 2}") }, "25.00% moves:1"},
		"one that its scale shows to be short": {func(s *scene.Scene) string {
			store(s, "aa")
			return "---\n{apiVersion: autoscaling/v1, kind: Scale, metadata: {name: acme, namespace: shop, uid: owner}, spec: {replicas: 3}}"
		}, "50.00% moves:0 Scaling:2"},
		"an ordered set with over ten members": {func(s *scene.Scene) string {
			pods := members(s, "apps.kruise.io/v1beta1", "StatefulSet", "acme", "bbbbbbbbbba")
			for _, pod := range pods[:10] {
				pod.Spec.Containers[0].Resources.Requests = synth.Resources(100, 0)
			}
			pods[2].Status.Conditions[0].Status = corev1.ConditionFalse
			s.Cordon("a")
			return ownerOf(pods, "{replicas: 11}")
		}, "25.00% moves:0 NotReady:11"},
		"groups of one": {group("1"), "25.00% moves:1"},
		"groups of two": {group("2"), "50.00% moves:0 PartOfGroup:2"},
		"placeholders": {func(s *scene.Scene) string {
			s.Deploy("acme", 1000, "aaa", func(spec *corev1.PodSpec) {
				spec.Priority, spec.Containers[0].Image = new(int32(-10)), "acme.example/pause:3.10"
			})
			return ""
		}, "0.00% moves:0 Placeholder:3"},
		"a pod that lists responders": {func(s *scene.Scene) string {
			s.Deploy("acme", 1000, "aa", func(spec *corev1.PodSpec) {
				spec.EvictionResponders = []corev1.EvictionResponder{{Name: "acme.example/mover"}}
			})
			return ""
		}, "50.00% moves:0 EvictionResponders:2"},
		"Cluster API's label": {func(s *scene.Scene) string {
			for _, pod := range s.Deploy("acme", 1000, "aa").Pods {
				pod.Labels[ecosystem.DrainWaits.Key] = ecosystem.DrainWaits.Value
			}
			return ""
		}, "50.00% moves:0 DrainLabel:2"},
		"resources of device classes": {func(s *scene.Scene) string {
			s.Spec.Pending = v1alpha1.PendingMakeRoom
			s.Add(&resourcev1.DeviceClass{ObjectMeta: metav1.ObjectMeta{Name: "acme"}, Spec: resourcev1.DeviceClassSpec{ExtendedResourceName: new("acme.example/gpu")}})
			for i, name := range []corev1.ResourceName{"acme.example/gpu", corev1.ResourceName(resourcev1.ResourceDeviceClassPrefix + "acme")} {
				s.Await(fmt.Sprint("acme", i), 100).Spec.Containers[0].Resources.Requests[name] = resource.MustParse("1")
			}
			return ""
		}, "0.00% moves:0 Unmodelled Unmodelled"},
		"an owner of a kind that cannot be": {func(s *scene.Scene) string {
			s.Deploy("web", 1000, "aa")
			members(s, "acme.example/v1", "acme", "acme", "a")
			return ""
		}, "50.00% moves:1 SingleReplica:1 UnknownController:1"},
		"an absurd request": {func(s *scene.Scene) string {
			s.AddNode("c", synth.Resources(4000, 1<<30))
			s.Ballast("c", 0).Spec.Containers[0].Resources.Requests[corev1.ResourceMemory] = resource.MustParse("7Ei")
			s.Deploy("acme", 1000, "aa")
			return ""
		}, "100.00% moves:1 Oversized:1"},
	} {
		t.Run(name, func(t *testing.T) {
			s := scene.New(t, 4, 4)
			s.Add(s.Policy)
			others := c.build(s)
			text := saved(t, &s.Cluster, s.Now) + others
			anonymous := evenkeel(text, "snapshot", "-f", "-", "--anonymize")
			if leak := regexp.MustCompile(`(?i).{0,40}acme`).FindString(anonymous.stdout); leak != "" || anonymous.stderr != "" {
				t.Errorf("the anonymous snapshot holds %q, and warns %q", leak, anonymous.stderr)
			}
			for form, text := range map[string]string{
				"the dump": text, "its snapshot": evenkeel(text, "snapshot", "-f", "-", "-o", "yaml").stdout, "its anonymous snapshot": anonymous.stdout,
			} {
				if got := outline(evenkeel(text, "plan", "-f", "-", "-o", "json").plan(t)); got != c.want {
					t.Errorf("%s gives %q, want %q", form, got, c.want)
				}
			}
		})
	}
}

func TestAPlanWarnsOfWhatItCannotKnow(t *testing.T) {
	s := scene.New(t, 4, 4, 4)
	members(s, "postgresql.cnpg.io/v1", "Cluster", "db", "aa")
	s.Ballast("c", 0).Spec.Containers[0].Resources.Requests[corev1.ResourceMemory] = resource.MustParse("7Ei")
	evenkeel(saved(t, &s.Cluster, time.Time{}), "plan", "-f", "-").expect(t, 0, "declared size of shop/Cluster/db is unknown", "counts as full")
}
