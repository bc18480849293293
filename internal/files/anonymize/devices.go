package anonymize

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	resourcev1 "k8s.io/api/resource/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/devices"
)

// A selector is a program, in which names cannot be told from the rest. So each is run on each device beforehand,
// the device gets the answer as an attribute, and the selector then only reads that attribute.

const answersDomain = "selectors"

// selector numbers the expression, and returns what stands for it.
func (n *Names) selector(expression string) string {
	if n.selectors[expression] == "" {
		n.selectors[expression] = fmt.Sprint("selector-", len(n.selectors))
	}
	if !devices.CanRun(expression) {
		return "unreadable"
	}
	return fmt.Sprintf("device.attributes[%q].%s", n.Of(answersDomain), n.Of(n.selectors[expression]))
}

// answerSelectors also makes text of the devices' own attributes, which constraints only compare.
func (n *Names) answerSelectors(slice *resourcev1.ResourceSlice) {
	for i := range slice.Spec.Devices {
		device := &slice.Spec.Devices[i]
		attributes := map[resourcev1.QualifiedName]resourcev1.DeviceAttribute{}
		for name, value := range device.Attributes {
			text, _ := json.Marshal(value) // An attribute is plain data.
			attributes[name] = resourcev1.DeviceAttribute{StringValue: new(string(text))}
		}
		for _, expression := range slices.Sorted(maps.Keys(n.selectors)) {
			// One that fails on this device will fail for the missing attribute.
			if matches, err := devices.Selects(expression, slice.Spec.Driver, device); err == nil {
				attributes[resourcev1.QualifiedName(answersDomain+"/"+n.selectors[expression])] = resourcev1.DeviceAttribute{BoolValue: &matches}
			}
		}
		device.Attributes = attributes
	}
}
