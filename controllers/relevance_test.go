package controllers

import (
	"fmt"
	"reflect"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/randfill"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

// eachField visits the exported fields below value, down to times and scalars.
func eachField(value reflect.Value, path string, visit func(reflect.Value, string)) {
	visit(value, path)
	switch {
	case value.Type() == reflect.TypeFor[metav1.Time]():
	case value.Kind() == reflect.Pointer && !value.IsNil():
		eachField(value.Elem(), path, visit)
	case value.Kind() == reflect.Slice && value.Len() > 0:
		eachField(value.Index(0), path, visit)
	case value.Kind() == reflect.Struct:
		for field, inner := range value.Fields() {
			if field.IsExported() {
				eachField(inner, path+"."+field.Name, visit)
			}
		}
	}
}

// A field that is added to the status is covered too, so that no change to it goes unstored.
func TestSameStatusAgreesWithSemanticEqualityOnEveryField(t *testing.T) {
	for seed := range int64(5) {
		var stored v1alpha1.RebalancePolicyStatus
		randfill.NewWithSeed(seed).NilChance(0).NumElements(1, 2).Funcs(func(at *metav1.Time, random randfill.Continue) {
			*at = metav1.Unix(random.Int63n(1<<30), 0)
		}).Fill(&stored)
		edited := stored.DeepCopy()
		eachField(reflect.ValueOf(edited).Elem(), "status", func(field reflect.Value, path string) {
			kept := reflect.New(field.Type()).Elem()
			kept.Set(field)
			for _, value := range []reflect.Value{reflect.Zero(field.Type()), kept} {
				field.Set(value)
				if got, want := sameStatus(stored, *edited), equality.Semantic.DeepEqual(stored, *edited); got != want {
					t.Errorf("seed %d, %s: same is %t, want %t", seed, path, got, want)
				}
			}
		})
	}
}

// compare measures a test of equality beside the general one that it replaces.
func compare[T any](b *testing.B, x, y T, equal func(x, y T) bool) {
	b.Helper()
	for name, equal := range map[string]func(x, y T) bool{"own": equal, "semantic": func(x, y T) bool { return equality.Semantic.DeepEqual(x, y) }} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if !equal(x, y) {
					b.Fatal("they differ")
				}
			}
		})
	}
}

func BenchmarkUnchangedPod(b *testing.B) {
	before := testPod("web")
	after := before.DeepCopy()
	snapshot.StripObject(before)
	snapshot.StripObject(after)
	compare(b, before, after, func(x, y *corev1.Pod) bool { return !podChanged(x, y) })
}

func BenchmarkUnchangedNode(b *testing.B) {
	before, after := testNode("a"), testNode("a")
	snapshot.StripObject(before)
	snapshot.StripObject(after)
	compare(b, before, after, func(x, y *corev1.Node) bool { return !objectChanged(x, y) })
}

func BenchmarkUnchangedStatusOfAThousandMoves(b *testing.B) {
	status, now := v1alpha1.RebalancePolicyStatus{Plan: &v1alpha1.Plan{}}, metav1.NewTime(time.Now())
	for i := range 1000 {
		name := fmt.Sprint("web-", i)
		status.Plan.Moves = append(status.Plan.Moves, v1alpha1.Move{Namespace: "shop", Pod: name, From: "a", To: "b", StartedAt: &now})
		status.Holds = append(status.Holds, v1alpha1.Hold{Reason: v1alpha1.HoldPodMoved, Namespace: "shop", Name: name, Until: now})
	}
	compare(b, status, *status.DeepCopy(), sameStatus)
	b.Run("copy", func(b *testing.B) {
		for b.Loop() {
			status.DeepCopy()
		}
	})
}
