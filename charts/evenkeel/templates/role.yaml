apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: evenkeel
  labels:
    {{- include "evenkeel.labels" . | nindent 4 }}
{{- $rules := list }}
{{- range (.Files.Get "files/role.yaml" | fromYaml).rules }}
  {{- /* A plan-only install writes nothing but policy status and events. */}}
  {{- if and $.Values.planOnly (without .apiGroups "evenkeel.dev" "events.k8s.io") }}
    {{- $reads := list }}
    {{- range .verbs }}
      {{- if has . (list "get" "list" "watch") }}{{ $reads = append $reads . }}{{ end }}
    {{- end }}
    {{- $_ := set . "verbs" $reads }}
  {{- end }}
  {{- if .verbs }}{{ $rules = append $rules . }}{{ end }}
{{- end }}
{{- range .Values.rbac.ownerResources }}
  {{- $name := splitn "." 2 . }}
  {{- $rules = append $rules (dict "apiGroups" (list $name._1) "resources" (list (print $name._0 "/scale")) "verbs" (list "get")) }}
{{- end }}
{{- if and .Values.rbac.deletePods (not .Values.planOnly) }}
  {{- if not (include "evenkeel.confined" .) }}{{ fail "rbac.deletePods needs admissionPolicy.enabled, which refuses every real deletion" }}{{ end }}
  {{- $rules = append $rules (dict "apiGroups" (list "") "resources" (list "pods") "verbs" (list "delete")) }}
{{- end }}
{{- if include "evenkeel.marksNodes" . }}
  {{- if not (include "evenkeel.confined" .) }}{{ fail "markEmptiedNodes needs admissionPolicy.enabled, which confines the right to patch nodes to one taint" }}{{ end }}
  {{- $rules = append $rules (dict "apiGroups" (list "") "resources" (list "nodes") "verbs" (list "get" "patch")) }}
{{- end }}
rules:
  {{- toYaml $rules | nindent 2 }}
