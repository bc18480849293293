package placement

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/component-helpers/storage/ephemeral"

	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
)

// The CSI drivers that took over the in-tree disks, and under whose limits these count.
const (
	driverAWS      = "ebs.csi.aws.com"
	driverGCE      = "pd.csi.storage.gke.io"
	driverAzure    = "disk.csi.azure.com"
	driverCinder   = "cinder.csi.openstack.org"
	driverPortworx = "pxd.portworx.com"
)

// volumeID tells volumes apart. The driver is empty for one that no CSI driver attaches.
type volumeID struct {
	driver, handle string
}

// usedVolume is a pod's use of one volume.
type usedVolume struct {
	volumeID
	claim string
	// source is nil for an inline disk.
	source                *corev1.PersistentVolume
	singlePod, singleNode bool
}

// volumesOf lists, once each, the persistent volumes and inline disks of pod
// that the snapshot knows.
func (c *Cluster) volumesOf(pod *corev1.Pod) []usedVolume {
	var all []usedVolume
	for i := range pod.Spec.Volumes {
		used, found := c.resolve(pod, &pod.Spec.Volumes[i])
		if found && !slices.ContainsFunc(all, func(other usedVolume) bool { return other.volumeID == used.volumeID && other.source == used.source }) {
			all = append(all, used)
		}
	}
	return all
}

func (c *Cluster) resolve(pod *corev1.Pod, volume *corev1.Volume) (usedVolume, bool) {
	var name string
	switch {
	case volume.PersistentVolumeClaim != nil:
		name = volume.PersistentVolumeClaim.ClaimName
	case volume.Ephemeral != nil:
		name = ephemeral.VolumeClaimName(pod, volume)
	default:
		id := inlineDisk(volume)
		return usedVolume{volumeID: id}, id.driver != ""
	}
	claim := c.state.Namespace(pod.Namespace).Claims.Get(pod.Namespace, name)
	if claim == nil {
		return usedVolume{}, false
	}
	source := c.state.Volumes.Get("", claim.Spec.VolumeName)
	if source == nil {
		return usedVolume{}, false
	}
	id := attachedDisk(&source.Spec.PersistentVolumeSource)
	id.handle = cmp.Or(id.handle, source.Name)
	modes := claim.Spec.AccessModes
	return usedVolume{
		volumeID:   id,
		claim:      name,
		source:     source,
		singlePod:  slices.Contains(modes, corev1.ReadWriteOncePod),
		singleNode: len(modes) == 1 && modes[0] == corev1.ReadWriteOnce,
	}, true
}

func inlineDisk(volume *corev1.Volume) volumeID {
	source := corev1.PersistentVolumeSource{
		AWSElasticBlockStore: volume.AWSElasticBlockStore,
		GCEPersistentDisk:    volume.GCEPersistentDisk,
		AzureDisk:            volume.AzureDisk,
		PortworxVolume:       volume.PortworxVolume,
	}
	if volume.Cinder != nil {
		return volumeID{driverCinder, volume.Cinder.VolumeID}
	}
	return attachedDisk(&source)
}

func attachedDisk(source *corev1.PersistentVolumeSource) volumeID {
	switch {
	case source.CSI != nil:
		return volumeID{source.CSI.Driver, source.CSI.VolumeHandle}
	case source.AWSElasticBlockStore != nil:
		return volumeID{driverAWS, source.AWSElasticBlockStore.VolumeID}
	case source.GCEPersistentDisk != nil:
		return volumeID{driverGCE, source.GCEPersistentDisk.PDName}
	case source.AzureDisk != nil:
		return volumeID{driverAzure, source.AzureDisk.DataDiskURI}
	case source.Cinder != nil:
		return volumeID{driverCinder, source.Cinder.VolumeID}
	case source.PortworxVolume != nil:
		return volumeID{driverPortworx, source.PortworxVolume.VolumeID}
	}
	return volumeID{}
}

