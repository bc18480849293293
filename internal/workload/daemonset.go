package workload

import appsv1 "k8s.io/api/apps/v1"

// A DaemonSet puts an evicted pod back on the same node, which is no replacement that a move could use.
var daemonSet = Kind{Group: appsv1.GroupName, Name: "DaemonSet", Traits: Traits{Daemon: true, FreshNames: true}}
