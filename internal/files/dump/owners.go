package dump

import (
	"cmp"
	"maps"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	autoscalingv1 "k8s.io/api/autoscaling/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/types"
	utiljson "k8s.io/apimachinery/pkg/util/json"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

var (
	scaleKind      = schema.GroupKind{Group: autoscalingv1.GroupName, Kind: "Scale"}
	definitionKind = schema.GroupKind{Group: "apiextensions.k8s.io", Kind: "CustomResourceDefinition"}
)

// possibleOwners holds what may give the size of an owner of an unknown kind. The pods that show which matter may come last.
type possibleOwners struct {
	objects map[identity]possibleOwner
	scales  map[types.UID]*workload.Custom
	// sizePaths are the fields behind each kind's scale subresource, by version. The empty version stands for all.
	sizePaths map[schema.GroupVersionKind]string
}

type possibleOwner struct {
	*workload.Custom
	// numbers is the object cut down to the numbers in its spec, one of which a definition may call its size.
	numbers unstructured.Unstructured
}

func newPossibleOwners() possibleOwners {
	return possibleOwners{map[identity]possibleOwner{}, map[types.UID]*workload.Custom{}, map[schema.GroupVersionKind]string{}}
}

func ownerKindOf(name metav1.TypeMeta) workload.Kind {
	return workload.KindOf(&metav1.OwnerReference{APIVersion: name.APIVersion, Kind: name.Kind})
}

// decodeOwner is for a kind with known fields.
func decodeOwner(found item) (*workload.Custom, error) {
	// This places a fault in the file, which the decoder of unstructured objects cannot.
	if err := found.decode(&metav1.PartialObjectMetadata{}, lenient); err != nil {
		return nil, err
	}
	object, err := found.unstructured()
	if err != nil {
		return nil, &placedError{found.place, err}
	}
	return newOwner(object), nil
}

func newOwner(object *unstructured.Unstructured) *workload.Custom {
	owner := workload.NewCustom(object)
	owner.Namespace, owner.ResourceVersion = cmp.Or(owner.Namespace, metav1.NamespaceDefault), object.GetResourceVersion()
	return owner
}

func (i item) unstructured() (*unstructured.Unstructured, error) {
	object := &unstructured.Unstructured{}
	err := utiljson.Unmarshal(i.text, &object.Object)
	object.SetGroupVersionKind(i.GroupVersionKind()) // The item of a typed list has none.
	return object, err
}

// add passes over what it cannot read, since most such objects own no pod. One that does is then of unknown size.
func (p *possibleOwners) add(found item) {
	name, kind := found.GroupVersionKind().GroupKind(), ownerKindOf(found.TypeMeta)
	if name == definitionKind {
		p.addDefinition(found)
		return
	}
	var shape struct {
		Spec jsontext.Value `json:"spec"`
	}
	if !kind.NeedsObject() || found.hasTooManyValues() || json.Unmarshal(found.text, &shape, lenient) != nil || shape.Spec == nil {
		return
	}
	object, err := found.unstructured()
	if err != nil {
		return
	}
	owner := newOwner(object)
	if name == scaleKind {
		if earlier := p.scales[owner.UID]; owner.UID != "" && (earlier == nil || supersedes(owner, earlier)) {
			p.scales[owner.UID] = owner
		}
		return
	}
	key := identity{name, owner.Namespace, owner.Name}
	if earlier, seen := p.objects[key]; !seen || supersedes(owner, earlier) {
		numbers := map[string]any{"spec": object.Object["spec"]}
		keepNumbers(numbers)
		p.objects[key] = possibleOwner{owner, unstructured.Unstructured{Object: numbers}}
	}
}

func keepNumbers(fields map[string]any) {
	maps.DeleteFunc(fields, func(_ string, value any) bool {
		if inner, nested := value.(map[string]any); nested {
			keepNumbers(inner)
			return len(inner) == 0
		}
		_, isNumber := value.(int64)
		return !isNumber
	})
}

func (p *possibleOwners) addDefinition(found item) {
	type version struct {
		Name         string `json:"name"`
		Subresources struct {
			Scale struct {
				SpecReplicasPath string `json:"specReplicasPath"`
			} `json:"scale"`
		} `json:"subresources"`
	}
	var definition struct {
		Spec struct {
			// Before v1, one setting could hold for all versions.
			version

			Group string `json:"group"`
			Names struct {
				Kind string `json:"kind"`
			} `json:"names"`
			Versions []version `json:"versions"`
		} `json:"spec"`
	}
	if found.hasTooManyValues() || json.Unmarshal(found.text, &definition, lenient) != nil {
		return
	}
	spec := &definition.Spec
	for _, each := range append(spec.Versions, spec.version) {
		if path := each.Subresources.Scale.SpecReplicasPath; path != "" {
			p.sizePaths[schema.GroupVersionKind{Group: spec.Group, Version: each.Name, Kind: spec.Names.Kind}] = path
		}
	}
}

// of returns the owners of pods whose size the input gives, besides those that are known already.
func (p *possibleOwners) of(pods []*corev1.Pod, known map[identity]int) (owners []*workload.Custom) {
	added := map[identity]bool{}
	for _, pod := range pods {
		reference := workload.Controller(&pod.ObjectMeta)
		kind := workload.KindOf(reference)
		if !kind.NeedsObject() {
			continue
		}
		key := identity{schema.GroupKind{Group: kind.Group, Kind: kind.Name}, pod.Namespace, reference.Name}
		if _, isKnown := known[key]; isKnown || added[key] {
			continue
		}
		if owner := p.sized(key, reference); owner != nil {
			snapshot.StripObject(owner)
			owners, added[key] = append(owners, owner), true
		}
	}
	return owners
}

// sized returns nil if nothing gives the owner's size.
func (p *possibleOwners) sized(key identity, reference *metav1.OwnerReference) *workload.Custom {
	object, scale := p.objects[key], p.scales[reference.UID]
	if object.Custom == nil {
		if scale == nil {
			return nil
		}
		owner := *scale
		owner.APIVersion, owner.Kind, owner.Namespace, owner.Name = reference.APIVersion, reference.Kind, key.namespace, key.name
		return &owner
	}
	path := cmp.Or(p.sizePaths[object.GroupVersionKind()], p.sizePaths[key.kind.WithVersion("")])
	object.Spec.Replicas = cmp.Or(workload.CountAt(&object.numbers, strings.Split(strings.TrimPrefix(path, "."), ".")...), object.Spec.Replicas)
	if scale != nil {
		object.Spec.Replicas = scale.Spec.Replicas
	}
	if object.Spec.Replicas == nil {
		return nil
	}
	return object.Custom
}
