package sandbox

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"text/template"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

//go:embed node
var nodeFiles embed.FS

// RealNode is a kubelet with a containerd of its own. It reports the whole machine as its capacity.
type RealNode struct {
	Name string

	sandbox             *Sandbox
	dir                 string
	kubeletArgs         []string
	kubelet, containerd *process
}

// AddRealNode starts a node that has ServerImage and the given images, and waits until it is Ready.
// The flags go to its kubelet, such as --node-labels.
func (s *Sandbox) AddRealNode(ctx context.Context, name string, images []Image, flags ...string) (*RealNode, error) {
	if !s.options.RealNodes {
		return nil, errors.New("the sandbox was started without Options.RealNodes")
	}
	number := 1 + int(s.realNodes.Add(1))
	if number > 254 {
		return nil, errors.New("no address is left for another node")
	}
	address := fmt.Sprintf("%s.0.%d", nodeNetwork, number)
	n := &RealNode{Name: name, sandbox: s, dir: s.path(fmt.Sprint("n", number))} // short, for the sockets in it
	n.kubeletArgs = append([]string{
		"--config=" + n.path("kubelet.yaml"), "--kubeconfig=" + s.path("kubelet.kubeconfig"), "--root-dir=" + n.path("kubelet"),
		"--cert-dir=" + n.path("pki"), "--hostname-override=" + name, "--node-ip=" + address,
	}, flags...)
	if err := n.configure(address, fmt.Sprintf("%s.%d", nodeNetwork, number)); err != nil {
		return nil, err
	}
	if err := execute(ctx, "ip", "address", "add", address+"/16", "dev", bridge); err != nil {
		return nil, err
	}
	if err := n.startRuntime(ctx, append([]Image{s.ServerAs(ServerImage)}, images...)); err != nil {
		return nil, err
	}
	return n, n.StartKubelet(ctx)
}

func (n *RealNode) configure(address, podPrefix string) error {
	plugins, err := pluginFolder()
	if err != nil {
		return err
	}
	files, err := template.ParseFS(nodeFiles, "node/*")
	if err != nil {
		return err
	}
	if err := os.Mkdir(n.dir, 0o700); err != nil {
		return err
	}
	values := map[string]string{
		"Dir": n.dir, "Address": address, "PodPrefix": podPrefix, "Network": nodeNetwork + ".0.0/16",
		"Bridge": bridge, "Gateway": gateway, "Plugins": plugins, "Services": serviceRange, "Pause": ServerImage,
	}
	for _, file := range files.Templates() {
		var content strings.Builder
		if err := file.Execute(&content, values); err != nil {
			return err
		}
		if err := os.WriteFile(n.path(file.Name()), []byte(content.String()), 0o700); err != nil {
			return err
		}
	}
	return nil
}

func (n *RealNode) startRuntime(ctx context.Context, images []Image) error {
	var err error
	if n.containerd, err = n.sandbox.start("containerd-"+n.Name, "containerd", nil, []string{"--config=" + n.path("containerd.toml")}); err != nil {
		return err
	}
	if err := n.containerd.await(ctx, func(ctx context.Context) error { return n.ctr(ctx, "version") }); err != nil {
		return err
	}
	for _, image := range images {
		// An OCI archive has only a tag, and the runtime cannot find the name that ctr would make up for it.
		if err := n.ctr(ctx, "images", "import", "--base-name=localhost/imported", "--index-name="+image.Name, image.Archive); err != nil {
			return err
		}
	}
	return nil
}

// StartKubelet starts the kubelet, as after KillKubelet, and waits until the node is Ready.
func (n *RealNode) StartKubelet(ctx context.Context) error {
	// Some of a kubelet's sockets are under /var/lib whatever its flags say.
	const private = `mount -t tmpfs tmpfs /var/lib && exec "$@"`
	args := []string{"--mount", "--propagation=unchanged", "sh", "-c", private, "sh", n.sandbox.tools["kubelet"]}
	var err error
	if n.kubelet, err = n.sandbox.start("kubelet-"+n.Name, "unshare", nil, append(args, n.kubeletArgs...)); err != nil {
		return err
	}
	if err := n.kubelet.await(ctx, func(ctx context.Context) error { return n.sandbox.checkNode(ctx, n.Name, true) }); err != nil {
		return err
	}
	return n.sandbox.startProxy(n.Name)
}

// KillKubelet sends the kubelet SIGKILL. Its containers run on.
func (n *RealNode) KillKubelet() { n.kubelet.Kill() }

// Remove stops the kubelet and the runtime, and deletes the Node. Containers that still run end with the sandbox.
func (n *RealNode) Remove(ctx context.Context) error {
	n.kubelet.Kill()
	n.containerd.Kill()
	return n.sandbox.Client.Delete(ctx, &corev1.Node{ObjectMeta: metav1.ObjectMeta{Name: n.Name}})
}

// Logs returns the end of the kubelet's and the runtime's output.
func (n *RealNode) Logs() string {
	return tail(n.kubelet.logPath) + "\n\n" + tail(n.containerd.logPath)
}

func (n *RealNode) ctr(ctx context.Context, args ...string) error {
	return execute(ctx, "ctr", append([]string{"--address=" + n.path("containerd.sock"), "--namespace=k8s.io"}, args...)...)
}

func (n *RealNode) path(name string) string { return filepath.Join(n.dir, name) }

// startProxy starts the one kube-proxy that all nodes share, as they share a network. It belongs to the first node, which must stay.
func (s *Sandbox) startProxy(node string) (err error) {
	s.proxy.Do(func() {
		args := []string{
			"--kubeconfig=" + s.path("kube-proxy.kubeconfig"), "--hostname-override=" + node, "--proxy-mode=nftables",
			// Without this, a pod's answer to another pod would cross the bridge untranslated.
			"--masquerade-all",
			// Zero leaves the kernel's settings and the process's own as they are.
			"--conntrack-max-per-core=0", "--conntrack-tcp-timeout-established=0", "--conntrack-tcp-timeout-close-wait=0", "--oom-score-adj=0",
		}
		if s.OlderThan("1.31") {
			args = append(args, "--feature-gates=NFTablesProxyMode=true")
		}
		_, err = s.startTool("kube-proxy", args...)
	})
	return err
}

func execute(ctx context.Context, program string, args ...string) error {
	if output, err := exec.CommandContext(ctx, program, args...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s %s: %w\n%s", program, strings.Join(args, " "), err, output)
	}
	return nil
}
