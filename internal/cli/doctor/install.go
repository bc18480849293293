package doctor

import (
	"context"
	"encoding/json"
	"fmt"
	"reflect"
	"strings"

	appsv1 "k8s.io/api/apps/v1"
	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	"k8s.io/apimachinery/pkg/util/version"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/vocabulary/phrase"
)

const (
	// installName is that of the Deployment, the lease, the webhook configuration and the admission policy.
	installName   = "evenkeel"
	oldestVersion = "1.30"
)

func (c *cluster) checkKubernetes(context.Context) []Finding {
	running, err := version.ParseGeneric(c.server)
	switch {
	case err != nil:
		return []Finding{unknown(err)}
	case running.LessThan(version.MustParseGeneric(oldestVersion)):
		return []Finding{failed("Kubernetes "+c.server+" is too old.", "Upgrade the cluster to "+oldestVersion+" or later.")}
	}
	return []Finding{ok("Kubernetes " + c.server + " is supported.")}
}

func (c *cluster) checkCRD(ctx context.Context) []Finding {
	var crd apiextensionsv1.CustomResourceDefinition
	if err := c.api.Get(ctx, client.ObjectKey{Name: "rebalancepolicies." + v1alpha1.GroupVersion.Group}, &crd); absent(err) {
		return []Finding{failed("The RebalancePolicy CRD is not installed.", "Install the chart, or apply config/crd.")}
	} else if err != nil {
		return []Finding{unknown(err)}
	}
	var schema apiextensionsv1.JSONSchemaProps
	for _, served := range crd.Spec.Versions {
		if served.Name == v1alpha1.GroupVersion.Version && served.Served && served.Schema != nil && served.Schema.OpenAPIV3Schema != nil {
			schema = *served.Schema.OpenAPIV3Schema
		}
	}
	missing := append(missingFields("spec", reflect.TypeFor[v1alpha1.RebalancePolicySpec](), schema.Properties["spec"]),
		missingFields("status", reflect.TypeFor[v1alpha1.RebalancePolicyStatus](), schema.Properties["status"])...)
	if len(missing) > 0 {
		return []Finding{failed("The CRD is older than this program, so the API server drops "+phrase.Some(missing)+".",
			"Upgrade the chart with crd.install=true, or apply config/crd.")}
	}
	return []Finding{ok("The CRD has every field of this version.")}
}

// missingFields returns the paths of a type's fields that a schema lacks.
func missingFields(path string, kind reflect.Type, schema apiextensionsv1.JSONSchemaProps) (missing []string) {
	switch {
	case kind.Kind() == reflect.Pointer:
		return missingFields(path, kind.Elem(), schema)
	case kind.Kind() == reflect.Slice && schema.Items != nil && schema.Items.Schema != nil:
		return missingFields(path, kind.Elem(), *schema.Items.Schema)
	case kind.Kind() != reflect.Struct || reflect.PointerTo(kind).Implements(reflect.TypeFor[json.Marshaler]()):
		return nil
	}
	for field := range kind.Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		switch property, known := schema.Properties[name]; {
		case field.Anonymous && name == "":
			missing = append(missing, missingFields(path, field.Type, schema)...)
		case known:
			missing = append(missing, missingFields(path+"."+name, field.Type, property)...)
		case name != "" && name != "-":
			missing = append(missing, path+"."+name)
		}
	}
	return missing
}

// checkController also finds the controller for the checks that follow.
func (c *cluster) checkController(ctx context.Context) []Finding {
	var found appsv1.DeploymentList
	if err := c.api.List(ctx, &found, client.InNamespace(c.Namespace), client.MatchingFields{"metadata.name": installName}); err != nil {
		return []Finding{unknown(err)}
	}
	switch len(found.Items) {
	case 0:
		return []Finding{failed("No Deployment is named "+installName+".", "Install the chart, or correct --namespace.")}
	case 1:
		c.controller = &found.Items[0]
	default:
		return []Finding{failed(fmt.Sprintf("Evenkeel is installed in both %s and %s, and the two would fight.", found.Items[0].Namespace, found.Items[1].Namespace),
			"Remove one, or name the real one with --namespace.")}
	}
	namespace, ready, wanted := c.controller.Namespace, c.controller.Status.ReadyReplicas, *c.controller.Spec.Replicas
	state := fmt.Sprintf("Ready replicas in %s: %d of %d.", namespace, ready, wanted)
	look := "See: kubectl describe pods --namespace " + namespace + " --selector app.kubernetes.io/name=" + installName
	findings := []Finding{ok(state)}
	switch {
	case wanted == 0:
		findings[0] = failed("The controller is scaled to zero.", "Set the chart's replicas to 2.")
	case ready == 0:
		findings[0] = failed(state, look)
	case ready < wanted:
		findings[0] = warning(state, look)
	}
	if installed := c.controller.Labels["app.kubernetes.io/version"]; differ(installed, c.Version) {
		findings = append(findings, warning(fmt.Sprintf("The chart is of version %s and this program of %s, so their plans may differ.", installed, c.Version),
			"Use the same version of both."))
	}
	return findings
}

// differ compares releases. A build from a checkout is none.
func differ(left, right string) bool {
	a, errA := version.ParseSemantic(left)
	b, errB := version.ParseSemantic(right)
	return errA == nil && errB == nil && a.PreRelease() == "" && b.PreRelease() == "" && !a.EqualTo(b)
}
