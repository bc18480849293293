package workload

// operators are other projects' kinds, each with the source that shows it to recreate a pod.
// Their objects are not read, so such a workload is the pods that it has.
var operators = []Kind{
	// openkruise/kruise pkg/controller/cloneset/sync/cloneset_scale.go
	{Group: "apps.kruise.io", Name: "CloneSet", Recreates: true},
	// openkruise/kruise pkg/controller/statefulset/stateful_set_control.go
	{Group: "apps.kruise.io", Name: "StatefulSet", Recreates: true, Traits: Traits{KeepsName: true, Narrowable: true}},
	// strimzi/strimzi-kafka-operator, StrimziPodSetController.java in cluster-operator
	{Group: "core.strimzi.io", Name: "StrimziPodSet", Recreates: true},
	// cloudnative-pg/cloudnative-pg internal/controller/cluster_create.go
	{Group: "postgresql.cnpg.io", Name: "Cluster", Recreates: true},
	// apecloud/kubeblocks pkg/controller/instanceset/reconciler_instance_alignment.go
	{Group: "workloads.kubeblocks.io", Name: "InstanceSet", Recreates: true},
}
