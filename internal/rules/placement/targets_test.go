package placement_test

import (
	"cmp"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/internal/rules/placement"
	"github.com/evenkeel-io/evenkeel/solver"
)

const none = "none"

// targetCase gives a pod's targets when it is evicted for balance and, where
// they differ, when it is drained or surged.
type targetCase struct {
	name                  string
	build                 func(*fixture) *corev1.Pod
	balance, drain, surge string
}

func checkTargets(t *testing.T, cases []targetCase) {
	for _, test := range cases {
		t.Run(test.name, func(t *testing.T) {
			f := newFixture()
			pod := test.build(f)
			for job, want := range map[placement.Job]string{
				{Pod: pod}:               test.balance,
				{Pod: pod, Forced: true}: cmp.Or(test.drain, test.balance),
				{Pod: pod, Surge: true}:  cmp.Or(test.surge, test.balance),
			} {
				if got := cmp.Or(f.targets(job), none); got != want {
					t.Errorf("forced %t, surge %t: targets are %s, want %s", job.Forced, job.Surge, got, want)
				}
			}
		})
	}
}

func TestNodeRules(t *testing.T) {
	checkTargets(t, []targetCase{
		{name: "no rule", balance: "a2 b1 c1", build: func(f *fixture) *corev1.Pod { return f.app("web", corev1.PodSpec{}, "a1") }},
		{name: "taints and cordons", balance: "c1", build: func(f *fixture) *corev1.Pod {
			f.node("a2").Spec.Unschedulable = true
			f.node("b1").Spec.Taints = []corev1.Taint{{Key: "gpu", Effect: corev1.TaintEffectNoSchedule}}
			f.node("c1").Spec.Taints = []corev1.Taint{{Key: "spot", Effect: corev1.TaintEffectNoSchedule}}
			return f.app("web", corev1.PodSpec{Tolerations: []corev1.Toleration{{Key: "spot", Operator: corev1.TolerationOpExists}}}, "a1")
		}},
		{name: "a toleration that compares", balance: "b1 c1", build: func(f *fixture) *corev1.Pod {
			f.node("a2").Spec.Taints = []corev1.Taint{{Key: "sla", Value: "900", Effect: corev1.TaintEffectNoSchedule}}
			f.node("b1").Spec.Taints = []corev1.Taint{{Key: "sla", Value: "990", Effect: corev1.TaintEffectNoSchedule}}
			return f.app("web", corev1.PodSpec{Tolerations: []corev1.Toleration{{Key: "sla", Operator: corev1.TolerationOpGt, Value: "950"}}}, "a1")
		}},
		{name: "node selector", balance: "a2", build: func(f *fixture) *corev1.Pod {
			return f.app("web", corev1.PodSpec{NodeSelector: map[string]string{zone: "a"}}, "a1")
		}},
		{name: "node affinity", balance: "b1 c1", build: func(f *fixture) *corev1.Pod {
			required := &corev1.NodeAffinity{RequiredDuringSchedulingIgnoredDuringExecution: nodesWith(zone, "b", "c")}
			return f.app("web", corev1.PodSpec{Affinity: &corev1.Affinity{NodeAffinity: required}}, "a1")
		}},
		{name: "another operating system", balance: "a2 c1", build: func(f *fixture) *corev1.Pod {
			f.node("b1").Labels[corev1.LabelOSStable] = "windows"
			return f.app("web", corev1.PodSpec{OS: &corev1.PodOS{Name: corev1.Linux}}, "a1")
		}},
		{name: "a declared feature", balance: "b1", build: func(f *fixture) *corev1.Pod {
			f.node("b1").Status.DeclaredFeatures = []string{"UserNamespacesHostNetworkSupport"}
			return f.app("web", corev1.PodSpec{HostNetwork: true, HostUsers: new(false)}, "a1")
		}},
		{name: "it prefers its node", balance: "a2", drain: "a2 b1 c1", build: func(f *fixture) *corev1.Pod {
			return f.app("web", prefersZones(), "a1")
		}},
		{name: "it is on its second choice", balance: "a1 a2", drain: "a1 a2 c1", build: func(f *fixture) *corev1.Pod {
			return f.app("web", prefersZones(), "b1")
		}},
		{name: "taints that it would rather avoid", balance: "c1", drain: "a2 b1 c1", build: func(f *fixture) *corev1.Pod {
			f.node("a2").Spec.Taints = []corev1.Taint{{Key: "slow", Effect: corev1.TaintEffectPreferNoSchedule}}
			f.node("b1").Spec.Taints = []corev1.Taint{{Key: "retiring", Effect: corev1.TaintEffectNoExecute}}
			forAWhile := corev1.Toleration{Key: "retiring", Operator: corev1.TolerationOpExists, TolerationSeconds: new(int64(60))}
			return f.app("web", corev1.PodSpec{Tolerations: []corev1.Toleration{forAWhile}}, "a1")
		}},
	})
}

