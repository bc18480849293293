package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"
	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/hack/rig"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

// outcome is the state after some rounds, and what they cost.
type outcome struct {
	balance
	disruption
	rig.Footprint

	Rounds int
	// Violations are counted in the scenarios of repair only.
	Violations int `json:",omitempty"`
}

// arena is a scenario on a sandbox, which can be put back to its start.
type arena struct {
	*sandbox.Sandbox

	start    *snapshot.Snapshot
	budget   int
	observer *observer
	// counted is how many entries of the audit log's evictions belong to earlier rounds.
	counted int
}

// openArena's caller must stop the sandbox, and end ctx to stop the observer.
func openArena(ctx context.Context, start *snapshot.Snapshot, budget int) (*arena, error) {
	cluster, err := rig.Boot(ctx, rig.Objects(start))
	if err != nil {
		return nil, err
	}
	a := &arena{Sandbox: cluster, start: start, budget: budget, observer: newObserver(start)}
	if err := a.observer.watch(ctx, cluster); err != nil {
		return nil, errors.Join(err, cluster.Stop())
	}
	return a, nil
}

// finishRound waits for the cluster to settle, and adds the round to what went before.
func (a *arena) finishRound(ctx context.Context, before outcome, tool rig.Footprint) (outcome, error) {
	var evicted []client.ObjectKey
	var logged int
	err := sandbox.Await(ctx, func(context.Context) error {
		evictions, err := a.Evictions()
		if err != nil {
			return err
		}
		evicted, logged = nil, len(evictions)
		for _, eviction := range evictions[a.counted:] {
			// Evicting a pod that is already stopping is accepted, and disturbs nothing.
			if key := (client.ObjectKey{Namespace: eviction.Namespace, Name: eviction.Pod}); eviction.Accepted() && !slices.Contains(evicted, key) {
				evicted = append(evicted, key)
			}
		}
		return a.observer.settled(evicted)
	})
	if err != nil {
		return outcome{}, err
	}
	a.counted = logged
	after := outcome{
		balance:    balanceOf(a.start.Nodes, maps.Values(a.observer.current())),
		disruption: before.plus(a.observer.endRound(evicted, time.Now())),
		Footprint:  before.Then(tool),
		Rounds:     before.Rounds + 1,
	}
	if after.Evictions > a.budget {
		return outcome{}, fmt.Errorf("%d evictions exceed the budget of %d", after.Evictions, a.budget)
	}
	if after.Stranded == 0 {
		err = rig.AwaitBudgets(ctx, a.Sandbox)
	}
	return after, err
}

// restore puts every pod back where it started, at a cost in proportion to the
// pods that moved. It starts the missing ones outside their ReplicaSets and then
// hands them over, so that each ReplicaSet deletes the pods that took their place.
func (a *arena) restore(ctx context.Context) error {
	strays := a.observer.current()
	var missing []*corev1.Pod
	for _, pod := range a.start.Pods {
		if strays[client.ObjectKeyFromObject(pod)] == nil {
			missing = append(missing, pod)
		}
		delete(strays, client.ObjectKeyFromObject(pod))
	}
	err := forEach(slices.Collect(maps.Values(strays)), func(pod *corev1.Pod) error {
		return a.patch(ctx, pod, `{"metadata": {"annotations": {%q: "-1", %q: null}}}`, corev1.PodDeletionCost, sandbox.AnnotationStopDelay)
	})
	if err != nil {
		return err
	}
	// KWOK deletes by name, so a late deletion of the old pod can hit the new one.
	err = sandbox.Await(ctx, func(ctx context.Context) error {
		current := a.observer.current()
		return errors.Join(a.inPlace(missing), forEach(missing, func(pod *corev1.Pod) error {
			if current[client.ObjectKeyFromObject(pod)] != nil {
				return nil
			}
			return a.Client.Create(ctx, &corev1.Pod{
				ObjectMeta: metav1.ObjectMeta{Namespace: pod.Namespace, Name: pod.Name, Annotations: maps.Clone(pod.Annotations)},
				Spec:       *pod.Spec.DeepCopy(),
			})
		}))
	})
	if err != nil {
		return err
	}
	// A ReplicaSet deletes pods that are not ready first, whatever their cost.
	err = forEach(missing, func(pod *corev1.Pod) error {
		const hash = appsv1.DefaultDeploymentUniqueLabelKey
		return a.patch(ctx, pod, `{"metadata": {"labels": {"app": %q, %q: %q}}}`, pod.Labels["app"], hash, pod.Labels[hash])
	})
	if err != nil {
		return err
	}
	err = sandbox.Await(ctx, func(context.Context) error {
		return errors.Join(a.observer.settled(slices.Collect(maps.Keys(strays))), a.inPlace(a.start.Pods))
	})
	if err != nil {
		return fmt.Errorf("restoring the starting placement: %w", err)
	}
	err = rig.AwaitBudgets(ctx, a.Sandbox)
	a.observer.endRound(nil, time.Now())
	return err
}

func (a *arena) inPlace(wanted []*corev1.Pod) error {
	current := a.observer.current()
	for _, pod := range wanted {
		if found := current[client.ObjectKeyFromObject(pod)]; found == nil || !rig.Ready(found) || found.Spec.NodeName != pod.Spec.NodeName {
			return fmt.Errorf("pod %s is not ready on %s", pod.Name, pod.Spec.NodeName)
		}
	}
	return nil
}

func (a *arena) patch(ctx context.Context, pod *corev1.Pod, format string, args ...any) error {
	_, err := a.Clientset.CoreV1().Pods(pod.Namespace).Patch(ctx, pod.Name, types.MergePatchType, fmt.Appendf(nil, format, args...), metav1.PatchOptions{})
	return err
}

func forEach(pods []*corev1.Pod, do func(*corev1.Pod) error) error {
	var group errgroup.Group
	group.SetLimit(8)
	for _, pod := range pods {
		group.Go(func() error { return do(pod) })
	}
	return group.Wait()
}

// laterWindows is how many fresh budgets a tool gets after its run.
const laterWindows = 3

// aftermath is what a tool does with fresh budgets after its run.
type aftermath struct {
	Peak      float64
	Evictions int
	// Restless counts the evictions in windows that took less than half a point off the lowest peak so far.
	Restless int
}

// leaveOn runs further windows on the cluster as it is.
func (a *arena) leaveOn(ctx context.Context, window func(context.Context) (outcome, error)) (*aftermath, error) {
	lowest := balanceOf(a.start.Nodes, maps.Values(a.observer.current())).Peak
	result := &aftermath{}
	for range laterWindows {
		next, err := window(ctx)
		if err != nil {
			return nil, err
		}
		result.Peak, result.Evictions = next.Peak, result.Evictions+next.Evictions
		if next.Evictions == 0 {
			break
		}
		if next.Peak > lowest-0.5 {
			result.Restless += next.Evictions
		}
		lowest = min(lowest, next.Peak)
	}
	return result, nil
}
