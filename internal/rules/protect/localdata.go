package protect

import (
	"slices"
	"strings"
	"unicode"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

// An emptyDir looks like scratch space by a word in its name or by where it is
// mounted, unless a word in either says that it holds state, as kafka-logs does.
var (
	scratchWords = []string{"tmp", "temp", "tmpdir", "tempdir", "tmpfs", "cache", "caches", "log", "logs", "sock", "socket", "sockets", "run", "pid", "shm"}
	scratchPaths = []string{"/tmp", "/var/tmp", "/var/cache", "/var/log", "/run", "/var/run", "/dev/shm"}
	stateWords   = []string{
		"data", "db", "database", "state", "storage", "store", "wal", "commit", "raft", "kafka", "journal", "tx", "txn", "transaction", "redo", "queue", "spool",
	}
)

// LocalData names the volumes whose content would not move with pod.
func LocalData(pod *corev1.Pod) []string {
	return volumeNames(pod, func(volume *corev1.Volume) bool { return onDisk(volume) || mayWriteToHost(pod, volume) })
}

func emptyDirPin(pod *corev1.Pod, allow *v1alpha1.Allow) Pin {
	if allow.EmptyDir {
		return Pin{}
	}
	needed := AllowScratch
	names := volumeNames(pod, func(volume *corev1.Volume) bool {
		switch {
		case !onDisk(volume) || declaredSafe(pod, volume.Name):
			return false
		case looksLikeScratch(pod, volume.Name):
			return !allow.Scratch
		}
		needed = AllowEmptyDir
		return true
	})
	return volumePin(EmptyDir, needed, names)
}

// hostPathPin keeps any such pod from an optional move, since the path may differ
// between nodes. A drain asks only whether data would stay behind.
func hostPathPin(pod *corev1.Pod, allow *v1alpha1.Allow, necessity Necessity) Pin {
	return volumePin(HostPath, AllowHostPath, volumeNames(pod, func(volume *corev1.Volume) bool {
		return volume.HostPath != nil && !allow.HostPath && !declaredSafe(pod, volume.Name) && (necessity == Optional || mayWriteToHost(pod, volume))
	}))
}

func volumePin(reason Reason, field AllowField, names []string) Pin {
	if len(names) == 0 {
		return Pin{}
	}
	return Pin{Reason: reason, Detail: phrase.Plural(len(names), "volume ", "volumes ") + strings.Join(names, ", "), Allow: Allowance{Field: field}}
}

func volumeNames(pod *corev1.Pod, wanted func(*corev1.Volume) bool) (names []string) {
	for i := range pod.Spec.Volumes {
		if volume := &pod.Spec.Volumes[i]; wanted(volume) {
			names = append(names, volume.Name)
		}
	}
	return names
}

func onDisk(volume *corev1.Volume) bool {
	return volume.EmptyDir != nil && volume.EmptyDir.Medium == corev1.StorageMediumDefault && !ecosystem.IsMeshVolume(volume.Name)
}

// mayWriteToHost takes a volume with no mount, as in a dump that leaves them out, to be written to.
func mayWriteToHost(pod *corev1.Pod, volume *corev1.Volume) bool {
	if volume.HostPath == nil {
		return false
	}
	if kind := ptr.Deref(volume.HostPath.Type, ""); kind == corev1.HostPathSocket || kind == corev1.HostPathCharDev {
		return false
	}
	mounts := mountsOf(pod, volume.Name)
	return len(mounts) == 0 || slices.ContainsFunc(mounts, func(mount *corev1.VolumeMount) bool { return !mount.ReadOnly })
}

// declaredSafe follows Cluster Autoscaler, for which safe-to-evict covers every local volume.
func declaredSafe(pod *corev1.Pod, volume string) bool {
	for name := range strings.SplitSeq(pod.Annotations[ecosystem.SafeToEvictVolumes], ",") {
		if name != "" && strings.TrimSpace(name) == volume {
			return true
		}
	}
	return pod.Annotations[ecosystem.SafeToEvict] == "true"
}

func looksLikeScratch(pod *corev1.Pod, volume string) bool {
	name := words(volume)
	if slices.Contains(name, "scratch") {
		return true
	}
	mounts := mountsOf(pod, volume)
	byPath := len(mounts) > 0
	for _, mount := range mounts {
		if hasAny(words(mount.MountPath), stateWords) {
			return false
		}
		byPath = byPath && isScratchPath(mount.MountPath)
	}
	return !hasAny(name, stateWords) && (byPath || hasAny(name, scratchWords))
}

func words(text string) []string {
	return strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return !unicode.IsLetter(r) })
}

func hasAny(found, wanted []string) bool {
	return slices.ContainsFunc(found, func(word string) bool { return slices.Contains(wanted, word) })
}

func mountsOf(pod *corev1.Pod, volume string) (mounts []*corev1.VolumeMount) {
	for _, containers := range [][]corev1.Container{pod.Spec.InitContainers, pod.Spec.Containers} {
		for i := range containers {
			for j := range containers[i].VolumeMounts {
				if mount := &containers[i].VolumeMounts[j]; mount.Name == volume {
					mounts = append(mounts, mount)
				}
			}
		}
	}
	return mounts
}
