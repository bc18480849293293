package cli

import (
	"context"
	"fmt"
	"time"

	coordinationv1 "k8s.io/api/coordination/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	coordinationclient "k8s.io/client-go/kubernetes/typed/coordination/v1"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

const (
	// renewalWait outlasts the time between two renewals of a leader's lease.
	renewalWait = 3 * time.Second
	// longestSilence is how long a running controller may leave a move that is due as it is.
	longestSilence = 45 * time.Second
)

// absence says why no controller seems to be running, or returns "". It also reports whether there was a lease to go by.
func (c *connection) absence(ctx context.Context) (why string, known bool) {
	first := c.lease(ctx)
	if first == nil {
		return "", false
	}
	if ptr.Deref(first.Spec.HolderIdentity, "") != "" && time.Since(first.Spec.RenewTime.Time) < time.Duration(ptr.Deref(first.Spec.LeaseDurationSeconds, 0))*time.Second {
		return "", true
	}
	// This machine's clock may be ahead, or another replica may be taking over.
	select {
	case <-time.After(renewalWait):
	case <-ctx.Done():
	}
	if second := c.lease(ctx); second == nil || !second.Spec.RenewTime.Equal(first.Spec.RenewTime) {
		return "", second != nil
	}
	return fmt.Sprintf("its lease in the namespace %s was last renewed at %s", first.Namespace, first.Spec.RenewTime.UTC().Format(time.RFC3339)), true
}

// lease returns the controller's, or nil if there is none or it may not be read.
func (c *connection) lease(ctx context.Context) (latest *coordinationv1.Lease) {
	config, err := c.config()
	if err != nil {
		return nil
	}
	client, err := coordinationclient.NewForConfig(config)
	if err != nil {
		return nil
	}
	leases, err := client.Leases(metav1.NamespaceAll).List(ctx, metav1.ListOptions{FieldSelector: "metadata.name=evenkeel"})
	for i := 0; err == nil && i < len(leases.Items); i++ {
		if lease := &leases.Items[i]; lease.Spec.RenewTime != nil && (latest == nil || latest.Spec.RenewTime.Before(lease.Spec.RenewTime)) {
			latest = lease
		}
	}
	return latest
}

// overdue reports whether a running controller would have changed a plan that has been as it is since then.
func overdue(plan *v1alpha1.Plan, since, now time.Time) bool {
	for _, move := range plan.Moves {
		if !move.Phase.Finished() && move.Deadline != nil && move.Deadline.After(since) {
			since = move.Deadline.Time
		}
	}
	return now.Sub(since) > longestSilence
}
