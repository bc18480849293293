package controllers

import (
	"context"
	"encoding/json"
	"slices"

	corev1 "k8s.io/api/core/v1"
	resourcev1 "k8s.io/api/resource/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/devices"
	"github.com/evenkeel-io/evenkeel/internal/move/lifecycle"
)

// handleClaim keeps devices for a waiting pod, which its nomination does not. It sees each claim as the scheduler allocates it.
// A pod with claims is judged here for its other requests too: by the time of its binding, the claims tie it to the node.
func (w *bindingWebhook) handleClaim(ctx context.Context, request admission.Request) admission.Response {
	var claim resourcev1.ResourceClaim
	if json.Unmarshal(request.Object.Raw, &claim) != nil || len(claim.Status.ReservedFor) != 1 {
		return admission.Allowed("")
	}
	pod, node, nominees := w.rivals(ctx, request.Namespace, claim.Status.ReservedFor[0].Name, devices.NodeOf(&claim))
	if pod == nil {
		return admission.Allowed("")
	}
	takes := lifecycle.TakesReservedRoom(pod, node, w.view.Pods(), nominees) || w.takesDevices(&claim, node.Name, nominees)
	if !takes || !w.mayRefuse(pod) && w.hasDevicesElsewhere(pod, node.Name) {
		return admission.Allowed("")
	}
	return refusal(node)
}

// takesDevices reports whether the nominees' claims would fit once the moves are done, and with one more claim would not.
func (w *bindingWebhook) takesDevices(claim *resourcev1.ResourceClaim, node string, nominees []*corev1.Pod) bool {
	inventory := w.inventory(func(held *resourcev1.ResourceClaim) bool { return !w.isLeaving(held) })
	fit := func() bool {
		inventory.Settle(node, nil)
		judge := devices.NewJudge(inventory, nil)
		ledger := judge.NewLedger()
		for _, nominee := range nominees {
			ledger.Add(node, judge.NeedOf(nominee))
		}
		return ledger.Fits(node, nil)
	}
	before := fit()
	inventory.Set(claim, true)
	return before && !fit()
}

// isLeaving reports whether a claim's pods have gone or are to move.
func (w *bindingWebhook) isLeaving(claim *resourcev1.ResourceClaim) bool {
	owner := metav1.GetControllerOfNoCopy(claim)
	if owner == nil || owner.Kind != "Pod" {
		return false
	}
	if pod := w.view.Pod(claim.Namespace, owner.Name); pod == nil || pod.UID != owner.UID || pod.DeletionTimestamp != nil {
		return true
	}
	return slices.ContainsFunc(w.view.Policies(), func(policy *v1alpha1.RebalancePolicy) bool {
		return policy.Status.Plan != nil && slices.ContainsFunc(policy.Status.Plan.Moves, func(move v1alpha1.Move) bool { return move.UID == owner.UID })
	})
}

// hasDevicesElsewhere reports whether refusing a pod may cost it another node. The scheduler cannot tell, since to it the node looks free.
func (w *bindingWebhook) hasDevicesElsewhere(pod *corev1.Pod, node string) bool {
	inventory := w.inventory(func(*resourcev1.ResourceClaim) bool { return true })
	others := slices.DeleteFunc(inventory.NodeNames(), func(name string) bool { return name == node })
	for _, name := range others {
		inventory.Settle(name, nil)
	}
	judge := devices.NewJudge(inventory, nil)
	need, ledger := judge.NeedOf(pod), judge.NewLedger()
	return slices.ContainsFunc(others, func(name string) bool { return ledger.Fits(name, need) })
}

func (w *bindingWebhook) inventory(counts func(*resourcev1.ResourceClaim) bool) *devices.Inventory {
	inventory := devices.NewInventory()
	for _, object := range w.view.InGroup(resourcev1.GroupName) {
		if claim, isClaim := object.(*resourcev1.ResourceClaim); !isClaim || counts(claim) {
			inventory.Set(object, true)
		}
	}
	return inventory
}
