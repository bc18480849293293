package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/sets"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/hack/rig"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

const (
	namespace = "shop"
	// The pauses are those of a policy that acts within an hour, where an hour takes seconds.
	policyFormat = `{apiVersion: evenkeel.dev/v1alpha1, kind: RebalancePolicy, metadata: {name: days},
spec: {mode: Auto, pace: {settle: 500ms, minPodAge: 0s, cooldown: 1s}, %s}}`
	// lull is long enough for a policy that would act to do so.
	lull = 2500 * time.Millisecond
	// karpenterLull is the same for Karpenter. It spares a node for 10 seconds after placing a pod, polls every 10, and waits 15 before it acts.
	karpenterLull = 40 * time.Second
	// settleLimit ends an hour that does not come to rest.
	settleLimit = 5 * time.Minute
)

// cluster has Karpenter, or else an autoscaler that adds nodes for unschedulable pods, and removes empty ones unless the pool is fixed.
type cluster struct {
	*sandbox.Sandbox
	setup      setup
	controller *sandbox.Controller
	// karpenterAlive is nil without Karpenter.
	karpenterAlive func() error
	karpenterSpeed time.Duration
	// added are the nodes that there have ever been, except those of Karpenter.
	added []*corev1.Node
}

func play(ctx context.Context, o options, with setup, all []service) (played result, err error) {
	box, err := sandbox.Start(ctx, sandbox.Options{MostAllocated: with.mostAllocated, Progress: io.Discard})
	if err != nil {
		return played, err
	}
	defer func() { err = errors.Join(err, box.Stop()) }()
	c := &cluster{Sandbox: box, setup: with, karpenterSpeed: time.Duration(o.karpenterSpeed)}
	first := leastNodes(all, 0)
	if with.fixed {
		first = fixedNodes(all)
	}
	if err := errors.Join(c.AddNamespace(ctx, namespace), c.addNodes(ctx, first), c.install(ctx)); err != nil {
		return played, err
	}
	if with.consolidation != "" {
		pool := fmt.Sprintf("disruption: {consolidationPolicy: %s, consolidateAfter: 0s}", with.consolidation)
		if c.karpenterAlive, err = rig.StartKarpenter(ctx, box, o.karpenter, c.added, pool); err != nil {
			return played, err
		}
	}
	for hour := range o.hours {
		passed, err := c.playHour(ctx, all, hour, o.descheduler)
		if err != nil {
			return played, fmt.Errorf("hour %d: %w", hour, err)
		}
		played = played.plus(passed)
	}
	evictions, err := c.Evictions()
	evicted := sets.New[string]()
	for _, eviction := range evictions {
		if eviction.Accepted() {
			evicted.Insert(eviction.Pod)
		}
	}
	played.Evictions = evicted.Len()
	return played, err
}

func (c *cluster) playHour(ctx context.Context, all []service, hour int, descheduler string) (result, error) {
	if err := c.scale(ctx, all, hour); err != nil {
		return result{}, err
	}
	now, err := c.settle(ctx, all, hour)
	// Once a round has changed nothing, the next would see the same cluster.
	var last []string
	for round := 0; err == nil && round < c.setup.rounds && !slices.Equal(now.versions, last); round++ {
		last = now.versions
		if err = c.deschedule(ctx, descheduler); err == nil {
			now, err = c.settle(ctx, all, hour)
		}
	}
	if err != nil {
		return result{}, err
	}
	return result{Hours: 1, Peaks: now.peak(), NodeHours: len(now.nodes.Items), Least: leastNodes(all, hour)}, nil
}

func (c *cluster) deschedule(ctx context.Context, binary string) (err error) {
	const ample = 1000000
	if threshold := c.setup.threshold; c.setup.fixed {
		_, err = rig.RunPeer(ctx, binary, c.Sandbox, rig.PeerRound{PeerSetting: rig.PeerSetting{Below: threshold, Above: threshold}, MaxEvictions: ample})
	} else {
		_, err = rig.RunPackingPeer(ctx, binary, c.Sandbox, threshold, ample)
	}
	return err
}

func (c *cluster) install(ctx context.Context) (err error) {
	if c.setup.policy == "" {
		return nil
	}
	if err := c.InstallChart(ctx); err != nil {
		return err
	}
	if c.controller, err = c.StartController(ctx, "--leader-elect=false"); err != nil {
		return err
	}
	if err := c.Apply(ctx, fmt.Sprintf(policyFormat, c.setup.policy)); err != nil {
		return err
	}
	_, err = rig.AwaitPolicy(ctx, c.Sandbox, rig.AtRest)
	return err
}

func (c *cluster) addNodes(ctx context.Context, count int) error {
	for range count {
		number := len(c.added) + 1
		node := sandbox.Node(fmt.Sprintf("node-%03d", number), fmt.Sprint(nodeMilliCPU, "m"), fmt.Sprint(nodeMebibytes, "Mi"))
		node.Labels[corev1.LabelTopologyZone], node.Labels[corev1.LabelInstanceTypeStable] = fmt.Sprint("zone-", number%3), "standard"
		c.added = append(c.added, node)
	}
	return c.AddNodes(ctx, c.added[len(c.added)-count:]...)
}

func (c *cluster) scale(ctx context.Context, all []service, hour int) (err error) {
	for i := 0; i < len(all) && err == nil; i++ {
		each := &all[i]
		deployment := sandbox.Deployment(namespace, fmt.Sprint("service-", i), int32(each.replicas[hour]), fmt.Sprint(each.milliCPU, "m"), fmt.Sprint(each.mebibytes, "Mi"))
		patch := fmt.Sprintf(`{"spec": {"replicas": %d}}`, each.replicas[hour])
		if each.rollsOut[hour] {
			patch = fmt.Sprintf(`{"spec": {"replicas": %d, "template": {"metadata": {"annotations": {"hour": "%d"}}}}}`, each.replicas[hour], hour)
		}
		switch {
		case hour == 0:
			err = c.Client.Create(ctx, deployment)
		case each.rollsOut[hour] || each.replicas[hour] != each.replicas[hour-1]:
			err = c.Client.Patch(ctx, deployment, client.RawPatch(types.MergePatchType, []byte(patch)))
		}
	}
	return err
}
