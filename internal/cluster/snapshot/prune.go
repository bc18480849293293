package snapshot

import (
	"reflect"
	"slices"
	"strconv"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"
	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// bulkyFields are the largest of the fields that [Strip] drops wherever they stand.
var bulkyFields = map[reflect.Type][]string{
	reflect.TypeFor[metav1.ObjectMeta](): {"ManagedFields"},
	reflect.TypeFor[corev1.Container](): {
		"Env", "EnvFrom", "LivenessProbe", "ReadinessProbe", "StartupProbe", "Lifecycle",
		"SecurityContext", "TerminationMessagePath", "TerminationMessagePolicy", "ImagePullPolicy",
	},
	reflect.TypeFor[corev1.VolumeSource]():     {"Projected", "ConfigMap", "Secret", "DownwardAPI"},
	reflect.TypeFor[corev1.PodStatus]():        {"HostIP", "HostIPs", "PodIP", "PodIPs"},
	reflect.TypeFor[corev1.ContainerStatus]():  {"Image", "ImageID", "ContainerID", "LastTerminationState", "VolumeMounts", "User"},
	reflect.TypeFor[corev1.NodeStatus]():       {"Images", "Addresses", "VolumesInUse", "VolumesAttached"},
	reflect.TypeFor[appsv1.DeploymentSpec]():   {"Template"},
	reflect.TypeFor[appsv1.DeploymentStatus](): {"Conditions"},
}

// pruner says, by field number, what to cut from a protobuf message. Decoding
// those fields would cost more than all the rest, only for Strip to drop them.
type pruner []fieldRule

// fieldRule drops a field or prunes within it. The zero rule keeps it.
type fieldRule struct {
	drop   bool
	within pruner
}

// prunerFor reads the field numbers from the tags of an API type. It returns nil if there is nothing to cut.
func prunerFor(message reflect.Type) (rules pruner) {
	for message.Kind() == reflect.Pointer || message.Kind() == reflect.Slice {
		message = message.Elem()
	}
	if message.Kind() != reflect.Struct {
		return nil
	}
	for field := range message.Fields() {
		_, tag, _ := strings.Cut(field.Tag.Get("protobuf"), ",")
		tag, _, _ = strings.Cut(tag, ",")
		number, err := strconv.Atoi(tag)
		if err != nil {
			continue
		}
		rule := fieldRule{drop: slices.Contains(bulkyFields[message], field.Name), within: prunerFor(field.Type)}
		if rule.drop || rule.within != nil {
			rules = append(rules, make(pruner, max(number+1-len(rules), 0))...)
			rules[number] = rule
		}
	}
	return rules
}

// prune works in place. It leaves whatever is malformed for the decoder to refuse.
func (p pruner) prune(message []byte) []byte {
	kept := message[:0]
	for len(message) > 0 {
		number, kind, length := protowire.ConsumeField(message)
		if length < 0 {
			break
		}
		field := message[:length]
		message = message[length:]
		switch {
		case int(number) < len(p) && p[number].drop:
		case int(number) < len(p) && p[number].within != nil && kind == protowire.BytesType:
			kept = protowire.AppendBytes(protowire.AppendTag(kept, number, kind), p[number].within.prune(fieldOf(field, number)))
		default:
			kept = append(kept, field...)
		}
	}
	return append(kept, message...)
}

// fieldOf returns the content of a message's string or inner message, or nil.
func fieldOf(message []byte, wanted protowire.Number) []byte {
	for {
		number, kind, length := protowire.ConsumeField(message)
		if length < 0 {
			return nil
		}
		if number == wanted && kind == protowire.BytesType {
			_, _, tagLength := protowire.ConsumeTag(message)
			content, _ := protowire.ConsumeBytes(message[tagLength:])
			return content
		}
		message = message[length:]
	}
}
