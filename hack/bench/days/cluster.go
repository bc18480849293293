package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/rig"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

const (
	namespace = "shop"
	// The pauses are those of a policy that acts within an hour, where an hour takes seconds.
	policyFormat = `{apiVersion: evenkeel.dev/v1alpha1, kind: RebalancePolicy, metadata: {name: days},
spec: {mode: Auto, objective: FewestNodes, targetPeak: 100, pace: {settle: 500ms, minPodAge: 0s, cooldown: 1s}, %s}}`
	// lull is long enough for a policy that would act to do so.
	lull = 2500 * time.Millisecond
	poll = 250 * time.Millisecond
	// longestHour ends a run that does not come to rest.
	longestHour = 5 * time.Minute
)

type result struct{ nodeHours, least, evictions int }

func (r result) ratio() float64 { return float64(r.nodeHours) / float64(r.least) }

// cluster has an autoscaler that adds nodes for unschedulable pods, and removes only empty ones.
type cluster struct {
	*sandbox.Sandbox
	setup      setup
	controller *sandbox.Controller
	// added counts the nodes that there have ever been.
	added int
}

func play(ctx context.Context, with setup, all []service) (played result, err error) {
	box, err := sandbox.Start(ctx, sandbox.Options{MostAllocated: with.mostAllocated, Progress: io.Discard})
	if err != nil {
		return played, err
	}
	defer func() { err = errors.Join(err, box.Stop()) }()
	c := &cluster{Sandbox: box, setup: with}
	if err := errors.Join(c.AddNamespace(ctx, namespace), c.addNodes(ctx, leastNodes(all, 0)), c.install(ctx)); err != nil {
		return played, err
	}
	for hour := range hours {
		if err := c.scale(ctx, all, hour); err != nil {
			return played, err
		}
		nodes, err := c.settle(ctx, all, hour)
		if err != nil {
			return played, fmt.Errorf("hour %d: %w", hour, err)
		}
		played.nodeHours, played.least = played.nodeHours+nodes, played.least+leastNodes(all, hour)
	}
	evictions, err := c.Evictions()
	played.evictions = len(slices.DeleteFunc(evictions, func(eviction sandbox.Eviction) bool { return !eviction.Accepted() }))
	return played, err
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
	nodes := make([]*corev1.Node, count)
	for i := range nodes {
		c.added++
		nodes[i] = sandbox.Node(fmt.Sprintf("node-%03d", c.added), fmt.Sprint(nodeMilliCPU, "m"), fmt.Sprint(nodeMebibytes, "Mi"))
		nodes[i].Labels[corev1.LabelTopologyZone] = fmt.Sprint("zone-", c.added%3)
	}
	return c.AddNodes(ctx, nodes...)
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

// settle waits until all pods run and no more change, removes the empty nodes, and returns the number that are left.
func (c *cluster) settle(ctx context.Context, all []service, hour int) (nodes int, err error) {
	wanted, patience := 0, 2*poll
	for _, each := range all {
		wanted += each.replicas[hour]
	}
	if c.setup.policy != "" {
		patience = lull
	}
	var last []string
	for began, changed := time.Now(), time.Now(); time.Since(began) < longestHour; time.Sleep(poll) {
		var pods corev1.PodList
		if err := c.Client.List(ctx, &pods, client.InNamespace(namespace)); err != nil {
			return 0, err
		}
		versions, ready, waiting := []string(nil), 0, false
		for i := range pods.Items {
			pod := &pods.Items[i]
			if versions, waiting = append(versions, pod.ResourceVersion), waiting || clusterstate.Unschedulable(pod); rig.Ready(pod) {
				ready++
			}
		}
		switch still := time.Since(changed); {
		case !slices.Equal(versions, last):
			last, changed = versions, time.Now()
		case still < patience:
		case waiting:
			if err := c.addNodes(ctx, 1); err != nil {
				return 0, err
			}
			changed = time.Now().Add(lull) // The scheduler may be backing off.
		case ready == wanted && len(pods.Items) == wanted && c.atRest(ctx):
			return c.removeEmpty(ctx, pods.Items)
		}
	}
	return 0, errors.New("the cluster did not come to rest")
}

func (c *cluster) atRest(ctx context.Context) bool {
	var deployments appsv1.DeploymentList
	if c.Client.List(ctx, &deployments, client.InNamespace(namespace)) != nil || slices.ContainsFunc(deployments.Items, func(each appsv1.Deployment) bool {
		return each.Status.ObservedGeneration != each.Generation || each.Status.UpdatedReplicas != *each.Spec.Replicas
	}) {
		return false
	}
	var policy v1alpha1.RebalancePolicy
	return c.setup.policy == "" || c.Client.Get(ctx, client.ObjectKey{Name: "days"}, &policy) == nil && rig.AtRest(&policy)
}

func (c *cluster) removeEmpty(ctx context.Context, pods []corev1.Pod) (left int, err error) {
	var nodes corev1.NodeList
	err = c.Client.List(ctx, &nodes)
	for i := 0; i < len(nodes.Items) && err == nil; i++ {
		if node := &nodes.Items[i]; slices.ContainsFunc(pods, func(pod corev1.Pod) bool { return pod.Spec.NodeName == node.Name }) {
			left++
		} else {
			err = c.Client.Delete(ctx, node)
		}
	}
	return left, err
}
