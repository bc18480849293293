apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: evenkeel-viewer
  labels:
    {{- include "evenkeel.labels" . | nindent 4 }}
    {{- if .Values.rbac.aggregateToView }}
    rbac.authorization.k8s.io/aggregate-to-view: "true"
    {{- end }}
rules:
  - {apiGroups: [evenkeel.dev], resources: [rebalancepolicies], verbs: [get, list, watch]}
  # The lease tells evenkeel status whether a controller is running.
  - {apiGroups: [coordination.k8s.io], resources: [leases], resourceNames: [evenkeel], verbs: [list]}
---
# Not aggregated to edit or admin: whoever edits a policy can have pods evicted in any namespace.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: evenkeel-editor
  labels:
    {{- include "evenkeel.labels" . | nindent 4 }}
rules:
  - {apiGroups: [evenkeel.dev], resources: [rebalancepolicies], verbs: [get, list, watch, create, update, patch, delete]}
  - {apiGroups: [coordination.k8s.io], resources: [leases], resourceNames: [evenkeel], verbs: [list]}
