//go:build nodes

package nodes

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"
	appsv1 "k8s.io/api/apps/v1"
	coordinationv1 "k8s.io/api/coordination/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/yaml"

	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

const (
	repository  = "localhost/evenkeel"
	nextTag     = "next"
	installPage = "docs/guide/install.md"
)

// addSystemNodes adds the nodes on which Evenkeel runs. They hold its image, as if they had pulled it.
func addSystemNodes(ctx context.Context) error {
	content, err := os.ReadFile(filepath.Join(cluster.Root, "charts", "evenkeel", "Chart.yaml"))
	if err != nil {
		return err
	}
	var chart struct{ AppVersion string }
	if err := yaml.Unmarshal(content, &chart); err != nil {
		return err
	}
	images := []sandbox.Image{{Name: repository + ":" + chart.AppVersion, Archive: *imageArchive}, {Name: repository + ":" + nextTag, Archive: *imageArchive}}
	if folder := os.Getenv(releaseVariable); folder != "" {
		images = append(images, releasedImage(folder))
	}
	var group errgroup.Group
	for _, name := range []string{"system-a", "system-b"} {
		group.Go(func() error {
			_, err := cluster.AddRealNode(ctx, name, images)
			return err
		})
	}
	return group.Wait()
}

// documentedHelm runs the first line of a page that starts with `helm verb`.
func documentedHelm(ctx context.Context, page, verb string) error {
	content, err := os.ReadFile(filepath.Join(cluster.Root, page))
	if err != nil {
		return err
	}
	line := regexp.MustCompile(`(?m)^helm ` + verb + ` [^#\n]*`).Find(content)
	if line == nil {
		return fmt.Errorf("%s has no line that starts with `helm %s`", page, verb)
	}
	_, err = cluster.Helm(ctx, strings.Fields(strings.NewReplacer("$IMAGE", repository, "$TAG", nextTag).Replace(string(line)))[1:]...)
	return err
}

func install(ctx context.Context) error {
	if err := documentedHelm(ctx, "README.md", "install"); err != nil {
		return err
	}
	if err := cluster.AwaitPolicyAPI(ctx); err != nil {
		return err
	}
	return awaitController(ctx)
}

func awaitController(ctx context.Context) error {
	err := cluster.AwaitDeployments(ctx, &appsv1.Deployment{ObjectMeta: metav1.ObjectMeta{Namespace: sandbox.Namespace, Name: sandbox.Release}})
	if err != nil {
		return fmt.Errorf("%w\n%s", err, describe(ctx, sandbox.Namespace))
	}
	return nil
}

// leader waits until a replica that is not stopping holds the lease.
func (p *pool) leader() (pod corev1.Pod) {
	p.t.Helper()
	p.await(func(ctx context.Context) error {
		var lease coordinationv1.Lease
		if err := cluster.Client.Get(ctx, client.ObjectKey{Namespace: sandbox.Namespace, Name: sandbox.Release}, &lease); err != nil {
			return err
		}
		name, _, _ := strings.Cut(*lease.Spec.HolderIdentity, "_")
		pod = corev1.Pod{}
		if err := cluster.Client.Get(ctx, client.ObjectKey{Namespace: sandbox.Namespace, Name: name}, &pod); err != nil || pod.DeletionTimestamp == nil {
			return err
		}
		return fmt.Errorf("%s leads, and is stopping", name)
	})
	return pod
}

// upgrade runs the documented command, and waits until the new image leads.
func (p *pool) upgrade() {
	p.t.Helper()
	must(p.t, documentedHelm(p.t.Context(), installPage, "upgrade"))
	must(p.t, awaitController(p.t.Context()))
	if image := p.leader().Spec.Containers[0].Image; image != repository+":"+nextTag {
		p.t.Fatalf("after the upgrade the leader runs %s", image)
	}
}

// The moves of the other tests show what the policy allows. test/chart goes through all that it refuses.
func TestAdmissionPolicyConfinesTheController(t *testing.T) {
	t.Parallel()
	pod, err := cluster.Kubectl(t.Context(), "get", "pods", "--namespace", sandbox.Namespace, "--output=jsonpath={.items[0].metadata.name}")
	must(t, err)
	_, err = cluster.Kubectl(t.Context(), "set", "image", "pod/"+pod, "*=localhost/other", "--namespace", sandbox.Namespace, "--dry-run=server", "--as", sandbox.ControllerUser)
	if !strings.Contains(fmt.Sprint(err), "ValidatingAdmissionPolicy") {
		t.Errorf("the controller changes a pod's image: got %v, want the policy's refusal", err)
	}
}

// The tests below disturb the controller, so they do not run beside others.

func TestWorkGoesOnThroughADrainOfTheLeadersNodeAndAnUpgrade(t *testing.T) {
	p := newPool(t, "handover")
	p.startSurges("budget: {maxConcurrent: 1}", "one", "two", "three")

	first := p.leader()
	p.kubectl("drain", first.Spec.NodeName, "--timeout=3m")
	p.kubectl("uncordon", first.Spec.NodeName)
	second := p.leader()
	if second.Spec.NodeName == first.Spec.NodeName {
		t.Errorf("%s leads, on the node that was drained", second.Name)
	}
	p.finishSurges(1)

	p.awaitReplacement()
	p.upgrade()
	p.finishSurges(3)
	p.expectLanded(3)
	p.expectNoRequestLost()
}

func TestUninstallInMidMoveRunsItsHookAsAPod(t *testing.T) {
	p := newPool(t, "uninstall")
	p.startSurges("", "solo")
	hooks := record[corev1.Pod](t, &corev1.PodList{}, client.InNamespace(sandbox.Namespace))

	must(t, documentedHelm(t.Context(), installPage, "uninstall"))
	p.awaitThat("the hook's pod has succeeded", func() bool {
		return slices.ContainsFunc(hooks(), func(pod corev1.Pod) bool {
			return pod.Labels["app.kubernetes.io/component"] == "release" && pod.Status.Phase == corev1.PodSucceeded
		})
	})
	p.expectOriginalsKept()
	p.expectNoRequestLost()
	p.awaitThat("nothing of the chart is left", func() bool {
		kinds := "pods,jobs,services,mutatingwebhookconfigurations,validatingadmissionpolicies,clusterroles,clusterrolebindings"
		return !strings.Contains(p.kubectl("get", kinds, "--namespace", sandbox.Namespace, "--output=name"), "evenkeel")
	})

	p.kubectl("delete", "rebalancepolicy", p.name)
	must(t, install(t.Context()))
}
