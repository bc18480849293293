package anonymize

import (
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot/vpa"
	"github.com/evenkeel-io/evenkeel/internal/policy/pace"
	"github.com/evenkeel-io/evenkeel/internal/rules/protect"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/ecosystem"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// Names holds what stands for each name. A stand-in is the name's rank among all, so it tells nothing of its letters.
type Names struct {
	standIns map[string]string
	// numbers are ranked apart, for the operators Gt and Lt.
	numbers map[int64]int
	// composed are the names that are made of two parts, and that plans take apart or put together.
	composed map[string]func() string
	// selectors has a name for each CEL expression.
	selectors map[string]string
}

func newNames(cluster *snapshot.Snapshot) *Names {
	n := &Names{standIns: map[string]string{}, numbers: map[int64]int{}, composed: map[string]func() string{}, selectors: map[string]string{}}
	for _, pod := range cluster.Pods {
		if stem, ordinal := ordinalOf(pod); ordinal != "" && n.composed[pod.Name] == nil {
			n.composed[pod.Name] = func() string { return n.Of(stem) + "-" + ordinal }
		}
		if owner := metav1.GetControllerOfNoCopy(pod); owner != nil {
			if parent, key := workload.ParentName(owner.Name, pod.Labels); key != "" {
				hash := pod.Labels[key]
				n.composed[owner.Name] = func() string { return n.Of(parent) + "-" + n.labelValue(key, hash) }
			}
		}
		for _, volume := range pod.Spec.Volumes {
			if volume.Ephemeral != nil {
				n.composed[pod.Name+"-"+volume.Name] = func() string { return n.Of(pod.Name) + "-" + n.volume(volume.Name) }
			}
		}
	}
	return n
}

// longestOrdinal is in digits. A longer number may stand for something, such as an account.
const longestOrdinal = 4

// ordinalOf splits off the number that gives a pod's place in its set, by which plans order the members and miss one. It may be "".
func ordinalOf(pod *corev1.Pod) (stem, ordinal string) {
	kind := workload.KindOf(workload.Controller(&pod.ObjectMeta))
	stem, _, numbered := workload.Ordinal(pod.Name)
	if !numbered || !kind.KeepsName && !kind.NeedsObject() || len(pod.Name)-len(stem) > longestOrdinal {
		return "", ""
	}
	return strings.TrimSuffix(stem, "-"), pod.Name[len(stem):]
}

func (n *Names) assign() {
	width := len(strconv.Itoa(len(n.standIns)))
	for i, name := range slices.Sorted(maps.Keys(n.standIns)) {
		// A kind needs a capital, and namespaces keep their side of kube-system.
		letter := "n"
		if unicode.IsUpper(rune(name[0])) {
			letter = "K"
		} else if name < metav1.NamespaceSystem {
			letter = "a"
		}
		n.standIns[name] = fmt.Sprintf("%s%0*d", letter, width, i)
	}
	for i, number := range slices.Sorted(maps.Keys(n.numbers)) {
		n.numbers[number] = i + 1
	}
}

// List has a line for each stand-in with its name, for the user to keep.
func (n *Names) List() (text []byte) {
	for _, name := range slices.Sorted(maps.Keys(n.standIns)) {
		text = fmt.Appendf(text, "%s\t%s\n", n.standIns[name], name)
	}
	return text
}

// Of returns what stands for the name of an object, or for a reference such as Deployment/web.
func (n *Names) Of(name string) string {
	if kind, rest, cut := strings.Cut(name, "/"); cut && kind != "" && unicode.IsUpper(rune(kind[0])) {
		return n.key(kind) + "/" + n.Of(rest)
	}
	if compose := n.composed[name]; compose != nil {
		return compose()
	}
	if name == "" || name == metav1.NamespaceSystem || name == vpa.EveryContainer {
		return name
	}
	standIn, known := n.standIns[name]
	if !known {
		n.standIns[name] = ""
	}
	return standIn
}

// key keeps each public part of a key, since plans read some keys by their prefix or their ending.
func (n *Names) key(key string) string {
	parts := strings.Split(key, "/")
	for i, part := range parts {
		if !publicWords.Has(part) && !apiVersionPattern.MatchString(part) {
			parts[i] = n.Of(part)
		}
	}
	return strings.Join(parts, "/")
}

func (n *Names) labelValue(key, value string) string {
	if publicLabels.Has(ecosystem.Label{Key: key, Value: strings.ToLower(value)}) {
		return value
	}
	// A namespace's or a node's name may be a number too, and must then match the label that repeats it.
	repeatsName := key == corev1.LabelMetadataName || key == metav1.ObjectNameField || key == corev1.LabelHostname || key == appsv1.ControllerRevisionHashLabelKey
	if number, err := strconv.ParseInt(value, 10, 64); err == nil && !repeatsName {
		rank := n.numbers[number]
		n.numbers[number] = rank
		// As text, 007 must still differ from 7.
		return strings.Repeat("0", len(value)-len(strconv.FormatInt(number, 10))) + strconv.Itoa(rank)
	}
	zones := strings.Split(value, "__") // A volume lists its zones so.
	for i, zone := range zones {
		zones[i] = n.Of(zone)
	}
	return strings.Join(zones, "__")
}

// resource also takes the lines of a quota.
func (n *Names) resource(name string) string {
	for _, prefix := range []string{corev1.DefaultResourceRequestsPrefix, "limits."} {
		if rest, cut := strings.CutPrefix(name, prefix); cut {
			return prefix + n.resource(rest)
		}
	}
	if class, cut := strings.CutSuffix(name, corev1.ResourceClaimsPerClass); cut {
		return n.Of(class) + corev1.ResourceClaimsPerClass
	}
	if !strings.Contains(name, "/") && hugePagesPattern.MatchString(name) {
		return name
	}
	return n.key(name)
}

func (n *Names) volume(name string) string {
	if ecosystem.IsMeshVolume(name) {
		return name
	}
	return strings.TrimSuffix(n.Of(name)+"-"+protect.NameHint(name), "-")
}

// image keeps the one that marks a placeholder.
func (n *Names) image(name string) string {
	if name == ecosystem.PauseImage {
		return name
	}
	return n.Of(name)
}

func (n *Names) mountPath(path string) string { return protect.PathHint(path) + "/" + n.Of(path) }

var release = regexp.MustCompile(`^v1\.\d{1,3}\.\d{1,3}\b`)

// version keeps the release of Kubernetes, by which an upgrade is seen, and hides the provider's suffix.
func (n *Names) version(text string) string {
	switch known := release.FindString(text); known {
	case text:
		return text
	case "":
		return n.Of(text)
	default:
		return known + "-" + n.Of(text)
	}
}

func (n *Names) annotations(all map[string]string) map[string]string {
	hidden := make(map[string]string, len(all))
	for key, value := range all {
		hidden[n.key(key)] = n.annotationValue(key, value)
	}
	return hidden
}

func (n *Names) annotationValue(key, value string) string {
	_, notDuration := time.ParseDuration(value)
	_, notNumber := strconv.ParseFloat(strings.TrimSpace(value), 64)
	isAmount := key == v1alpha1.AnnotationMoveCost || key == v1alpha1.AnnotationNodePrice || key == ecosystem.GroupSize
	switch {
	case key == ecosystem.SafeToEvictVolumes || key == corev1.MigratedPluginsAnnotationKey:
		hide, entries := n.volume, strings.Split(value, ",")
		if key == corev1.MigratedPluginsAnnotationKey {
			hide = n.key
		}
		for i, entry := range entries {
			entries[i] = hide(strings.TrimSpace(entry))
		}
		return strings.Join(entries, ",")
	case key == v1alpha1.AnnotationWindows:
		if windows, err := pace.ParseWindows(value, time.Now()); err == nil {
			text, _ := json.Marshal(windows) // That leaves out any comment, and cannot fail.
			return string(text)
		}
	case publicAnswers.Has(strings.ToLower(value)), notDuration == nil, notNumber == nil && isAmount:
		return value
	case strings.HasPrefix(value, "rendered-") && strings.Count(value, "-") > 1: // OpenShift's rendered-POOL-HASH.
		return n.Of(value[:strings.LastIndex(value, "-")]) + "-" + strings.ReplaceAll(n.Of(value), "-", "")
	case strings.HasPrefix(value, "drain-"): // OpenShift's request to drain a node.
		return "drain-" + n.Of(value)
	}
	return n.Of(value)
}
