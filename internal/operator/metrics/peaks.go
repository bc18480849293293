package metrics

import (
	"math"
	"strconv"
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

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
