package plans_test

import (
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

func TestKeptPodsStayEvenInADrain(t *testing.T) {
	for name, keep := range map[string]v1alpha1.Keep{
		"withLocalStorage": {WithLocalStorage: true}, "withVolumeClaim": {WithVolumeClaim: true}, "withResourceClaim": {WithResourceClaim: true},
		"withoutDisruptionBudget": {WithoutDisruptionBudget: true}, "priorityFrom": {PriorityFrom: new(int32(7))},
		"replicasBelow": {ReplicasBelow: 3}, "ownerKinds": {OwnerKinds: []string{"ReplicaSet"}},
	} {
		t.Run(name, func(t *testing.T) {
			w := newGPUWorld(t, 3)
			w.run("kept", 1, "ab")
			for _, pod := range w.Pods {
				pod.Spec.Priority = new(int32(7))
				pod.Spec.Volumes = []corev1.Volume{{Name: "shm", VolumeSource: corev1.VolumeSource{EmptyDir: &corev1.EmptyDirVolumeSource{Medium: corev1.StorageMediumMemory}}}}
			}
			w.ReplicaSets[0].Spec.Template.Spec.Volumes = w.Pods[0].Spec.Volumes
			w.Deploy("plain", 100, "abc")
			w.Guard("plain", "plain", 1)
			w.Cordon("a")
			w.plan().count(2)
			if keep.WithVolumeClaim {
				w.Pods[0].Spec.Volumes = []corev1.Volume{{Name: "data", VolumeSource: corev1.VolumeSource{PersistentVolumeClaim: &corev1.PersistentVolumeClaimVolumeSource{ClaimName: "data"}}}}
			}
			w.Spec.Keep = keep
			if keep.OwnerKinds != nil {
				w.plan().count(0).says("spec.keep." + name)
			} else {
				w.plan().count(1).says("spec.keep." + name)
			}
		})
	}
}
