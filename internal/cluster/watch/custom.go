package watch

import (
	"fmt"
	"reflect"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/sets"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

func customKey(item any) (string, error) {
	owner, ok := item.(*workload.Custom)
	if !ok {
		return "", fmt.Errorf("%T is no custom owner", item)
	}
	return OwnerKey(owner), nil
}

// OwnerKey tells custom owners apart.
func OwnerKey(owner *workload.Custom) string {
	kind := owner.GroupVersionKind()
	return strings.Join([]string{owner.Namespace, kind.Group, kind.Kind, owner.Name}, "/")
}

// CustomOwnerOf returns the custom resource that replaces a move's pod, or nil if it has not been read.
func (v *View) CustomOwnerOf(move *v1alpha1.Move) *workload.Custom {
	owner := get[*workload.Custom](v.customOwners, move.Namespace+"/"+move.OwnerGroup+"/"+move.Workload)
	if owner == nil || owner.UID != move.Owner {
		return nil
	}
	return owner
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
