package workload

// helpers are the owners that run a pod for one node, as a DaemonSet does.
var helpers = []Kind{
	// longhorn/longhorn enhancements/20210305-backing-image.md
	{Group: "longhorn.io", Name: "InstanceManager", Traits: Traits{Helper: true}},
	{Group: "longhorn.io", Name: "BackingImageManager", Traits: Traits{Helper: true}},
	// DataDog/extendeddaemonset controllers/extendeddaemonsetreplicaset
	{Group: "datadoghq.com", Name: "ExtendedDaemonSetReplicaSet", Traits: Traits{Helper: true}},
}
