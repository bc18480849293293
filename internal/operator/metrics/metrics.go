// Package metrics defines what the controller serves to Prometheus. Labels are
// a policy's name and fixed vocabularies, never a node, namespace or pod.
package metrics

import (
	"cmp"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"k8s.io/apimachinery/pkg/api/meta"
	controllermetrics "sigs.k8s.io/controller-runtime/pkg/metrics"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/move/lifecycle"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim/aims"
)

const (
	policyLabel = "policy"

	landedAsPlanned = "planned"
	landedElsewhere = "elsewhere"
)

var register = promauto.With(controllermetrics.Registry)

var (
	peak        = policyGauge("evenkeel_peak_ratio", "Highest load/allocatable over the balanced resources and the nodes that stay.")
	plannedPeak = policyGauge("evenkeel_planned_peak_ratio", "Peak once the current plan is carried out.")
	lowerBound  = policyGauge("evenkeel_lower_bound_ratio", "Proven bound on the peak of any plan within the budget.")
	maxMoves    = policyGauge("evenkeel_budget_max_moves", "Moves allowed in the rolling window.")
	movesLeft   = policyGauge("evenkeel_budget_moves_left", "Moves that may still start.")
	costLeft    = policyGauge("evenkeel_budget_cost_left", "Cost that may still be spent, if the budget limits it.")
	shortfall   = policyGauge("evenkeel_drain_shortfall_pods", "Pods that the plan leaves on nodes being drained.")
	violations  = policyGauge("evenkeel_violations", "Rules that pods broke at the last search for a plan, also of the kinds that the policy does not mend.", "kind")
	waitingPods = policyGauge("evenkeel_waiting_pods", "Unschedulable pods when the plan was made, by whether it has room for them: planned or none.", "room")
	survives    = policyGauge("evenkeel_survives", "1 if the pods of any one Node, or Zone, had room elsewhere when the plan was made, and 0 if not. Absent if unknown.", "loss", "required")
	phase       = policyGauge("evenkeel_policy_phase", "1 for the policy's phase and 0 for the others.", "phase")
	ready       = policyGauge("evenkeel_policy_ready", "0 if the policy cannot plan or has halted.")
	blocked     = policyGauge("evenkeel_policy_steering_blocked", "1 if optional moves have stopped because replacements cannot be steered.")
	planMoves   = policyGauge("evenkeel_plan_moves", "Moves of the current plan: waiting, in_flight or finished.", "state")

	moves         = policyCounter("evenkeel_moves_total", "Finished moves, by why they were made and how they ended.", "reason", "result")
	landings      = policyCounter("evenkeel_landings_total", "Replacements of finished moves, by where they landed: planned or elsewhere.", "landed")
	evictions     = policyCounter("evenkeel_evictions_total", "Pods evicted from the policy's nodes, by who wanted that: evenkeel or others.", "evictor")
	gains         = policyCounter("evenkeel_gain_total", "By how much plans lowered each aim's figure, as promised or as measured. A rise counts as 0.", "aim", "as")
	freeMoves     = policyCounter("evenkeel_free_moves_total", "Pods that went where the policy wanted without an eviction: ScaleDown or NewPods.", "kind")
	nodesFreed    = policyCounter("evenkeel_nodes_freed_total", "Times that a node lost its last pod, under the objective FewestNodes and outside a drain.")
	priceFreed    = policyCounter("evenkeel_price_freed_total", "Sum of the prices of those nodes.")
	unsoundBounds = policyCounter("evenkeel_unsound_bounds_total", "Plans that beat their own lower bound, which is a defect, and got a trivial one instead.")
	solveTime     = register.NewHistogramVec(prometheus.HistogramOpts{
		Name: "evenkeel_solve_duration_seconds", Help: "Time to make a plan.",
		Buckets: []float64{0.01, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60},
	}, []string{policyLabel})

	oldestGate = register.NewGauge(prometheus.GaugeOpts{
		Name: "evenkeel_oldest_gate_age_seconds", Help: "Age of the oldest pod that waits behind the steering gate, or 0.",
	})
	webhookTime = register.NewHistogram(prometheus.HistogramOpts{
		Name: "evenkeel_webhook_duration_seconds", Help: "Time to answer an admission request.",
		Buckets: []float64{0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5},
	})
	// A vector without labels has no sample until it is set, so an install without a certificate reports no expiry.
	certificateExpiry = register.NewGaugeVec(prometheus.GaugeOpts{
		Name: "evenkeel_webhook_certificate_expiry_timestamp_seconds", Help: "When the certificate that Evenkeel issued for its webhook expires.",
	}, nil)
)

