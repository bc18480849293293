package main

import (
	"fmt"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/applyconfigurations"
	"k8s.io/client-go/kubernetes/scheme"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

// fieldSets holds managedFields by kind. Those of the first object stand for all, since only their bulk matters.
type fieldSets map[string][]metav1.ManagedFieldsEntry

func (sets fieldSets) manage(object client.Object) {
	kind := object.GetObjectKind().GroupVersionKind()
	if sets[kind.Kind] == nil {
		sets[kind.Kind] = []metav1.ManagedFieldsEntry{{
			Manager: "kube-controller-manager", Operation: metav1.ManagedFieldsOperationUpdate, APIVersion: kind.GroupVersion().String(),
			Time: new(metav1.NewTime(synth.Epoch)), FieldsType: "FieldsV1", FieldsV1: metav1.NewFieldsV1(string(fieldsOf(object))),
		}}
	}
	object.SetManagedFields(sets[kind.Kind])
}

// fieldsOf panics if a generated object does not follow its kind's schema.
func fieldsOf(object client.Object) []byte {
	must := func(err error) {
		if err != nil {
			panic(fmt.Errorf("listing the fields of %T: %w", object, err))
		}
	}
	typed, err := applyconfigurations.NewTypeConverter(scheme.Scheme).ObjectToTyped(object)
	must(err)
	set, err := typed.ToFieldSet()
	must(err)
	encoded, err := set.ToJSON()
	must(err)
	return encoded
}
