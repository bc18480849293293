// Package anonymize replaces the names in a snapshot, so that it can be shared and still gives the same plan.
//
// Any text is replaced unless it is known to be public, so a new field is hidden before anyone thinks of it. Equal names stay
// equal, which keeps every selector and reference, and they keep their order, by which the planner breaks ties.
package anonymize

import (
	"reflect"

	corev1 "k8s.io/api/core/v1"
	resourcev1 "k8s.io/api/resource/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

// Snapshot returns an anonymous copy of a stripped snapshot, and the names that it uses.
func Snapshot(original *snapshot.Snapshot) (*snapshot.Snapshot, *Names) {
	names := newNames(original)
	names.copy(original) // The first pass only gathers the names, since their order decides what stands for each.
	if len(names.selectors) > 0 {
		names.copy(original) // Only now are all the selectors known.
	}
	names.gatherHistory(original.History)
	names.assign()
	hidden := names.copy(original)
	hidden.History = names.hideHistory(original, hidden)
	return hidden, names
}

func (n *Names) copy(original *snapshot.Snapshot) *snapshot.Snapshot {
	hidden := &snapshot.Snapshot{Missing: original.Missing}
	for _, object := range original.Objects() {
		copied := object.DeepCopyObject()
		if policy, ok := copied.(*v1alpha1.RebalancePolicy); ok {
			trim(policy)
		}
		if slice, ok := copied.(*resourcev1.ResourceSlice); ok {
			n.answerSelectors(slice)
		}
		n.walk(reflect.ValueOf(copied), n.Of)
		hidden.Add(copied)
	}
	if original.Usage != nil {
		hidden.Usage = map[types.NamespacedName]snapshot.Usage{}
	}
	for pod, use := range original.Usage {
		hidden.Usage[types.NamespacedName{Namespace: n.Of(pod.Namespace), Name: n.Of(pod.Name)}] = use
	}
	return hidden
}

// trim drops the prose and the queries, which no plan reads.
func trim(policy *v1alpha1.RebalancePolicy) {
	policy.ObjectMeta = metav1.ObjectMeta{
		Name: policy.Name, UID: policy.UID, Generation: policy.Generation,
		CreationTimestamp: policy.CreationTimestamp, DeletionTimestamp: policy.DeletionTimestamp,
	}
	status := &policy.Status
	status.Conditions, status.Trigger, status.History, status.Peak, status.Progress = nil, nil, nil, "", ""
	if status.Plan != nil {
		status.Plan = &v1alpha1.Plan{ID: status.Plan.ID, Moves: status.Plan.Moves, Waiting: status.Plan.Waiting, Packing: status.Plan.Packing}
	}
	if policy.Spec.Load.Prometheus != nil {
		policy.Spec.Load.Prometheus = &v1alpha1.Prometheus{}
	}
}

// walk replaces the text in a value, with hide unless a field or a type calls for something else.
func (n *Names) walk(value reflect.Value, hide func(string) string) {
	switch value.Kind() {
	case reflect.Pointer:
		if !value.IsNil() {
			n.walk(value.Elem(), hide)
		}
	case reflect.Slice:
		for i := range value.Len() {
			n.walk(value.Index(i), hide)
		}
	case reflect.Struct:
		n.walkFields(value)
	case reflect.Map:
		n.walkMap(value)
	case reflect.String:
		switch value.Type() {
		case reflect.TypeFor[string](), reflect.TypeFor[types.UID]():
			value.SetString(hide(value.String()))
		case reflect.TypeFor[corev1.ResourceName]():
			value.SetString(n.resource(value.String()))
		case reflect.TypeFor[corev1.NodeConditionType](), reflect.TypeFor[resourcev1.QualifiedName](), reflect.TypeFor[resourcev1.FullyQualifiedName]():
			value.SetString(n.key(value.String()))
		default: // The other named types are enumerations.
		}
	default:
	}
}

func (n *Names) walkFields(value reflect.Value) {
	var key string
	fields := value.Type()
	for i := range value.NumField() {
		field, inner := fields.Field(i), value.Field(i)
		switch {
		case !field.IsExported() || inner.IsZero() && field.Name != "URL":
		case field.Name == "Annotations":
			inner.Set(reflect.ValueOf(n.annotations(inner.Interface().(map[string]string))))
		case (field.Name == "Value" || field.Name == "Values") && key != "":
			n.walk(inner, func(text string) string { return n.labelValue(key, text) })
		default:
			if field.Name == "Key" { // It comes first in requirements, taints and tolerations.
				key = inner.String()
			}
			n.walk(inner, n.rule(fields.Name(), field.Name))
		}
	}
}

func (n *Names) walkMap(value reflect.Value) {
	if value.IsNil() {
		return
	}
	hidden := reflect.MakeMapWithSize(value.Type(), value.Len())
	for key, element := range value.Seq2() {
		newKey, newElement := reflect.New(key.Type()).Elem(), reflect.New(element.Type()).Elem()
		newKey.Set(key)
		newElement.Set(element)
		n.walk(newKey, n.key)
		n.walk(newElement, func(text string) string { return n.labelValue(key.String(), text) })
		hidden.SetMapIndex(newKey, newElement)
	}
	value.Set(hidden)
}

// rule says how the text of a field is hidden.
func (n *Names) rule(parent, field string) func(string) string {
	always := func(text string) func(string) string { return func(string) string { return text } }
	switch parent + "." + field {
	case "Volume.Name", "VolumeMount.Name":
		return n.volume
	case "VolumeMount.MountPath":
		return n.mountPath
	case "Container.Image":
		return n.image
	case "NodeSystemInfo.KubeletVersion":
		return n.version
	case "DeviceClassSpec.ExtendedResourceName":
		return n.resource
	case "CELDeviceSelector.Expression":
		return n.selector
	case "Prometheus.URL":
		return always("http://redacted.invalid")
	case "ObjectMeta.ResourceVersion", "ObjectMeta.GenerateName", "Move.Message", "Move.Loses", "WaitingPod.Message", "WaitingPod.Load":
		return always("")
	case "IntOrString.StrVal", "MaintenanceWindow.Schedule", "MaintenanceWindow.TimeZone", "RebalancePolicySpec.Algorithm",
		"NodeStatus.DeclaredFeatures", "VolumeMount.BindMountOptions":
		return func(text string) string { return text }
	case "PodSchedulingGate.Name", "MutatingWebhook.Name", "CSINodeDriver.Name", "PodCondition.Reason", "ScopedResourceSelectorRequirement.Values",
		"UpdatePolicy.UpdateMode", "ContainerPolicy.Mode", "ContainerPolicy.ControlledValues":
		return n.key
	}
	switch field {
	case "APIVersion", "Kind", "OwnerGroup", "Key", "TopologyKey", "MatchLabelKeys", "MismatchLabelKeys", "SchedulerName", "Schedulers", "Controllers", "OwnerKinds",
		"PriorityClassName", "Driver", "OperatingSystem", "Architecture", "HostIP":
		return n.key
	}
	return n.Of
}
