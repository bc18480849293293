// Package method says what each way to move a pod means for plans and their checks. Package migrate has the steps of each.
package method

import "github.com/evenkeel-io/evenkeel/api/v1alpha1"

// Traits are the properties of a method.
type Traits struct {
	// Ours is set if Evenkeel disturbs the pod, and so answers for the move and pays for it. Otherwise another tool does.
	Ours bool
	// LeavesGap is set if Evenkeel takes the pod away before its replacement serves.
	LeavesGap bool
	// SecondCopy is set if the replacement starts while the pod still serves, so that both need room and quota.
	SecondCopy bool
	// Meaning says what happens to the pod.
	Meaning string
}

// Of returns a method's traits. A move that names no known method counts as an eviction, which has the strictest checks.
func Of(name v1alpha1.MoveMethod) Traits {
	switch name {
	case v1alpha1.MethodSurge:
		return Traits{Ours: true, SecondCopy: true, Meaning: "its replacement starts on the new node first, and it is evicted once that is Ready"}
	case v1alpha1.MethodFollow:
		return Traits{Meaning: "another tool evicts it, and its replacement is steered to the new node"}
	default:
		return Traits{Ours: true, LeavesGap: true, Meaning: "it is evicted, and its replacement is steered to the new node"}
	}
}