func prefersZones() corev1.PodSpec {
	return corev1.PodSpec{Affinity: &corev1.Affinity{NodeAffinity: &corev1.NodeAffinity{
		PreferredDuringSchedulingIgnoredDuringExecution: []corev1.PreferredSchedulingTerm{
			{Weight: 50, Preference: nodesWith(zone, "a").NodeSelectorTerms[0]},
			{Weight: 10, Preference: nodesWith(zone, "b").NodeSelectorTerms[0]},
		},
	}}}
}

func TestPortsAndVolumes(t *testing.T) {
	checkTargets(t, []targetCase{
		{name: "a host port in use", balance: "c1", build: func(f *fixture) *corev1.Pod {
			f.app("everywhere", listens(""), "a2")
			f.app("same", listens("192.0.2.1"), "b1").DeletionTimestamp = &metav1.Time{}
			f.app("other", listens("192.0.2.2"), "c1")
			f.app("finished", listens(""), "c1").Status.Phase = corev1.PodSucceeded
			return f.app("web", listens("192.0.2.1"), "a1")
		}},
		{name: "a port of the host's network, promised to a pending pod", balance: "a2 c1", build: func(f *fixture) *corev1.Pod {
			spec := corev1.PodSpec{HostNetwork: true, Containers: []corev1.Container{{Ports: []corev1.ContainerPort{{ContainerPort: 80}}}}}
			f.app("pending", spec, "").Status.NominatedNodeName = "b1"
			return f.app("web", listens(""), "a1")
		}},
		{name: "a zonal volume", balance: "a2", build: func(f *fixture) *corev1.Pod {
			volume, spec := f.claim("data", corev1.ReadWriteOnce)
			volume.Spec.NodeAffinity = &corev1.VolumeNodeAffinity{Required: nodesWith(zone, "a")}
			return f.app("web", spec, "a1")
		}},
		{name: "a volume with a deprecated label for two zones", balance: "a2 c1", build: func(f *fixture) *corev1.Pod {
			volume, spec := f.claim("data", corev1.ReadWriteOnce)
			volume.Labels = map[string]string{corev1.LabelFailureDomainBetaZone: "a__c"}
			return f.app("web", spec, "a1")
		}},
		{name: "a node at its attach limit, and one without the driver", balance: "b1", build: func(f *fixture) *corev1.Pod {
			f.limit("a2", driver, 1)
			f.limit("b1", driver, 2)
			f.limit("c1", "other.example.com", 9)
			_, shared := f.claim("shared", corev1.ReadWriteMany)
			f.app("other", shared, "a2", "b1", "b1")
			_, spec := f.claim("data", corev1.ReadWriteOnce)
			return f.app("web", spec, "a1")
		}},
		{name: "inline disks and ephemeral volumes count towards the limit", balance: "c1", build: func(f *fixture) *corev1.Pod {
			onGCE := func(name string) corev1.PodSpec {
				volume, spec := f.claim(name, corev1.ReadWriteOnce)
				volume.Spec.CSI.Driver = "pd.csi.storage.gke.io"
				return spec
			}
			f.limit("a2", "pd.csi.storage.gke.io", 1)
			f.limit("b1", "pd.csi.storage.gke.io", 1)
			f.app("inline", mounts(corev1.VolumeSource{GCEPersistentDisk: &corev1.GCEPersistentDiskVolumeSource{PDName: "disk"}}), "a2")
			onGCE(f.app("scratch", mounts(corev1.VolumeSource{Ephemeral: &corev1.EphemeralVolumeSource{}}), "b1").Name + "-data")
			return f.app("web", onGCE("data"), "a1")
		}},
		{name: "ReadWriteOncePod waits for the original", balance: none, drain: "a2 b1 c1", build: func(f *fixture) *corev1.Pod {
			_, spec := f.claim("data", corev1.ReadWriteOncePod)
			return f.app("web", spec, "a1")
		}},
		{name: "ReadWriteOncePod in a StatefulSet", balance: "a2 b1 c1", surge: none, build: func(f *fixture) *corev1.Pod {
			_, spec := f.claim("data", corev1.ReadWriteOncePod)
			pod := f.app("web", spec, "a1")
			pod.OwnerReferences[0].Kind = "StatefulSet"
			return pod
		}},
		{name: "ReadWriteOnce shared with a neighbour", balance: none, build: func(f *fixture) *corev1.Pod {
			_, spec := f.claim("data", corev1.ReadWriteOnce)
			return f.app("web", spec, "a1", "a1")
		}},
	})
}

