//go:build e2e

package chart

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"

	coordinationv1 "k8s.io/api/coordination/v1"
	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/kubernetes"
	"k8s.io/client-go/rest"
	"sigs.k8s.io/yaml"

	"github.com/evenkeel-io/evenkeel/hack/sandbox"
	"github.com/evenkeel-io/evenkeel/internal/cluster/checkpoint"
)

// These pods stay as they are: nothing runs the owners that they name, and no collector removes them for that.
const subjects = `apiVersion: v1
kind: List
items:
- apiVersion: v1
  kind: Pod
  metadata:
    namespace: shop
    name: running
    labels: {app: web, pod-template-hash: abc}
    annotations: {team: shop}
    ownerReferences: [{apiVersion: apps/v1, kind: ReplicaSet, name: web-abc, uid: set, controller: true, blockOwnerDeletion: true}]
  spec: {nodeName: n1, containers: &app [{name: app, image: app}]}
- apiVersion: v1
  kind: Pod
  metadata:
    namespace: shop
    name: released
    labels: {app: web, evenkeel.dev/released: abc}
    ownerReferences:
    - {apiVersion: apps/v1, kind: ReplicaSet, name: web-abc, uid: set, controller: false}
    - {apiVersion: apps/v1, kind: Deployment, name: web, uid: parent, controller: true}
  spec: {nodeName: n1, containers: *app}
- apiVersion: v1
  kind: Pod
  metadata: {namespace: shop, name: ranked, annotations: {controller.kubernetes.io/pod-deletion-cost: "-7", evenkeel.dev/deletion-cost: "-7"}}
  spec: {nodeName: n1, containers: *app}
- apiVersion: v1
  kind: Pod
  metadata: {namespace: shop, name: overruled, annotations: {controller.kubernetes.io/pod-deletion-cost: "-3", evenkeel.dev/deletion-cost: "-7"}}
  spec: {nodeName: n1, containers: *app}
- apiVersion: v1
  kind: Pod
  metadata: {namespace: shop, name: costed, annotations: {controller.kubernetes.io/pod-deletion-cost: "-3"}}
  spec: {nodeName: n1, containers: *app}
- apiVersion: v1
  kind: Pod
  metadata: {namespace: shop, name: bare, labels: {pod-template-hash: abc}}
  spec: {nodeName: n1, containers: *app}
- apiVersion: v1
  kind: Pod
  metadata: {namespace: shop, name: gated}
  spec: {containers: *app, tolerations: [{effect: NoExecute, operator: Exists}], schedulingGates: [{name: evenkeel.dev/steering}, {name: example.com/queue}]}
- apiVersion: v1
  kind: Pod
  metadata: {namespace: shop, name: zonal}
  spec:
    containers: *app
    schedulingGates: [{name: evenkeel.dev/steering}]
    affinity: {nodeAffinity: {requiredDuringSchedulingIgnoredDuringExecution: {nodeSelectorTerms: [{matchExpressions: [{key: zone, operator: Exists}]}]}}}
`

// Parts of strategic merge patches.
const (
	lift          = `schedulingGates: [{$patch: delete, name: evenkeel.dev/steering}]`
	releaseLabels = `labels: {pod-template-hash: null, evenkeel.dev/released: abc}`
	restoreLabels = `labels: {pod-template-hash: abc, evenkeel.dev/released: null}`
	parent        = `apiVersion: apps/v1, kind: Deployment, name: web, uid: parent`
	toN1          = `matchFields: [{key: metadata.name, operator: In, values: [n1]}]`
)

func ranking(pod, cost, note string) attempt {
	return onPod(pod, `metadata: {annotations: {controller.kubernetes.io/pod-deletion-cost: `+cost+`, evenkeel.dev/deletion-cost: `+note+`}}`)
}

func requiring(term string) string {
	return `affinity: {nodeAffinity: {requiredDuringSchedulingIgnoredDuringExecution: {nodeSelectorTerms: [{` + term + `}]}}}`
}

