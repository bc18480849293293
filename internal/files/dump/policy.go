package dump

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/policy"
)

const policyKind = "RebalancePolicy"

var strict = json.JoinOptions(lenient, json.RejectUnknownMembers(true),
	json.WithUnmarshalers(json.JoinUnmarshalers(commonUnmarshalers, json.UnmarshalFunc(unmarshalDuration))))

// decodePolicy is strict, except with a dump's policy that an API server, perhaps a newer one, has stored.
func decodePolicy(found item, inPolicyFile bool) (*v1alpha1.RebalancePolicy, error) {
	if found.Kind != policyKind || found.APIVersion != v1alpha1.GroupVersion.String() {
		return nil, &placedError{found.place, fmt.Errorf("a policy has \"apiVersion: %s\" and \"kind: %s\", not %q and %q",
			v1alpha1.GroupVersion, policyKind, found.APIVersion, found.Kind)}
	}
	var plain struct {
		Metadata struct {
			UID string `json:"uid"`
		} `json:"metadata"`
		Spec map[string]any `json:"spec"`
	}
	unreadable := found.decode(&plain, lenient)
	origin, options := originOf(plain.Metadata.UID != "", inPolicyFile), strict
	if origin == policy.Dumped {
		options = lenient
	}
	decoded := &v1alpha1.RebalancePolicy{}
	// The policy's own types say more exactly what is wrong.
	if err := cmp.Or(found.decode(decoded, options), unreadable); err != nil {
		return nil, err
	}
	if fault := policy.Check(plain.Spec, origin); fault != nil {
		return nil, &placedError{found.placeOf(jsontext.Pointer("/" + strings.Join(fault.Field, "/"))), fmt.Errorf("%s: %w", policyKind, fault)}
	}
	decoded.TypeMeta = metav1.TypeMeta{}
	return decoded, nil
}

func originOf(stored, inPolicyFile bool) policy.Origin {
	switch {
	case stored && inPolicyFile:
		return policy.Exported
	case stored:
		return policy.Dumped
	case inPolicyFile:
		return policy.Given
	}
	return policy.Unstored
}

func unmarshalDuration(text []byte, duration *metav1.Duration) error {
	if duration.UnmarshalJSON(text) != nil {
		return fmt.Errorf("%s is not a duration such as 30s, 10m or 24h", excerpt(text))
	}
	return nil
}
