//go:build e2e

package chart

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"k8s.io/apimachinery/pkg/util/version"

	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/hack/toolcache"
)

func TestAChartThatDiffersFromTheReleaseHasALaterVersion(t *testing.T) {
	released := t.TempDir()
	err := sandbox.Export(t.Context(), sandbox.ReleasedCommit, released)
	if errors.Is(err, sandbox.ErrNoSuchCommit) {
		t.Skip(err)
	}
	root, rootErr := toolcache.Root()
	if err := errors.Join(err, rootErr); err != nil {
		t.Fatal(err)
	}
	versionIn := func(checkout string) *version.Version {
		text, err := os.ReadFile(filepath.Join(checkout, "charts", "evenkeel", "Chart.yaml"))
		if err != nil {
			t.Fatal(err)
		}
		return version.MustParseSemantic(string(regexp.MustCompile(`(?m)^version: (\S+)`).FindSubmatch(text)[1]))
	}
	same := exec.CommandContext(t.Context(), "git", "-C", root, "diff", "--quiet", sandbox.ReleasedCommit, "--", "charts").Run() == nil
	if !same && !versionIn(released).LessThan(versionIn(root)) {
		t.Errorf("the chart has changed since %s, so raise its version above %s", sandbox.ReleasedCommit, versionIn(released))
	}
}
