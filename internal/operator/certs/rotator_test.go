//go:build e2e

package certs

import (
	"crypto/x509"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/tools/clientcmd"

	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestReplicasRotateTogetherUnderTheChartsRights(t *testing.T) {
	cluster, ctx := sandbox.ForTest(t, sandbox.Options{}), t.Context()
	check(t, cluster.InstallChart(ctx))
	kubeconfig, err := cluster.KubeconfigFor(ctx, sandbox.Namespace, sandbox.Release)
	check(t, err)
	config, err := clientcmd.BuildConfigFromFlags("", kubeconfig)
	check(t, err)
	config.QPS = -1

	now := time.Now()
	replicas := make([]*Rotator, 3)
	for i := range replicas {
		replicas[i], err = New(config, types.NamespacedName{Namespace: sandbox.Namespace, Name: "evenkeel-webhook"}, "evenkeel")
		check(t, err)
		replicas[i].now = func() time.Time { return now }
	}
	if replicas[0].Ready(nil) == nil {
		t.Error("a replica with no certificate is ready")
	}

	// race lets some replicas sync at once, checks that the API server trusts all of them, and returns the certificates in use.
	race := func(racing ...*Rotator) map[string]bool {
		t.Helper()
		var group errgroup.Group
		for _, replica := range racing {
			group.Go(func() error { return sandbox.Await(ctx, replica.sync) })
		}
		check(t, group.Wait())
		configuration, err := cluster.Clientset.AdmissionregistrationV1().MutatingWebhookConfigurations().Get(ctx, "evenkeel", metav1.GetOptions{})
		check(t, err)
		roots := x509.NewCertPool()
		roots.AppendCertsFromPEM(configuration.Webhooks[0].ClientConfig.CABundle)
		serials := map[string]bool{}
		for _, replica := range replicas {
			check(t, replica.Ready(nil))
			leaf := replica.current.Load().Leaf
			_, err := leaf.Verify(x509.VerifyOptions{DNSName: "127.0.0.1", Roots: roots, CurrentTime: now})
			check(t, err)
			serials[leaf.SerialNumber.String()] = true
		}
		return serials
	}
	if inUse := race(replicas...); len(inUse) != 1 {
		t.Fatalf("the replicas started with %d certificates", len(inUse))
	}
	first := replicas[0].current.Load().Leaf

	now = now.Add(lifetime - renewBefore + time.Hour)
	race(replicas...)
	now = now.Add(propagation)
	if inUse := race(replicas[0]); len(inUse) != 2 {
		t.Fatalf("%d certificates are in use after one replica switched", len(inUse))
	}
	if inUse := race(replicas...); len(inUse) != 1 || inUse[first.SerialNumber.String()] {
		t.Fatalf("in use after the renewal: %v", inUse)
	}

	_, err = cluster.Kubectl(ctx, "patch", "mutatingwebhookconfiguration", "evenkeel", "--type=json",
		`--patch=[{"op": "remove", "path": "/webhooks/0/clientConfig/caBundle"}]`)
	check(t, err)
	race(replicas[1])

	check(t, cluster.Clientset.CoreV1().Secrets(sandbox.Namespace).Delete(ctx, "evenkeel-webhook", metav1.DeleteOptions{}))
	if err := replicas[0].sync(ctx); err == nil || !strings.Contains(err.Error(), "must exist") {
		t.Errorf("without the Secret: %v", err)
	}
	check(t, replicas[0].Ready(nil))
}
