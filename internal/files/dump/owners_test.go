package dump

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"k8s.io/utils/ptr"
)

func podOwnedBy(apiVersion, kind string) string {
	return strings.Replace(podJSON, `"namespace":"shop"`,
		fmt.Sprintf(`"namespace":"shop","ownerReferences":[{"apiVersion":%q,"kind":%q,"name":"db","uid":"u1","controller":true}]`, apiVersion, kind), 1)
}

func ownerJSON(apiVersion, kind, body string) string {
	return fmt.Sprintf(`{"apiVersion":%q,"kind":%q,"metadata":{"name":"db","namespace":"shop","uid":"u1"},%s}`, apiVersion, kind, body)
}

func definitionJSON(body string) string {
	return `{"apiVersion":"apiextensions.k8s.io/v1","kind":"CustomResourceDefinition","metadata":{"name":"stores.example.com"},` +
		`"spec":{"group":"example.com","names":{"kind":"Store"},` + body + `}}`
}

// ownersIn lists each owner as KIND SIZE/READY, with -1 for what it does not say.
func ownersIn(read *Dump) string {
	var owners []string
	for _, owner := range read.Owners {
		owners = append(owners, fmt.Sprintf("%s %d/%d", owner.Kind, ptr.Deref(owner.Spec.Replicas, -1), ptr.Deref(owner.Status.ReadyReplicas, -1)))
	}
	return strings.Join(owners, ", ")
}

func TestCustomOwners(t *testing.T) {
	const scaled = `"subresources":{"scale":{"specReplicasPath":".spec.data.members"}}`
	pod := podOwnedBy("example.com/v1", "Store")
	store := ownerJSON("example.com/v1", "Store", `"spec":{"replicas":2,"data":{"members":5,"password":"hunter2"}}`)
	sizeless := ownerJSON("example.com/v1", "Store", `"spec":{"replicas":"many"}`)
	scale := ownerJSON("autoscaling/v1", "Scale", `"spec":{"replicas":7}`)
	version := func(number, object string) string {
		return strings.Replace(object, `"uid":"u1"`, `"uid":"u1","resourceVersion":"`+number+`"`, 1)
	}
	for name, c := range map[string]struct {
		objects []string
		want    string
	}{
		"a list of pods":          {[]string{ownerJSON("core.strimzi.io/v1", "StrimziPodSet", `"spec":{"pods":[{},{"env":"hunter2"},{}]},"status":{"readyPods":2}`)}, "StrimziPodSet 3/2"},
		"a typed list":            {[]string{`{"apiVersion":"postgresql.cnpg.io/v1","items":[{"metadata":{"name":"db"},"spec":{"instances":3}}],"kind":"ClusterList"}`}, "Cluster 3/-1"},
		"a name of Kubernetes":    {[]string{ownerJSON("apps.kruise.io/v1beta1", "StatefulSet", `"spec":{"replicas":4}`)}, "StatefulSet 4/-1"},
		"a name of an operator":   {[]string{ownerJSON("cluster.x-k8s.io/v1beta1", "Cluster", `"spec":{"instances":3}`)}, ""},
		"replicas":                {[]string{store, pod}, "Store 2/-1"},
		"another version":         {[]string{store, podOwnedBy("example.com/v2", "Store")}, "Store 2/-1"},
		"no pod":                  {[]string{store, scale, podJSON}, ""},
		"a pod of another group":  {[]string{store, podOwnedBy("example.org/v1", "Store")}, ""},
		"no size":                 {[]string{sizeless, pod}, ""},
		"a scale alone":           {[]string{scale, pod}, "Store 7/-1"},
		"a scale as well":         {[]string{scale, store, pod}, "Store 7/-1"},
		"a scale to zero":         {[]string{strings.Replace(scale, `"replicas":7`, "", 1), sizeless, pod}, "Store 0/-1"},
		"the scale of another":    {[]string{strings.Replace(scale, "u1", "u2", 1), pod}, ""},
		"a definition":            {[]string{store, pod, definitionJSON(`"versions":[{"name":"v1",` + scaled + `}]`)}, "Store 5/-1"},
		"that of another version": {[]string{store, pod, definitionJSON(`"versions":[{"name":"v1"},{"name":"v2",` + scaled + `}]`)}, "Store 2/-1"},
		"an old definition":       {[]string{store, pod, definitionJSON(scaled)}, "Store 5/-1"},
		"two copies":              {[]string{version("9", store), version("10", strings.Replace(store, ":2", ":3", 1)), pod}, "Store 3/-1"},
	} {
		backwards := slices.Clone(c.objects)
		slices.Reverse(backwards)
		for _, text := range []string{strings.Join(c.objects, "\n"), toYAML("[" + strings.Join(backwards, ",") + "]")} {
			got := must(read(text))
			saved := written(got)
			if again := must(read(saved)); ownersIn(got) != c.want || ownersIn(again) != c.want || written(again) != saved {
				t.Errorf("%s: got %q, and then %q, want %q", name, ownersIn(got), ownersIn(again), c.want)
			}
			if strings.Contains(saved, "hunter2") || len(got.StatefulSets)+len(got.Warnings) > 0 {
				t.Errorf("%s: warns %q, and keeps %s", name, got.Warnings, saved)
			}
		}
	}
}

func TestABrokenOwnerIsAnErrorOnlyIfItsKindIsKnown(t *testing.T) {
	const twice = "\"spec\":{\"replicas\":1,\n\"replicas\":3}"
	if _, err := read(ownerJSON("apps.kruise.io/v1alpha1", "CloneSet", twice)); err == nil || !strings.Contains(err.Error(), `input:2:1: the field "replicas" is given twice`) {
		t.Errorf("got %v", err)
	}
	if got := must(read(ownerJSON("example.com/v1", "Store", twice) + podOwnedBy("example.com/v1", "Store"))); len(got.Owners) > 0 {
		t.Errorf("got %s", ownersIn(got))
	}
}
