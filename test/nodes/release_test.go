//go:build nodes

package nodes

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/hack/toolcache"
)

const (
	releasedTag = "released"
	// releaseVariable tells the tests in the namespaces where the last release was built.
	releaseVariable = "EVENKEEL_RELEASE_FOLDER"
)

// buildRelease makes the last release's image with that release's own code. It may fetch modules, so it runs outside the namespaces.
func buildRelease(ctx context.Context, folder string) error {
	if err := sandbox.Export(ctx, sandbox.ReleasedCommit, folder); errors.Is(err, sandbox.ErrNoSuchCommit) {
		return nil
	} else if err != nil {
		return err
	}
	if _, err := toolcache.Go(ctx, filepath.Join(folder, "hack", "dist"), "run", ".", "-version", releasedTag, "linux/"+runtime.GOARCH); err != nil {
		return err
	}
	return os.Setenv(releaseVariable, folder)
}

func releasedImage(folder string) sandbox.Image {
	return sandbox.Image{Name: repository + ":" + releasedTag, Archive: filepath.Join(folder, "dist", "evenkeel_"+releasedTag+"_image.tar")}
}

// Old and new replicas run side by side during the rollout, behind one Service and under the new chart's admission policy.
func TestUpgradeFromTheReleaseInMidMove(t *testing.T) {
	ctx, folder := t.Context(), os.Getenv(releaseVariable)
	if folder == "" {
		t.Skip(sandbox.ErrNoSuchCommit, sandbox.ReleasedCommit)
	}
	must(t, documentedHelm(ctx, installPage, "uninstall"))
	_, err := cluster.Kubectl(ctx, "delete", "crd", "rebalancepolicies.evenkeel.dev")
	must(t, err)
	_, err = cluster.Helm(ctx, "install", sandbox.Release, filepath.Join(folder, "charts", "evenkeel"), "--namespace", sandbox.Namespace,
		"--set", "image.repository="+repository, "--set", "image.tag="+releasedTag)
	must(t, err)
	must(t, cluster.AwaitPolicyAPI(ctx))
	must(t, awaitController(ctx))

	p := newPool(t, "upgrade")
	p.startSurges("budget: {maxConcurrent: 1}", "one", "two")
	if image := p.leader().Spec.Containers[0].Image; image != releasedImage(folder).Name {
		t.Fatalf("before the upgrade the leader runs %s", image)
	}
	p.upgrade()
	p.finishSurges(2)
	p.expectLanded(2)
	p.expectNoRequestLost()
}
