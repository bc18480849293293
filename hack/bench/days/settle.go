package main

import (
	"context"
	"errors"
	"slices"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/rig"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
)

// sight is the cluster at one moment.
type sight struct {
	pods  corev1.PodList
	nodes corev1.NodeList
	// versions changes with any pod, and when a node comes or goes.
	versions []string
	ready    int
	// waiting is set if a pod fits on no node.
	waiting bool
}

func (c *cluster) look(ctx context.Context) (*sight, error) {
	var now sight
	err := errors.Join(c.Client.List(ctx, &now.pods, client.InNamespace(namespace)), c.Client.List(ctx, &now.nodes))
	for i := range now.pods.Items {
		pod := &now.pods.Items[i]
		if now.versions, now.waiting = append(now.versions, pod.ResourceVersion), now.waiting || clusterstate.Unschedulable(pod); rig.Ready(pod) {
			now.ready++
		}
	}
	for i := range now.nodes.Items {
		now.versions = append(now.versions, now.nodes.Items[i].Name)
	}
	if c.karpenterAlive != nil {
		err = errors.Join(err, c.karpenterAlive())
	}
	return &now, err
}

// peak is the highest share of a node's CPU or memory that is requested, in percent.
func (s *sight) peak() (peak float64) {
	milliCPU, bytes := map[string]float64{}, map[string]float64{}
	for i := range s.pods.Items {
		node, requests := s.pods.Items[i].Spec.NodeName, s.pods.Items[i].Spec.Containers[0].Resources.Requests
		milliCPU[node] += float64(requests.Cpu().MilliValue())
		bytes[node] += float64(requests.Memory().Value())
		peak = max(peak, 100*milliCPU[node]/nodeMilliCPU, 100*bytes[node]/(nodeMebibytes<<20))
	}
	return peak
}

// settle waits until all pods run and nothing changes, and lets the autoscaler remove the empty nodes.
// Karpenter may go on replacing one node with another, so its hour also ends when the time is up.
func (c *cluster) settle(ctx context.Context, all []service, hour int) (*sight, error) {
	wanted, poll, patience, autoscaled := 0, 250*time.Millisecond, 500*time.Millisecond, c.karpenterAlive != nil
	for _, each := range all {
		wanted += each.replicas[hour]
	}
	switch {
	case autoscaled:
		poll, patience = time.Second, karpenterLull/c.karpenterSpeed
	case c.setup.policy != "":
		patience = lull
	}
	var last []string
	for began, changed := time.Now(), time.Now(); time.Since(began) < 2*settleLimit; time.Sleep(poll) {
		now, err := c.look(ctx)
		if err != nil {
			return nil, err
		}
		running := now.ready == wanted && len(now.pods.Items) == wanted
		switch {
		case !slices.Equal(now.versions, last):
			last, changed = now.versions, time.Now()
		case autoscaled && running && (time.Since(changed) >= patience || time.Since(began) > settleLimit/c.karpenterSpeed):
			return now, nil
		case autoscaled || time.Since(changed) < patience:
		case now.waiting:
			if err := c.addNodes(ctx, 1); err != nil {
				return nil, err
			}
			changed = time.Now().Add(lull) // The scheduler may be backing off.
		case running && c.atRest(ctx):
			return now, c.removeEmpty(ctx, now)
		}
	}
	return nil, errors.New("the cluster did not come to rest")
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

func (c *cluster) removeEmpty(ctx context.Context, now *sight) (err error) {
	now.nodes.Items = slices.DeleteFunc(now.nodes.Items, func(node corev1.Node) bool {
		if c.setup.fixed || slices.ContainsFunc(now.pods.Items, func(pod corev1.Pod) bool { return pod.Spec.NodeName == node.Name }) {
			return false
		}
		err = errors.Join(err, c.Client.Delete(ctx, &node))
		return true
	})
	return err
}
