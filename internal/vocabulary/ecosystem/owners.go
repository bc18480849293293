package ecosystem

import (
	"regexp"
	"slices"
)

// Owner is a kind of controller.
type Owner struct{ Group, Kind string }

// String gives group/Kind.
func (o Owner) String() string { return o.Group + "/" + o.Kind }

var ownerPattern = regexp.MustCompile(`^[a-z0-9.-]*/[A-Z][A-Za-z0-9]*$`)

// NamesOwner reports whether text has the form of [Owner.String].
func NamesOwner(text string) bool { return ownerPattern.MatchString(text) }

// recreatingOwners replace a pod that is evicted.
var recreatingOwners = []Owner{
	// kubernetes/kubernetes pkg/controller; "extensions" is the ReplicaSet's former group
	{"apps", "ReplicaSet"}, {"extensions", "ReplicaSet"}, {"apps", "StatefulSet"}, {"", "ReplicationController"}, {"batch", "Job"},
	{"apps.kruise.io", "CloneSet"},             // openkruise/kruise pkg/controller/cloneset/sync/cloneset_scale.go
	{"apps.kruise.io", "StatefulSet"},          // openkruise/kruise pkg/controller/statefulset/stateful_set_control.go
	{"core.strimzi.io", "StrimziPodSet"},       // strimzi/strimzi-kafka-operator, StrimziPodSetController.java in cluster-operator
	{"postgresql.cnpg.io", "Cluster"},          // cloudnative-pg/cloudnative-pg internal/controller/cluster_create.go
	{"workloads.kubeblocks.io", "InstanceSet"}, // apecloud/kubeblocks pkg/controller/instanceset/reconciler_instance_alignment.go
}

// Recreates reports whether the owner is known to replace a pod that is evicted.
func (o Owner) Recreates() bool { return slices.Contains(recreatingOwners, o) }

// RolloutHashLabel takes the place of pod-template-hash on the pods of an Argo Rollout.
// Source: argoproj/argo-rollouts pkg/apis/rollouts/v1alpha1/types.go.
const RolloutHashLabel = "rollouts-pod-template-hash"
