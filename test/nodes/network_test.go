//go:build nodes

package nodes

import (
	"context"
	"fmt"
	"net"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

// Every test asks its Services before kube-proxy knows them. If the kernel remembered such a connection as
// untranslated, a later request that drew the same source port would be lost, and count against a move.
func TestAskingAServiceTooEarlyCostsNoLaterRequest(t *testing.T) {
	t.Parallel()
	const clusterIP = "10.96.0.100" // The API server hands out the low addresses last.
	dialFromOnePort := func() error {
		dialer := net.Dialer{LocalAddr: &net.TCPAddr{Port: 14000}, Timeout: 5 * time.Second}
		connection, err := dialer.DialContext(t.Context(), "tcp", net.JoinHostPort(clusterIP, fmt.Sprint(port)))
		if err != nil {
			return err
		}
		return connection.Close()
	}
	p := newPool(t, "early")
	server := p.server("solo", 1, 10)
	must(t, cluster.Deploy(t.Context(), server))
	if dialFromOnePort() == nil {
		t.Fatal("the Service answers before it exists")
	}

	must(t, cluster.Client.Create(t.Context(), &corev1.Service{
		ObjectMeta: metav1.ObjectMeta{Namespace: p.name, Name: server.Name},
		Spec:       corev1.ServiceSpec{ClusterIP: clusterIP, Selector: server.Spec.Selector.MatchLabels, Ports: []corev1.ServicePort{{Port: port}}},
	}))
	p.await(func(ctx context.Context) error {
		_, err := sandbox.Get(ctx, clusterIP, port, "/")
		return err
	})
	must(t, dialFromOnePort())
}
