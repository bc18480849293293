package dump

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/usage"
)

const policyKind = "RebalancePolicy"

// strict refuses what the API server refuses in a policy and the Go types would hide.
var strict = json.JoinOptions(lenient, json.RejectUnknownMembers(true), json.WithUnmarshalers(json.JoinUnmarshalers(
	commonUnmarshalers,
	json.UnmarshalFunc(unmarshalDuration),
	oneOf(v1alpha1.ModePlan, v1alpha1.ModeApprove, v1alpha1.ModeAuto),
	oneOf(v1alpha1.GoalBestWithinBudget, v1alpha1.GoalCheapestBest),
	oneOf(v1alpha1.AlwaysEvict, v1alpha1.SurgeWhenPossible, v1alpha1.SurgeWhenNeeded),
	oneOf(v1alpha1.ReplicasKeepApart, v1alpha1.ReplicasIgnore),
	oneOf(v1alpha1.ObjectiveMakespan, v1alpha1.ObjectiveTotalFlowTime, v1alpha1.ObjectiveFewestNodes),
	oneOf(v1alpha1.RepairRequired, v1alpha1.RepairPreferred, v1alpha1.RepairReplicas),
	oneOf(v1alpha1.PendingIgnore, v1alpha1.PendingMakeRoom),
	oneOf(v1alpha1.CordonEvacuate, v1alpha1.CordonLeave),
	oneOf(v1alpha1.ByOthersFollow, v1alpha1.ByOthersSurge),
	oneOf(v1alpha1.LoadRequests, v1alpha1.LoadMetricsAPI, v1alpha1.LoadPrometheus),
)))

// decodePolicy is strict, except with a dump's policy that an API server, perhaps a newer one, has stored.
func decodePolicy(found item, alwaysStrict bool) (*v1alpha1.RebalancePolicy, error) {
	if found.Kind != policyKind || found.APIVersion != v1alpha1.GroupVersion.String() {
		return nil, &placedError{found.place, fmt.Errorf("a policy has \"apiVersion: %s\" and \"kind: %s\", not %q and %q",
			v1alpha1.GroupVersion, policyKind, found.APIVersion, found.Kind)}
	}
	var header struct {
		Metadata struct {
			UID string `json:"uid"`
		} `json:"metadata"`
	}
	options := strict
	stored := found.decode(&header, lenient) == nil && header.Metadata.UID != ""
	if stored && !alwaysStrict {
		options = lenient
	}
	policy := &v1alpha1.RebalancePolicy{}
	if err := found.decode(policy, options); err != nil {
		return nil, err
	}
	policy.TypeMeta = metav1.TypeMeta{}
	rules := specRules(policy.Spec.DeepCopy())
	if server := policy.Spec.Load.Prometheus; server != nil && !stored { // The API server also lets a stored address be.
		rules = append(rules, rule{"/spec/load/prometheus/url", !usage.HoldsCredentials(server.URL), usage.CredentialsAdvice})
	}
	for _, rule := range rules {
		if !rule.holds {
			return nil, &placedError{found.placeOf(rule.field), fmt.Errorf("%s: %s %s", policyKind, fieldPath(rule.field), rule.demand)}
		}
	}
	return policy, nil
}

func oneOf[T ~string](allowed ...T) *json.Unmarshalers {
	return json.UnmarshalFunc(func(text []byte, value *T) error {
		if string(text) == "null" {
			return nil
		}
		names := make([]string, len(allowed))
		for i, name := range allowed {
			names[i] = string(name)
		}
		var given string
		if json.Unmarshal(text, &given) != nil || !slices.Contains(names, given) {
			return fmt.Errorf("%s is not one of %s", excerpt(text), strings.Join(names, ", "))
		}
		*value = T(given)
		return nil
	})
}

const maxDurationLength = 32

var durationPattern = regexp.MustCompile(`^([0-9]{1,5}([.][0-9]{1,9})?(ms|s|m|h)){1,4}$`)

func unmarshalDuration(text []byte, duration *metav1.Duration) (err error) {
	var given string
	if json.Unmarshal(text, &given) != nil || len(given) > maxDurationLength || !durationPattern.MatchString(given) {
		return fmt.Errorf("%s is not a duration such as 30s, 10m or 24h", excerpt(text))
	}
	duration.Duration, err = time.ParseDuration(given)
	return err
}
