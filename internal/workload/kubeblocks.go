package workload

// A KubeBlocks cluster has an InstanceSet for each component.
// Source: apecloud/kubeblocks pkg/controller/instanceset/reconciler_instance_alignment.go.
var instanceSet = Kind{
	Group: "workloads.kubeblocks.io", Name: "InstanceSet", Recreates: true, read: readCustom,
	Traits: Traits{KeepsName: true, Ordered: true, CountsFromZero: true},
	fields: &fields{quorum: true, clusterLabel: "app.kubernetes.io/instance"},
}
