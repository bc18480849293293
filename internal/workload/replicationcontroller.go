package workload

import corev1 "k8s.io/api/core/v1"

// A ReplicationController's object is not read, so its workload is the pods that it has.
var replicationController = Kind{Group: corev1.GroupName, Name: "ReplicationController", Recreates: true}
