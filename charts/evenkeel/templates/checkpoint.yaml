{{- $names := list }}
{{- range until 8 }}
{{- $names = append $names (printf "evenkeel-history-%d" .) -}}
# The controller keeps here what it learns for spec.load.history. As this exists already, it needs no right to create any.
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ last $names }}
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    {{- include "evenkeel.labels" $ | nindent 4 }}
---
{{ end -}}
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: evenkeel-history
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "evenkeel.labels" . | nindent 4 }}
rules:
  - apiGroups: [""]
    resources: [configmaps]
    resourceNames: {{ toJson $names }}
    verbs: [get, update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: evenkeel-history
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "evenkeel.labels" . | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: evenkeel-history}
subjects:
  - {kind: ServiceAccount, name: evenkeel, namespace: {{ .Release.Namespace | quote }}}
