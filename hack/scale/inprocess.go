package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	apiruntime "k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer/protobuf"
	"k8s.io/apimachinery/pkg/util/intstr"
	"k8s.io/client-go/kubernetes/scheme"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/rig"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

// measureInProcess decodes and strips each object as the controller's cache does, and plans on the result.
func measureInProcess(ctx context.Context, nodes int, figures *column) error {
	empty := liveHeapMiB()
	cached, podBytes, err := stripped(nodes)
	if err != nil {
		return err
	}
	figures.add("Pods; Deployments", "%d; %d", len(cached.Pods), len(cached.Deployments))
	figures.add("A pod as JSON (kB)", "%.1f", podBytes/1000)
	figures.add("Stripped objects (MiB)", "%.0f", liveHeapMiB()-empty)

	for _, moves := range []int{moveBudget, 1000} {
		debug.FreeOSMemory()
		// Writing 5 makes the kernel forget the peak of resident memory so far.
		if err := os.WriteFile("/proc/self/clear_refs", []byte("5"), 0); err != nil {
			return err
		}
		policy := newPolicy()
		policy.Spec.Budget.MaxMoves = new(intstr.FromInt(moves))
		var plan *v1alpha1.Plan
		took, err := timed(os.Getpid(), func() (err error) {
			plan, err = rig.Plan(ctx, cached, policy, time.Now())
			return err
		})
		if err != nil {
			return err
		}
		figures.add(fmt.Sprintf("Plan with a budget of %d", moves), "%s, %d moves", took, len(plan.Moves))
		figures.add(fmt.Sprintf("Peak resident memory, budget %d (MiB)", moves), "%.0f", took.after.PeakMiB)
	}
	return nil
}

// stripped also returns the mean size of a sample of the pods, as JSON and before stripping.
func stripped(nodes int) (cached *snapshot.Snapshot, podBytes float64, err error) {
	const sampleEvery = 50
	codec := protobuf.NewSerializer(scheme.Scheme, scheme.Scheme)
	cached = &snapshot.Snapshot{}
	var sampled, sampledBytes int
	for object := range realistic(generate(nodes)) {
		if _, isPod := object.(*corev1.Pod); isPod && len(cached.Pods)%sampleEvery == 0 {
			encoded, err := json.Marshal(object)
			if err != nil {
				return nil, 0, err
			}
			sampled, sampledBytes = sampled+1, sampledBytes+len(encoded)
		}
		wire, encodeErr := apiruntime.Encode(codec, object)
		decoded, decodeErr := apiruntime.Decode(codec, wire)
		_, stripErr := snapshot.Strip(decoded)
		if err := errors.Join(encodeErr, decodeErr, stripErr); err != nil {
			return nil, 0, err
		}
		cached.Add(decoded)
	}
	return cached, float64(sampledBytes) / float64(sampled), nil
}

func liveHeapMiB() float64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc) / (1 << 20)
}

func newPolicy() *v1alpha1.RebalancePolicy {
	return &v1alpha1.RebalancePolicy{
		ObjectMeta: metav1.ObjectMeta{Name: "scale"},
		Spec: v1alpha1.RebalancePolicySpec{
			Budget: v1alpha1.Budget{MaxMoves: new(intstr.FromInt(moveBudget))},
			Pace:   v1alpha1.Pace{Settle: &metav1.Duration{Duration: settle}},
		},
	}
}

// span is what a process took over a stretch of time.
type span struct {
	wall       time.Duration
	cpuSeconds float64
	after      rig.Footprint
}

func (s span) String() string {
	return fmt.Sprintf("%.2f s (%.2f s CPU)", s.wall.Seconds(), s.cpuSeconds)
}

func timed(pid int, work func() error) (span, error) {
	before, err := rig.FootprintOf(pid)
	if err != nil {
		return span{}, err
	}
	started := time.Now()
	if err := work(); err != nil {
		return span{}, err
	}
	wall := time.Since(started)
	after, err := rig.FootprintOf(pid)
	return span{wall: wall, cpuSeconds: after.CPUSeconds - before.CPUSeconds, after: after}, err
}
