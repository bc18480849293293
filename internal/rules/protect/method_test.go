package protect_test

import (
	"testing"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
)

func TestWorkloadHealth(t *testing.T) {
	newSibling := func(s *scene) { s.web.Pods[1].CreationTimestamp.Time = now.Add(-time.Minute) }
	secondRevision := func(s *scene) {
		other := s.web.ReplicaSet.DeepCopy()
		other.Name = "web-next"
		s.ReplicaSets = append(s.ReplicaSets, other)
		s.web.Pods[1].OwnerReferences[0].Name, s.web.Pods[1].Labels[appsv1.DefaultDeploymentUniqueLabelKey] = other.Name, "next"
	}
	run(t, []row{
		same("two revisions", "RollingOut", secondRevision, newSibling),
		optional("a stalled rollout", "RollingOut", secondRevision),
		same("two revisions, inferred", "RollingOut", secondRevision, podsOnly, newSibling),
		same("change not yet observed", "RollingOut", func(s *scene) { s.web.Deployment.Generation++ }),
		optional("short of a replica for good", "Scaling", func(s *scene) { s.web.Deployment.Spec.Replicas = new(int32(4)) }),
		same("scaling up", "Scaling", newSibling, func(s *scene) { s.web.Deployment.Spec.Replicas = new(int32(4)) }),
		same("scaling down", "Scaling", newSibling, func(s *scene) { s.web.Deployment.Spec.Replicas = new(int32(2)) }),
		optional("a sibling is not ready", "NotReady", func(s *scene) { s.web.Pods[1].Status.Conditions[0].Status = corev1.ConditionFalse }),
		optional("a sibling is pending, inferred", "NotReady", podsOnly, func(s *scene) { s.web.Pods[1].Spec.NodeName = "" }),
		same("an evicted sibling lingers", "Evict", podsOnly, func(s *scene) { s.web.Pods[1].Status.Phase = corev1.PodFailed }),
		{"just started", 3, []edit{func(s *scene) { s.pod.Status.StartTime.Time = now.Add(-time.Second) }}, "TooYoung", "Evict", ""},
		{"just moved", 3, []edit{hold(v1alpha1.HoldPodMoved, "web-0", time.Minute)}, "RecentlyMoved", "Evict", ""},
		{"missed its node", 3, []edit{hold(v1alpha1.HoldWorkloadMissed, "Deployment/web", time.Minute)}, "BackOff", "Evict", ""},
		same("backing off", "BackOff", hold(v1alpha1.HoldWorkloadBackOff, "Deployment/web", time.Minute)),
		same("hold has ended", "Evict", hold(v1alpha1.HoldWorkloadBackOff, "Deployment/web", 0)),
		same("the others are being drained", "SingleReplica", method(v1alpha1.AlwaysEvict), func(s *scene) {
			s.Nodes[1].DeletionTimestamp, s.Nodes[2].DeletionTimestamp = &metav1.Time{}, &metav1.Time{}
		}),
	})
}

func unready(index int) edit {
	return func(s *scene) { s.web.Pods[index].Status.Conditions[0].Status = corev1.ConditionFalse }
}

func TestUnreadyPods(t *testing.T) {
	alwaysAllow := func(s *scene) { s.DisruptionBudgets[0].Spec.UnhealthyPodEvictionPolicy = new(policyv1.AlwaysAllow) }
	const both = "NotReady,DisruptionBudget"
	last := func(s *scene) { s.pod = s.web.Pods[2] }
	ordered := ownedBy("apps/v1", "StatefulSet")
	run(t, []row{
		optional("it serves nobody", "NotReady", unready(0)),
		optional("nor does any other", "NotReady", unready(0), unready(1), unready(2)),
		optional("its budget is met without it", "NotReady", unready(0), budget("pdb", "2", "")),
		{"its budget is broken", 3, []edit{unready(0), budget("pdb", "3", "")}, both, "DisruptionBudget", ""},
		{"its budget wants none, and has none", 1, []edit{unready(0), budget("pdb", "0", "")}, both, "DisruptionBudget", ""},
		optional("its budget always allows it", "NotReady", unready(0), budget("pdb", "", "0"), alwaysAllow),
		optional("it never started", "NotReady", unready(0), budget("pdb", "3", ""), func(s *scene) { s.pod.Status.Phase = corev1.PodPending }),
		{"the last healthy one", 3, []edit{unready(1), unready(2)}, "NotReady", "Surge", ""},
		{"the last healthy one, no surge", 3, []edit{unready(1), unready(2), method(v1alpha1.AlwaysEvict), allow(v1alpha1.Allow{Downtime: true})}, "NotReady", "SingleReplica", ""},
		optional("a later ordinal is down", "NotReady", ordered, unready(2)),
		same("an earlier ordinal is down", "NotReady", ordered, unready(0), last),
	})
}

