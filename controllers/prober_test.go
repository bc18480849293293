package controllers

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"k8s.io/utils/clock"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/move/lifecycle"
)

func TestProberIsQuietUntilAskedAndPatientWithFailures(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var probes atomic.Int64
		var broken atomic.Bool
		p := &prober{
			policies: func() []*v1alpha1.RebalancePolicy { return []*v1alpha1.RebalancePolicy{testPolicy()} },
			probe: func(context.Context, *v1alpha1.RebalancePolicy) error {
				if probes.Add(1); broken.Load() {
					return errProbeLost
				}
				return nil
			},
			changed: func() {}, clock: clock.RealClock{}, wanted: newSignal(),
		}
		background(t, p.Start)
		after := func(pause time.Duration, want lifecycle.Proof) {
			t.Helper()
			time.Sleep(pause)
			synctest.Wait()
			if got, _ := p.proof(); got != want {
				t.Errorf("the proof is %d, want %d", got, want)
			}
		}
		after(0, lifecycle.Proven)
		after(time.Hour-time.Second, lifecycle.ProvenEarlier)
		if probes.Load() != 12 {
			t.Errorf("%d probes in an idle hour", probes.Load())
		}
		p.renew()
		after(0, lifecycle.Proven)

		broken.Store(true)
		p.renew()
		after(probeGrace-time.Second, lifecycle.Unproven)
		after(probeGrace, lifecycle.Unreachable)
		after(time.Hour, lifecycle.Unreachable)
		broken.Store(false)
		time.Sleep(longestProbeRetry)
		after(proofLife+time.Second, lifecycle.ProvenEarlier)
	})
}