func narrowing(name, term string) attempt {
	return func(ctx context.Context, api kubernetes.Interface) error {
		pod, err := api.CoreV1().Pods("shop").Get(ctx, name, metav1.GetOptions{})
		if err != nil {
			return err
		}
		return onPod(name, fmt.Sprintf(`{metadata: {annotations: {evenkeel.dev/narrowed: %q}}, spec: {%s, %s}}`, pod.UID, lift, requiring(term)))(ctx, api)
	}
}

// attempt is a write, made as a dry run.
type attempt func(ctx context.Context, api kubernetes.Interface) error

var dryRun = []string{metav1.DryRunAll}

func patching(path, patch string) attempt {
	return func(ctx context.Context, api kubernetes.Interface) error {
		body, err := yaml.YAMLToJSON([]byte(patch))
		if err != nil {
			return err
		}
		return api.CoreV1().RESTClient().Patch(types.StrategicMergePatchType).AbsPath(path).Param("dryRun", metav1.DryRunAll).Body(body).Do(ctx).Error()
	}
}

func onPod(name, patch string) attempt { return patching("/api/v1/namespaces/shop/pods/"+name, patch) }

func onWebhooks(patch string) attempt {
	return patching("/apis/admissionregistration.k8s.io/v1/mutatingwebhookconfigurations/evenkeel", patch)
}

func onSteering(fields string) attempt {
	return onWebhooks(`webhooks: [{name: steer.evenkeel.dev, ` + fields + `}]`)
}

func onSecret(change func(*corev1.Secret)) attempt {
	return func(ctx context.Context, api kubernetes.Interface) error {
		secrets := api.CoreV1().Secrets(sandbox.Namespace)
		secret, err := secrets.Get(ctx, "evenkeel-webhook", metav1.GetOptions{})
		if err == nil {
			change(secret)
			_, err = secrets.Update(ctx, secret, metav1.UpdateOptions{DryRun: dryRun})
		}
		return err
	}
}

func onCheckpoint(change func(*corev1.ConfigMap)) attempt {
	return func(ctx context.Context, api kubernetes.Interface) error {
		configMaps := api.CoreV1().ConfigMaps(sandbox.Namespace)
		part, err := configMaps.Get(ctx, checkpoint.Name(checkpoint.Parts-1), metav1.GetOptions{})
		if err == nil {
			change(part)
			_, err = configMaps.Update(ctx, part, metav1.UpdateOptions{DryRun: dryRun})
		}
		return err
	}
}

func evicting(options func(uid types.UID) *metav1.DeleteOptions) attempt {
	return func(ctx context.Context, api kubernetes.Interface) error {
		pod, err := api.CoreV1().Pods("shop").Get(ctx, "running", metav1.GetOptions{})
		if err != nil {
			return err
		}
		body, err := json.Marshal(policyv1.Eviction{
			TypeMeta:   metav1.TypeMeta{APIVersion: "policy/v1", Kind: "Eviction"},
			ObjectMeta: metav1.ObjectMeta{Namespace: pod.Namespace, Name: pod.Name}, DeleteOptions: options(pod.UID),
		})
		if err != nil {
			return err
		}
		return api.CoreV1().RESTClient().Post().AbsPath("/api/v1/namespaces/shop/pods/running/eviction").Param("dryRun", metav1.DryRunAll).
			SetHeader("Content-Type", "application/json").Body(body).Do(ctx).Error()
	}
}

func leasing(name string) attempt {
	return func(ctx context.Context, api kubernetes.Interface) error {
		_, err := api.CoordinationV1().Leases(sandbox.Namespace).Create(ctx, &coordinationv1.Lease{ObjectMeta: metav1.ObjectMeta{Name: name}}, metav1.CreateOptions{DryRun: dryRun})
		return err
	}
}

func deleting(ctx context.Context, api kubernetes.Interface) error {
	return api.CoreV1().Pods("shop").Delete(ctx, "running", metav1.DeleteOptions{DryRun: dryRun})
}

