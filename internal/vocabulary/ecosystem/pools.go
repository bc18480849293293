package ecosystem

import corev1 "k8s.io/api/core/v1"

// SpotLabels mark capacity that its provider may take back at short notice. A key may be here twice.
var SpotLabels = []Label{
	// kubernetes-sigs/karpenter pkg/apis/v1/labels.go
	{"karpenter.sh/capacity-type", "spot"},
	// awsdocs/amazon-eks-user-guide latest/ug/nodes/managed-node-groups.adoc
	{"eks.amazonaws.com/capacityType", "SPOT"},
	// eksctl-io/eksctl pkg/nodebootstrap/assets/scripts/bootstrap.helper.sh
	{"node-lifecycle", "spot"},
	// kubernetes/kops pkg/nodeidentity/aws/identify.go
	{"node-role.kubernetes.io/spot-worker", "true"},
	// GoogleCloudPlatform/cluster-autoscaler pkg/cloudprovider/gke/labels/system_labels.go
	{"cloud.google.com/gke-spot", "true"},
	{"cloud.google.com/gke-preemptible", "true"},
	{"cloud.google.com/gke-provisioning", "spot"},
	{"cloud.google.com/gke-provisioning", "preemptible"},
	// MicrosoftDocs/azure-aks-docs articles/aks/use-labels.md
	{"kubernetes.azure.com/priority", "spot"},
	{"kubernetes.azure.com/scalesetpriority", "spot"},
	// OKE documentation, "Using Preemptible Capacity to Provision Worker Nodes"
	{"oci.oraclecloud.com/oke-is-preemptible", "true"},
	// openshift/machine-api-operator pkg/controller/machine/controller.go
	{Key: "machine.openshift.io/interruptible-instance"},
	// kubernetes-sigs/cluster-api api/core/v1beta2/common_types.go
	{Key: "cluster.x-k8s.io/interruptible"},
}

// IsSpot reports whether a node has one of [SpotLabels].
func IsSpot(node *corev1.Node) bool { return anyIn(SpotLabels, node.Labels) }

// poolLabels name a node's pool. The first that has a value counts.
var poolLabels = []string{
	"karpenter.sh/nodepool",            // kubernetes-sigs/karpenter pkg/apis/v1/labels.go
	"karpenter.sh/provisioner-name",    // the same at v0.32.0, pkg/apis/v1alpha5/labels.go
	"eks.amazonaws.com/nodegroup",      // awsdocs/amazon-eks-user-guide latest/ug/nodes/managed-node-update-behavior.adoc
	"alpha.eksctl.io/nodegroup-name",   // eksctl-io/eksctl pkg/apis/eksctl.io/v1alpha5/types.go
	"cloud.google.com/gke-nodepool",    // GoogleCloudPlatform/cluster-autoscaler pkg/cloudprovider/gke/labels/system_labels.go
	"kubernetes.azure.com/agentpool",   // MicrosoftDocs/azure-aks-docs articles/aks/use-labels.md
	"hypershift.openshift.io/nodePool", // openshift/hypershift api/hypershift/v1beta1/nodepool_types.go
	"kops.k8s.io/instancegroup",        // kubernetes/kops pkg/apis/kops/instancegroup.go
	"worker.gardener.cloud/pool",       // gardener/gardener pkg/apis/core/v1beta1/constants/types_constants.go
	"oke.oraclecloud.com/pool.name",    // oracle-terraform-modules/terraform-oci-oke modules/workers/locals.tf
	"alibabacloud.com/nodepool-id",     // Alibaba ACK documentation, "Use a custom script to add cluster nodes"
	// IBM Cloud documentation, "Exposing apps in Satellite clusters"
	"ibm-cloud.kubernetes.io/worker-pool-name",
	// DigitalOcean, as its users' published manifests select on it
	"doks.digitalocean.com/node-pool",
	// kubernetes/autoscaler, under cluster-autoscaler/cloudprovider
	"k8s.scaleway.com/pool",              // scaleway/scaleway_cloud_provider.go
	"kubernetes.civo.com/civo-node-pool", // civo/civo_node_group.go
	"compute.coreweave.com/node-pool",    // coreweave/coreweave_utils.go
	"magnum.openstack.org/nodegroup",     // magnum/magnum_cloud_provider.go
	"hcloud/node-group",                  // hetzner/hetzner_cloud_provider.go
	"agentpool",                          // azure/azure_template.go
	"nodepool",                           // ovhcloud/ovh_cloud_provider.go
}

// okePoolID is an annotation, for the OKE nodes that have none of those labels.
// Source: kubernetes/autoscaler cluster-autoscaler/cloudprovider/oci/common/oci_ref.go.
const okePoolID = "oci.oraclecloud.com/node-pool-id"

// PoolOf returns the provider's name or ID for a node's pool, or "".
func PoolOf(node *corev1.Node) string {
	for _, key := range poolLabels {
		if pool := node.Labels[key]; pool != "" {
			return pool
		}
	}
	return node.Annotations[okePoolID]
}
