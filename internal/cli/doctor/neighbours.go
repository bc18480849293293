package doctor

import (
	"context"
	"fmt"
	"slices"

	appsv1 "k8s.io/api/apps/v1"
	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/utils/ptr"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

const oneAim = "Leave those nodes out of the policy's nodeSelector, or relieve only hot nodes with goal: CheapestBest and a targetPeak."

func (c *cluster) checkNeighbours(ctx context.Context) []Finding {
	faults := slices.Concat(c.descheduler(ctx), c.clusterAutoscaler(ctx), c.karpenter(ctx), c.cilium(ctx))
	return orOK(faults, "No descheduler or consolidating autoscaler was found.")
}

func (c *cluster) descheduler(ctx context.Context) []Finding {
	var deployments appsv1.DeploymentList
	var cronJobs batchv1.CronJobList
	for _, list := range []client.ObjectList{&deployments, &cronJobs} {
		if err := c.api.List(ctx, list); err != nil {
			return []Finding{unknown(err)}
		}
	}
	var found []string
	for _, deployment := range deployments.Items {
		if ptr.Deref(deployment.Spec.Replicas, 1) > 0 && ecosystem.Deschedules(&deployment.Spec.Template.Spec) {
			found = append(found, deployment.Namespace+"/"+deployment.Name)
		}
	}
	for _, job := range cronJobs.Items {
		if !ptr.Deref(job.Spec.Suspend, false) && ecosystem.Deschedules(&job.Spec.JobTemplate.Spec.Template.Spec) {
			found = append(found, job.Namespace+"/"+job.Name)
		}
	}
	if len(found) == 0 {
		return nil
	}
	return []Finding{warning("The descheduler runs as "+phrase.Some(found)+". It evicts outside Evenkeel's budget, and each may undo the other's moves.",
		"Turn its utilization strategies off, or give the two different nodes.")}
}

// clusterAutoscaler goes by its status, since a managed one runs out of sight.
func (c *cluster) clusterAutoscaler(ctx context.Context) []Finding {
	if err := c.api.Get(ctx, client.ObjectKey{Namespace: metav1.NamespaceSystem, Name: ecosystem.AutoscalerStatus}, &corev1.ConfigMap{}); absent(err) {
		return nil
	} else if err != nil {
		return []Finding{unknown(err)}
	}
	return []Finding{warning("Cluster Autoscaler runs here. In pools that it scales down, it packs the pods that balancing spreads.", oneAim)}
}

func (c *cluster) karpenter(ctx context.Context) []Finding {
	var pools unstructured.UnstructuredList
	pools.SetGroupVersionKind(ecosystem.KarpenterPools)
	if err := c.api.List(ctx, &pools); absent(err) {
		return nil
	} else if err != nil {
		return []Finding{unknown(err)}
	}
	var packing []string
	for _, pool := range pools.Items {
		if ecosystem.Consolidates(&pool) {
			packing = append(packing, pool.GetName())
		}
	}
	if len(packing) == 0 {
		return nil
	}
	return []Finding{warning("Karpenter packs the pods that balancing spreads, in "+phrase.Some(packing)+".",
		oneAim+" Or set consolidationPolicy: WhenEmpty there.")}
}

func (c *cluster) cilium(ctx context.Context) []Finding {
	var found corev1.ConfigMapList
	if err := c.api.List(ctx, &found, client.MatchingFields{"metadata.name": ecosystem.CiliumConfig}); err != nil {
		return []Finding{unknown(err)}
	}
	for _, config := range found.Items {
		if ecosystem.InCiliumIdentity(&config, v1alpha1.LabelReleased) {
			return []Finding{warning("Cilium gives a pod a new identity when a surge labels it, and may drop its packets until every node knows that one.",
				fmt.Sprintf(`Add !evenkeel\.dev/released to labels in the ConfigMap %s/%s, and restart Cilium's agents.`, config.Namespace, config.Name))}
		}
	}
	return nil
}