func (c *Cluster) volumePin(namespace string, volume *corev1.Volume) (reason protect.Reason, detail string) {
	switch {
	case volume.PersistentVolumeClaim != nil:
		return c.claimPin(namespace, volume.PersistentVolumeClaim.ClaimName)
	case volume.Ephemeral != nil:
		return protect.Unmodelled, fmt.Sprintf("ephemeral volume %s would be provisioned anew", volume.Name)
	case inlineDisk(volume).driver != "", volume.ISCSI != nil, volume.RBD != nil, volume.FC != nil, volume.VsphereVolume != nil:
		return protect.Unmodelled, fmt.Sprintf("volume %s is an inline disk, whose reach is unknown", volume.Name)
	}
	return "", ""
}

func (c *Cluster) claimPin(namespace, name string) (reason protect.Reason, detail string) {
	claim := c.state.Namespace(namespace).Claims.Get(namespace, name)
	switch {
	case claim == nil:
		return protect.VolumeMissing, fmt.Sprintf("claim %s is not in the input", name)
	case claim.DeletionTimestamp != nil:
		return protect.VolumeMissing, fmt.Sprintf("claim %s is being deleted", name)
	case claim.Spec.VolumeName == "", claim.Status.Phase == corev1.ClaimPending, claim.Status.Phase == corev1.ClaimLost:
		return protect.VolumeMissing, fmt.Sprintf("claim %s is not bound", name)
	}
	switch volume := c.state.Volumes.Get("", claim.Spec.VolumeName); {
	case volume == nil:
		return protect.VolumeMissing, fmt.Sprintf("volume %s of claim %s is not in the input", claim.Spec.VolumeName, name)
	case volume.Spec.Local != nil, volume.Spec.HostPath != nil, namesOneHost(volume.Spec.NodeAffinity):
		return protect.LocalVolume, fmt.Sprintf("claim %s is stored on the node", name)
	}
	return "", ""
}

// namesOneHost recognizes the node-local volumes of CSI drivers, which name the
// host by its usual label or by one of their own, such as topology.topolvm.io/node.
func namesOneHost(affinity *corev1.VolumeNodeAffinity) bool {
	if affinity == nil || affinity.Required == nil || len(affinity.Required.NodeSelectorTerms) != 1 {
		return false
	}
	return slices.ContainsFunc(affinity.Required.NodeSelectorTerms[0].MatchExpressions, func(required corev1.NodeSelectorRequirement) bool {
		_, name, _ := strings.Cut(required.Key, "/")
		isHost := name == "hostname" || name == "node" || name == "nodename" || name == "nodeid"
		return isHost && required.Operator == corev1.NodeSelectorOpIn && len(required.Values) == 1
	})
}

var (
	// zoneLabels confine a volume to nodes with the same value.
	zoneLabels = []string{corev1.LabelTopologyZone, corev1.LabelTopologyRegion, corev1.LabelFailureDomainBetaZone, corev1.LabelFailureDomainBetaRegion}
	// currentNames are those under which a node may carry a deprecated label.
	currentNames = map[string]string{corev1.LabelFailureDomainBetaZone: corev1.LabelTopologyZone, corev1.LabelFailureDomainBetaRegion: corev1.LabelTopologyRegion}
)

// inVolumeZone reports whether node is in the zones and regions that the labels
// of volume name. A node with no such label is in all.
func inVolumeZone(volume *corev1.PersistentVolume, node *corev1.Node) bool {
	labelled, inside := false, true
	for _, label := range zoneLabels {
		value, found := node.Labels[label]
		labelled = labelled || found
		zones := strings.Split(volume.Labels[label], "__")
		for i := range zones {
			zones[i] = strings.TrimSpace(zones[i])
		}
		if slices.Contains(zones, "") {
			continue // Absent, or malformed and so ignored by the scheduler.
		}
		if current, deprecated := currentNames[label]; deprecated && !found {
			value = node.Labels[current]
		}
		inside = inside && slices.Contains(zones, value)
	}
	return inside || !labelled
}
