package clusterstate

import (
	"reflect"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/yaml"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

func TestNarrowedPodIsSeenAsItsTemplateMakesIt(t *testing.T) {
	const (
		node      = "matchFields: [{key: metadata.name, operator: In, values: [b]}]"
		zone      = "matchExpressions: [{key: zone, operator: Exists}]"
		preferred = "preferredDuringSchedulingIgnoredDuringExecution: [{weight: 1}]"
	)
	required := func(term string) string {
		return "requiredDuringSchedulingIgnoredDuringExecution: {nodeSelectorTerms: [{" + term + "}]}"
	}
	parse := func(nodeAffinity string) (affinity *corev1.Affinity) {
		if nodeAffinity != "" {
			if err := yaml.UnmarshalStrict([]byte("nodeAffinity: {"+nodeAffinity+"}"), &affinity); err != nil {
				t.Fatal(err)
			}
		}
		return affinity
	}
	for _, test := range []struct{ mark, has, want string }{
		{"uid", required(node), ""},
		{"uid", required(node + ", " + zone), required(zone)},
		{"uid", required(node) + ", " + preferred, preferred},
		{"copied", required(node), required(node)},
	} {
		pod := &corev1.Pod{Spec: corev1.PodSpec{Affinity: parse(test.has)}}
		pod.UID, pod.Annotations = "uid", map[string]string{v1alpha1.AnnotationNarrowed: test.mark}
		if got := Widened(pod).Spec.Affinity; !reflect.DeepEqual(got, parse(test.want)) {
			t.Errorf("%s: got %v, want %s", test.has, got, test.want)
		}
		if !reflect.DeepEqual(pod.Spec.Affinity, parse(test.has)) {
			t.Errorf("%s: the shared pod was modified", test.has)
		}
	}
}
