package scene

import (
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
)

// Hours is the length of a scene's history, which ends now, at midnight.
const Hours = 7 * 24

// Record gives an app the cores that each replica used in each hour, and has the policy plan on that. NaN is unknown.
func (s *Scene) Record(app string, cores func(hour int) float64) {
	if s.History == nil {
		s.History = history.Ending(s.Now, time.Hour, Hours*time.Hour)
		s.Spec.Load.Source, s.Spec.Load.History = v1alpha1.LoadMetricsAPI, &metav1.Duration{Duration: Hours * time.Hour}
	}
	used := make([]float64, Hours)
	for hour := range used {
		used[hour] = cores(hour)
	}
	s.History.Set(history.Key{Namespace: Namespace, Workload: app}, used, make([]float64, Hours))
}

// Busy uses so many cores from one hour of every day up to another, and else one.
func Busy(cores float64, from, to int) func(hour int) float64 {
	return func(hour int) float64 {
		if hour%24 >= from && hour%24 < to {
			return cores
		}
		return 1
	}
}

// Once uses so many cores from one hour of the history up to another, and else one.
func Once(cores float64, from, to int) func(hour int) float64 {
	return func(hour int) float64 {
		if hour >= from && hour < to {
			return cores
		}
		return 1
	}
}

// Service adds a Deployment with small requests and that history.
func (s *Scene) Service(name, nodes string, cores func(hour int) float64) {
	s.Deploy(name, 500, nodes)
	s.Record(name, cores)
}
