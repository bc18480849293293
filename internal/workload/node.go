package workload

import corev1 "k8s.io/api/core/v1"

// A Node owns the mirrors of its kubelet's static pods.
var node = Kind{Group: corev1.GroupName, Name: "Node", Traits: Traits{Mirror: true}}