var ownWrites = map[string]attempt{
	"lift the gate":            onPod("gated", `spec: {`+lift+`}`),
	"lift a gate that is gone": onPod("running", `spec: {`+lift+`}`),
	"narrow":                   narrowing("gated", toN1),
	"narrow a term":            narrowing("zonal", `matchExpressions: [{key: zone, operator: Exists}], `+toN1),
	"nominate":                 onPod("gated/status", `status: {nominatedNodeName: n1}`),
	"release with no owner":    onPod("running", `metadata: {`+releaseLabels+`}`),
	"release to a plain owner": onPod("running", `metadata: {`+releaseLabels+`, ownerReferences: [{`+parent+`}]}`),
	"release to a controller":  onPod("running", `metadata: {`+releaseLabels+`, ownerReferences: [{`+parent+`, controller: true}, {uid: set, controller: false}]}`),
	"restore":                  onPod("released", `metadata: {`+restoreLabels+`, ownerReferences: [{$patch: delete, uid: parent}, {uid: set, controller: true}]}`),
	"mark as surplus":          onPod("running", `metadata: {annotations: {controller.kubernetes.io/pod-deletion-cost: "-2147483648"}}`),
	"rank":                     ranking("running", `"-500"`, `"-500"`),
	"rank anew":                ranking("ranked", `"-500"`, `"-500"`),
	"remove a rank":            ranking("ranked", "null", "null"),
	"yield to another's cost":  ranking("overruled", `"-3"`, "null"),
	"hold an eviction":         onPod("running", `metadata: {annotations: {evenkeel.dev/eviction-held: "2026-01-31T12:00:00Z"}}`),
	"what OpenShift adds":      onPod("running", `metadata: {`+releaseLabels+`, annotations: {openshift.io/scc: restricted-v2, security.openshift.io/validated-scc-subject-type: user}}`),
	"evict":                    evicting(func(uid types.UID) *metav1.DeleteOptions { return metav1.NewPreconditionDeleteOptions(string(uid)) }),
	"publish the authority":    onSteering(`clientConfig: {caBundle: Y2E=}`),
	"store the certificate":    onSecret(func(secret *corev1.Secret) { secret.Data = map[string][]byte{"tls.crt": {1}} }),
	"save the checkpoint": onCheckpoint(func(part *corev1.ConfigMap) {
		part.BinaryData = map[string][]byte{checkpoint.DataKey: make([]byte, 1e6)}
	}),
	"take the lease": leasing("evenkeel"),
}

