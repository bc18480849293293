package toolcache

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func folderWith(t *testing.T, releases map[string]string) string {
	t.Helper()
	folder := t.TempDir()
	for name, release := range releases {
		if err := os.WriteFile(filepath.Join(folder, name), []byte("#!/bin/sh\necho Kubernetes "+release+"\n"), 0o700); err != nil {
			t.Fatal(err)
		}
	}
	return folder
}

func TestOnlyWhatIsMissingIsBuilt(t *testing.T) {
	const pinned = "v1.37.2"
	own := folderWith(t, map[string]string{"kube-apiserver": "v1.34.1-vendor", "kube-scheduler": "v1.34.0", "kubectl": "v1.35.3", "kubelet": "v1.36.0"})
	old := folderWith(t, map[string]string{"kube-apiserver": "v1.29.0", "kube-scheduler": "v1.29.0"})
	for _, row := range []struct{ path, selected, name, want string }{
		{own, "", "kube-scheduler", filepath.Join(own, "kube-scheduler")},
		{own, "", "kubectl", filepath.Join(own, "kubectl")},
		{own, "", "kube-controller-manager", "v1.34.1"},
		{own, "", "kubelet", "v1.34.1"},
		{old, own, "kube-apiserver", filepath.Join(own, "kube-apiserver")},
		{old, "", "kube-scheduler", pinned},
		{own, pinned, "kube-apiserver", pinned},
		{own, old, "kubectl", "no kube-apiserver of a release from 1.30 to 1.37"},
	} {
		t.Setenv("PATH", row.path)
		if got := fmt.Sprintln(chooseKubernetes(t.Context(), row.name, row.selected, pinned)); !strings.Contains(got, row.want) {
			t.Errorf("%+v: got %s", row, got)
		}
	}
}
