package workload

// A StrimziPodSet lists its pods. A Kafka cluster has one for each node pool.
// Source: strimzi/strimzi-kafka-operator, StrimziPodSetController.java in cluster-operator.
var strimziPodSet = Kind{
	Group: "core.strimzi.io", Name: "StrimziPodSet", Recreates: true, read: readCustom,
	Traits: Traits{KeepsName: true, CountsFromZero: true},
	fields: &fields{size: "pods", ready: "readyPods", quorum: true, clusterLabel: "strimzi.io/cluster"},
}
