package migrate

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	corev1client "k8s.io/client-go/kubernetes/typed/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/watch"
	"github.com/evenkeel-io/evenkeel/internal/workload"
)

// requestTimeout bounds each request, whatever the client's own settings.
const requestTimeout = 15 * time.Second

// Pods makes every change that Evenkeel makes to a pod. Each request names the
// pod's UID, so it never reaches a new pod of the same name.
type Pods struct {
	API corev1client.CoreV1Interface
}

// podPatch is a strategic merge patch. A nil value deletes a label or an annotation.
type podPatch struct {
	Metadata metadataPatch `json:"metadata"`
	Spec     struct {
		SchedulingGates []listEntry      `json:"schedulingGates"`
		Affinity        *corev1.Affinity `json:"affinity,omitempty"`
	} `json:"spec,omitzero"`
	Status struct {
		NominatedNodeName *string `json:"nominatedNodeName"`
	} `json:"status,omitzero"`
}

type metadataPatch struct {
	UID             types.UID          `json:"uid"`
	ResourceVersion string             `json:"resourceVersion,omitempty"`
	Labels          map[string]*string `json:"labels,omitempty"`
	Annotations     map[string]*string `json:"annotations,omitempty"`
	OwnerReferences []listEntry        `json:"ownerReferences,omitempty"`
}

// listEntry adds, edits or, with a directive, deletes a gate or an owner reference.
type listEntry struct {
	Directive  string    `json:"$patch,omitempty"`
	APIVersion string    `json:"apiVersion,omitempty"`
	Kind       string    `json:"kind,omitempty"`
	Name       string    `json:"name,omitempty"`
	UID        types.UID `json:"uid,omitempty"`
	Controller *bool     `json:"controller,omitempty"`
}

// LiftGate lets the scheduler see the pod. Other gates stay.
func (p Pods) LiftGate(ctx context.Context, pod *corev1.Pod) error {
	return p.patch(ctx, "lifting the gate of", pod, gateLifted())
}

func gateLifted() (patch podPatch) {
	patch.Spec.SchedulingGates = []listEntry{{Directive: "delete", Name: v1alpha1.SteeringGate}}
	return patch
}

// Restore hands a released pod back to its ReplicaSet, which then removes its surplus.
func (p Pods) Restore(ctx context.Context, pod *corev1.Pod) error {
	var patch podPatch
	patch.Metadata.Labels = map[string]*string{v1alpha1.LabelReleased: nil}
	if _, labelled := pod.Labels[workload.HashLabel]; !labelled {
		patch.Metadata.Labels[workload.HashLabel] = new(pod.Labels[v1alpha1.LabelReleased])
	}
	drop, controller := workload.HandBack(pod)
	for _, owner := range drop {
		patch.Metadata.OwnerReferences = append(patch.Metadata.OwnerReferences, listEntry{Directive: "delete", UID: owner})
	}
	if controller != "" {
		patch.Metadata.OwnerReferences = append(patch.Metadata.OwnerReferences, listEntry{UID: controller, Controller: new(true)})
	}
	return p.patch(ctx, "restoring", pod, patch)
}

// release takes the pod out of its ReplicaSet and marks it, in one patch that
// fails if the pod has changed since it was checked. The Deployment becomes its
// controller and the ReplicaSet a plain owner. So the pod is never an orphan, which
// kubectl drain would refuse and a GitOps tool might prune.
func (p Pods) release(ctx context.Context, pod *corev1.Pod, deployment *metav1.OwnerReference) error {
	var patch podPatch
	patch.Metadata.ResourceVersion = pod.ResourceVersion
	patch.Metadata.Labels = map[string]*string{
		workload.HashLabel:     nil,
		v1alpha1.LabelReleased: new(pod.Labels[workload.HashLabel]),
	}
	patch.Metadata.OwnerReferences = []listEntry{{APIVersion: deployment.APIVersion, Kind: deployment.Kind, Name: deployment.Name, UID: deployment.UID, Controller: new(true)}}
	if set := metav1.GetControllerOfNoCopy(pod); set != nil {
		patch.Metadata.OwnerReferences = append(patch.Metadata.OwnerReferences, listEntry{UID: set.UID, Controller: new(false)})
	}
	err := p.patch(ctx, "releasing", pod, patch)
	if apierrors.IsForbidden(err) {
		// With OwnerReferencesPermissionEnforcement, setting an owner takes the right to delete.
		patch.Metadata.OwnerReferences = nil
		return p.patch(ctx, "releasing", pod, patch)
	}
	return err
}

// markSurplus makes the pod the first that its ReplicaSet removes.
func (p Pods) markSurplus(ctx context.Context, pod *corev1.Pod) error {
	var patch podPatch
	patch.Metadata.Annotations = map[string]*string{corev1.PodDeletionCost: new(workload.SurplusCost)}
	return p.patch(ctx, "marking as surplus", pod, patch)
}

// patch succeeds if the pod is gone, since nothing is then left to change.
func (p Pods) patch(ctx context.Context, action string, pod *corev1.Pod, patch podPatch) error {
	_, err := p.patched(ctx, action, pod, patch)
	return err
}

// patched also returns the pod as it was stored, or nil.
func (p Pods) patched(ctx context.Context, action string, pod *corev1.Pod, patch podPatch, subresource ...string) (stored *corev1.Pod, err error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	patch.Metadata.UID = pod.UID
	body, err := json.Marshal(patch)
	if err == nil {
		stored, err = p.API.Pods(pod.Namespace).Patch(ctx, pod.Name, types.StrategicMergePatchType, body, metav1.PatchOptions{}, subresource...)
	}
	switch {
	case apierrors.IsNotFound(err):
		return nil, nil
	case err != nil:
		return nil, fmt.Errorf("%s pod %s/%s: %w", action, pod.Namespace, pod.Name, err)
	}
	return stored, nil
}

func (p Pods) evict(ctx context.Context, pod *corev1.Pod) error {
	return p.evictIf(ctx, pod, metav1.Preconditions{UID: &pod.UID})
}

// evictIf asks once. The client's own retries would sleep through a Retry-After
// and then evict a pod that has not been checked again.
func (p Pods) evictIf(ctx context.Context, pod *corev1.Pod, unchanged metav1.Preconditions) error {
	eviction := &policyv1.Eviction{
		TypeMeta:      metav1.TypeMeta{APIVersion: policyv1.SchemeGroupVersion.String(), Kind: "Eviction"},
		ObjectMeta:    metav1.ObjectMeta{Namespace: pod.Namespace, Name: pod.Name},
		DeleteOptions: &metav1.DeleteOptions{Preconditions: &unchanged},
	}
	body, err := json.Marshal(eviction)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	return p.API.RESTClient().Post().Namespace(pod.Namespace).Resource("pods").Name(pod.Name).SubResource("eviction").
		SetHeader("Content-Type", "application/json").Body(body).MaxRetries(0).Do(ctx).Error()
}

// live reads the move's pod from the API server. It returns nil if that pod is
// gone, terminating or finished.
func (p Pods) live(ctx context.Context, move *v1alpha1.Move) (*corev1.Pod, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	pod, err := p.API.Pods(move.Namespace).Get(ctx, move.Pod, metav1.GetOptions{})
	switch {
	case apierrors.IsNotFound(err):
		return nil, nil
	case err != nil:
		return nil, fmt.Errorf("reading pod %s/%s: %w", move.Namespace, move.Pod, err)
	case pod.UID != move.UID || !watch.Active(pod):
		return nil, nil
	}
	return pod, nil
}
