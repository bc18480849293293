package snapshot

import (
	"cmp"

	resourcev1 "k8s.io/api/resource/v1"
)

// stripDevices keeps what the allocator reads. A driver's configuration, which may hold anything, is no part of that.
func stripDevices(object Object) {
	switch o := object.(type) {
	case *resourcev1.DeviceClass:
		*o = resourcev1.DeviceClass{
			ObjectMeta: keptMeta(&o.ObjectMeta),
			Spec:       resourcev1.DeviceClassSpec{Selectors: o.Spec.Selectors, ExtendedResourceName: o.Spec.ExtendedResourceName},
		}
	case *resourcev1.DeviceTaintRule:
		*o = resourcev1.DeviceTaintRule{ObjectMeta: keptMeta(&o.ObjectMeta), Spec: o.Spec}
	case *resourcev1.ResourceSlice:
		*o = resourcev1.ResourceSlice{ObjectMeta: keptMeta(&o.ObjectMeta), Spec: o.Spec}
	case *resourcev1.ResourceClaimTemplate:
		*o = resourcev1.ResourceClaimTemplate{ObjectMeta: keptMeta(&o.ObjectMeta), Spec: resourcev1.ResourceClaimTemplateSpec{Spec: keptClaimSpec(&o.Spec.Spec)}}
	case *resourcev1.ResourceClaim:
		status := resourcev1.ResourceClaimStatus{ReservedFor: o.Status.ReservedFor}
		if allocation := o.Status.Allocation; allocation != nil {
			status.Allocation = &resourcev1.AllocationResult{Devices: resourcev1.DeviceAllocationResult{Results: allocation.Devices.Results}}
		}
		*o = resourcev1.ResourceClaim{ObjectMeta: keptMeta(&o.ObjectMeta), Spec: keptClaimSpec(&o.Spec), Status: status}
	}
}

// keptClaimSpec also fills in the API server's defaults, which a file that was written by hand may lack.
func keptClaimSpec(spec *resourcev1.ResourceClaimSpec) resourcev1.ResourceClaimSpec {
	fill := func(mode *resourcev1.DeviceAllocationMode, count *int64) {
		if *mode == "" || *mode == resourcev1.DeviceAllocationModeExactCount && *count == 0 {
			*mode, *count = resourcev1.DeviceAllocationModeExactCount, cmp.Or(*count, 1)
		}
	}
	for _, request := range spec.Devices.Requests {
		if request.Exactly != nil {
			fill(&request.Exactly.AllocationMode, &request.Exactly.Count)
		}
		for i := range request.FirstAvailable {
			fill(&request.FirstAvailable[i].AllocationMode, &request.FirstAvailable[i].Count)
		}
	}
	return resourcev1.ResourceClaimSpec{Devices: resourcev1.DeviceClaim{Requests: spec.Devices.Requests, Constraints: spec.Devices.Constraints}}
}
