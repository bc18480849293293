package protect

import (
	"path"
	"slices"
	"strings"
)

// NameHint returns one word that says as much as a volume's name does about scratch space, or "".
func NameHint(volume string) string {
	switch name := words(volume); {
	case slices.Contains(name, "scratch"):
		return "scratch"
	case hasAny(name, stateWords):
		return "data"
	case hasAny(name, scratchWords):
		return "tmp"
	}
	return ""
}

// PathHint returns a folder that says as much as a mount path does about scratch space.
func PathHint(mountPath string) string {
	switch {
	case hasAny(words(mountPath), stateWords):
		return "/data"
	case isScratchPath(mountPath):
		return "/tmp"
	}
	return "/mnt"
}

func isScratchPath(mountPath string) bool {
	return slices.ContainsFunc(scratchPaths, func(root string) bool { return strings.HasPrefix(path.Clean(mountPath)+"/", root+"/") })
}
