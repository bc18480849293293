package plans_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
	"github.com/evenkeel-io/evenkeel/test/scene"
)

func TestAnOddOwnerPinsOnlyItsPod(t *testing.T) {
	for _, kind := range []string{"thing", "two words", strings.Repeat("K", 200_000)} {
		w, _ := lopsided(t)
		for i := range 4 {
			w.Ballast("b", 10).OwnerReferences = synth.OwnedBy("example.com/v1", kind, fmt.Sprint("odd-", i), "odd")
		}
		for _, pod := range w.Pods {
			snapshot.StripObject(pod)
		}
		report, err := explain.Plan(t.Context(), w.Input())
		if err != nil {
			t.Fatal(err)
		}
		outcome{report, t}.moves("web:a>b").pins("ballast-2", "UnknownController,SingleReplica").offers()
		if stored, err := json.Marshal(report.Plan); err != nil || len(stored) > 10_000 {
			t.Errorf("the plan takes %d bytes: %v", len(stored), err)
		}
	}
}

func TestAnAbsurdRequestFillsOnlyItsNode(t *testing.T) {
	w := newWorld(t, 10, 10, 10)
	w.Deploy("web", 4000, "aa")
	w.Deploy("odd", 0, "b", requesting(corev1.ResourceMemory, "7Ei"))
	w.Deploy("api", 4000, "a", requesting(corev1.ResourceMemory, "1Gi"))
	w.drain("a")
	got := w.plan().count(3).pins("odd-0", "Oversized").peak("100.00%")
	matches(t, strings.Join(got.Warnings, " "), "shop/odd-0 on b")
	if !slices.Contains(scene.Moves(&got.Plan), "api:a>c") {
		t.Errorf("a pod that needs memory goes to the full node: %+v", got.Plan.Moves)
	}

	w.Deploy("odder", 0, "bbb", requesting(corev1.ResourceMemory, "7Ei"))
	if peak := w.Plan().Plan.PeakAfter; peak != "100.00%" {
		t.Errorf("with four such pods the peak is %s", peak)
	}
}

func TestAPlanOfLongNamesFitsInAStatus(t *testing.T) {
	w := newWorld(t)
	long := strings.Repeat("n", 240)
	for _, name := range []string{"a", "b", "c", "d"} {
		w.AddNode(long+name, corev1.ResourceList{corev1.ResourceCPU: resource.MustParse("1000"), corev1.ResourcePods: resource.MustParse("1000")})
	}
	w.AddDeployment(shop, long, synth.Spec(synth.Resources(1000, 0)), slices.Repeat([]string{long + "a"}, 900)...)
	w.MaxPlanMoves = 1000
	w.MaxMoves("100%")
	w.drain(long + "a")
	got := w.Plan()
	if stored, err := json.Marshal(got.Plan); err != nil || len(stored) > 500_000 || len(got.Plan.Moves) < 100 || !got.Capped {
		t.Errorf("%d moves take %d bytes, capped: %t: %v", len(got.Plan.Moves), len(stored), got.Capped, err)
	}
}
