package ecosystem

import "regexp"

var ownerPattern = regexp.MustCompile(`^[a-z0-9.-]*/[A-Z][A-Za-z0-9]*$`)

// NamesOwner reports whether text has the form group/Kind.
func NamesOwner(text string) bool { return ownerPattern.MatchString(text) }

// RolloutHashLabel takes the place of pod-template-hash on the pods of an Argo Rollout.
// Source: argoproj/argo-rollouts pkg/apis/rollouts/v1alpha1/types.go.
const RolloutHashLabel = "rollouts-pod-template-hash"