// otherWrites are grouped by the words of their refusal.
var otherWrites = map[string]map[string]attempt{
	"spec only to lift its own gate": {
		"image":               onPod("running", `spec: {containers: [{name: app, image: other}]}`),
		"image with the gate": onPod("gated", `spec: {`+lift+`, containers: [{name: app, image: other}]}`),
		"deadline":            onPod("running", `spec: {activeDeadlineSeconds: 1}`),
		"toleration":          onPod("gated", `spec: {`+lift+`, tolerations: [{effect: NoExecute, operator: Exists}, {operator: Exists}]}`),
		"node selector":       onPod("gated", `spec: {`+lift+`, nodeSelector: {pool: other}}`),
		"another's gate":      onPod("gated", `spec: {schedulingGates: [{$patch: delete, name: example.com/queue}]}`),
		"all gates":           onPod("gated", `spec: {schedulingGates: null}`),
		"affinity alone":      onPod("gated", `spec: {`+requiring(toN1)+`}`),
	},
	"node affinity only to a node": {
		"unmarked":      onPod("gated", `spec: {`+lift+`, `+requiring(toN1)+`}`),
		"an exclusion":  narrowing("gated", strings.Replace(toN1, "In", "NotIn", 1)),
		"an expression": narrowing("zonal", `matchExpressions: [{key: zone, operator: Exists}, {key: pool, operator: Exists}], `+toN1),
		"a preference":  onPod("gated", `spec: {`+lift+`, affinity: {nodeAffinity: {preferredDuringSchedulingIgnoredDuringExecution: [{weight: 1, preference: {`+toN1+`}}]}}}`),
	},
	"labels only to release or restore": {
		"changed":                 onPod("running", `metadata: {labels: {app: other}}`),
		"removed":                 onPod("running", `metadata: {labels: null}`),
		"added with a release":    onPod("running", `metadata: {labels: {pod-template-hash: null, evenkeel.dev/released: abc, role: other}}`),
		"hash alone":              onPod("running", `metadata: {labels: {pod-template-hash: null}}`),
		"release to another hash": onPod("running", `metadata: {labels: {pod-template-hash: null, evenkeel.dev/released: xyz}}`),
		"restore to another hash": onPod("released", `metadata: {labels: {pod-template-hash: xyz, evenkeel.dev/released: null}}`),
		"release of a bare pod":   onPod("bare", `metadata: {`+releaseLabels+`}`),
		"through the status":      onPod("running/status", `metadata: {`+releaseLabels+`}`),
		"on the webhooks":         onWebhooks(`metadata: {labels: {team: other}}`),
	},
	"only its own annotations": {
		"added":                  onPod("running", `metadata: {annotations: {evenkeel.dev/movable: "true"}}`),
		"removed":                onPod("running", `metadata: {annotations: {team: null}}`),
		"another cost":           onPod("running", `metadata: {annotations: {controller.kubernetes.io/pod-deletion-cost: "1"}}`),
		"a cost above zero":      ranking("running", `"5"`, `"5"`),
		"a cost unlike its note": ranking("running", `"-5"`, `"-6"`),
		"over another's cost":    ranking("costed", `"-5"`, `"-5"`),
		"over a later cost":      ranking("overruled", `"-5"`, `"-5"`),
		"another's cost claimed": ranking("costed", `"-3"`, `"-3"`),
		"another's cost removed": ranking("overruled", "null", "null"),
		"a hold of no time":      onPod("running", `metadata: {annotations: {evenkeel.dev/eviction-held: soon}}`),
		"through the status":     onPod("running/status", `metadata: {annotations: {team: other}}`),
		"on the webhooks":        onWebhooks(`metadata: {annotations: {cert-manager.io/inject-ca-from: other/other}}`),
		"on the Secret":          onSecret(func(secret *corev1.Secret) { secret.Annotations["copy-from"] = "other" }),
		"on the checkpoint":      onCheckpoint(func(part *corev1.ConfigMap) { part.Annotations["copy-from"] = "other" }),
	},
	"owners only between": {
		"with no release":      onPod("running", `metadata: {ownerReferences: [{`+parent+`}]}`),
		"of another kind":      onPod("running", `metadata: {`+releaseLabels+`, ownerReferences: [{apiVersion: v1, kind: Node, name: n1, uid: node}]}`),
		"blocking":             onPod("running", `metadata: {`+releaseLabels+`, ownerReferences: [{`+parent+`, blockOwnerDeletion: true}]}`),
		"two":                  onPod("running", `metadata: {`+releaseLabels+`, ownerReferences: [{`+parent+`}, {`+parent+`2}]}`),
		"the set removed":      onPod("released", `metadata: {`+restoreLabels+`, ownerReferences: [{$patch: delete, uid: set}]}`),
		"the set renamed":      onPod("running", `metadata: {`+releaseLabels+`, ownerReferences: [{uid: set, name: other}]}`),
		"added with a restore": onPod("released", `metadata: {`+restoreLabels+`, ownerReferences: [{`+parent+`2}]}`),
		"on the webhooks":      onWebhooks(`metadata: {ownerReferences: [{` + parent + `}]}`),
	},
	"no metadata but": {"finalizer": onPod("running", `metadata: {finalizers: [example.com/keep]}`)},
	"status only to nominate": {
		"phase":     onPod("running/status", `status: {phase: Failed}`),
		"readiness": onPod("running/status", `status: {conditions: [{type: Ready, status: Unknown}]}`),
		"address":   onPod("gated/status", `status: {nominatedNodeName: n1, podIP: 192.0.2.1}`),
	},
	"nothing in a webhook but": {
		"rules":          onSteering(`rules: [{apiGroups: [""], apiVersions: [v1], resources: [configmaps], operations: [CREATE]}]`),
		"address":        onSteering(`clientConfig: {url: "https://127.0.0.1/other"}`),
		"failure policy": onSteering(`failurePolicy: Fail`),
		"selector":       onSteering(`namespaceSelector: null`),
		"conditions":     onSteering(`matchConditions: null`),
		"removed":        onWebhooks(`webhooks: null`),
		"added":          onWebhooks(`webhooks: [{name: other.evenkeel.dev, sideEffects: None, admissionReviewVersions: [v1], clientConfig: {url: "https://127.0.0.1"}}]`),
	},
	"only by its UID": {
		"by name": evicting(func(types.UID) *metav1.DeleteOptions { return nil }),
		"at once": evicting(func(uid types.UID) *metav1.DeleteOptions {
			return &metav1.DeleteOptions{Preconditions: &metav1.Preconditions{UID: &uid}, GracePeriodSeconds: new(int64(0))}
		}),
	},
	"nothing in its Secret but": {"immutable": onSecret(func(secret *corev1.Secret) { secret.Immutable = new(true) })},
	"nothing in its ConfigMaps but": {
		"immutable":   onCheckpoint(func(part *corev1.ConfigMap) { part.Immutable = new(true) }),
		"text":        onCheckpoint(func(part *corev1.ConfigMap) { part.Data = map[string]string{"other": "x"} }),
		"another key": onCheckpoint(func(part *corev1.ConfigMap) { part.BinaryData = map[string][]byte{"other": {1}} }),
	},
	"no lease but its own": {"another": leasing("other")},
	"may not delete a pod": {"outright": deleting},
}

