package controllers

import (
	"context"
	"errors"
	"sync"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/utils/clock"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/move/lifecycle"
)

const (
	// proofLife is how long after a probe an optional move may start.
	proofLife = 10 * time.Second
	// idleProbe is how often to probe while no move asks for it.
	idleProbe = 5 * time.Minute
	// probeGrace is how long probes fail before that is reported. It lets a replica that has just started enter its Service.
	probeGrace        = 15 * time.Second
	firstProbeRetry   = 250 * time.Millisecond
	longestProbeRetry = 30 * time.Second
)

// prober runs on the leader, and finds out whether the API server reaches the webhook.
type prober struct {
	policies func() []*v1alpha1.RebalancePolicy
	// probe is [policyClient.probe].
	probe func(context.Context, *v1alpha1.RebalancePolicy) error
	// changed is called when a probe has changed the proof.
	changed func()
	clock   clock.PassiveClock
	wanted  signal

	mutex sync.Mutex
	last  lifecycle.Proof
	// since is when the last probe arrived, or when probes began to fail.
	since time.Time
	// failure is the API server's own error, if it gave one.
	failure string
}

// Start implements manager.Runnable.
func (p *prober) Start(ctx context.Context) error {
	for {
		select {
		case <-time.After(p.attempt(ctx)):
		case <-p.wanted:
		case <-ctx.Done():
			return nil
		}
	}
}

// attempt probes once, and returns how long to wait before the next.
func (p *prober) attempt(ctx context.Context) time.Duration {
	policies := p.policies()
	if len(policies) == 0 {
		p.record(lifecycle.Unproven, time.Time{})
		return idleProbe
	}
	before, _ := p.proof()
	pause := p.judge(p.probe(ctx, policies[0]))
	select {
	case <-p.wanted: // This probe answers those who asked meanwhile.
		p.changed()
		return pause
	default:
	}
	if after, _ := p.proof(); after != before {
		p.changed()
	}
	return pause
}

func (p *prober) judge(err error) (pause time.Duration) {
	now := p.clock.Now()
	switch {
	case err == nil:
		p.record(lifecycle.Proven, now)
		return idleProbe
	case apierrors.IsNotFound(err): // The policy has just been deleted.
		return firstProbeRetry
	}
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.since.IsZero() || p.last == lifecycle.Proven || p.last == lifecycle.ProvenEarlier {
		p.last, p.since = lifecycle.Unproven, now
	}
	if p.failure = err.Error(); errors.Is(err, errProbeLost) {
		p.failure = ""
	}
	failing := now.Sub(p.since)
	if failing >= probeGrace {
		p.last = lifecycle.Unreachable
	}
	return min(max(failing/4, firstProbeRetry), longestProbeRetry)
}

func (p *prober) record(proof lifecycle.Proof, since time.Time) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.last, p.since, p.failure = proof, since, ""
}

// proof also returns the error of the last probe, if there was one.
func (p *prober) proof() (proof lifecycle.Proof, failure string) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.last == lifecycle.Proven && p.clock.Since(p.since) > proofLife {
		p.last = lifecycle.ProvenEarlier
	}
	return p.last, p.failure
}

// renew takes back a proof and asks for another. Probes that fail keep their own pace.
func (p *prober) renew() {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.last == lifecycle.Proven {
		p.last = lifecycle.ProvenEarlier
	}
	if p.last == lifecycle.ProvenEarlier || p.since.IsZero() {
		p.wanted.send()
	}
}