func TestAffinityBetweenPods(t *testing.T) {
	checkTargets(t, []targetCase{
		{name: "anti-affinity by host", balance: "a2 c1", build: func(f *fixture) *corev1.Pod {
			return f.app("web", apart(term("web", host)), "a1", "b1")
		}},
		{name: "anti-affinity by zone meets its own original", balance: "c1", drain: "a2 c1", build: func(f *fixture) *corev1.Pod {
			return f.app("web", apart(term("web", zone)), "a1", "b1")
		}},
		{name: "a released original still repels its own revision", balance: "c1", drain: "a2 c1", build: func(f *fixture) *corev1.Pod {
			sameRevision := term("web", zone)
			sameRevision.MatchLabelKeys = []string{appsv1.DefaultDeploymentUniqueLabelKey}
			return f.app("web", apart(sameRevision), "a1", "b1")
		}},
		{name: "anti-affinity of a pod at the target", balance: "c1", build: func(f *fixture) *corev1.Pod {
			f.app("db", apart(term("web", zone)), "a1")
			return f.app("web", corev1.PodSpec{}, "b1")
		}},
		{name: "anti-affinity to namespaces whose labels are unknown", balance: "a2 c1", build: func(f *fixture) *corev1.Pod {
			byTeam := term("web", host)
			byTeam.NamespaceSelector = &metav1.LabelSelector{MatchLabels: map[string]string{"team": "shop"}}
			f.app("db", apart(byTeam), "b1").Namespace = "bank"
			f.app("cache", apart(term("web", host)), "c1").Namespace = "bank"
			f.Namespaces = nil
			return f.app("web", corev1.PodSpec{}, "a1")
		}},
		{name: "affinity needs a pod that stays", balance: "a2 b1", build: func(f *fixture) *corev1.Pod {
			f.app("db", corev1.PodSpec{}, "c1", "a1", "b1").DeletionTimestamp = &metav1.Time{}
			return f.app("web", near(term("db", zone)), "a1")
		}},
		{name: "a pod depends on it", balance: "a2", build: func(f *fixture) *corev1.Pod {
			f.app("web", near(term("db", zone)), "a1")
			return f.app("db", corev1.PodSpec{}, "a1")
		}},
		{name: "a pod depends on it or on its twin", balance: "a2 b1 c1", build: func(f *fixture) *corev1.Pod {
			f.app("web", near(term("db", zone)), "a1")
			return f.app("db", corev1.PodSpec{}, "a1", "a2")
		}},
		{name: "the only one of its kind", balance: "a2", drain: "a2 b1 c1", build: func(f *fixture) *corev1.Pod {
			return f.app("web", near(term("web", zone)), "a1")
		}},
		{name: "replicas prefer to be apart", balance: "a2 c1", drain: "a2 b1 c1", build: func(f *fixture) *corev1.Pod {
			return f.app("web", ratherApart("web", host), "a1", "b1")
		}},
		{name: "replicas that prefer to be apart are together", balance: "a2 b1 c1", build: func(f *fixture) *corev1.Pod {
			return f.app("web", ratherApart("web", host), "a1", "a1", "b1")
		}},
		{name: "another pod prefers to be apart from it", balance: "a2 c1", drain: "a2 b1 c1", build: func(f *fixture) *corev1.Pod {
			f.app("db", ratherApart("web", host), "b1")
			return f.app("web", corev1.PodSpec{}, "a1")
		}},
	})
}

