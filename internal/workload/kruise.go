package workload

// OpenKruise's counterparts of a Deployment and a StatefulSet. Its DaemonSet is known by its name, as any fork is.
// Source: openkruise/kruise pkg/controller/cloneset/sync/cloneset_scale.go, pkg/controller/statefulset/stateful_set_control.go.
var (
	cloneSet = Kind{
		Group: "apps.kruise.io", Name: "CloneSet", Recreates: true, read: readCustom,
		fields: &fields{interchangeable: true},
	}
	advancedStatefulSet = Kind{
		Group: "apps.kruise.io", Name: "StatefulSet", Recreates: true, read: readCustom,
		Traits: Traits{KeepsName: true, Narrowable: true, Ordered: true, CountsFromZero: true},
		fields: &fields{},
	}
)
