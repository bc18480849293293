package planner

import (
	"cmp"
	"fmt"
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/devices"
	"github.com/evenkeel-io/evenkeel/internal/plan/aim"
)

// mostDeviceNodes bounds the nodes that a status lists for each class, and mostDeviceClasses the classes.
const (
	mostDeviceNodes   = 100
	mostDeviceClasses = 8
)

// allocate puts each move, and then each pod that is to land, before Kubernetes' allocator. It reports the devices as the moves leave them.
func (d *draft) allocate() error {
	if len(d.State.Devices.NodeNames()) == 0 {
		return nil
	}
	plan, landing := &d.result.Plan, map[*corev1.Pod]bool{}
	for _, waiting := range d.Waiting {
		landing[waiting.Pod.Pod] = waiting.Promised == ""
	}
	ledger := d.State.DeviceLedger(d.Devices, d.changes, func(pod *corev1.Pod) bool { return landing[pod] })
	place := func(pod *corev1.Pod, node string) error {
		need := d.Devices.NeedOf(pod)
		if need != nil && !ledger.Fits(node, need) {
			return fmt.Errorf("checking the plan: the claims of %s/%s cannot be allocated on %s", pod.Namespace, pod.Name, node)
		}
		ledger.Add(node, need)
		ledger.SetGone(pod, true)
		return nil
	}
	for _, move := range d.chosen.moves {
		if err := place(d.Jobs[move.Job].Pod.Pod, d.Nodes[move.To].Name); err != nil {
			return err
		}
	}
	if d.effort != aim.Quick {
		plan.Devices = d.deviceUse(d.Devices.NewLedger(), ledger)
	}
	for _, waiting := range plan.Waiting {
		if waiting.Node == "" {
			continue
		}
		if err := place(d.State.Pod(waiting.Namespace, waiting.Pod).Pod, waiting.Node); err != nil {
			return err
		}
	}
	return nil
}

func (d *draft) deviceUse(before, after *devices.Ledger) (classes []v1alpha1.DeviceUse) {
	for _, class := range d.State.Devices.Classes() {
		use := v1alpha1.DeviceUse{Class: class.Name}
		for _, node := range d.Nodes {
			total, inUse, free := before.Use(node.Name, class.Name)
			if total == 0 {
				continue
			}
			_, thenInUse, thenFree := after.Use(node.Name, class.Name)
			use.Total, use.InUse = use.Total+int32(total), use.InUse+int32(inUse)
			if node.Target {
				use.LargestBefore, use.LargestAfter = max(use.LargestBefore, int32(free)), max(use.LargestAfter, int32(thenFree))
			}
			use.Nodes = append(use.Nodes, v1alpha1.NodeDevices{
				Name: node.Name, InUseBefore: int32(inUse), FreeBefore: int32(free), InUseAfter: int32(thenInUse), FreeAfter: int32(thenFree),
			})
		}
		if d.MaxPlanMoves > 0 && len(use.Nodes) > mostDeviceNodes {
			slices.SortStableFunc(use.Nodes, compareInterest)
			use.Nodes = use.Nodes[:mostDeviceNodes]
		}
		if use.Total > 0 {
			classes = append(classes, use)
		}
	}
	slices.SortStableFunc(classes, func(a, b v1alpha1.DeviceUse) int { return cmp.Compare(b.InUse, a.InUse) })
	return classes[:min(len(classes), mostDeviceClasses)]
}

// compareInterest puts the nodes that change first, and then those with most free.
func compareInterest(a, b v1alpha1.NodeDevices) int {
	change := func(node v1alpha1.NodeDevices) int32 {
		return max(node.InUseAfter-node.InUseBefore, node.InUseBefore-node.InUseAfter)
	}
	return cmp.Or(cmp.Compare(change(b), change(a)), cmp.Compare(b.FreeAfter, a.FreeAfter))
}
