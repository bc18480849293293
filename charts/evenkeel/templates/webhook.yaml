{{- define "evenkeel.webhook" -}}
admissionReviewVersions: [v1]
failurePolicy: Ignore
sideEffects: NoneOnDryRun
clientConfig:
  {{- with .Values.webhook.url }}
  url: {{ . | quote }}
  {{- else }}
  service: {namespace: {{ .Release.Namespace | quote }}, name: evenkeel-webhook, path: /steer}
  {{- end }}
namespaceSelector:
  matchExpressions:
    - key: kubernetes.io/metadata.name
      operator: NotIn
      values: {{ concat (list "kube-system" .Release.Namespace) .Values.webhook.excludeNamespaces | uniq | toJson }}
{{- end -}}

{{- if include "evenkeel.steers" . -}}
apiVersion: v1
kind: Service
metadata:
  name: evenkeel-webhook
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "evenkeel.labels" . | nindent 4 }}
spec:
  selector:
    {{- include "evenkeel.selector" . | nindent 4 }}
  ports:
    - {name: https, port: 443, targetPort: webhook}
---
# caBundle is filled in at run time.
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  name: evenkeel
  labels:
    {{- include "evenkeel.labels" . | nindent 4 }}
  annotations:
    # Keeps AKS from rewriting namespaceSelector.
    admissions.enforcer/disabled: "true"
    {{- if .Values.certManager.enabled }}
    cert-manager.io/inject-ca-from: {{ .Release.Namespace }}/evenkeel-webhook
    {{- end }}
webhooks:
  - name: steer.evenkeel.dev
    {{- include "evenkeel.webhook" . | nindent 4 }}
    timeoutSeconds: {{ .Values.webhook.timeoutSeconds }}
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
    {{- include "evenkeel.webhook" . | nindent 4 }}
    timeoutSeconds: {{ .Values.webhook.timeoutSeconds }}
    rules:
      - {apiGroups: [""], apiVersions: [v1], resources: [pods/eviction], operations: [CREATE], scope: Namespaced}
    matchConditions:
      - name: is-no-dry-run
        expression: "!request.dryRun"
      - name: is-another-tools
        expression: request.userInfo.username != 'system:serviceaccount:{{ .Release.Namespace }}:evenkeel'
  # Warns of a policy that can do nothing, and notes who approves a plan.
  - name: policy.evenkeel.dev
    {{- include "evenkeel.webhook" . | nindent 4 }}
    timeoutSeconds: 1
    rules:
      - {apiGroups: [evenkeel.dev], apiVersions: [v1alpha1], resources: [rebalancepolicies], operations: [CREATE, UPDATE], scope: Cluster}
  {{- if dig "guardRoom" true .Values.webhook }}
  # For policies with pending: MakeRoom. It lets through every binding and allocation but one into room that is being made.
  - name: room.evenkeel.dev
    {{- include "evenkeel.webhook" . | nindent 4 }}
    timeoutSeconds: 1
    rules:
      - {apiGroups: [""], apiVersions: [v1], resources: [pods/binding], operations: [CREATE], scope: Namespaced}
      - {apiGroups: [resource.k8s.io], apiVersions: [v1], resources: [resourceclaims/status], operations: [UPDATE], scope: Namespaced}
    matchConditions:
      - name: binds-or-allocates
        expression: request.subResource == 'binding' || object.?status.?allocation.hasValue() && !oldObject.?status.?allocation.hasValue()
      - name: is-no-dry-run
        expression: "!request.dryRun"
  {{- end }}
{{- end }}
