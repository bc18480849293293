{{- /* CEL for the keys in which two maps differ. */}}
{{- define "evenkeel.changedKeys" -}}
{{- $new := index . 0 }}{{ $old := index . 1 -}}
({{ $new }}.filter(key, !(key in {{ $old }}) || {{ $new }}[key] != {{ $old }}[key]) + {{ $old }}.filter(key, !(key in {{ $new }})))
{{- end }}

{{- /*
The spec of a policy for one account, given as (list . NAME). Objects are compared
as maps, so that a field from a later Kubernetes is covered without being named.
*/}}
{{- define "evenkeel.confinement" -}}
{{- $root := index . 0 }}
{{- /* OpenShift's admission writes the first two on any update of a pod. */}}
{{- $mutated := concat (list "openshift.io/scc" "security.openshift.io/validated-scc-subject-type") (($root.Values.admissionPolicy).mutatedKeys | default list) -}}
failurePolicy: Fail
matchConstraints:
  resourceRules:
    - {apiGroups: [""], apiVersions: [v1], resources: [pods, pods/status, secrets, configmaps], operations: [UPDATE]}
    - {apiGroups: [""], apiVersions: [v1], resources: [pods], operations: [DELETE]}
    - {apiGroups: [""], apiVersions: [v1], resources: [pods/eviction], operations: [CREATE]}
    {{- if include "evenkeel.marksNodes" $root }}
    - {apiGroups: [""], apiVersions: [v1], resources: [nodes], operations: [UPDATE]}
    {{- end }}
    - {apiGroups: [coordination.k8s.io], apiVersions: [v1], resources: [leases], operations: [CREATE]}
    - {apiGroups: [admissionregistration.k8s.io], apiVersions: [v1], resources: [mutatingwebhookconfigurations], operations: [UPDATE]}
matchConditions:
  - name: made-by-evenkeel
    expression: request.userInfo.?username.orValue('') == 'system:serviceaccount:{{ $root.Release.Namespace }}:{{ index . 1 }}'
variables:
  - name: updates
    expression: "request.operation == 'UPDATE' ? request.resource.resource + '/' + request.?subResource.orValue('') : ''"
  {{- range $part := list
    (list "Metadata" "metadata" "{}") (list "Spec" "spec" "{}") (list "Status" "status" "{}")
    (list "Labels" "metadata.?labels" "{}") (list "Annotations" "metadata.?annotations" "{}")
    (list "NodeAffinity" "spec.?affinity.?nodeAffinity" "{}")
    (list "Owners" "metadata.?ownerReferences" "[]") (list "Gates" "spec.?schedulingGates" "[]") }}
  {{- range $age, $object := dict "new" "object" "old" "oldObject" }}
  - name: {{ $age }}{{ index $part 0 }}
    expression: dyn(dyn({{ $object }}).?{{ index $part 1 }}.orValue({{ index $part 2 }}))
  {{- end }}
  {{- end }}
  {{- range $part := list "Labels" "Annotations" }}
  - name: changed{{ $part }}
    expression: >-
      {{ include "evenkeel.changedKeys" (list (print "variables.new" $part) (print "variables.old" $part)) }}
      .filter(key, !(key in {{ toJson $mutated }}))
  {{- end }}
  - name: liftsGate
    expression: >-
      variables.updates == 'pods/' && variables.newGates != variables.oldGates &&
      variables.newGates == variables.oldGates.filter(gate, gate.name != 'evenkeel.dev/steering')
  - name: releases
    expression: >-
      variables.updates == 'pods/' && variables.oldOwners.exists(owner, owner.kind == 'ReplicaSet') &&
      'pod-template-hash' in variables.oldLabels && !('pod-template-hash' in variables.newLabels) &&
      variables.newLabels[?'evenkeel.dev/released'] == variables.oldLabels[?'pod-template-hash']
  - name: restores
    expression: >-
      variables.updates == 'pods/' &&
      'evenkeel.dev/released' in variables.oldLabels && !('evenkeel.dev/released' in variables.newLabels) &&
      variables.newLabels[?'pod-template-hash'] == variables.oldLabels[?'pod-template-hash'].or(variables.oldLabels[?'evenkeel.dev/released'])
  {{- $cost := "'controller.kubernetes.io/pod-deletion-cost'" }}{{ $note := "'evenkeel.dev/deletion-cost'" }}
  - name: ranks
    expression: >-
      variables.updates == 'pods/' && variables.newAnnotations[?{{ $note }}].orValue('-1').matches('^-[1-9][0-9]{0,5}$') &&
      (variables.oldAnnotations[?{{ $cost }}].or(variables.oldAnnotations[?{{ $note }}]) == variables.oldAnnotations[?{{ $note }}] &&
      variables.newAnnotations[?{{ $cost }}] == variables.newAnnotations[?{{ $note }}] ||
      variables.newAnnotations[?{{ $cost }}] == variables.oldAnnotations[?{{ $cost }}] && !({{ $note }} in variables.newAnnotations))
  - name: addedOwners
    expression: variables.newOwners.filter(owner, !variables.oldOwners.exists(old, old.uid == owner.uid))
  - name: oldTerms
    expression: dyn(variables.oldNodeAffinity.?requiredDuringSchedulingIgnoredDuringExecution.?nodeSelectorTerms.orValue([{}]))
