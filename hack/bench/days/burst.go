package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/sets"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

const (
	burstNodes       = 200
	burstDeployments = 10
	burstReplicas    = 50
)

// These count the webhook's calls by their duration, as the API server and the controller see it.
const (
	callerBuckets = `apiserver_admission_webhook_admission_duration_seconds_bucket\{name="steer.evenkeel.dev",operation="CREATE",.*`
	ownBuckets    = `evenkeel_webhook_duration_seconds_bucket\{`
)

// quickCalls returns how many calls took at most 100 ms, and how many there were.
func quickCalls(metrics, buckets string) (quick, all int) {
	within := map[string]int{}
	for _, bucket := range regexp.MustCompile(`(?m)^`+buckets+`le="(.+)"\} (\d+)$`).FindAllStringSubmatch(metrics, -1) {
		within[bucket[1]], _ = strconv.Atoi(bucket[2]) // The pattern takes only digits.
	}
	return within["0.1"], within["+Inf"]
}

// bursts fails unless the API server waits at most 100 ms for 99% of the pods with free moves.
func bursts(ctx context.Context) error {
	fmt.Print("| Policy | Pods steered | Nodes used | Answered within 100 ms | And so seen by the API server |\n| --- | --- | --- | --- | --- |\n")
	if _, err := burst(ctx, setup{title: "No free moves", policy: gathering + "budget: {maxMoves: 0}"}); err != nil {
		return err
	}
	met, err := burst(ctx, setup{title: "Free moves", policy: gathering + onlyFree})
	if err == nil && !met {
		return errors.New("missed the target: at most 100 ms for 99% of a burst of new pods")
	}
	return err
}

// burst creates 500 pods at once.
func burst(ctx context.Context, with setup) (met bool, err error) {
	box, err := sandbox.Start(ctx, sandbox.Options{Progress: io.Discard})
	if err != nil {
		return false, err
	}
	defer func() { err = errors.Join(err, box.Stop()) }()
	c := &cluster{Sandbox: box, setup: with}
	if err := errors.Join(c.addNodes(ctx, burstNodes), c.install(ctx)); err != nil {
		return false, err
	}
	time.Sleep(lull)
	var deployments []*appsv1.Deployment
	for i := range burstDeployments {
		deployments = append(deployments, sandbox.Deployment(namespace, fmt.Sprint("service-", i), burstReplicas, "500m", "1Gi"))
	}
	var pods corev1.PodList
	if err := errors.Join(c.Deploy(ctx, deployments...), c.Client.List(ctx, &pods, client.InNamespace(namespace))); err != nil {
		return false, err
	}
	steered, used := 0, sets.New[string]()
	for i := range pods.Items {
		if used.Insert(pods.Items[i].Spec.NodeName); pods.Items[i].Annotations[v1alpha1.AnnotationPreferredNode] != "" {
			steered++
		}
	}
	served, servedErr := c.Clientset.CoreV1().RESTClient().Get().AbsPath("/metrics").DoRaw(ctx)
	own, ownErr := c.controller.Metrics(ctx)
	answered, asked := quickCalls(own, ownBuckets)
	seen, calls := quickCalls(string(served), callerBuckets)
	fmt.Printf("| %s | %d | %d | %d of %d | %d of %d |\n", with.title, steered, used.Len(), answered, asked, seen, calls)
	return calls >= len(pods.Items) && 100*seen >= 99*calls, errors.Join(servedErr, ownErr)
}
