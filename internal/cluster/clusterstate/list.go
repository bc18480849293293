package clusterstate

import (
	"slices"
	"strings"
)

// named is the part of an object that orders it.
type named interface {
	GetNamespace() string
	GetName() string
}

// List is objects in order of namespace and name, whatever order they came in.
type List[T named] []T

func (l List[T]) search(namespace, name string) (int, bool) {
	return slices.BinarySearchFunc(l, name, func(object T, name string) int {
		if order := strings.Compare(object.GetNamespace(), namespace); order != 0 {
			return order
		}
		return strings.Compare(object.GetName(), name)
	})
}

// Get returns the object of that name, or the zero value.
func (l List[T]) Get(namespace, name string) (object T) {
	if index, found := l.search(namespace, name); found {
		return l[index]
	}
	return object
}

// set puts object in the place of its namesake or, if it is not present, takes that out.
func (l *List[T]) set(object T, present bool) {
	switch index, found := l.search(object.GetNamespace(), object.GetName()); {
	case present && found:
		(*l)[index] = object
	case present:
		*l = slices.Insert(*l, index, object)
	case found:
		*l = slices.Delete(*l, index, index+1)
	}
}
