package descheduler

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/evenkeel-io/evenkeel/internal/files/dump"
)

// source is where a policy was found.
type source struct {
	policy dump.Document
	// values are the chart's, if the policy is part of them.
	values dump.Document
	// timing says when the descheduler runs, with the keys that the chart has for that.
	timing dump.Document
}

func fromValues(values dump.Document) source {
	return source{policy: values.Field("deschedulerPolicy"), values: values, timing: values}
}

var errNoPolicy = errors.New("no descheduler policy found; give its policy file, the ConfigMap that holds it, or the values of its chart")

// find looks through a file's documents for exactly one policy.
func find(documents []dump.Document) (source, error) {
	var found []source
	var timing dump.Document
	for i := 0; i < len(documents); i++ {
		more, err := sourcesIn(documents[i])
		if err == nil && !timing.Given() {
			timing, err = timingOf(documents[i])
		}
		if err != nil {
			return source{}, err
		}
		found, documents = append(found, more...), append(documents, documents[i].Field("items").Elements()...)
	}
	switch len(found) {
	case 0:
		return source{}, errNoPolicy
	case 1:
		if !found[0].timing.Given() {
			found[0].timing = timing
		}
		err := found[0].settleVersion()
		return found[0], err
	}
	return source{}, found[1].place().Errorf("this is a second descheduler policy; convert one at a time")
}

func (s source) place() dump.Document {
	if s.policy.Given() {
		return s.policy
	}
	return s.values
}

func sourcesIn(document dump.Document) ([]source, error) {
	switch kind := document.Field("kind").Text(); {
	case kind == policyKind || strings.HasPrefix(document.Field("apiVersion").Text(), "descheduler/"):
		return []source{{policy: document}}, nil
	case kind == "ConfigMap":
		return sourcesInConfigMap(document)
	case kind == "KubeDescheduler":
		return nil, document.Errorf("this is the resource of OpenShift's operator; convert the ConfigMap that the operator makes from it")
	case kind == "HelmRelease":
		if values := document.Field("spec").Field("values"); areValues(values) {
			return sourcesIn(values)
		}
	case kind == "Application":
		return sourcesInApplication(document.Field("spec"))
	case kind == "ApplicationSet":
		return sourcesInApplication(document.Field("spec").Field("template").Field("spec"))
	case document.Field("helmCharts").IsSet():
		return sourcesInKustomization(document)
	case areValues(document):
		return []source{fromValues(document)}, nil
	case areValues(document.Field("descheduler")): // The values of a parent chart.
		return sourcesIn(document.Field("descheduler"))
	}
	return nil, nil
}

func areValues(document dump.Document) bool {
	if document.Field("apiVersion").Given() {
		return false
	}
	return document.Field("deschedulerPolicy").Given() || document.Field("deschedulerPolicyAPIVersion").Given() ||
		document.Field("deschedulingInterval").Given() || document.Field("kind").Text() == "CronJob" && document.Field("schedule").Given()
}

func sourcesInConfigMap(configMap dump.Document) ([]source, error) {
	var found []source
	for key, file := range configMap.Field("data").Members {
		if text := file.Text(); !strings.Contains(text, policyKind) || !strings.Contains(text, "apiVersion") {
			continue
		}
		documents, err := file.Embedded(key)
		if err != nil {
			return nil, err
		}
		for _, document := range documents {
			if document.Field("kind").Text() == policyKind {
				found = append(found, source{policy: document})
			}
		}
	}
	return found, nil
}

// settleVersion leaves the source with a policy of today's version.
func (s *source) settleVersion() (err error) {
	version := s.policy.Field("apiVersion").Text()
	if s.values.Given() {
		version = apiVersion
		if s.policy.Field("strategies").IsSet() && !s.policy.Field("profiles").IsSet() {
			version = olderVersion // That was the default of the charts that had strategies.
		}
		version = cmp.Or(s.values.Field("deschedulerPolicyAPIVersion").Text(), version)
		// Helm ignores a key that it does not know, and the chart's default profile would be converted unasked.
		for key, value := range s.values.Members {
			known := []string{"deschedulerPolicy", "deschedulerPolicyAPIVersion"}
			if !slices.Contains(known, key) && (value.Field("profiles").Given() || key == "profiles") {
				return value.Errorf("the chart reads profiles only under deschedulerPolicy, not %q", key)
			}
		}
	} else if kind := s.policy.Field("kind").Text(); kind != policyKind {
		return s.policy.Errorf("the kind is %q, not %s", kind, policyKind)
	}
	switch {
	case version != apiVersion && version != olderVersion:
		return s.place().Errorf("the policy's version is %q; only %s and %s can be converted", version, olderVersion, apiVersion)
	case s.values.Given() && s.policy.Given() && !s.policy.IsSet():
		return s.policy.Errorf("deschedulerPolicy is null, so the policy is in a ConfigMap of your own; convert that")
	case version == olderVersion && !s.policy.Field("strategies").IsSet():
		return s.place().Errorf("the policy's version is %q, but it has no strategies", version)
	case version == olderVersion:
		s.policy, err = upgraded(s.policy)
	}
	return err
}

// chartProfiles is what the chart runs unless the values have profiles of their own.
const chartProfiles = `
- name: default
  plugins:
    balance: {enabled: [RemoveDuplicates, RemovePodsViolatingTopologySpreadConstraint, LowNodeUtilization]}
    deschedule:
      enabled: [RemovePodsHavingTooManyRestarts, RemovePodsViolatingNodeTaints, RemovePodsViolatingNodeAffinity, RemovePodsViolatingInterPodAntiAffinity]
  pluginConfig:
  - {name: DefaultEvictor, args: {podProtections: {defaultDisabled: [PodsWithLocalStorage], extraEnabled: [PodsWithPVC]}}}
  - {name: RemovePodsViolatingNodeAffinity, args: {nodeAffinityType: [requiredDuringSchedulingIgnoredDuringExecution]}}
  - {name: LowNodeUtilization, args: {thresholds: {cpu: 20, memory: 20, pods: 20}, targetThresholds: {cpu: 50, memory: 50, pods: 50}}}
`

func defaultProfiles() ([]dump.Document, error) {
	documents, err := dump.Reader{Stdin: strings.NewReader(chartProfiles)}.Documents(dump.Stdin)
	if err != nil {
		return nil, fmt.Errorf("the chart's default profile: %w", err)
	}
	return documents[0].Elements(), nil
}
