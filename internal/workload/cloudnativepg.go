package workload

// A PostgreSQL instance comes back under its name, which is also that of its claim.
// Source: cloudnative-pg/cloudnative-pg api/v1/cluster_types.go, internal/controller/cluster_create.go.
var postgresCluster = Kind{
	Group: "postgresql.cnpg.io", Name: "Cluster", Recreates: true, read: readCustom,
	Traits: Traits{KeepsName: true},
	fields: &fields{size: "instances", ready: "readyInstances", quorum: true},
}
