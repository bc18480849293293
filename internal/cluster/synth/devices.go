package synth

import (
	"fmt"

	corev1 "k8s.io/api/core/v1"
	resourcev1 "k8s.io/api/resource/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// Driver publishes the devices here, and their class has its name.
const Driver = "gpu.example.com"

// Selecting returns a request's selectors.
func Selecting(expression string) []resourcev1.DeviceSelector {
	return []resourcev1.DeviceSelector{{CEL: &resourcev1.CELDeviceSelector{Expression: expression}}}
}

// DeviceClass has all of the driver's devices.
func DeviceClass() *resourcev1.DeviceClass {
	return &resourcev1.DeviceClass{
		ObjectMeta: metav1.ObjectMeta{Name: Driver},
		Spec:       resourcev1.DeviceClassSpec{Selectors: Selecting(fmt.Sprintf("device.driver == %q", Driver))},
	}
}

// Slice publishes a node's devices, gpu-0 and so on. Each has the attribute model, and a numa that two in a row share.
func Slice(node, model string, count int) *resourcev1.ResourceSlice {
	slice := &resourcev1.ResourceSlice{
		ObjectMeta: metav1.ObjectMeta{Name: node},
		Spec:       resourcev1.ResourceSliceSpec{Driver: Driver, NodeName: &node, Pool: resourcev1.ResourcePool{Name: node, ResourceSliceCount: 1}},
	}
	for i := range count {
		slice.Spec.Devices = append(slice.Spec.Devices, resourcev1.Device{
			Name:       fmt.Sprint("gpu-", i),
			Attributes: map[resourcev1.QualifiedName]resourcev1.DeviceAttribute{"model": {StringValue: &model}, "numa": {IntValue: new(int64(i / 2))}},
		})
	}
	return slice
}

// ClaimTemplate asks for so many devices of the class.
func ClaimTemplate(namespace, name string, count int64) *resourcev1.ResourceClaimTemplate {
	template := &resourcev1.ResourceClaimTemplate{ObjectMeta: metav1.ObjectMeta{Namespace: namespace, Name: name}}
	template.Spec.Spec.Devices.Requests = []resourcev1.DeviceRequest{{
		Name: "gpus", Exactly: &resourcev1.ExactDeviceRequest{DeviceClassName: Driver, AllocationMode: resourcev1.DeviceAllocationModeExactCount, Count: count},
	}}
	return template
}

// Claiming gives a pod a claim from the template.
func Claiming(template string) func(*corev1.PodSpec) {
	return func(spec *corev1.PodSpec) {
		spec.ResourceClaims = []corev1.PodResourceClaim{{Name: "gpus", ResourceClaimTemplateName: &template}}
	}
}

// Allocate makes a running pod's claim from its template, and gives it those of its node's devices.
func (c *Cluster) Allocate(pod *corev1.Pod, template *resourcev1.ResourceClaimTemplate, devices ...int) *resourcev1.ResourceClaim {
	claim := &resourcev1.ResourceClaim{ObjectMeta: c.meta("ResourceClaim", pod.Namespace, pod.Name+"-gpus", nil), Spec: *template.Spec.Spec.DeepCopy()}
	claim.OwnerReferences, claim.Status.Allocation = OwnedBy("v1", "Pod", pod.Name, pod.UID), &resourcev1.AllocationResult{}
	claim.Status.ReservedFor = []resourcev1.ResourceClaimConsumerReference{{Resource: "pods", Name: pod.Name, UID: pod.UID}}
	for _, device := range devices {
		claim.Status.Allocation.Devices.Results = append(claim.Status.Allocation.Devices.Results,
			resourcev1.DeviceRequestAllocationResult{Request: "gpus", Driver: Driver, Pool: pod.Spec.NodeName, Device: fmt.Sprint("gpu-", device)})
	}
	pod.Status.ResourceClaimStatuses = []corev1.PodResourceClaimStatus{{Name: "gpus", ResourceClaimName: new(claim.Name)}}
	c.ResourceClaims = append(c.ResourceClaims, claim)
	return claim
}
