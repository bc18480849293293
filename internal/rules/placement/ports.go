package placement

import (
	"cmp"

	corev1 "k8s.io/api/core/v1"
)

const (
	// everyAddress is the address of a port that is bound on all interfaces.
	everyAddress = "0.0.0.0"
	// someAddress stands for a port's users on whatever address.
	someAddress = ""
)

type hostPort struct {
	protocol corev1.Protocol
	port     int32
	address  string
}

func (p hostPort) on(address string) hostPort {
	p.address = address
	return p
}

// countedAs lists the entries under which a user of the port is counted.
func (p hostPort) countedAs() []hostPort {
	return []hostPort{p, p.on(someAddress)}
}

// clashesWith lists the entries that must have no user on the node.
func (p hostPort) clashesWith() []hostPort {
	if p.address == everyAddress {
		return []hostPort{p.on(someAddress)}
	}
	return []hostPort{p, p.on(everyAddress)}
}

// hostPortsOf lists the ports that pod holds for as long as it runs.
func hostPortsOf(pod *corev1.Pod) []hostPort {
	var ports []hostPort
	collect := func(container *corev1.Container) {
		for _, port := range container.Ports {
			number := port.HostPort
			if number == 0 && pod.Spec.HostNetwork {
				number = port.ContainerPort // As the API server defaults it.
			}
			if number > 0 {
				ports = append(ports, hostPort{cmp.Or(port.Protocol, corev1.ProtocolTCP), number, cmp.Or(port.HostIP, everyAddress)})
			}
		}
	}
	for i := range pod.Spec.InitContainers {
		if policy := pod.Spec.InitContainers[i].RestartPolicy; policy != nil && *policy == corev1.ContainerRestartPolicyAlways {
			collect(&pod.Spec.InitContainers[i])
		}
	}
	for i := range pod.Spec.Containers {
		collect(&pod.Spec.Containers[i])
	}
	return ports
}
