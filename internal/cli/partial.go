package cli

import "github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"

const podsAreMissing = "Pods are missing from the input, so nodes may be fuller than they seem."

// admitGaps takes from a plan the claims that only a whole cluster can bear out, if the input is known to lack pods.
func (a *answer) admitGaps() {
	if a.LacksPods == "" {
		return
	}
	plan := &a.Plan
	if plan.Explanation = phrase.Sentences(podsAreMissing, a.Action()); a.Packs() {
		plan.Explanation = phrase.Sentences(podsAreMissing, "No saving can be claimed.")
	}
	plan.Packing, plan.Survival, plan.Allowances, a.Advice = nil, nil, nil, nil
	for i := range plan.TradeOff {
		plan.TradeOff[i].NodesEmptied = 0
	}
}

// caveat comes before any verdict.
func (in *input) caveat() string {
	if in.LacksPods == "" {
		return ""
	}
	return podsAreMissing
}