validations:
  - message: Evenkeel may not delete a pod
    reason: Forbidden
    expression: request.operation != 'DELETE'
  - message: Evenkeel may evict a pod only by its UID, and with the pod's own grace period
    reason: Forbidden
    expression: >-
      request.?subResource.orValue('') != 'eviction' ||
      dyn(object).?deleteOptions.?preconditions.?uid.hasValue() && dyn(object).deleteOptions.all(key, key in ['preconditions', 'dryRun'])
  - message: Evenkeel may create no lease but its own
    reason: Forbidden
    expression: request.resource.resource != 'leases' || variables.newMetadata.?name.orValue('') == 'evenkeel'
  - message: Evenkeel may change nothing in its Secret but the data
    reason: Forbidden
    expression: >-
      variables.updates != 'secrets/' ||
      {{ include "evenkeel.changedKeys" (list "dyn(object)" "dyn(oldObject)") }}.all(key, key in ['metadata', 'data'])
  - message: Evenkeel may change nothing in its ConfigMaps but the checkpoint
    reason: Forbidden
    expression: >-
      variables.updates != 'configmaps/' ||
      !has(dyn(object).data) && dyn(object).?binaryData.orValue({}).all(key, key == 'history.json.gz') &&
      dyn(object).?immutable == dyn(oldObject).?immutable
  - message: Evenkeel may change nothing in a webhook but its caBundle
    reason: Forbidden
    expression: >-
      variables.updates != 'mutatingwebhookconfigurations/' ||
      dyn(object).?webhooks.orValue([]).map(hook, hook.name) == dyn(oldObject).?webhooks.orValue([]).map(hook, hook.name) &&
      dyn(object).?webhooks.orValue([]).all(hook, dyn(oldObject).webhooks.all(old, old.name != hook.name ||
      {{ include "evenkeel.changedKeys" (list "hook" "old") }}.all(key, key == 'clientConfig') &&
      {{ include "evenkeel.changedKeys" (list "hook.clientConfig" "old.clientConfig") }}.all(key, key == 'caBundle')))
  - message: Evenkeel may change no metadata but labels, annotations and owners
    reason: Forbidden
    expression: >-
      variables.updates == '' ||
      {{ include "evenkeel.changedKeys" (list "variables.newMetadata" "variables.oldMetadata") }}
      .all(key, key in ['labels', 'annotations', 'ownerReferences', 'resourceVersion', 'generation', 'managedFields'])
  {{- /*
  A policy sees a write after other webhooks have added to it. A gate that could not be lifted for
  that would leave a pod Pending, so the next two rules let that one write through.
  */}}
  - messageExpression: >-
      'Evenkeel may change labels only to release or restore a pod, and this changes ' + variables.changedLabels.map(key, string(key)).join(', ') +
      '; if a mutating webhook does that, list the key in admissionPolicy.mutatedKeys'
    reason: Forbidden
    expression: >-
      variables.updates == '' || variables.liftsGate ||
      variables.changedLabels.all(key, key in ['pod-template-hash', 'evenkeel.dev/released'] && (variables.releases || variables.restores))
  - messageExpression: >-
      'Evenkeel may set only its own annotations, and this changes ' + variables.changedAnnotations.map(key, string(key)).join(', ') +
      '; if a mutating webhook does that, list the key in admissionPolicy.mutatedKeys'
    reason: Forbidden
    expression: >-
      variables.updates == '' || variables.liftsGate ||
      variables.changedAnnotations.all(key, variables.ranks && key in [{{ $cost }}, {{ $note }}] ||
      variables.updates == 'pods/' && key in variables.newAnnotations && (
      key == 'controller.kubernetes.io/pod-deletion-cost' && variables.newAnnotations[key] == '-2147483648' ||
      key == 'evenkeel.dev/eviction-held' && variables.newAnnotations[key].matches('^[-+:.0-9TZ]{20,35}$')))
  - message: Evenkeel may change owners only between a ReplicaSet and a Deployment, as it releases or restores a pod
    reason: Forbidden
    expression: >-
      variables.updates == '' || variables.newOwners == variables.oldOwners ||
      (variables.releases || variables.restores) && size(variables.addedOwners) <= (variables.releases ? 1 : 0) &&
      variables.addedOwners.all(owner, owner.apiVersion == 'apps/v1' && owner.kind == 'Deployment' && !owner.?blockOwnerDeletion.orValue(false)) &&
      variables.oldOwners.all(old, variables.restores && old.kind == 'Deployment' || variables.newOwners.exists(owner, owner.uid == old.uid)) &&
      variables.newOwners.all(owner, variables.oldOwners.all(old, old.uid != owner.uid ||
      {{ include "evenkeel.changedKeys" (list "owner" "old") }}.all(key, key == 'controller' && old.kind in ['ReplicaSet', 'Deployment'])))
  - message: Evenkeel may change a pod's spec only to lift its own gate
    reason: Forbidden
    expression: >-
      variables.updates != 'pods/' ||
      {{ include "evenkeel.changedKeys" (list "variables.newSpec" "variables.oldSpec") }}
      .all(key, variables.liftsGate && key in ['schedulingGates', 'affinity'])
  {{- /* The API server itself keeps the rest of the affinity, and the terms that exist, from changing. */}}
  - message: Evenkeel may narrow a pod's node affinity only to a node by its name, and must mark the pod for that
    reason: Forbidden
    expression: >-
      variables.updates != 'pods/' ||
      {{ include "evenkeel.changedKeys" (list "variables.newNodeAffinity" "variables.oldNodeAffinity") }}
      .all(key, key == 'requiredDuringSchedulingIgnoredDuringExecution' && variables.newNodeAffinity[key].nodeSelectorTerms.all(term,
      variables.oldTerms.exists(old, term.?matchExpressions.orValue([]) == old.?matchExpressions.orValue([]) &&
      term.?matchFields.orValue([]).all(field, field in old.?matchFields.orValue([]) ||
      field.operator == 'In' && variables.newAnnotations[?'evenkeel.dev/narrowed'].orValue('') == variables.oldMetadata.uid))))
  - message: Evenkeel may change a pod's status only to nominate a node while it has none
    reason: Forbidden
    expression: >-
      variables.updates != 'pods/status' ||
      {{ include "evenkeel.changedKeys" (list "variables.newStatus" "variables.oldStatus") }}
      .all(key, key == 'nominatedNodeName' && !has(variables.oldSpec.nodeName))
  {{- if include "evenkeel.marksNodes" $root }}
  {{- $mark := "taint.key == 'evenkeel.dev/emptied' && taint.effect == 'PreferNoSchedule' && !has(taint.value)" }}
  - message: Evenkeel may change nothing in a node but its own taint
    reason: Forbidden
    expression: >-
      variables.updates != 'nodes/' ||
      {{ include "evenkeel.changedKeys" (list "variables.newSpec" "variables.oldSpec") }}.all(key, key == 'taints') &&
      variables.newSpec.?taints.orValue([]).filter(taint, !({{ $mark }})) ==
      variables.oldSpec.?taints.orValue([]).filter(taint, !({{ $mark }}))
  {{- end }}
{{- end }}

{{- if include "evenkeel.confined" . -}}
# RBAC grants whole verbs. This confines the controller to the writes that it makes; SECURITY.md lists them.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: evenkeel
  labels:
    {{- include "evenkeel.labels" . | nindent 4 }}
spec:
  {{- include "evenkeel.confinement" (list . "evenkeel") | nindent 2 }}
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: evenkeel
  labels:
    {{- include "evenkeel.labels" . | nindent 4 }}
spec: {policyName: evenkeel, validationActions: [Deny]}
{{- end }}
