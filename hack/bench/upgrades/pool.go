package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"sync/atomic"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/watch"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/hack/rig"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

const (
	nodes, pods = 12, 125
	namespace   = "shop"
	// pause is the time that a node takes to come or go. It is long enough for a policy that would act to do so.
	pause        = 3 * time.Second
	policyFormat = `{apiVersion: evenkeel.dev/v1alpha1, kind: RebalancePolicy, metadata: {name: pool},
spec: {mode: Auto, budget: {maxMoves: %d}, pace: {settle: 1s, minPodAge: 0s, cooldown: 1s}}}`
)

// restarts counts the pods that are created until the last old node is deleted, and from then until the policy rests.
type restarts struct{ during, after int }

type pool struct {
	*sandbox.Sandbox
	deployments []*appsv1.Deployment
}

func upgrade(ctx context.Context, style string, budget int, seed uint64) (counted restarts, err error) {
	box, err := sandbox.Start(ctx, sandbox.Options{Progress: io.Discard})
	if err != nil {
		return counted, err
	}
	defer func() { err = errors.Join(err, box.Stop()) }()
	p := &pool{Sandbox: box, deployments: drawDeployments(seed)}
	for i := 0; i < nodes && err == nil; i++ {
		err = p.add(ctx, "old", i)
	}
	if err := errors.Join(err, p.Deploy(ctx, p.deployments...), p.install(ctx, budget)); err != nil {
		return counted, err
	}
	var running corev1.PodList
	if err := p.Client.List(ctx, &running, client.InNamespace(namespace)); err != nil {
		return counted, err
	}
	events, err := p.Clientset.CoreV1().Pods(namespace).Watch(ctx, metav1.ListOptions{ResourceVersion: running.ResourceVersion})
	if err != nil {
		return counted, err
	}
	defer events.Stop()
	var created atomic.Int64
	go func() {
		for event := range events.ResultChan() {
			if event.Type == watch.Added {
				created.Add(1)
			}
		}
	}()
	if err := p.replace(ctx, style); err != nil {
		return counted, err
	}
	if counted.during = int(created.Load()); counted.during < pods {
		return counted, fmt.Errorf("only %d pods were seen to restart", counted.during)
	}
	if style == noSurge {
		err = p.add(ctx, "new", nodes-1)
	}
	if time.Sleep(pause); budget > 0 && err == nil {
		_, err = rig.AwaitPolicy(ctx, box, rig.AtRest)
	}
	counted.after = int(created.Load()) - counted.during
	return counted, err
}

// drawDeployments requests about 60% of the pool's CPU.
func drawDeployments(seed uint64) (drawn []*appsv1.Deployment) {
	random := rand.New(rand.NewPCG(seed, 0))
	for left := pods; left > 0; {
		replicas, milliCPU := min(2+random.IntN(7), left), []int{100, 250, 250, 500, 500, 1000}[random.IntN(6)]
		drawn = append(drawn, sandbox.Deployment(namespace, fmt.Sprint("service-", len(drawn)), int32(replicas), fmt.Sprint(milliCPU, "m"), fmt.Sprint(3*milliCPU, "Mi")))
		left -= replicas
	}
	return drawn
}

func (p *pool) install(ctx context.Context, budget int) error {
	if budget == 0 {
		return nil
	}
	if err := p.InstallChart(ctx); err != nil {
		return err
	}
	if _, err := p.StartController(ctx, "--leader-elect=false"); err != nil {
		return err
	}
	if err := p.Apply(ctx, fmt.Sprintf(policyFormat, budget)); err != nil {
		return err
	}
	_, err := rig.AwaitPolicy(ctx, p.Sandbox, rig.AtRest)
	return err
}

func nodeOf(generation string, number int) *corev1.Node {
	node := sandbox.Node(fmt.Sprintf("%s-%02d", generation, number), "8", "32Gi")
	node.Labels["cloud.google.com/gke-nodepool"], node.Labels[corev1.LabelTopologyZone] = "general", fmt.Sprint("zone-", number%3)
	node.Status.NodeInfo.KubeletVersion = map[string]string{"old": "v1.36.0", "new": "v1.37.0"}[generation]
	return node
}

func (p *pool) add(ctx context.Context, generation string, number int) error {
	return p.AddNodes(ctx, nodeOf(generation, number))
}

// replace ends with the deletion of the last old node.
func (p *pool) replace(ctx context.Context, style string) (err error) {
	for i := 0; style == blueGreen && i < 2*nodes && err == nil; i++ {
		if i == nodes {
			time.Sleep(pause)
		}
		if i < nodes {
			err = p.add(ctx, "new", i)
		} else {
			err = p.Cordon(ctx, nodeOf("old", i-nodes).Name, true)
		}
	}
	for i := 0; i < nodes && err == nil; i++ {
		switch {
		case style == surge:
			err = p.add(ctx, "new", i)
		case style == noSurge && i > 0:
			time.Sleep(pause)
			err = p.add(ctx, "new", i-1)
		}
		time.Sleep(pause)
		_, drainErr := p.Kubectl(ctx, "drain", nodeOf("old", i).Name, "--timeout=3m")
		err = errors.Join(err, drainErr, p.AwaitDeployments(ctx, p.deployments...), p.Client.Delete(ctx, nodeOf("old", i)))
	}
	return err
}
