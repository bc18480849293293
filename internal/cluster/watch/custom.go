package watch

import (
	"fmt"
	"path"
	"reflect"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/sets"

	"github.com/evenkeel-io/evenkeel/internal/workload"
)

func customKey(item any) (string, error) {
	owner, ok := item.(*workload.Custom)
	if !ok {
		return "", fmt.Errorf("%T is no custom owner", item)
	}
	return path.Join(owner.GroupVersionKind().GroupKind().String(), owner.Namespace, owner.Name), nil
}

// HasCustomOwner reports whether reading the pod's controller would tell more about its workload.
func HasCustomOwner(pod *corev1.Pod) bool {
	return workload.KindOf(workload.Controller(&pod.ObjectMeta)).NeedsObject()
}

// SetOwners replaces the custom owners in the state. It returns those that are new, changed or gone.
func (v *View) SetOwners(owners []*workload.Custom) (changed []*workload.Custom) {
	gone := sets.New(typed[*workload.Custom](v.customOwners.List())...)
	// The store fails only for what is no custom owner.
	for _, owner := range owners {
		item, _, _ := v.customOwners.Get(owner)
		known, _ := item.(*workload.Custom)
		if gone.Delete(known); !reflect.DeepEqual(known, owner) {
			_ = v.customOwners.Add(owner)
			changed = append(changed, owner)
		}
	}
	for owner := range gone {
		_ = v.customOwners.Delete(owner)
		changed = append(changed, owner)
	}
	return changed
}
