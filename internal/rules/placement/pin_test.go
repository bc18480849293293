package placement_test

import (
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
)

func TestPin(t *testing.T) {
	// Each case changes a pod that mounts the bound claim "data".
	for name, test := range map[string]struct {
		change func(*fixture, *corev1.Pod)
		reason protect.Reason
		detail string
	}{
		"network volume": {func(*fixture, *corev1.Pod) {}, "", ""},
		"local volume":   {func(f *fixture, _ *corev1.Pod) { f.Volumes[0].Spec.Local = &corev1.LocalVolumeSource{} }, protect.LocalVolume, "data"},
		"local CSI volume": {func(f *fixture, _ *corev1.Pod) {
			f.Volumes[0].Spec.NodeAffinity = &corev1.VolumeNodeAffinity{Required: nodesWith("topology.topolvm.io/node", "a1")}
		}, protect.LocalVolume, "data"},
		"missing claim":   {func(f *fixture, _ *corev1.Pod) { f.Claims = nil }, protect.VolumeMissing, "claim data is not in"},
		"missing volume":  {func(f *fixture, _ *corev1.Pod) { f.Volumes = nil }, protect.VolumeMissing, "pv-data"},
		"unbound claim":   {func(f *fixture, _ *corev1.Pod) { f.Claims[0].Spec.VolumeName = "" }, protect.VolumeMissing, "not bound"},
		"deleted claim":   {func(f *fixture, _ *corev1.Pod) { f.Claims[0].DeletionTimestamp = &metav1.Time{} }, protect.VolumeMissing, "deleted"},
		"other scheduler": {func(_ *fixture, pod *corev1.Pod) { pod.Spec.SchedulerName = "volcano" }, protect.OtherScheduler, "volcano"},
		"DRA claim": {func(_ *fixture, pod *corev1.Pod) {
			pod.Spec.ResourceClaims = []corev1.PodResourceClaim{{Name: "gpu"}}
		}, protect.ResourceClaim, "gpu"},
		"extended resource through DRA": {func(_ *fixture, pod *corev1.Pod) {
			pod.Status.ExtendedResourceClaimStatus = &corev1.PodExtendedResourceClaimStatus{ResourceClaimName: "made"}
		}, protect.ResourceClaim, "made"},
		"scheduling group": {func(_ *fixture, pod *corev1.Pod) { pod.Spec.SchedulingGroup = &corev1.PodSchedulingGroup{} }, protect.Unmodelled, "group"},
		"ephemeral volume": {func(_ *fixture, pod *corev1.Pod) {
			pod.Spec = mounts(corev1.VolumeSource{Ephemeral: &corev1.EphemeralVolumeSource{}})
		}, protect.Unmodelled, "ephemeral"},
		"inline disk": {func(_ *fixture, pod *corev1.Pod) {
			pod.Spec = mounts(corev1.VolumeSource{ISCSI: &corev1.ISCSIVolumeSource{}})
		}, protect.Unmodelled, "inline"},
		"invalid selector": {func(_ *fixture, pod *corev1.Pod) { pod.Spec = apart(term("not a value", host)) }, protect.Unmodelled, "labelSelector"},
		"namespaces by label, with none given": {func(f *fixture, pod *corev1.Pod) {
			byTeam := term("db", host)
			byTeam.NamespaceSelector = &metav1.LabelSelector{MatchLabels: map[string]string{"team": "shop"}}
			pod.Spec, f.Namespaces = near(byTeam), nil
		}, protect.Unmodelled, "no namespaces"},
	} {
		f := newFixture()
		_, spec := f.claim("data", corev1.ReadWriteOnce)
		pod := f.app("web", spec, "a1")
		test.change(f, pod)
		pins := rulesOf(&f.Snapshot).Pins(pod)
		if pin := protect.Pins(pins).First(); len(pins) > 1 || pin.Reason != test.reason || !strings.Contains(pin.Detail, test.detail) {
			t.Errorf("%s: pin is %v, want %s with %q", name, pins, test.reason, test.detail)
		}
	}
}

func TestSurgeBlocked(t *testing.T) {
	f := newFixture()
	for _, node := range f.Nodes {
		node.Labels[corev1.LabelTopologyRegion] = "north"
	}
	_, exclusive := f.claim("data", corev1.ReadWriteOncePod)
	for pod, want := range map[*corev1.Pod]string{
		f.app("db", exclusive, "a1"):                                       "ReadWriteOncePod",
		f.app("api", apart(term("api", corev1.LabelTopologyRegion)), "a1"): "anti-affinity",
		f.app("web", apart(term("web", zone)), "a1"):                       "",
	} {
		if got := rulesOf(&f.Snapshot).SurgeBlocked(pod); (got == "") != (want == "") || !strings.Contains(got, want) {
			t.Errorf("%s: blocked by %q, want %q", pod.Name, got, want)
		}
	}
}