func TestTopologySpread(t *testing.T) {
	checkTargets(t, []targetCase{
		{name: "2/2/1 stays 2/2/1", balance: "a2 c1", surge: "c1", build: func(f *fixture) *corev1.Pod {
			return f.app("web", spread(zone, 1, corev1.DoNotSchedule), "a1", "a1", "b1", "b1", "c1")
		}},
		{name: "matchLabelKeys does not count a released original", balance: "a2 c1", build: func(f *fixture) *corev1.Pod {
			spec := spread(zone, 1, corev1.DoNotSchedule)
			spec.TopologySpreadConstraints[0].MatchLabelKeys = []string{appsv1.DefaultDeploymentUniqueLabelKey}
			return f.app("web", spec, "a1", "a1", "b1", "b1", "c1")
		}},
		{name: "the lone one of 2/2/1", balance: none, build: func(f *fixture) *corev1.Pod {
			return f.app("web", spread(zone, 1, corev1.DoNotSchedule), "c1", "a1", "a1", "b1", "b1")
		}},
		{name: "leaving would break the skew", balance: "a2", build: func(f *fixture) *corev1.Pod {
			return f.app("web", spread(zone, 2, corev1.DoNotSchedule), "a1", "b1", "c1", "c1", "c1")
		}},
		{name: "it counts in another pod's spread", balance: "a2", build: func(f *fixture) *corev1.Pod {
			f.app("watcher", spread(zone, 1, corev1.DoNotSchedule), "c1")
			return f.app("web", corev1.PodSpec{}, "a1", "b1", "c1")
		}},
		{name: "fewer domains than minDomains", balance: none, build: func(f *fixture) *corev1.Pod {
			spec := spread(zone, 1, corev1.DoNotSchedule)
			spec.TopologySpreadConstraints[0].MinDomains = new(int32(4))
			return f.app("web", spec, "a1", "a1", "b1", "c1")
		}},
		{name: "a node without the label", balance: "a2 b1", surge: "b1", build: func(f *fixture) *corev1.Pod {
			delete(f.node("c1").Labels, zone)
			return f.app("web", spread(zone, 1, corev1.DoNotSchedule), "a1")
		}},
		{name: "ScheduleAnyway", balance: "a2 c1", drain: "a2 b1 c1", build: func(f *fixture) *corev1.Pod {
			return f.app("web", spread(zone, 1, corev1.ScheduleAnyway), "a1", "b1")
		}},
	})
}

func TestNodesOutsideThePoolCountInDomains(t *testing.T) {
	f := newFixture()
	pod := f.app("web", apart(term("web", zone)), "c1", "a1")
	state := rulesOf(&f.Snapshot).Model(f.Nodes[1:], []placement.Job{{Pod: pod}}, placement.Setting{}).NewState()
	if a2, b1 := state.Refusal(0, 0), state.Refusal(0, 1); a2 != "the pod's anti-affinity to other pods is not met there" || b1 != "" {
		t.Errorf("refusals are %q for a2 and %q for b1, want anti-affinity and none", a2, b1)
	}
}

func TestNewJobCountsNowhere(t *testing.T) {
	f := newFixture()
	if got := f.targets(placement.Job{Pod: f.app("web", apart(term("web", zone)), "a1", "b1"), New: true}); got != "a1 a2 c1" {
		t.Errorf("targets are %s, want a1 a2 c1", got)
	}
}

func TestLikePodsShareSetsAndClasses(t *testing.T) {
	f := newFixture()
	f.limit("a1", driver, 5)
	f.app("plain", corev1.PodSpec{}, "a1")
	f.app("by-zone", corev1.PodSpec{NodeSelector: map[string]string{zone: "b"}}, "b1")
	f.app("by-host", corev1.PodSpec{NodeSelector: map[string]string{host: "b1"}}, "b1")
	if f.model(placement.Job{Pod: f.Pods[0]}).Rules() != nil {
		t.Error("a plain pod has rules")
	}
	for _, name := range []string{"first", "second"} {
		_, spec := f.claim(name, corev1.ReadWriteOnce)
		f.app(name, spec, "a1")
	}
	var jobs []placement.Job
	for _, pod := range f.Pods {
		jobs = append(jobs, placement.Job{Pod: pod})
	}
	model := f.model(jobs...)
	if model.Allowed(0) != nil || model.Allowed(1) == nil || model.Allowed(1) != model.Allowed(2) {
		t.Error("want no set for the plain pod, and one set for two ways to say b1")
	}
	if model.RuleClass(0) != 0 || model.RuleClass(3) == 0 || model.RuleClass(3) != model.RuleClass(4) {
		t.Error("want no class for the plain pod, and one class for pods with a volume each")
	}
}

func TestInteractionFollowsDomains(t *testing.T) {
	f := newFixture()
	f.app("web", listens(""), "a1", "a2")
	model := f.model(placement.Job{Pod: f.Pods[0]}, placement.Job{Pod: f.Pods[1]})
	toB1 := solver.Move{Job: 0, To: 2}
	for machine, want := range map[int]bool{0: true, 2: true, 3: false} {
		if got := model.Interact(toB1, solver.Move{Job: 1, To: machine}); got != want {
			t.Errorf("a move to %s interacts with one from a1 to b1: %t, want %t", f.Nodes[machine].Name, got, want)
		}
	}
}
