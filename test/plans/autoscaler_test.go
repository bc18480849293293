package plans_test

import (
	"strings"
	"testing"

	autoscalingv1 "k8s.io/api/autoscaling/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot/vpa"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

// autoscale gives a Deployment an autoscaler that has sized its pods, and now recommends so much CPU.
func (w *world) autoscale(workload *synth.Workload, milliCPU int64) *vpa.VerticalPodAutoscaler {
	workload.ReplicaSet.Spec.Template.Spec.Containers[0].Resources.Requests = synth.Resources(100, 0)
	for _, pod := range workload.Pods {
		pod.Annotations["vpaUpdates"] = "Pod resources updated"
	}
	autoscaler := &vpa.VerticalPodAutoscaler{ObjectMeta: metav1.ObjectMeta{Namespace: shop, Name: workload.Deployment.Name}}
	autoscaler.Spec.TargetRef = autoscalingv1.CrossVersionObjectReference{Kind: "Deployment", Name: workload.Deployment.Name}
	autoscaler.Status.Recommendation.ContainerRecommendations = []vpa.ContainerRecommendation{{ContainerName: "app", Target: synth.Resources(milliCPU, 0)}}
	w.Autoscalers = append(w.Autoscalers, autoscaler)
	return autoscaler
}

func TestPodsThatAnAutoscalerSizedMove(t *testing.T) {
	w := newWorld(t, 4, 4)
	autoscaler := w.autoscale(w.Deploy("web", 600, "aaaaaa"), 600)
	w.plan().count(3).peak("45.00%")

	autoscaler.Spec.UpdatePolicy.UpdateMode = vpa.Off
	w.plan().pins("web-0", "TemplateDiffers")

	w.Autoscalers, w.Missing = nil, []string{"VerticalPodAutoscaler"}
	if got := w.plan().count(3).Warnings; len(got) != 1 || !strings.Contains(got[0], "VerticalPodAutoscaler") {
		t.Errorf("the warnings are %q", got)
	}
}

func TestADrainPlansForTheRecommendedSize(t *testing.T) {
	for name, row := range map[string]struct {
		policy vpa.ContainerPolicy
		fit    int
	}{
		"as recommended":       {vpa.ContainerPolicy{}, 1},
		"capped":               {vpa.ContainerPolicy{ContainerName: "*", MaxAllowed: synth.Resources(800, 0)}, 2},
		"raised":               {vpa.ContainerPolicy{ContainerName: "app", MinAllowed: synth.Resources(1700, 0)}, 0},
		"for other containers": {vpa.ContainerPolicy{ContainerName: "proxy", MaxAllowed: synth.Resources(800, 0)}, 1},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 4, 4)
			w.autoscale(w.Deploy("web", 600, "aa"), 1500).Spec.ResourcePolicy.ContainerPolicies = []vpa.ContainerPolicy{row.policy}
			w.Ballast("b", 2400)
			w.drain("a")
			w.plan().count(row.fit)
		})
	}
}

func TestBalancingPlansForAPodThatGrows(t *testing.T) {
	w := newWorld(t, 4, 4)
	autoscaler := w.autoscale(w.Deploy("web", 1000, "aaa"), 1500)
	w.plan().count(1).peak("50.00%")
	w.Adopt("web-0>b")
	autoscaler.Status.Recommendation.ContainerRecommendations[0].Target = synth.Resources(4100, 0)
	if got := w.Review().Stale; !strings.Contains(got, "no longer fits") {
		t.Errorf("the review says %q", got)
	}
	w.Policy.Status.Plan = nil
	autoscaler.Status.Recommendation.ContainerRecommendations[0].Target = synth.Resources(3500, 0)
	w.plan().moves()
}

func TestAQuotaMustAdmitTheRecommendedSize(t *testing.T) {
	w := newWorld(t, 4, 4)
	w.autoscale(w.Deploy("web", 1000, "aaa"), 1500)
	w.Quotas = []*corev1.ResourceQuota{{
		ObjectMeta: metav1.ObjectMeta{Namespace: shop, Name: "cpu"},
		Status:     corev1.ResourceQuotaStatus{Hard: synth.Resources(3400, 0), Used: synth.Resources(3000, 0)},
	}}
	w.plan().pins("web-0", "QuotaExceeded")
}
