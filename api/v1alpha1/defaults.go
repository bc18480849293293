package v1alpha1

import (
	"cmp"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"
)

// Default fills unset fields as the API server does, for a spec that has not been through one. The CRD's defaults are generated from it.
func (s *RebalancePolicySpec) Default() {
	s.Mode = cmp.Or(s.Mode, ModePlan)
	s.Goal = cmp.Or(s.Goal, GoalBestWithinBudget)
	s.Method = cmp.Or(s.Method, SurgeWhenNeeded)
	s.Replicas = cmp.Or(s.Replicas, ReplicasKeepApart)
	s.Pending = cmp.Or(s.Pending, PendingIgnore)
	s.Survive = cmp.Or(s.Survive, LossNone)
	s.Objective = cmp.Or(s.Objective, ObjectiveMakespan)
	s.Drain.Cordoned = cmp.Or(s.Drain.Cordoned, CordonEvacuate)
	s.Drain.ByOthers = cmp.Or(s.Drain.ByOthers, ByOthersFollow)
	s.Load.Source = cmp.Or(s.Load.Source, LoadRequests)
	if s.Resources == nil {
		s.Resources = []corev1.ResourceName{corev1.ResourceCPU, corev1.ResourceMemory}
	}
	fill(&s.Tolerance, 10)
	fill(&s.Budget.MaxMoves, intstr.FromInt32(20))
	fill(&s.Budget.Window, metav1.Duration{Duration: time.Hour})
	fill(&s.Budget.MaxConcurrent, 5)
	fill(&s.Cost.Base, 1)
	fill(&s.Load.Window, metav1.Duration{Duration: 10 * time.Minute})
	fill(&s.Pace.MaxPerNode, 2)
	fill(&s.Pace.MaxPerWorkload, 1)
	fill(&s.Pace.Settle, metav1.Duration{Duration: 15 * time.Second})
	fill(&s.Pace.MinPodAge, metav1.Duration{Duration: time.Minute})
	fill(&s.Pace.Cooldown, metav1.Duration{Duration: 5 * time.Minute})
	fill(&s.Pace.PhaseTimeout, metav1.Duration{Duration: 10 * time.Minute})
	fill(&s.Pace.MaxFailures, 3)
	for i := range s.Pace.Windows {
		s.Pace.Windows[i].TimeZone = cmp.Or(s.Pace.Windows[i].TimeZone, "UTC")
	}
}

func fill[T any](field **T, value T) {
	if *field == nil {
		*field = &value
	}
}
