package devices

import (
	"fmt"
	"regexp"
	"strings"

	resourcev1 "k8s.io/api/resource/v1"
)

// plainRead is a selector's use of the device by a name that is written out.
var plainRead = regexp.MustCompile(`\bdevice\.(?:driver\b|(?:attributes|capacity)\[["']([\w.-]+)["']\]\.(\w+)(\s*\()?)`)

// reading is what a selector can see of a device. A cluster's devices mostly differ only in what no selector reads, such as a UUID.
type reading struct {
	// names has each both with and without its domain, since a device may leave out its driver's.
	names []resourcev1.QualifiedName
	// known is not set if the selector might reach anything else.
	known bool
}

func readingOf(expression string) reading {
	found := reading{known: !strings.Contains(plainRead.ReplaceAllString(expression, ""), "device")}
	for _, match := range plainRead.FindAllStringSubmatch(expression, -1) {
		if found.known = found.known && match[3] == ""; match[2] != "" { // A call, such as exists, is on the whole domain.
			found.names = append(found.names, resourcev1.QualifiedName(match[2]), resourcev1.QualifiedName(match[1]+"/"+match[2]))
		}
	}
	return found
}

// of is equal for two devices on which the selector must give one answer.
func (r reading) of(driver string, device *resourcev1.Device) string {
	key := []byte(driver)
	for _, name := range r.names {
		key = append(key, 0)
		if attribute, has := device.Attributes[name]; has {
			encoded, _ := attribute.Marshal() // An attribute is plain data.
			key = fmt.Appendf(key, "%d:%s", len(encoded), encoded)
		}
		if capacity, has := device.Capacity[name]; has {
			key = fmt.Appendf(key, "=%s", &capacity.Value)
		}
	}
	return string(key)
}
