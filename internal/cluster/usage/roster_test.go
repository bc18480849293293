package usage

import (
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

func TestPodsThatAreGoneFindTheirWorkload(t *testing.T) {
	owned := func(name, kind, owner string) metav1.ObjectMeta {
		meta := metav1.ObjectMeta{Namespace: "shop", Name: name}
		if kind != "" {
			meta.OwnerReferences = []metav1.OwnerReference{{Kind: kind, Name: owner, Controller: new(true)}}
		}
		return meta
	}
	long, longer := strings.Repeat("a", 52), strings.Repeat("e", 60)
	saved := &snapshot.Snapshot{StatefulSets: []*appsv1.StatefulSet{{ObjectMeta: owned("idle-db", "", "")}}}
	for _, name := range []string{"web", "web-api", "asleep", long, longer, longer + "-twin"} {
		saved.ReplicaSets = append(saved.ReplicaSets, &appsv1.ReplicaSet{ObjectMeta: owned(name+"-7d9f8c6b5d", "Deployment", name)})
	}
	for _, meta := range []metav1.ObjectMeta{
		owned("web-7d9f8c6b5d-x7k2p", "ReplicaSet", "web-7d9f8c6b5d"), owned("web-db-0", "StatefulSet", "web-db"),
		owned("web-agent-b2c4d", "DaemonSet", "web-agent"), owned("report-29512345-zzzzz", "Job", "report-29512345"),
		owned("solo-1", "", ""), owned("solo-2", "", ""),
	} {
		saved.Pods = append(saved.Pods, &corev1.Pod{ObjectMeta: meta})
	}
	cluster, err := ClusterOf(saved)
	if err != nil {
		t.Fatal(err)
	}
	workloads := newRoster(cluster)
	for pod, want := range map[string]string{
		"web-7d9f8c6b5d-x7k2p": "web", "web-7d9f8c6b5d-24567": "web", "web-65748958-qqqqq": "web", "web-api-5f7c9d8b6-qqqqq": "web-api",
		"asleep-5f7c9d8b6-qqqqq": "asleep", "web-db-12": "web-db", "idle-db-1": "idle-db", "web-agent-qqqqq": "web-agent",
		"report-29511111-qqqqq": "report", "report-29511111-3-qqqqq": "report", "solo-1": "solo-1", long + "-5f7c9qqqqq": long,
		// These only look like a workload's pods, or like those of two.
		"web-migrate-qqqqq": "", "web-29511111-qqqqq": "", "web-qqqqq": "", "web-0": "", "web": "", "solo-3": "", longer[:58] + "qqqqq": "",
	} {
		if key, found := workloads.workloadOf("shop", pod); key.Workload != want || found != (want != "") {
			t.Errorf("%s is of %q, want %q", pod, key.Workload, want)
		}
	}
	if _, found := workloads.workloadOf("other", "web-db-0"); found {
		t.Error("a pod of another namespace was taken")
	}
}