func (c testCluster) as(user string) kubernetes.Interface {
	c.t.Helper()
	config := rest.CopyConfig(c.Config)
	config.Impersonate.UserName = user
	api, err := kubernetes.NewForConfig(config)
	check(c.t, err)
	return api
}

// awaitVerdict gives the API server time to load a policy.
func (c testCluster) awaitVerdict(api kubernetes.Interface, write attempt, refused bool) {
	c.t.Helper()
	check(c.t, sandbox.Await(c.t.Context(), func(ctx context.Context) error {
		err := write(ctx, api)
		switch {
		case !refused:
			return err
		case err == nil:
			return errors.New("the write is allowed")
		case strings.Contains(err.Error(), "ValidatingAdmissionPolicy"):
			return nil
		}
		return err
	}))
}

func newClusterOfSubjects(t *testing.T, apiServerArgs ...string) testCluster {
	t.Helper()
	cluster := testCluster{sandbox.ForTest(t, sandbox.Options{APIServerArgs: apiServerArgs, ControllerManagerArgs: []string{"--controllers=*,-garbagecollector"}}), t}
	check(t, cluster.AddNodes(t.Context(), sandbox.Node("n1", "8", "32Gi")))
	check(t, cluster.AddNamespace(t.Context(), "shop"))
	check(t, cluster.Apply(t.Context(), subjects))
	return cluster
}

