package workload

// KubeVirt answers the eviction of a virtual machine's pod with 429, and migrates the machine if it can.
// Source: kubevirt/kubevirt pkg/virt-api/webhooks/validating-webhook/admitters/pod-eviction-admitter.go.
var virtualMachine = Kind{Group: "kubevirt.io", Name: "VirtualMachineInstance", Traits: Traits{Migrates: true}}