func TestSiblingsMustBeSteady(t *testing.T) {
	readyFor := func(index int, period time.Duration) edit {
		return func(s *scene) { s.web.Pods[index].Status.Conditions[0].LastTransitionTime.Time = now.Add(-period) }
	}
	restarted := func(ago time.Duration) edit {
		return func(s *scene) {
			s.web.Pods[1].Status.ContainerStatuses = []corev1.ContainerStatus{{
				Name: "app", RestartCount: 7, State: corev1.ContainerState{Running: &corev1.ContainerStateRunning{StartedAt: metav1.NewTime(now.Add(-ago))}},
			}}
		}
	}
	justStarted := func(s *scene) { s.web.Pods[1].Status.StartTime.Time = now.Add(-10 * time.Second) }
	minReady := func(s *scene) { s.web.Deployment.Spec.MinReadySeconds = 300 }
	waits := func(name string, edits ...edit) row { return row{name, 2, edits, "ReplicaUnsteady", "Surge", "web"} }
	run(t, []row{
		waits("within minPodAge", readyFor(1, 2*time.Second)),
		waits("within minReadySeconds", readyFor(1, 2*time.Minute), minReady),
		waits("restarted within the cooldown", restarted(4*time.Minute)),
		waits("new", readyFor(1, 2*time.Second), justStarted),
		{"no surge", 2, []edit{restarted(time.Minute), method(v1alpha1.AlwaysEvict)}, "ReplicaUnsteady", "ReplicaUnsteady", ""},
		{"steady by now", 2, []edit{readyFor(1, 2*time.Minute), restarted(6 * time.Minute)}, "Evict", "Evict", ""},
		optional("one of three has just recovered", "ReplicaUnsteady", readyFor(1, 2*time.Second)),
		same("one of three is new", "Evict", readyFor(1, 2*time.Second), justStarted),
	})
}

func TestDisruptionBudgets(t *testing.T) {
	evictOnly := method(v1alpha1.AlwaysEvict)
	status := func(generation int64, reported policyv1.PodDisruptionBudgetStatus) edit {
		return func(s *scene) {
			s.DisruptionBudgets[0].Generation, s.DisruptionBudgets[0].Status = generation, reported
		}
	}
	run(t, []row{
		same("allows one", "Evict", budget("pdb", "2", "")),
		same("allows none", "Surge", budget("pdb", "3", "")),
		same("allows none, by rounding", "Surge", budget("pdb", "90%", "")),
		{"allows none, no surge", 3, []edit{budget("pdb", "3", ""), evictOnly}, "DisruptionBudget", "DisruptionBudget", "pdb"},
		same("wants more than there are", "DisruptionBudget", budget("pdb", "4", "")),
		same("maxUnavailable 0", "DisruptionBudget", budget("pdb", "", "0"), movable),
		same("maxUnavailable 0%", "DisruptionBudget", budget("pdb", "", "0%")),
		same("minAvailable 100%", "DisruptionBudget", budget("pdb", "100%", "")),
		{"two budgets", 3, []edit{budget("two", "1", ""), budget("one", "1", "")}, "SeveralDisruptionBudgets", "SeveralDisruptionBudgets", "one, two"},
		same("the status allows none", "DisruptionBudget", budget("pdb", "1", ""), evictOnly,
			status(1, policyv1.PodDisruptionBudgetStatus{ObservedGeneration: 1})),
		same("the status lags", "DisruptionBudget", budget("pdb", "1", ""), evictOnly,
			status(2, policyv1.PodDisruptionBudgetStatus{ObservedGeneration: 1, DisruptionsAllowed: 2})),
		same("an empty selector picks all", "DisruptionBudget", budget("pdb", "", "0"),
			func(s *scene) { s.DisruptionBudgets[0].Spec.Selector = &metav1.LabelSelector{} }),
		same("no selector picks none", "Evict", budget("pdb", "", "0"), func(s *scene) { s.DisruptionBudgets[0].Spec.Selector = nil }),
		same("another namespace", "Evict", budget("pdb", "", "0"), func(s *scene) { s.DisruptionBudgets[0].Namespace = "other" }),
		same("quota exceeded", "QuotaExceeded", quota("pods", "2", "3")),
		same("quota just met", "Evict", quota("pods", "3", "3")),
		same("quota exceeded on something else", "Evict", quota("secrets", "2", "3")),
	})
}

