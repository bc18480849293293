package snapshot

import corev1 "k8s.io/api/core/v1"

// keptVolumes keeps the volumes that tie a pod to a node or hold its data.
func keptVolumes(volumes []corev1.Volume) []corev1.Volume {
	var kept []corev1.Volume
	for i := range volumes {
		if source := keptVolumeSource(&volumes[i].VolumeSource); source != (corev1.VolumeSource{}) {
			kept = append(kept, corev1.Volume{Name: volumes[i].Name, VolumeSource: source})
		}
	}
	return shareSlice(&pools.volumes, kept)
}

func keptVolumeSource(source *corev1.VolumeSource) corev1.VolumeSource {
	kept := corev1.VolumeSource{
		PersistentVolumeClaim: source.PersistentVolumeClaim,
		AWSElasticBlockStore:  source.AWSElasticBlockStore,
		GCEPersistentDisk:     source.GCEPersistentDisk,
		AzureDisk:             source.AzureDisk,
		Cinder:                source.Cinder,
		PortworxVolume:        source.PortworxVolume,
		ISCSI:                 presence(source.ISCSI),
		RBD:                   presence(source.RBD),
		FC:                    presence(source.FC),
		VsphereVolume:         presence(source.VsphereVolume),
		FlexVolume:            presence(source.FlexVolume),
		Ephemeral:             presence(source.Ephemeral),
	}
	if source.EmptyDir != nil {
		kept.EmptyDir = &corev1.EmptyDirVolumeSource{Medium: source.EmptyDir.Medium}
	}
	if source.HostPath != nil {
		kept.HostPath = &corev1.HostPathVolumeSource{Type: source.HostPath.Type}
	}
	if source.CSI != nil {
		kept.CSI = &corev1.CSIVolumeSource{Driver: source.CSI.Driver}
	}
	if source.Ephemeral != nil && source.Ephemeral.VolumeClaimTemplate != nil {
		claim := &source.Ephemeral.VolumeClaimTemplate.Spec
		kept.Ephemeral.VolumeClaimTemplate = &corev1.PersistentVolumeClaimTemplate{Spec: corev1.PersistentVolumeClaimSpec{
			AccessModes: claim.AccessModes, Resources: claim.Resources, StorageClassName: claim.StorageClassName,
		}}
	}
	return kept
}

func keptPersistentVolumeSpec(spec *corev1.PersistentVolumeSpec) corev1.PersistentVolumeSpec {
	kept := corev1.PersistentVolumeSpec{
		NodeAffinity: spec.NodeAffinity,
		PersistentVolumeSource: corev1.PersistentVolumeSource{
			AWSElasticBlockStore: spec.AWSElasticBlockStore,
			GCEPersistentDisk:    spec.GCEPersistentDisk,
			AzureDisk:            spec.AzureDisk,
			Cinder:               spec.Cinder,
			PortworxVolume:       spec.PortworxVolume,
			Local:                presence(spec.Local),
			HostPath:             presence(spec.HostPath),
			VsphereVolume:        presence(spec.VsphereVolume),
			AzureFile:            presence(spec.AzureFile),
		},
	}
	if spec.CSI != nil {
		kept.CSI = &corev1.CSIPersistentVolumeSource{Driver: shareString(spec.CSI.Driver), VolumeHandle: spec.CSI.VolumeHandle}
	}
	return kept
}

// presence keeps that a source is set, but not its paths, addresses and options.
func presence[T any](source *T) *T {
	if source == nil {
		return nil
	}
	return new(T)
}