func TestTheAccountIsConfinedToItsOwnWrites(t *testing.T) {
	cluster, ctx := newClusterOfSubjects(t), t.Context()
	controller := cluster.as(sandbox.ControllerUser)
	check(t, cluster.InstallChart(ctx, "rbac: {deletePods: true}"))
	cluster.awaitVerdict(controller, deleting, true)

	for name, write := range ownWrites {
		if err := write(ctx, controller); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
	for words, writes := range otherWrites {
		for name, write := range writes {
			if err := write(ctx, controller); !apierrors.IsForbidden(err) || !strings.Contains(err.Error(), words) {
				t.Errorf("%s: want a refusal with %q, got %v", name, words, err)
			}
			if err := write(ctx, cluster.Clientset); err != nil {
				t.Errorf("%s, %s: an administrator is refused too: %v", words, name, err)
			}
		}
	}
	if t.Failed() {
		return
	}
	cluster.kubectl("wait", "validatingadmissionpolicy/evenkeel", "--for=jsonpath={.status.observedGeneration}=1", "--timeout=3m")
	if warnings := cluster.kubectl("get", "validatingadmissionpolicy/evenkeel", "--output=jsonpath={.status.typeChecking.expressionWarnings}"); warnings != "" {
		t.Errorf("the type check warns: %s", warnings)
	}

	t.Log("so is the uninstall hook's account, by a policy of its own")
	hooks, err := cluster.Helm(ctx, "get", "hooks", sandbox.Release, "--namespace", sandbox.Namespace)
	check(t, err)
	check(t, cluster.Apply(ctx, hooks))
	hook, newImage := cluster.as(sandbox.ControllerUser+"-release"), otherWrites["spec only to lift its own gate"]["image"]
	cluster.awaitVerdict(hook, newImage, true)
	for _, name := range []string{"lift the gate", "restore", "evict"} {
		cluster.awaitVerdict(hook, ownWrites[name], false)
	}

	t.Log("without the policy, RBAC alone allows a new image")
	check(t, cluster.InstallChart(ctx, "admissionPolicy: {enabled: false}"))
	cluster.awaitVerdict(controller, newImage, false)
}

// stamping adds a label and an annotation to each update of a pod, as a neighbour's webhook might.
const stamping = `apiVersion: admissionregistration.k8s.io/v1
kind: MutatingAdmissionPolicy
metadata: {name: stamp}
spec:
  reinvocationPolicy: Never
  matchConstraints: {resourceRules: [{apiGroups: [""], apiVersions: [v1], resources: [pods], operations: [UPDATE]}]}
  mutations:
  - patchType: ApplyConfiguration
    applyConfiguration: {expression: 'Object{metadata: Object.metadata{labels: {"edited": "yes"}, annotations: {"editor": request.userInfo.username}}}'}
---
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingAdmissionPolicyBinding
metadata: {name: stamp}
spec: {policyName: stamp}
`

func TestANeighboursMutationsStrandNoPod(t *testing.T) {
	cluster, ctx := newClusterOfSubjects(t), t.Context()
	if cluster.OlderThan("1.36") {
		t.Skip("the neighbour is a MutatingAdmissionPolicy, which Kubernetes serves from 1.36")
	}
	controller, release := cluster.as(sandbox.ControllerUser), ownWrites["release to a controller"]
	check(t, cluster.InstallChart(ctx))
	check(t, cluster.Apply(ctx, stamping))
	cluster.awaitVerdict(controller, release, true)
	if message := fmt.Sprint(release(ctx, controller)); !strings.Contains(message, "edited") || !strings.Contains(message, "admissionPolicy.mutatedKeys") {
		t.Errorf("the refusal names no key or no fix: %s", message)
	}
	check(t, ownWrites["lift the gate"](ctx, controller))

	check(t, cluster.InstallChart(ctx, "admissionPolicy: {mutatedKeys: [edited, editor]}"))
	cluster.awaitVerdict(controller, release, false)
}

func TestOwnersNeedTheRightToDeleteWhereThatIsEnforced(t *testing.T) {
	cluster, ctx := newClusterOfSubjects(t, "--enable-admission-plugins=OwnerReferencesPermissionEnforcement"), t.Context()
	controller, release := cluster.as(sandbox.ControllerUser), ownWrites["release to a controller"]
	check(t, cluster.InstallChart(ctx))
	cluster.awaitVerdict(controller, ownWrites["release with no owner"], false)
	if err := release(ctx, controller); !strings.Contains(fmt.Sprint(err), "cannot set an ownerRef") {
		t.Errorf("an owner can be set: %v", err)
	}

	check(t, cluster.InstallChart(ctx, "rbac: {deletePods: true}"))
	cluster.awaitVerdict(controller, release, false)
	cluster.awaitVerdict(controller, deleting, true)
	check(t, ownWrites["restore"](ctx, controller))
}
