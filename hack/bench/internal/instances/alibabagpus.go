package instances

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	resourcev1 "k8s.io/api/resource/v1"
	"k8s.io/apimachinery/pkg/api/resource"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

const (
	extendedGPU  = "example.com/gpu"
	modelLabel   = "example.com/model"
	gpuNamespace = "trace"
)

// GPUs is one cluster stated twice: with its GPUs as an extended resource, and as devices.
type GPUs struct {
	Extended, Devices *snapshot.Snapshot
	// Total and Allocated count GPUs. Wanted has those of each pod that waits.
	Total, Allocated int64
	Wanted           map[string]int64
}

// gpuHost is a node, with the CPU, memory and GPUs that are taken.
type gpuHost struct {
	row
	taken [3]int64
}

func (h *gpuHost) takes(pod row) bool {
	return (pod.models == "" || slices.Contains(strings.Split(pod.models, "|"), h.models)) &&
		h.taken[0]+pod.numbers[0] <= h.numbers[0] && h.taken[1]+pod.numbers[1] <= h.numbers[1] && h.taken[2]+pod.numbers[2] <= h.numbers[2]
}

// score is the stock scheduler's for CPU and memory: least allocated, and balanced allocation. It does not weigh GPUs.
func (h *gpuHost) score(pod row) float64 {
	cpu, memory := float64(h.taken[0]+pod.numbers[0])/float64(h.numbers[0]), float64(h.taken[1]+pod.numbers[1])/float64(h.numbers[1])
	return 1 - (cpu+memory)/2 + 1 - max(cpu-memory, memory-cpu)/2
}

// AlibabaGPUs takes one in every so many of the trace's nodes and pods, and rounds a share of a GPU up to a whole one.
// The pods arrive in order, and go where the stock scheduler's scores would put them. One with GPUs that fits nowhere waits.
// With untilFull, they stop coming once they have asked for as many GPUs as there are.
func AlibabaGPUs(data string, every int, untilFull bool) (*GPUs, error) {
	nodes, pods, err := readAlibaba(data)
	if err != nil {
		return nil, err
	}
	made, extended, devices := &GPUs{Wanted: map[string]int64{}}, &synth.Cluster{}, &synth.Cluster{}
	devices.Add(synth.DeviceClass())
	var hosts []*gpuHost
	for i := 0; i < len(nodes); i += every {
		node := nodes[i]
		hosts, made.Total = append(hosts, &gpuHost{row: node}), made.Total+node.numbers[2]
		devices.AddNode(node.name, synth.Resources(node.numbers[0], node.numbers[1]<<20))
		counted := extended.AddNode(node.name, synth.Resources(node.numbers[0], node.numbers[1]<<20))
		if node.numbers[2] > 0 {
			counted.Labels[modelLabel], counted.Status.Allocatable[extendedGPU] = node.models, *resource.NewQuantity(node.numbers[2], resource.DecimalSI)
			devices.Add(synth.Slice(node.name, node.models, int(node.numbers[2])))
		}
	}
	templates, asked := map[string]*resourcev1.ResourceClaimTemplate{}, int64(0)
	for i := 0; i < len(pods); i += every {
		pod := pods[i]
		if asked += pod.numbers[2]; untilFull && asked > made.Total {
			break
		}
		counting, claiming, template := gpuSpecs(pod, templates)
		fitting := slices.DeleteFunc(slices.Clone(hosts), func(host *gpuHost) bool { return !host.takes(pod) })
		if len(fitting) == 0 {
			if template != nil {
				extended.AddUnschedulable(gpuNamespace, pod.name, counting)
				devices.AddUnschedulable(gpuNamespace, pod.name, claiming)
				made.Wanted[pod.name] = pod.numbers[2]
			}
			continue
		}
		host := slices.MaxFunc(fitting, func(a, b *gpuHost) int { return cmp.Compare(a.score(pod), b.score(pod)) })
		extended.AddDeployment(gpuNamespace, pod.name, counting, host.name)
		if running := devices.AddDeployment(gpuNamespace, pod.name, claiming, host.name).Pods[0]; template != nil {
			indexes := make([]int, pod.numbers[2])
			for j := range indexes {
				indexes[j] = int(host.taken[2]) + j
			}
			devices.Allocate(running, template, indexes...)
		}
		for r := range host.taken {
			host.taken[r] += pod.numbers[r]
		}
		made.Allocated += pod.numbers[2]
	}
	devices.ClaimTemplates = slices.Collect(maps.Values(templates))
	made.Extended, made.Devices = &extended.Snapshot, &devices.Snapshot
	return made, nil
}

// gpuSpecs states a pod both ways. The template is nil if it has no GPU.
func gpuSpecs(pod row, templates map[string]*resourcev1.ResourceClaimTemplate) (counting, claiming corev1.PodSpec, template *resourcev1.ResourceClaimTemplate) {
	requests, count := synth.Resources(pod.numbers[0], pod.numbers[1]<<20), pod.numbers[2]
	if counting, claiming = synth.Spec(requests), synth.Spec(requests); count == 0 {
		return counting, claiming, nil
	}
	key := fmt.Sprint(count, pod.models)
	if templates[key] == nil {
		templates[key] = synth.ClaimTemplate(gpuNamespace, fmt.Sprint("template-", len(templates)), count)
	}
	template, counting.Containers[0].Resources.Requests[extendedGPU] = templates[key], *resource.NewQuantity(count, resource.DecimalSI)
	synth.Claiming(template.Name)(&claiming)
	if pod.models != "" {
		models := strings.Split(pod.models, "|")
		template.Spec.Spec.Devices.Requests[0].Exactly.Selectors = synth.Selecting(fmt.Sprintf(`device.attributes[%q].model in ["%s"]`, synth.Driver, strings.Join(models, `","`)))
		counting.Affinity = &corev1.Affinity{NodeAffinity: &corev1.NodeAffinity{RequiredDuringSchedulingIgnoredDuringExecution: &corev1.NodeSelector{
			NodeSelectorTerms: []corev1.NodeSelectorTerm{{MatchExpressions: []corev1.NodeSelectorRequirement{{Key: modelLabel, Operator: corev1.NodeSelectorOpIn, Values: models}}}},
		}}}
	}
	return counting, claiming, template
}
