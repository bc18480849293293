package workload

// unknown describes a kind that has no file here. Nothing shows that it recreates a pod, so its pods stay unless
// the policy vouches for it. Its workload is the pods that it has. One that is named after a known kind, as forks are,
// is taken to treat its pods alike.
func unknown(group, name string) Kind {
	return Kind{Group: group, Name: name, Traits: TraitsNamed(name)}
}