func TestSurge(t *testing.T) {
	surges := func(name string, edits ...edit) row { return row{name, 1, edits, "Surge", "Surge", ""} }
	cannot := func(detail string, edits ...edit) row { return row{detail, 1, edits, "SingleReplica", "Evict", detail} }
	claim := func(mode corev1.PersistentVolumeAccessMode) edit {
		return func(s *scene) {
			volume("data", corev1.VolumeSource{PersistentVolumeClaim: &corev1.PersistentVolumeClaimVolumeSource{ClaimName: "data"}})(s)
			s.Claims = []*corev1.PersistentVolumeClaim{{
				ObjectMeta: metav1.ObjectMeta{Namespace: "shop", Name: "data"},
				Spec:       corev1.PersistentVolumeClaimSpec{AccessModes: []corev1.PersistentVolumeAccessMode{mode}},
			}}
		}
	}
	service := func(selector func(*scene) map[string]string) edit {
		return func(s *scene) {
			s.Services = []*corev1.Service{{ObjectMeta: metav1.ObjectMeta{Namespace: "shop", Name: "front"}, Spec: corev1.ServiceSpec{Selector: selector(s)}}}
		}
	}
	missing := func(kind string) edit { return func(s *scene) { s.Missing = []string{kind} } }
	run(t, []row{
		surges("single replica"),
		surges("under minAvailable 1", budget("pdb", "1", "")),
		surges("shared volume", claim(corev1.ReadWriteMany)),
		surges("quota with room", quota("requests.cpu", "1", "500m")),
		surges("quota out of scope", quota("pods", "1", "1", corev1.ResourceQuotaScopeBestEffort)),
		surges("Service on another revision", service(func(*scene) map[string]string {
			return map[string]string{appsv1.DefaultDeploymentUniqueLabelKey: "other"}
		})),
		{"downtime allowed", 1, []edit{ownedBy("apps/v1", "StatefulSet"), allow(v1alpha1.Allow{Downtime: true})}, "Evict", "Evict", ""},
		surges("downtime allowed, but not needed", allow(v1alpha1.Allow{Downtime: true})),
		same("wherever possible", "Surge", method(v1alpha1.SurgeWhenPossible)),
		same("evicts where impossible", "Evict", method(v1alpha1.SurgeWhenPossible), podsOnly),
		cannot("spec.method", method(v1alpha1.AlwaysEvict)),
		cannot("only a Deployment", ownedBy("apps/v1", "StatefulSet")),
		cannot("no Service", missing("Service")),
		cannot("no PodDisruptionBudget", missing("PodDisruptionBudget")),
		cannot("Deployment is not in the input", func(s *scene) { s.Deployments = nil }),
		cannot("strategy", func(s *scene) { s.web.Deployment.Spec.Strategy.Type = appsv1.RecreateDeploymentStrategyType }),
		cannot("strategy", func(s *scene) {
			s.web.Deployment.Spec.Strategy.RollingUpdate = &appsv1.RollingUpdateDeployment{MaxSurge: new(intstr.FromString("0%"))}
		}),
		cannot("host port", func(s *scene) { s.pod.Spec.Containers[0].Ports = []corev1.ContainerPort{{HostPort: 80}} }),
		cannot("claim data", claim(corev1.ReadWriteOnce)),
		cannot("volume disk", volume("disk", corev1.VolumeSource{ISCSI: &corev1.ISCSIVolumeSource{}})),
		cannot("ResourceQuota limits", quota("requests.cpu", "900m", "500m")),
		cannot("ResourceQuota limits", quota("count/pods", "1", "1")),
		cannot("Service front", service(func(s *scene) map[string]string { return s.pod.Labels })),
		cannot("PodDisruptionBudget pdb", budget("pdb", "", "1"), func(s *scene) { s.DisruptionBudgets[0].Spec.Selector = s.web.ReplicaSet.Spec.Selector }),
		cannot("ReplicaSet greedy", func(s *scene) {
			s.ReplicaSets = append(s.ReplicaSets, &appsv1.ReplicaSet{
				ObjectMeta: metav1.ObjectMeta{Namespace: "shop", Name: "greedy"}, Spec: appsv1.ReplicaSetSpec{Selector: s.web.Deployment.Spec.Selector},
			})
		}),
	})
}

func TestTimedPinsSayWhenTheyEnd(t *testing.T) {
	s := newScene(t, 3, annotate("karpenter.sh/do-not-disrupt", "90m"))
	if got, want := s.classify(protect.Forced).Pins.Until(), synth.Epoch.Add(90*time.Minute); !got.Equal(want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
