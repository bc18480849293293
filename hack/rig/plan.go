package rig

import (
	"context"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/clusterstate"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/plan/explain"
)

// Plan does all that the command line does between reading a cluster and printing its plan.
func Plan(ctx context.Context, cluster *snapshot.Snapshot, policy *v1alpha1.RebalancePolicy, now time.Time) (*v1alpha1.Plan, error) {
	state, err := clusterstate.New(cluster)
	if err != nil {
		return nil, err
	}
	report, err := explain.Plan(ctx, clusterstate.Input{State: state, Policy: policy, Now: now, Usage: cluster.Usage, History: cluster.History})
	if err != nil {
		return nil, err
	}
	return &report.Plan, report.UnsoundBound
}

// PriceEqually has FewestNodes count nodes, and not weigh them by their size.
func PriceEqually(cluster *snapshot.Snapshot) {
	for _, node := range cluster.Nodes {
		metav1.SetMetaDataAnnotation(&node.ObjectMeta, v1alpha1.AnnotationNodePrice, "1")
	}
}
