package workload

import "slices"

// unknown describes a kind that has no file here. Nothing shows that it recreates a pod, so its pods stay unless
// the policy vouches for it. One that is named after a kind of Kubernetes, as forks are, is taken to treat its pods alike.
func unknown(group, name string) Kind {
	kind := Kind{Group: group, Name: name}
	if i := slices.IndexFunc(Kinds, func(known Kind) bool { return known.Name == name && known.BuiltIn() }); i >= 0 {
		kind.Traits = Kinds[i].Traits
	}
	if !kind.BuiltIn() {
		kind.Watched, kind.read = false, readCustom
	}
	return kind
}
