package controllers

import (
	"context"
	"time"

	"k8s.io/utils/clock"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// A webhook looks at the cache less often as it waits longer, since a drain can make hundreds wait at once.
const (
	shortestCachePoll = 5 * time.Millisecond
	longestCachePoll  = 25 * time.Millisecond
)

// awaitCache gives the cache time to show what a request follows from. It calls look, which says how long
// after since to keep looking, or zero once it has found it. A request that has ended gets one look.
func awaitCache(ctx context.Context, clock clock.Clock, since time.Time, look func() (patience time.Duration)) {
	for {
		waited := clock.Since(since)
		if waited >= look() || ctx.Err() != nil {
			return
		}
		clock.Sleep(min(max(waited/8, shortestCachePoll), longestCachePoll))
	}
}

// until is a look that waits so long for a condition.
func until(patience time.Duration, holds func() bool) func() time.Duration {
	return func() time.Duration {
		if holds() {
			return 0
		}
		return patience
	}
}

// byResource hands each admission request to the handler for its resource, and answers probes.
type byResource struct {
	pods, evictions, bindings, policies admission.Handler
	synced                              func() bool
}

// Handle implements admission.Handler. A replica that is still reading the cluster lets everything pass, and vouches for nothing.
func (b byResource) Handle(ctx context.Context, request admission.Request) admission.Response {
	switch {
	case !b.synced():
		return admission.Allowed("")
	case request.Resource.Group == v1alpha1.GroupVersion.Group && request.SubResource == "":
		return b.policies.Handle(ctx, request)
	case request.Resource.Group == v1alpha1.GroupVersion.Group:
		return admission.Allowed("").WithWarnings(probeAnswer)
	case request.SubResource == "eviction":
		return b.evictions.Handle(ctx, request)
	case request.SubResource == "binding", request.Resource.Resource == "resourceclaims":
		return b.bindings.Handle(ctx, request)
	}
	return b.pods.Handle(ctx, request)
}
