# Generated from the chart by make generate. Do not edit.
---
apiVersion: v1
kind: Service
metadata:
  name: evenkeel-webhook
  namespace: "evenkeel-system"
  labels:
    app.kubernetes.io/name: evenkeel
    app.kubernetes.io/instance: "evenkeel"
    app.kubernetes.io/version: "v0.2.0"
spec:
  selector:
    app.kubernetes.io/name: evenkeel
    app.kubernetes.io/component: controller
  ports:
    - {name: https, port: 443, targetPort: webhook}
---
# caBundle is filled in at run time.
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  name: evenkeel
  labels:
    app.kubernetes.io/name: evenkeel
    app.kubernetes.io/instance: "evenkeel"
    app.kubernetes.io/version: "v0.2.0"
  annotations:
    # Keeps AKS from rewriting namespaceSelector.
    admissions.enforcer/disabled: "true"
webhooks:
  - name: steer.evenkeel.dev
    admissionReviewVersions: [v1]
    failurePolicy: Ignore
    sideEffects: NoneOnDryRun
    clientConfig:
      service: {namespace: "evenkeel-system", name: evenkeel-webhook, path: /steer}
    namespaceSelector:
      matchExpressions:
        - key: kubernetes.io/metadata.name
          operator: NotIn
          values: ["kube-system","evenkeel-system"]
    timeoutSeconds: 3
    rules:
      - {apiGroups: [""], apiVersions: [v1], resources: [pods], operations: [CREATE], scope: Namespaced}
      # The controller's probe, which proves that this webhook is reached.
      - {apiGroups: [evenkeel.dev], apiVersions: [v1alpha1], resources: [rebalancepolicies/status], operations: [UPDATE], scope: Cluster}
    matchConditions:
      - name: is-a-pod-or-a-probe
        expression: request.resource.resource == 'pods' || request.dryRun
      - name: has-a-controller
        expression: >-
          request.resource.resource != 'pods' ||
          has(object.metadata.ownerReferences) && object.metadata.ownerReferences.exists(owner, has(owner.controller) && owner.controller)
      - name: has-no-node
        expression: request.resource.resource != 'pods' || !has(object.spec.nodeName) || object.spec.nodeName == ''
  # For policies with drain.byOthers: Surge. Under any other it lets every eviction through.
  - name: hold.evenkeel.dev
    admissionReviewVersions: [v1]
    failurePolicy: Ignore
    sideEffects: NoneOnDryRun
    clientConfig:
      service: {namespace: "evenkeel-system", name: evenkeel-webhook, path: /steer}
    namespaceSelector:
      matchExpressions:
        - key: kubernetes.io/metadata.name
          operator: NotIn
          values: ["kube-system","evenkeel-system"]
    timeoutSeconds: 3
    rules:
      - {apiGroups: [""], apiVersions: [v1], resources: [pods/eviction], operations: [CREATE], scope: Namespaced}
    matchConditions:
      - name: is-no-dry-run
        expression: "!request.dryRun"
      - name: is-another-tools
        expression: request.userInfo.username != 'system:serviceaccount:evenkeel-system:evenkeel'
  # Warns of a policy that can do nothing, and notes who approves a plan.
  - name: policy.evenkeel.dev
    admissionReviewVersions: [v1]
    failurePolicy: Ignore
    sideEffects: NoneOnDryRun
    clientConfig:
      service: {namespace: "evenkeel-system", name: evenkeel-webhook, path: /steer}
    namespaceSelector:
      matchExpressions:
        - key: kubernetes.io/metadata.name
          operator: NotIn
          values: ["kube-system","evenkeel-system"]
    timeoutSeconds: 1
    rules:
      - {apiGroups: [evenkeel.dev], apiVersions: [v1alpha1], resources: [rebalancepolicies], operations: [CREATE, UPDATE], scope: Cluster}
  # For policies with pending: MakeRoom. It lets through every binding and allocation but one into room that is being made.
  - name: room.evenkeel.dev
    admissionReviewVersions: [v1]
    failurePolicy: Ignore
    sideEffects: NoneOnDryRun
    clientConfig:
      service: {namespace: "evenkeel-system", name: evenkeel-webhook, path: /steer}
    namespaceSelector:
      matchExpressions:
        - key: kubernetes.io/metadata.name
          operator: NotIn
          values: ["kube-system","evenkeel-system"]
    timeoutSeconds: 1
    rules:
      - {apiGroups: [""], apiVersions: [v1], resources: [pods/binding], operations: [CREATE], scope: Namespaced}
      - {apiGroups: [resource.k8s.io], apiVersions: [v1], resources: [resourceclaims/status], operations: [UPDATE], scope: Namespaced}
    matchConditions:
      - name: binds-or-allocates
        expression: request.subResource == 'binding' || object.?status.?allocation.hasValue() && !oldObject.?status.?allocation.hasValue()
      - name: is-no-dry-run
        expression: "!request.dryRun"
---
# The controller fills this Secret. As it exists already, the controller needs no right to create any.
apiVersion: v1
kind: Secret
metadata:
  name: evenkeel-webhook
  namespace: "evenkeel-system"
  labels:
    app.kubernetes.io/name: evenkeel
    app.kubernetes.io/instance: "evenkeel"
    app.kubernetes.io/version: "v0.2.0"
type: Opaque
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: evenkeel-certificate
  labels:
    app.kubernetes.io/name: evenkeel
    app.kubernetes.io/instance: "evenkeel"
    app.kubernetes.io/version: "v0.2.0"
rules:
  - apiGroups: [admissionregistration.k8s.io]
    resources: [mutatingwebhookconfigurations]
    resourceNames: [evenkeel]
    verbs: [get, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: evenkeel-certificate
  labels:
    app.kubernetes.io/name: evenkeel
    app.kubernetes.io/instance: "evenkeel"
    app.kubernetes.io/version: "v0.2.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: evenkeel-certificate}
subjects:
  - {kind: ServiceAccount, name: evenkeel, namespace: "evenkeel-system"}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: evenkeel-certificate
  namespace: "evenkeel-system"
  labels:
    app.kubernetes.io/name: evenkeel
    app.kubernetes.io/instance: "evenkeel"
    app.kubernetes.io/version: "v0.2.0"
rules:
  - {apiGroups: [""], resources: [secrets], resourceNames: [evenkeel-webhook], verbs: [get, update]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: evenkeel-certificate
  namespace: "evenkeel-system"
  labels:
    app.kubernetes.io/name: evenkeel
    app.kubernetes.io/instance: "evenkeel"
    app.kubernetes.io/version: "v0.2.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: evenkeel-certificate}
subjects:
  - {kind: ServiceAccount, name: evenkeel, namespace: "evenkeel-system"}
