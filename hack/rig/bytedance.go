package rig

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"

	corev1 "k8s.io/api/core/v1"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
	"github.com/evenkeel-io/evenkeel/internal/cluster/synth"
)

// ReadByteDance makes each service a Deployment, with its containers where the data has them.
func ReadByteDance(dataFolder string) (*snapshot.Snapshot, error) {
	// The data gives sizes as shares of the cluster. Any totals give the same loads.
	const totalMilliCPU, totalKiB = 8192e3, 32 << 30
	var data struct {
		ServiceList []struct {
			Service                string
			RequestCPU, RequestMem float64
			ContainerList          []string
		}
		MachineList []struct {
			TotalCPU, TotalMem         float64
			InitialDeployingContainers []string
		}
	}
	path := filepath.Join(dataFolder, "bytedance-rasa", "M3.json")
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(content, &data); err != nil {
		return nil, fmt.Errorf("reading %s: %w", path, err)
	}
	if len(data.MachineList) == 0 || len(data.ServiceList) == 0 {
		return nil, errors.New(path + " has no machines or no services")
	}
	scaled := func(cpu, memory float64) corev1.ResourceList {
		return synth.Resources(int64(math.Round(cpu*totalMilliCPU)), int64(math.Round(memory*totalKiB))<<10)
	}
	var cluster synth.Cluster
	nodeOf := map[string]string{}
	for i, machine := range data.MachineList {
		node := cluster.AddNode(fmt.Sprintf("node-%04d", i), scaled(machine.TotalCPU, machine.TotalMem))
		for _, container := range machine.InitialDeployingContainers {
			nodeOf[container] = node.Name
		}
	}
	for _, service := range data.ServiceList {
		var nodes []string
		for _, container := range service.ContainerList {
			if nodeOf[container] == "" {
				return nil, fmt.Errorf("%s places %s on no machine", path, container)
			}
			nodes = append(nodes, nodeOf[container])
		}
		cluster.AddDeployment("services", strings.ToLower(service.Service), synth.Spec(scaled(service.RequestCPU, service.RequestMem)), nodes...)
	}
	return &cluster.Snapshot, nil
}