var (
	phases = []v1alpha1.Phase{
		v1alpha1.PhaseSettling, v1alpha1.PhaseIdle, v1alpha1.PhasePlanned, v1alpha1.PhaseAwaitingApproval,
		v1alpha1.PhaseWaiting, v1alpha1.PhaseMoving, v1alpha1.PhaseHalted, v1alpha1.PhasePaused, v1alpha1.PhaseNothingSelected,
	}
	results = []v1alpha1.MovePhase{v1alpha1.MoveSucceeded, v1alpha1.MoveFailed, v1alpha1.MoveSkipped}
)

func policyGauge(name, help string, labels ...string) *prometheus.GaugeVec {
	return register.NewGaugeVec(prometheus.GaugeOpts{Name: name, Help: help}, append([]string{policyLabel}, labels...))
}

func policyCounter(name, help string, labels ...string) *prometheus.CounterVec {
	return register.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, append([]string{policyLabel}, labels...))
}

// ObservePolicy restates a policy's status. What the status does not say has no sample.
func ObservePolicy(policy *v1alpha1.RebalancePolicy) {
	name, status := policy.Name, &policy.Status
	now, planned, bound := peaksOf(status)
	setPercent(peak, name, now)
	setPercent(plannedPeak, name, planned)
	setPercent(lowerBound, name, bound)
	for _, candidate := range phases {
		phase.WithLabelValues(name, string(candidate)).Set(oneIf(candidate == status.Phase))
	}
	ready.WithLabelValues(name).Set(oneIf(!meta.IsStatusConditionFalse(status.Conditions, v1alpha1.ConditionReady)))
	blocked.WithLabelValues(name).Set(oneIf(lifecycle.SteeringBlocked(policy)))
	observePlan(name, cmp.Or(status.Plan, &v1alpha1.Plan{}))
	observeSurvival(policy)
	observeBudget(name, status.Budget)

	// Counters start at zero, or increase() would miss their first step.
	for _, each := range aims.All {
		for _, result := range results {
			moves.WithLabelValues(name, string(each.Reason), string(result))
		}
		ObserveGains(name, []v1alpha1.AimRecord{{Name: each.Name, Measured: new(0.0)}})
	}
	unsoundBounds.WithLabelValues(name)
	landings.WithLabelValues(name, landedAsPlanned)
	landings.WithLabelValues(name, landedElsewhere)
}

func observePlan(policy string, plan *v1alpha1.Plan) {
	var waiting, inFlight, finished float64
	for i := range plan.Moves {
		waiting += oneIf(plan.Moves[i].Phase.Waiting())
		inFlight += oneIf(plan.Moves[i].Phase.InFlight())
		finished += oneIf(plan.Moves[i].Phase.Finished())
	}
	planMoves.WithLabelValues(policy, "waiting").Set(waiting)
	planMoves.WithLabelValues(policy, "in_flight").Set(inFlight)
	planMoves.WithLabelValues(policy, "finished").Set(finished)
	shortfall.WithLabelValues(policy).Set(float64(cmp.Or(plan.Shortfall, &v1alpha1.Shortfall{}).Pods))
	room := cmp.Or(plan.Aim(v1alpha1.AimMakeRoom), &v1alpha1.AimResult{})
	waitingPods.WithLabelValues(policy, "planned").Set(room.Before - room.After)
	waitingPods.WithLabelValues(policy, "none").Set(room.After)
	open := map[v1alpha1.RepairKind]int32{v1alpha1.RepairRequired: 0, v1alpha1.RepairPreferred: 0, v1alpha1.RepairReplicas: 0}
	for _, entry := range plan.Violations {
		open[entry.Kind] = entry.Before
	}
	for kind, count := range open {
		violations.WithLabelValues(policy, string(kind)).Set(float64(count))
	}
}

func observeSurvival(policy *v1alpha1.RebalancePolicy) {
	known := map[[2]string]float64{}
	for _, entry := range cmp.Or(policy.Status.Plan, &v1alpha1.Plan{}).Survival {
		if entry.Before != v1alpha1.AnswerUnknown {
			known[[2]string{string(entry.Loss), strconv.FormatBool(policy.Spec.Survive.Covers(entry.Loss))}] = oneIf(entry.Before == v1alpha1.AnswerYes)
		}
	}
	for _, loss := range []v1alpha1.Loss{v1alpha1.LossNode, v1alpha1.LossZone} {
		for _, required := range []string{"true", "false"} {
			if value, found := known[[2]string{string(loss), required}]; found {
				survives.WithLabelValues(policy.Name, string(loss), required).Set(value)
			} else {
				survives.DeleteLabelValues(policy.Name, string(loss), required)
			}
		}
	}
}

