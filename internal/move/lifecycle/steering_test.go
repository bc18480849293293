package lifecycle

import (
	"testing"
	"time"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/move/preflight"
	"github.com/evenkeel-io/evenkeel/internal/policy/pace"
)

func withProof(proof Proof) Facts {
	changed := facts
	changed.Webhook = proof
	return changed
}

func TestOptionalMovesStartOnlyOnAFreshProof(t *testing.T) {
	const balance, drain = v1alpha1.ReasonBalance, v1alpha1.ReasonDrain
	for name, test := range map[string]struct {
		facts      Facts
		reasons    [2]v1alpha1.MoveReason
		phases     string
		needsProof bool
	}{
		"proven":              {withProof(Proven), [2]v1alpha1.MoveReason{balance, balance}, "Evicting Evicting", false},
		"proven earlier":      {withProof(ProvenEarlier), [2]v1alpha1.MoveReason{balance, balance}, "Pending Pending", true},
		"unproven":            {withProof(Unproven), [2]v1alpha1.MoveReason{balance, balance}, "Pending Pending", true},
		"unreachable":         {withProof(Unreachable), [2]v1alpha1.MoveReason{balance, balance}, "Pending Pending", false},
		"unproven drain":      {withProof(Unproven), [2]v1alpha1.MoveReason{drain, drain}, "Evicting Evicting", false},
		"unreachable drain":   {withProof(Unreachable), [2]v1alpha1.MoveReason{drain, drain}, "Evicting Evicting", false},
		"unreachable, mixed":  {withProof(Unreachable), [2]v1alpha1.MoveReason{balance, drain}, "Skipped Skipped", false},
		"webhook off, wanted": {Facts{Now: now}, [2]v1alpha1.MoveReason{balance, balance}, "Evicting Evicting", false},
	} {
		p := planned("a>b", "c>d")
		p.Status.Plan.Moves[0].Reason, p.Status.Plan.Moves[1].Reason = test.reasons[0], test.reasons[1]
		result, err := StartMoves(p, test.facts, StartInput{
			Review: func(int) (*preflight.Verdicts, error) {
				return &preflight.Verdicts{Wait: make([]string, 2), MaxMoves: 9}, nil
			},
			Begin: func(_ *policy, m *move) (time.Time, bool) {
				m.Phase = v1alpha1.MoveEvicting
				return time.Time{}, true
			},
		})
		expect(t, name+": error", err, nil)
		expect(t, name, phases(p), test.phases)
		expect(t, name+": needs a proof", result.NeedsProof, test.needsProof)
	}
}

func TestSteeringConditionFollowsTheProofAndWarnsOnce(t *testing.T) {
	p := planned("a>b")
	for _, step := range []struct {
		proof          Proof
		reason, events string
		phase          v1alpha1.Phase
	}{
		{Unproven, "Probing", "", v1alpha1.PhaseMoving},
		{Unreachable, "WebhookNotReached", "WebhookNotReached", v1alpha1.PhaseWaiting},
		{Unreachable, "WebhookNotReached", "", v1alpha1.PhaseWaiting},
		{Unproven, "WebhookNotReached", "", v1alpha1.PhaseMoving},
		{Proven, "WebhookOn", "", v1alpha1.PhaseMoving},
		{ProvenEarlier, "WebhookOn", "", v1alpha1.PhaseMoving},
	} {
		effects := Summarize(p, withProof(step.proof), Waits{})
		expect(t, "reason", reasonOf(p, v1alpha1.ConditionSteering), step.reason)
		expect(t, "events", events(effects), step.events)
		expect(t, "phase", p.Status.Phase, step.phase)
		expect(t, "a new plan is due", effects.Replan.Equal(now), step.proof == Proven)
	}
}

func TestLandingsDecideHowToSteer(t *testing.T) {
	// Capitals are steered. h hits, m misses, and N is narrowed.
	for _, test := range []struct {
		webhook          bool
		landings, reason string
	}{
		{false, "mm", "WebhookOff"},
		{false, "mhmhmhm", "WebhookOff"},
		{false, "mmhmm", "MovesKeepMissing"},
		{false, "mmmhh", "MovesKeepMissing"},
		{true, "mmm", "ReplacementsNotGated"},
		{true, "MMHM", "WebhookOn"},
		{true, "MMM", "NominationsIneffective"},
		{true, "NNN", "NominationsIneffective"},
	} {
		p, given := planned("a>b"), facts
		given.Steering = test.webhook
		for _, landing := range test.landings {
			m := move{Reason: v1alpha1.ReasonBalance, Phase: v1alpha1.MoveSucceeded, To: "b", LandedOn: "b", Steered: landing < 'a', Narrowed: landing == 'N'}
			if landing == 'm' || landing == 'M' {
				m.LandedOn = "c"
			}
			judgeSteering(p, &m, now)
		}
		Summarize(p, given, Waits{})
		expect(t, test.landings, reasonOf(p, v1alpha1.ConditionSteering), test.reason)
		expect(t, test.landings+": narrows", Narrows(p, &move{}), test.reason == "NominationsIneffective")

		given.Now, given.Steering = now.Add(pace.LongestHold), true
		Summarize(p, given, Waits{})
		expect(t, test.landings+": blocked a day later, with the webhook on", SteeringBlocked(p), test.reason == "ReplacementsNotGated")
		expect(t, test.landings+": narrows a day later", Narrows(p, &move{}), false)
	}
}

func TestWorkloadThatMissedTwiceIsNarrowed(t *testing.T) {
	p := planned("a>b", "c>d")
	moves := p.Status.Plan.Moves
	for _, want := range []bool{false, true} {
		pace.BackOff(&p.Status, v1alpha1.HoldWorkloadMissed, &moves[0], time.Minute, now)
		expect(t, "that workload", Narrows(p, &moves[0]), want)
		expect(t, "another", Narrows(p, &moves[1]), false)
	}
}
