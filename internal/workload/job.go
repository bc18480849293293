package workload

import batchv1 "k8s.io/api/batch/v1"

// A Job counts an evicted pod as a failure, so its replacement is not narrowed.
var job = Kind{Group: batchv1.GroupName, Name: "Job", Recreates: true, Traits: Traits{Batch: true, FreshNames: true}}
