package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/hack/rig"
)

// karpenterRest is well above the time between two of its steps: it polls every 10 seconds, and waits 15 before it acts.
const karpenterRest = 2 * time.Minute

// runKarpenter has Karpenter's KWOK provider consolidate a cluster of its own. Karpenter has no budget of
// evictions, so it removes one node at a time until it has passed ours, and each step's outcome is returned.
func runKarpenter(ctx context.Context, checkout string, results *record) (steps []outcome, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	a, err := openPackingArena(ctx, results)
	if err != nil {
		return nil, err
	}
	defer func() {
		cancel()
		err = errors.Join(err, a.Stop())
	}()
	// The limit keeps it from launching nodes, so it can only remove them.
	alive, err := rig.StartKarpenter(ctx, a.Sandbox, checkout, a.start.Nodes, "limits: {cpu: 0}",
		`disruption: {consolidationPolicy: WhenEmptyOrUnderutilized, consolidateAfter: 0s, budgets: [{nodes: "1"}]}`)
	if err != nil {
		return nil, err
	}
	var last outcome
	for changed := time.Now(); last.Evictions < a.budget && time.Since(changed) < karpenterRest; time.Sleep(time.Second) {
		next, settled, err := a.karpenterOutcome(ctx)
		if err := errors.Join(err, alive()); err != nil {
			return nil, err
		}
		if settled && next.Empty > last.Empty {
			fmt.Fprintf(os.Stderr, "%s: Karpenter: %d nodes removed, %d evictions\n", results.scenario.name, next.Empty, next.Evictions)
			steps, last, changed = append(steps, next), next, time.Now()
		}
	}
	if len(steps) == 0 {
		return nil, errors.New("karpenter removed no node")
	}
	return steps, nil
}

// karpenterOutcome counts a removed node as empty, and no eviction of a DaemonSet's pod.
func (a *arena) karpenterOutcome(ctx context.Context) (now outcome, settled bool, err error) {
	var nodes corev1.NodeList
	if err := a.Client.List(ctx, &nodes); err != nil {
		return now, false, err
	}
	evictions, err := a.Evictions()
	if err != nil {
		return now, false, err
	}
	evicted := map[client.ObjectKey]bool{}
	for _, eviction := range evictions {
		if eviction.Accepted() {
			evicted[client.ObjectKey{Namespace: eviction.Namespace, Name: eviction.Pod}] = true
		}
	}
	for _, pod := range a.start.Pods {
		if isDaemon(pod) {
			delete(evicted, client.ObjectKeyFromObject(pod))
		}
	}
	now.balance, now.Evictions = balanceOf(a.start.Nodes, maps.Values(a.observer.current())), len(evicted)
	leaving := slices.ContainsFunc(nodes.Items, func(node corev1.Node) bool { return node.DeletionTimestamp != nil })
	return now, !leaving && now.Empty == len(a.start.Nodes)-len(nodes.Items) && a.observer.settled(nil) == nil, nil
}
