package controllers

import (
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/sets"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

func TestWhichPodEventsCauseAReconcile(t *testing.T) {
	unready := func(pod *corev1.Pod) { pod.Status.Conditions[0].Status = corev1.ConditionFalse }
	for name, test := range map[string]struct {
		edit                      func(*corev1.Pod)
		inPool, running, drifting bool
		want                      urgency
		wantDrift                 bool
	}{
		"a new version alone":        {edit: func(pod *corev1.Pod) { pod.ResourceVersion = "2" }, inPool: true, running: true},
		"a label that nothing reads": {edit: func(pod *corev1.Pod) { pod.Labels["team"] = "other" }, inPool: true, running: true},
		"a selected label changes":   {edit: func(pod *corev1.Pod) { pod.Labels["app"] = "api" }, inPool: true, want: reconcileSoon, wantDrift: true},
		"a selected label goes":      {edit: func(pod *corev1.Pod) { delete(pod.Labels, "app") }, inPool: true, want: reconcileSoon, wantDrift: true},
		"a selected label comes":     {edit: func(pod *corev1.Pod) { pod.Labels["tier"] = "" }, inPool: true, want: reconcileSoon, wantDrift: true},
		"the first of a burst":       {edit: unready, inPool: true, want: reconcileSoon, wantDrift: true},
		"the rest of a burst":        {edit: unready, inPool: true, drifting: true, wantDrift: true},
		"a burst while moving":       {edit: unready, inPool: true, drifting: true, running: true, want: reconcileSoon, wantDrift: true},
		"outside the pool":           {edit: unready},
		"outside, while moving":      {edit: unready, running: true, want: reconcileSoon},
		"a second hold":              {edit: func(pod *corev1.Pod) { pod.Annotations[v1alpha1.AnnotationEvictionHeld] = "2026-01-05T09:10:00Z" }, inPool: true, want: reconcileNow},
		"a gate":                     {edit: func(pod *corev1.Pod) { gated(pod) }, want: reconcileNow},
	} {
		entry, event := testWatch(), podEvent{before: testPod("web"), at: time.Now()}
		event.before.Annotations = map[string]string{v1alpha1.AnnotationEvictionHeld: "2026-01-05T09:00:00Z"}
		entry.running, entry.dependencies.labelKeys = test.running, sets.New("app", "tier")
		event.after = event.before.DeepCopy()
		test.edit(event.after)
		if test.inPool {
			event.node = testNode("a")
		}
		if test.drifting {
			entry.changes.drift.note(event.at.Add(-time.Second))
		}
		got := entry.notePod(event, event.justEvicted())
		if drift := entry.changes.drift.last.Equal(event.at); got != test.want || drift != test.wantDrift {
			t.Errorf("%s: urgency %d and drift %t, want %d and %t", name, got, drift, test.want, test.wantDrift)
		}
	}
}
