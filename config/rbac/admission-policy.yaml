# Generated from the chart by make generate. Do not edit.
---
# RBAC grants whole verbs. This confines the controller to the writes that it makes; SECURITY.md lists them.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: evenkeel
  labels:
    app.kubernetes.io/name: evenkeel
    app.kubernetes.io/instance: "evenkeel"
    app.kubernetes.io/version: "v0.2.0"
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - {apiGroups: [""], apiVersions: [v1], resources: [pods, pods/status, secrets, configmaps], operations: [UPDATE]}
      - {apiGroups: [""], apiVersions: [v1], resources: [pods], operations: [DELETE]}
      - {apiGroups: [""], apiVersions: [v1], resources: [pods/eviction], operations: [CREATE]}
      - {apiGroups: [coordination.k8s.io], apiVersions: [v1], resources: [leases], operations: [CREATE]}
      - {apiGroups: [admissionregistration.k8s.io], apiVersions: [v1], resources: [mutatingwebhookconfigurations], operations: [UPDATE]}
  matchConditions:
    - name: made-by-evenkeel
      expression: request.userInfo.?username.orValue('') == 'system:serviceaccount:evenkeel-system:evenkeel'
  variables:
    - name: updates
      expression: "request.operation == 'UPDATE' ? request.resource.resource + '/' + request.?subResource.orValue('') : ''"
    - name: newMetadata
      expression: dyn(dyn(object).?metadata.orValue({}))
    - name: oldMetadata
      expression: dyn(dyn(oldObject).?metadata.orValue({}))
    - name: newSpec
      expression: dyn(dyn(object).?spec.orValue({}))
    - name: oldSpec
      expression: dyn(dyn(oldObject).?spec.orValue({}))
    - name: newStatus
      expression: dyn(dyn(object).?status.orValue({}))
    - name: oldStatus
      expression: dyn(dyn(oldObject).?status.orValue({}))
    - name: newLabels
      expression: dyn(dyn(object).?metadata.?labels.orValue({}))
    - name: oldLabels
      expression: dyn(dyn(oldObject).?metadata.?labels.orValue({}))
    - name: newAnnotations
      expression: dyn(dyn(object).?metadata.?annotations.orValue({}))
    - name: oldAnnotations
      expression: dyn(dyn(oldObject).?metadata.?annotations.orValue({}))
    - name: newNodeAffinity
      expression: dyn(dyn(object).?spec.?affinity.?nodeAffinity.orValue({}))
    - name: oldNodeAffinity
      expression: dyn(dyn(oldObject).?spec.?affinity.?nodeAffinity.orValue({}))
    - name: newOwners
      expression: dyn(dyn(object).?metadata.?ownerReferences.orValue([]))
    - name: oldOwners
      expression: dyn(dyn(oldObject).?metadata.?ownerReferences.orValue([]))
    - name: newGates
      expression: dyn(dyn(object).?spec.?schedulingGates.orValue([]))
    - name: oldGates
      expression: dyn(dyn(oldObject).?spec.?schedulingGates.orValue([]))
    - name: changedLabels
      expression: >-
        (variables.newLabels.filter(key, !(key in variables.oldLabels) || variables.newLabels[key] != variables.oldLabels[key]) + variables.oldLabels.filter(key, !(key in variables.newLabels)))
        .filter(key, !(key in ["openshift.io/scc","security.openshift.io/validated-scc-subject-type"]))
    - name: changedAnnotations
      expression: >-
        (variables.newAnnotations.filter(key, !(key in variables.oldAnnotations) || variables.newAnnotations[key] != variables.oldAnnotations[key]) + variables.oldAnnotations.filter(key, !(key in variables.newAnnotations)))
        .filter(key, !(key in ["openshift.io/scc","security.openshift.io/validated-scc-subject-type"]))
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
    - name: ranks
      expression: >-
        variables.updates == 'pods/' && variables.newAnnotations[?'evenkeel.dev/deletion-cost'].orValue('-1').matches('^-[1-9][0-9]{0,5}$') &&
        (variables.oldAnnotations[?'controller.kubernetes.io/pod-deletion-cost'].or(variables.oldAnnotations[?'evenkeel.dev/deletion-cost']) == variables.oldAnnotations[?'evenkeel.dev/deletion-cost'] &&
        variables.newAnnotations[?'controller.kubernetes.io/pod-deletion-cost'] == variables.newAnnotations[?'evenkeel.dev/deletion-cost'] ||
        variables.newAnnotations[?'controller.kubernetes.io/pod-deletion-cost'] == variables.oldAnnotations[?'controller.kubernetes.io/pod-deletion-cost'] && !('evenkeel.dev/deletion-cost' in variables.newAnnotations))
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
        (dyn(object).filter(key, !(key in dyn(oldObject)) || dyn(object)[key] != dyn(oldObject)[key]) + dyn(oldObject).filter(key, !(key in dyn(object)))).all(key, key in ['metadata', 'data'])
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
        (hook.filter(key, !(key in old) || hook[key] != old[key]) + old.filter(key, !(key in hook))).all(key, key == 'clientConfig') &&
        (hook.clientConfig.filter(key, !(key in old.clientConfig) || hook.clientConfig[key] != old.clientConfig[key]) + old.clientConfig.filter(key, !(key in hook.clientConfig))).all(key, key == 'caBundle')))
    - message: Evenkeel may change no metadata but labels, annotations and owners
      reason: Forbidden
      expression: >-
        variables.updates == '' ||
        (variables.newMetadata.filter(key, !(key in variables.oldMetadata) || variables.newMetadata[key] != variables.oldMetadata[key]) + variables.oldMetadata.filter(key, !(key in variables.newMetadata)))
        .all(key, key in ['labels', 'annotations', 'ownerReferences', 'resourceVersion', 'generation', 'managedFields'])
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
        variables.changedAnnotations.all(key, variables.ranks && key in ['controller.kubernetes.io/pod-deletion-cost', 'evenkeel.dev/deletion-cost'] ||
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
        (owner.filter(key, !(key in old) || owner[key] != old[key]) + old.filter(key, !(key in owner))).all(key, key == 'controller' && old.kind in ['ReplicaSet', 'Deployment'])))
    - message: Evenkeel may change a pod's spec only to lift its own gate
      reason: Forbidden
      expression: >-
        variables.updates != 'pods/' ||
        (variables.newSpec.filter(key, !(key in variables.oldSpec) || variables.newSpec[key] != variables.oldSpec[key]) + variables.oldSpec.filter(key, !(key in variables.newSpec)))
        .all(key, variables.liftsGate && key in ['schedulingGates', 'affinity'])
    - message: Evenkeel may narrow a pod's node affinity only to a node by its name, and must mark the pod for that
      reason: Forbidden
      expression: >-
        variables.updates != 'pods/' ||
        (variables.newNodeAffinity.filter(key, !(key in variables.oldNodeAffinity) || variables.newNodeAffinity[key] != variables.oldNodeAffinity[key]) + variables.oldNodeAffinity.filter(key, !(key in variables.newNodeAffinity)))
        .all(key, key == 'requiredDuringSchedulingIgnoredDuringExecution' && variables.newNodeAffinity[key].nodeSelectorTerms.all(term,
        variables.oldTerms.exists(old, term.?matchExpressions.orValue([]) == old.?matchExpressions.orValue([]) &&
        term.?matchFields.orValue([]).all(field, field in old.?matchFields.orValue([]) ||
        field.operator == 'In' && variables.newAnnotations[?'evenkeel.dev/narrowed'].orValue('') == variables.oldMetadata.uid))))
    - message: Evenkeel may change a pod's status only to nominate a node while it has none
      reason: Forbidden
      expression: >-
        variables.updates != 'pods/status' ||
        (variables.newStatus.filter(key, !(key in variables.oldStatus) || variables.newStatus[key] != variables.oldStatus[key]) + variables.oldStatus.filter(key, !(key in variables.newStatus)))
        .all(key, key == 'nominatedNodeName' && !has(variables.oldSpec.nodeName))
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: evenkeel
  labels:
    app.kubernetes.io/name: evenkeel
    app.kubernetes.io/instance: "evenkeel"
    app.kubernetes.io/version: "v0.2.0"
spec: {policyName: evenkeel, validationActions: [Deny]}
