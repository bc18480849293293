package toolcache

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"

	"k8s.io/apimachinery/pkg/util/version"
)

// oldestMinor is that of the oldest Kubernetes that the chart accepts.
const oldestMinor = 30

var statedRelease = regexp.MustCompile(`v1\.\d+\.\d+`)

// installed finds a program in a folder, or on PATH if that is "", and asks it for its release. That is nil if there is none.
func installed(ctx context.Context, folder, name string) (path string, found *version.Version) {
	path, err := exec.LookPath(filepath.Join(folder, name))
	if err != nil {
		return "", nil
	}
	ask := []string{"--version"}
	if name == "kubectl" {
		ask = []string{"version", "--client"}
	}
	answer, _ := exec.CommandContext(ctx, path, ask...).Output() // A program that fails states no release.
	found, _ = version.ParseGeneric(string(statedRelease.Find(answer)))
	return path, found
}

// chooseKubernetes returns a program that the user has, or else the release to build it from.
// The user's API server sets the release, since the other programs must not be newer.
func chooseKubernetes(ctx context.Context, name, selected, pinned string) (path, toBuild string, err error) {
	if release.MatchString(selected) {
		return "", selected, nil
	}
	if selected != "" && !filepath.IsAbs(selected) {
		return "", "", fmt.Errorf("KUBERNETES is %q: give a release such as v1.30.3, or the absolute path of a folder with its programs", selected)
	}
	wanted := version.MustParseGeneric(pinned)
	if _, server := installed(ctx, selected, "kube-apiserver"); server != nil && server.Minor() >= oldestMinor && server.Minor() <= wanted.Minor() {
		wanted = server
	} else if selected != "" {
		return "", "", fmt.Errorf("KUBERNETES is %s, which has no kube-apiserver of a release from 1.%d to 1.%d", selected, oldestMinor, wanted.Minor())
	}
	for _, folder := range []string{selected, ""} {
		path, found := installed(ctx, folder, name)
		if found != nil && (found.Minor() == wanted.Minor() || name == "kubectl" && max(found.Minor(), wanted.Minor())-min(found.Minor(), wanted.Minor()) == 1) {
			return path, "", nil
		}
	}
	return "", "v" + wanted.String(), nil
}
