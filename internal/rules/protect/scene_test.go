package protect_test

import (
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
)

var now = synth.Epoch.Add(time.Hour)

// scene is the Deployment shop/web. Its first pod is the one judged.
type scene struct {
	synth.Cluster
	web          *synth.Workload
	pod          *corev1.Pod
	t            *testing.T
	policy       v1alpha1.RebalancePolicy
	ownNamespace string
}

type edit func(*scene)

type row struct {
	name     string
	replicas int
	edits    []edit
	// balance and drain are a method or all the reasons; detail is part of the first pin for balance.
	balance, drain, detail string
}

func newScene(t *testing.T, replicas int, edits ...edit) *scene {
	t.Helper()
	s := &scene{t: t}
	nodes := []string{"a", "b", "c"}
	for _, name := range nodes {
		s.AddNode(name, synth.Resources(4000, 0))
	}
	s.web = s.AddDeployment("shop", "web", synth.Spec(synth.Resources(500, 0)), nodes[:replicas]...)
	s.pod = s.web.Pods[0]
	for _, apply := range edits {
		apply(s)
	}
	return s
}

// anyNode is a scheduler that objects to nothing.
type anyNode struct{}

func (anyNode) Pins(*corev1.Pod) []protect.Pin  { return nil }
func (anyNode) SurgeBlocked(*corev1.Pod) string { return "" }

func (anyNode) ShutOut(*corev1.Pod, *clusterstate.Workload) bool { return false }

func (s *scene) classify(necessity protect.Necessity) protect.Verdict {
	state, err := clusterstate.New(&s.Snapshot)
	if err != nil {
		s.t.Fatal(err)
	}
	view, err := clusterstate.NewView(clusterstate.Input{State: state, Policy: &s.policy, Now: now, OwnNamespace: s.ownNamespace})
	if err != nil {
		s.t.Fatal(err)
	}
	return protect.New(view, anyNode{}).Classify(s.pod, necessity)
}

func run(t *testing.T, rows []row) {
	t.Helper()
	for _, row := range rows {
		t.Run(row.name, func(t *testing.T) {
			s := newScene(t, row.replicas, row.edits...)
			for necessity, want := range map[protect.Necessity]string{protect.Optional: row.balance, protect.Forced: row.drain} {
				verdict := s.classify(necessity)
				got := string(verdict.Method)
				for _, pin := range verdict.Pins {
					if got += "," + string(pin.Reason); pin.Hint() == "" {
						t.Errorf("%s has no hint", pin)
					}
				}
				if got = strings.TrimPrefix(got, ","); got != want {
					t.Errorf("forced %t: got %s %v, want %s", necessity == protect.Forced, got, verdict.Pins, want)
				}
				if detail := verdict.Pins.First().Detail; necessity == protect.Optional && !strings.Contains(detail, row.detail) {
					t.Errorf("detail %q lacks %q", detail, row.detail)
				}
			}
		})
	}
}

// same is a row for three replicas whose verdict does not depend on the reason.
func same(name, want string, edits ...edit) row {
	return row{name: name, replicas: 3, edits: edits, balance: want, drain: want}
}

// optional is a row for three replicas that only a drain may evict.
func optional(name, want string, edits ...edit) row {
	return row{name: name, replicas: 3, edits: edits, balance: want, drain: "Evict"}
}

func annotate(key, value string) edit { return func(s *scene) { s.pod.Annotations[key] = value } }

var movable = annotate(v1alpha1.AnnotationMovable, "true")

func ownedBy(apiVersion, kind string) edit {
	return func(s *scene) {
		for _, pod := range s.web.Pods {
			pod.OwnerReferences = synth.OwnedBy(apiVersion, kind, "web", "owner")
		}
	}
}

func volume(name string, source corev1.VolumeSource) edit {
	return func(s *scene) {
		s.pod.Spec.Volumes = append(s.pod.Spec.Volumes, corev1.Volume{Name: name, VolumeSource: source})
	}
}

func allow(allowed v1alpha1.Allow) edit { return func(s *scene) { s.policy.Spec.Allow = allowed } }

func method(choice v1alpha1.MethodPolicy) edit {
	return func(s *scene) { s.policy.Spec.Method = choice }
}

func budget(name, minAvailable, maxUnavailable string) edit {
	return func(s *scene) {
		spec := policyv1.PodDisruptionBudgetSpec{Selector: s.web.Deployment.Spec.Selector}
		if minAvailable != "" {
			spec.MinAvailable = new(intstr.Parse(minAvailable))
		} else {
			spec.MaxUnavailable = new(intstr.Parse(maxUnavailable))
		}
		s.AddBudget("shop", name, spec)
	}
}

func quota(line corev1.ResourceName, hard, used string, scopes ...corev1.ResourceQuotaScope) edit {
	return func(s *scene) {
		s.Quotas = append(s.Quotas, &corev1.ResourceQuota{
			ObjectMeta: metav1.ObjectMeta{Namespace: "shop", Name: "limits"},
			Spec:       corev1.ResourceQuotaSpec{Scopes: scopes},
			Status: corev1.ResourceQuotaStatus{
				Hard: corev1.ResourceList{line: resource.MustParse(hard)}, Used: corev1.ResourceList{line: resource.MustParse(used)},
			},
		})
	}
}

func hold(reason v1alpha1.HoldReason, name string, left time.Duration) edit {
	return func(s *scene) {
		s.policy.Status.Holds = []v1alpha1.Hold{{Reason: reason, Namespace: "shop", Name: name, Until: metav1.NewTime(now.Add(left))}}
	}
}

func podsOnly(s *scene) {
	s.Deployments, s.ReplicaSets, s.Missing = nil, nil, []string{"Deployment", "ReplicaSet", "Service", "PodDisruptionBudget"}
}
