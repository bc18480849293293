package workload

import (
	"cmp"
	"strconv"
	"strings"

	appsv1 "k8s.io/api/apps/v1"
)

var statefulSet = Kind{
	Group: appsv1.GroupName, Name: "StatefulSet", Recreates: true, read: readStatefulSet, version: "v1",
	Traits: Traits{KeepsName: true, Ordered: true, Narrowable: true, Watched: true},
}

func readStatefulSet(owner *Owner, source Source, _ map[string]string) {
	set, gone := find[*appsv1.StatefulSet](source, &owner.Kind, owner.Reference)
	owner.Gone = gone
	if set == nil || set.Spec.PodManagementPolicy != appsv1.ParallelPodManagement {
		owner.Top.Order = byOrdinal
	}
	if set != nil {
		owner.declare(declaration{&set.ObjectMeta, set.Spec.Replicas, set.Spec.MinReadySeconds}, set.Spec.Selector, &set.Spec.Template)
		owner.revisionKey, owner.revision = appsv1.ControllerRevisionHashLabelKey, set.Status.UpdateRevision
		owner.Top.Unobserved = Lags(set.Generation, set.Status.ObservedGeneration)
		// An operator's sets are the tiers or zones of one store, as those of an Elasticsearch cluster are.
		owner.Top.Quorum = owner.Top.Operator
	}
}

// byOrdinal compares names that differ in their ordinals alone.
func byOrdinal(a, b string) int { return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b)) }

// Ordinal splits a pod's name before the number in which it ends, if it does.
func Ordinal(name string) (stem string, ordinal int, numbered bool) {
	cut := strings.LastIndexByte(name, '-') + 1
	ordinal, err := strconv.Atoi(name[cut:])
	return name[:cut], ordinal, err == nil && cut > 0
}
