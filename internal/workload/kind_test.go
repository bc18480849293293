package workload

import (
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

func TestKindsAreToldApartByGroup(t *testing.T) {
	for _, want := range []struct {
		apiVersion, name, kind string
		recreates, builtIn     bool
		traits                 Traits
	}{
		{"apps/v1", "ReplicaSet", "apps/ReplicaSet", true, true, replicaSet.Traits},
		{"extensions/v1beta1", "ReplicaSet", "apps/ReplicaSet", true, true, replicaSet.Traits},
		{"", "StatefulSet", "apps/StatefulSet", true, true, statefulSet.Traits},
		{"v1", "StatefulSet", "/StatefulSet", false, true, statefulSet.Traits},
		{"apps.kruise.io/v1beta1", "StatefulSet", "apps.kruise.io/StatefulSet", true, false, advancedStatefulSet.Traits},
		{"v1", "ReplicationController", "/ReplicationController", true, true, Traits{}},
		{"batch/v1", "Job", "batch/Job", true, true, job.Traits},
		{"batch.volcano.sh/v1alpha1", "Job", "batch.volcano.sh/Job", false, false, job.Traits},
		{"apps.kruise.io/v1alpha1", "DaemonSet", "apps.kruise.io/DaemonSet", false, false, daemonSet.Traits},
		{"postgresql.cnpg.io/v1", "Cluster", "postgresql.cnpg.io/Cluster", true, false, Traits{KeepsName: true}},
		{"cluster.x-k8s.io/v1beta1", "Cluster", "cluster.x-k8s.io/Cluster", false, false, Traits{}},
		{"", "CloneSet", "/CloneSet", false, true, Traits{}},
		{"v1", "Pod", "/Pod", false, true, Traits{}},
	} {
		got := KindOf(&metav1.OwnerReference{APIVersion: want.apiVersion, Kind: want.name})
		if got.String() != want.kind || got.Recreates != want.recreates || got.BuiltIn() != want.builtIn || got.Traits != want.traits {
			t.Errorf("got %#v, want %+v", got, want)
		}
	}
}

func TestEachKindIsListedOnce(t *testing.T) {
	seen := map[string]bool{}
	for _, kind := range Kinds {
		if seen[kind.String()] {
			t.Errorf("%s is listed twice", kind)
		}
		seen[kind.String()] = true
	}
}

func TestAMoveHasTheTraitsOfItsWorkload(t *testing.T) {
	for name, want := range map[string]Traits{
		"StatefulSet/store": statefulSet.Traits, "Deployment/web": deployment.Traits, "Database/StatefulSet": {}, "": {},
	} {
		if got := TraitsOfMove(&v1alpha1.Move{Workload: name}); got != want {
			t.Errorf("%q: got %+v, want %+v", name, got, want)
		}
	}
}