func observeBudget(policy string, budget *v1alpha1.BudgetStatus) {
	if budget == nil {
		forget(policy, maxMoves, movesLeft, costLeft)
		return
	}
	maxMoves.WithLabelValues(policy).Set(float64(budget.MaxMoves))
	movesLeft.WithLabelValues(policy).Set(float64(budget.MovesLeft))
	if budget.CostLeft == nil {
		forget(policy, costLeft)
		return
	}
	costLeft.WithLabelValues(policy).Set(float64(*budget.CostLeft))
}

// ForgetPolicy drops every series of a deleted policy.
func ForgetPolicy(name string) {
	forget(name, peak, plannedPeak, lowerBound, maxMoves, movesLeft, costLeft, shortfall, waitingPods, violations, phase, ready, blocked, planMoves, moves, landings, solveTime, unsoundBounds,
		freeMoves, nodesFreed, priceFreed, survives, evictions, gains)
}

// ObserveMove counts a move that has just finished.
func ObserveMove(policy string, finished v1alpha1.Move) {
	moves.WithLabelValues(policy, string(finished.Reason), string(finished.Phase)).Inc()
	switch finished.LandedOn {
	case "":
	case finished.To:
		landings.WithLabelValues(policy, landedAsPlanned).Inc()
	default:
		landings.WithLabelValues(policy, landedElsewhere).Inc()
	}
}

// ObserveEvictions counts those since the last call.
func ObserveEvictions(policy string, more lifecycle.Evictions) {
	evictions.WithLabelValues(policy, "evenkeel").Add(float64(more.Own))
	evictions.WithLabelValues(policy, "others").Add(float64(more.Others))
}

// ObserveGains counts what plans have just been measured to gain.
func ObserveGains(policy string, measured []v1alpha1.AimRecord) {
	for _, each := range measured {
		gains.WithLabelValues(policy, string(each.Name), "promised").Add(max(each.Before-each.Promised, 0))
		gains.WithLabelValues(policy, string(each.Name), "measured").Add(max(each.Before-*each.Measured, 0))
	}
}

// ObserveFreeMoves counts those since the last call, and the nodes that were freed.
func ObserveFreeMoves(policy string, more v1alpha1.Totals) {
	freeMoves.WithLabelValues(policy, string(v1alpha1.FreeScaleDown)).Add(float64(more.ScaleDowns))
	freeMoves.WithLabelValues(policy, string(v1alpha1.FreeNewPods)).Add(float64(more.NewPods))
	nodesFreed.WithLabelValues(policy).Add(float64(more.NodesFreed))
	priceFreed.WithLabelValues(policy).Add(more.PriceFreed)
}

// ObserveSolve records the time that one plan took.
func ObserveSolve(policy string, took time.Duration) {
	solveTime.WithLabelValues(policy).Observe(took.Seconds())
}

// CountUnsoundBound counts a plan that beat its lower bound.
func CountUnsoundBound(policy string) { unsoundBounds.WithLabelValues(policy).Inc() }

// SetOldestGate records how long the longest-gated pod has waited.
func SetOldestGate(age time.Duration) { oldestGate.Set(age.Seconds()) }

// ObserveWebhook records the time that one admission request took.
func ObserveWebhook(took time.Duration) { webhookTime.Observe(took.Seconds()) }

// SetCertificateExpiry records when the webhook's certificate expires.
func SetCertificateExpiry(at time.Time) { certificateExpiry.WithLabelValues().Set(float64(at.Unix())) }

func forget(policy string, vectors ...interface{ DeletePartialMatch(prometheus.Labels) int }) {
	for _, vector := range vectors {
		vector.DeletePartialMatch(prometheus.Labels{policyLabel: policy})
	}
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

// peaksOf returns, in percent, the peak now, the planned one and the lower bound. What the status does not say is nil.
func peaksOf(status *v1alpha1.RebalancePolicyStatus) (now, planned, bound *float64) {
	if now = status.PeakPercent; now == nil {
		now = storedAsText(status.Peak)
	}
	if status.Plan == nil {
		return now, nil, nil
	}
	if balance := status.Plan.Aim(v1alpha1.AimBalance); balance != nil {
		return now, &balance.After, &balance.Bound
	}
	return now, storedAsText(status.Plan.PeakAfter), storedAsText(status.Plan.LowerBound)
}

// storedAsText migrates a status of version 0.1, which has no numbers, and whose plan may stay for long.
func storedAsText(percentage string) *float64 {
	percent, err := strconv.ParseFloat(strings.TrimSuffix(percentage, "%"), 64)
	if err != nil {
		return nil
	}
	return &percent
}

func setPercent(gauge *prometheus.GaugeVec, policy string, percent *float64) {
	if percent == nil {
		forget(policy, gauge)
		return
	}
	// Going by whole hundredths keeps 69.38% from becoming 0.6937999999999999.
	gauge.WithLabelValues(policy).Set(math.Round(*percent*100) / 10000)
}
