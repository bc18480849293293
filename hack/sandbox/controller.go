package sandbox

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	authenticationv1 "k8s.io/api/authentication/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/hack/toolcache"
)

// Controller is one replica of Evenkeel, as a local process. It has the methods
// Kill, Stop, Exited, PID and LogPath.
type Controller struct {
	*process

	// These are host:port, or empty where the Deployment has no such flag.
	MetricsAddress, ProbeAddress, WebhookAddress string
}

// Metrics returns what the controller serves at /metrics.
func (c *Controller) Metrics(ctx context.Context) (string, error) {
	return get(ctx, http.DefaultClient, "http://"+c.MetricsAddress+"/metrics")
}

// StartController runs a replica as the installed Deployment describes it, but
// on loopback, and waits for its readiness probe. Extra flags override the
// Deployment's: "--leader-elect=false" saves waiting for a killed leader's lease.
func (s *Sandbox) StartController(ctx context.Context, extraFlags ...string) (*Controller, error) {
	var deployment appsv1.Deployment
	if err := s.Client.Get(ctx, client.ObjectKey{Namespace: Namespace, Name: Release}, &deployment); err != nil {
		return nil, fmt.Errorf("reading the controller's Deployment: %w", err)
	}
	pod := &deployment.Spec.Template.Spec
	args := slices.Clone(pod.Containers[0].Args)
	free, err := freeAddresses(3)
	if err != nil {
		return nil, err
	}
	controller := &Controller{
		MetricsAddress: rebind(args, "--metrics-bind-address=", free[0]),
		ProbeAddress:   rebind(args, "--health-probe-bind-address=", free[1]),
		WebhookAddress: rebind(args, "--webhook-bind-address=", free[2]),
	}
	if controller.process, err = s.startPod(ctx, "controller", Namespace, pod, append(args, extraFlags...)); err != nil {
		return nil, err
	}
	probe := "http://" + controller.ProbeAddress + pod.Containers[0].ReadinessProbe.HTTPGet.Path
	if err := controller.await(ctx, answersOK(probe)); err != nil {
		controller.Kill()
		return nil, err
	}
	if controller.WebhookAddress != "" {
		s.webhook.route(controller.WebhookAddress, controller.exited)
	}
	return controller, nil
}

// rebind sets a flag to address and returns that, or nothing if the flag is absent or off.
func rebind(args []string, flag, address string) string {
	for i, arg := range args {
		if value, found := strings.CutPrefix(arg, flag); found && value != "0" {
			args[i] = flag + address
			return address
		}
	}
	return ""
}

// startPod runs Evenkeel with a pod's ServiceAccount and with the variables that it sets outright or to its namespace.
func (s *Sandbox) startPod(ctx context.Context, kind, namespace string, pod *corev1.PodSpec, args []string) (_ *process, err error) {
	binary := s.options.Binary
	if binary == "" {
		if binary, err = Binary(ctx); err != nil {
			return nil, err
		}
	}
	kubeconfig, err := s.KubeconfigFor(ctx, namespace, pod.ServiceAccountName)
	if err != nil {
		return nil, err
	}
	env := []string{"KUBECONFIG=" + kubeconfig}
	args = slices.Clone(args)
	for _, variable := range pod.Containers[0].Env {
		value := variable.Value
		if source := variable.ValueFrom; source != nil {
			if source.FieldRef == nil || source.FieldRef.FieldPath != "metadata.namespace" {
				continue
			}
			value = namespace
		}
		env = append(env, variable.Name+"="+value)
		for i := range args {
			args[i] = strings.ReplaceAll(args[i], "$("+variable.Name+")", value)
		}
	}
	return s.start(s.uniqueName(kind), binary, env, args)
}

// KubeconfigFor writes a kubeconfig with a token of a ServiceAccount and returns its path.
func (s *Sandbox) KubeconfigFor(ctx context.Context, namespace, account string) (string, error) {
	request := &authenticationv1.TokenRequest{Spec: authenticationv1.TokenRequestSpec{
		ExpirationSeconds: new(int64(30 * 24 * time.Hour / time.Second)),
	}}
	granted, err := s.Clientset.CoreV1().ServiceAccounts(namespace).CreateToken(ctx, account, request, metav1.CreateOptions{})
	if err != nil {
		return "", fmt.Errorf("requesting a token for %s/%s: %w", namespace, account, err)
	}
	return s.writeKubeconfig(s.uniqueName(account), granted.Status.Token)
}

var built struct {
	sync.Mutex

	path string
}

// Binary builds the checkout's evenkeel, once in each process, and returns its path.
func Binary(ctx context.Context) (string, error) {
	built.Lock()
	defer built.Unlock()
	if built.path != "" {
		return built.path, nil
	}
	root, err := toolcache.Root()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(root, "bin", "sandbox")
	unlock, err := toolcache.Lock(ctx, filepath.Join(dir, "build.lock"), os.Stderr)
	if err != nil {
		return "", err
	}
	defer unlock()
	path := filepath.Join(dir, "evenkeel")
	if _, err := toolcache.Go(ctx, root, "build", "-ldflags=-s -w", "-o", path, "."); err != nil {
		return "", err
	}
	built.path = path
	return path, nil
}
