package placement

import (
	"strconv"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/devices"
)

// claimant is a job that has resource claims.
type claimant struct {
	need *devices.Need
	pod  *corev1.Pod
	// home is the node on which its claims are allocated, or nowhere.
	home int
}

func (s *statics) suits(need *devices.Need) staticRule {
	return s.ruleByNode(refusedDeviceKind, strconv.Itoa(need.ID), func(node int) bool { return need.Suits(s.nodes[node].Name) })
}

// addClaims lets the states follow the devices. Unless counting them will do, it also makes the allocator one of the rules.
func (b *builder) addClaims(movers []resident) {
	model, last := b.model, 0
	for i := range movers {
		if last = max(last, model.jobs[i].ruleClass); movers[i].need != nil {
			model.jobs[i].claims, model.machines = &claimant{movers[i].need, movers[i].pod, movers[i].node}, b.statics.nodes
		}
	}
	if model.machines == nil {
		return
	}
	model.start.devices = b.cluster.state.DeviceLedger(b.cluster.Devices, b.setting.Changes, func(pod *corev1.Pod) bool {
		_, isJob := b.isJob[pod]
		return isJob
	})
	if model.allocates = !b.cluster.Devices.CountsSuffice(); !model.allocates {
		return
	}
	// Each running pod has devices of its own, so no two are alike.
	classes := map[[3]int]int{}
	for i := range model.jobs {
		if job := &model.jobs[i]; job.claims != nil {
			key := [3]int{job.ruleClass, job.claims.need.ID, int(oneIf(job.claims.home != nowhere)) * (i + 1)}
			job.ruleClass = cached(classes, key, func() int { return last + 1 + len(classes) })
		}
	}
}

func (s *State) moveClaims(job *claimant, from, to int) {
	if from != nowhere && from != job.home {
		s.devices.Remove(s.model.machines[from].Name, job.need)
	}
	if to != nowhere && to != job.home {
		s.devices.Add(s.model.machines[to].Name, job.need)
	}
	if job.home != nowhere {
		s.devices.SetGone(job.pod, to != job.home)
	}
}

// claimsFit asks the allocator about a job that is not on machine.
func (s *State) claimsFit(job, machine int) bool {
	claims := s.model.jobs[job].claims
	if claims == nil {
		return true
	}
	if machine != claims.home {
		return s.devices.Fits(s.model.machines[machine].Name, claims.need)
	}
	s.devices.SetGone(claims.pod, false)
	defer s.devices.SetGone(claims.pod, true)
	return s.devices.Fits(s.model.machines[machine].Name, nil)
}

// shareDevices reports whether two jobs might get in each other's way on one machine, though their counts fit.
func (m *Model) shareDevices(a, b int) bool {
	return m.allocates && m.jobs[a].claims != nil && m.jobs[b].claims != nil
}
