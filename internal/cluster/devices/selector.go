package devices

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	resourcev1 "k8s.io/api/resource/v1"
	"k8s.io/dynamic-resource-allocation/cel"
	"k8s.io/utils/lru"
	"k8s.io/utils/ptr"
)

const (
	// mostCost is what a selector may cost on one device, in CEL's units. Comparing an attribute takes about 5.
	mostCost = 1000
	// keptSelectors bounds the compiled ones, and keptMatches the results that each slice remembers.
	keptSelectors = 1024
	keptMatches   = 64
)

var (
	// compiled is made on first use, since CEL takes memory that a cluster without devices should not pay for.
	compiled = sync.OnceValue(func() *cel.Cache { return cel.NewCache(keptSelectors, cel.Features{EnableConsumableCapacity: true}) })
	// costly remembers the selectors that are not to be run again.
	costly = lru.New(keptSelectors)

	errCostly = errors.New("a selector is too costly to run on every device")
)

// Selects runs one selector on one device.
func Selects(expression, driver string, device *resourcev1.Device) (bool, error) {
	program, err := compile(expression)
	if err != nil {
		return false, err
	}
	matches, details, err := program.DeviceMatches(context.Background(), cel.Device{
		Driver: driver, AllowMultipleAllocations: device.AllowMultipleAllocations, Attributes: device.Attributes, Capacity: device.Capacity,
	})
	if details != nil && ptr.Deref(details.ActualCost(), 0) > mostCost {
		costly.Add(expression, nil)
		return false, errCostly
	}
	if err != nil {
		return false, fmt.Errorf("a selector fails on the device %s: %w", device.Name, err)
	}
	return matches, nil
}

// CanRun reports whether a selector can be read, and is not known to be too costly.
func CanRun(expression string) bool {
	_, err := compile(expression)
	return err == nil
}

func compile(expression string) (cel.CompilationResult, error) {
	if _, known := costly.Get(expression); known || len(expression) > resourcev1.CELSelectorExpressionMaxLength {
		return cel.CompilationResult{}, errCostly
	}
	program := compiled().GetOrCompile(expression)
	if program.Error != nil {
		return program, fmt.Errorf("a selector cannot be read: %s", strings.SplitN(program.Error.Detail, "\n", 2)[0])
	}
	return program, nil
}

// filter is a class's selectors and then a request's, in the order in which the allocator runs them.
type filter struct {
	selectors []*selector
	key       string
}

// selector remembers its answers by what it reads. It is not safe for concurrent use.
type selector struct {
	expression string
	reading    reading
	answers    map[string]bool
}

func newFilter(lists ...[]resourcev1.DeviceSelector) (made filter) {
	for _, each := range slices.Concat(lists...) {
		if each.CEL != nil {
			made.selectors, made.key = append(made.selectors, &selector{expression: each.CEL.Expression}), made.key+each.CEL.Expression+"\x00"
		}
	}
	return made
}

func (s *selector) selects(driver string, device *resourcev1.Device) (bool, error) {
	if s.answers == nil {
		s.reading, s.answers = readingOf(s.expression), map[string]bool{}
	}
	key := s.reading.of(driver, device)
	if answer, known := s.answers[key]; known {
		return answer, nil
	}
	answer, err := Selects(s.expression, driver, device)
	if err == nil && s.reading.known {
		s.answers[key] = answer
	}
	return answer, err
}

// slice is a ResourceSlice that remembers which of its devices pass a filter.
type slice struct {
	*resourcev1.ResourceSlice

	mutex   sync.Mutex
	matches map[string]matches
}

type matches struct {
	devices []int
	err     error
}

func (s *slice) node() string { return ptr.Deref(s.Spec.NodeName, "") }

func (s *slice) pool() poolID { return poolID{s.Spec.Driver, s.Spec.Pool.Name} }

// matching returns the indexes of the devices that pass.
func (s *slice) matching(wanted filter) ([]int, error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	found, known := s.matches[wanted.key]
	for i := 0; !known && i < len(s.Spec.Devices) && found.err == nil; i++ {
		passes := true
		for next := 0; next < len(wanted.selectors) && passes; next++ {
			passes, found.err = wanted.selectors[next].selects(s.Spec.Driver, &s.Spec.Devices[i])
		}
		if passes {
			found.devices = append(found.devices, i)
		}
	}
	if !known && len(s.matches)%keptMatches == 0 {
		s.matches = map[string]matches{}
	}
	s.matches[wanted.key] = found
	return found.devices, found.err
}
