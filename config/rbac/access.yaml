# Generated from the chart by make generate. Do not edit.
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: evenkeel
  namespace: "evenkeel-system"
  labels:
    app.kubernetes.io/name: evenkeel
    app.kubernetes.io/instance: "evenkeel"
    app.kubernetes.io/version: "v0.2.0"
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: evenkeel
  labels:
    app.kubernetes.io/name: evenkeel
    app.kubernetes.io/instance: "evenkeel"
    app.kubernetes.io/version: "v0.2.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: evenkeel}
subjects:
  - {kind: ServiceAccount, name: evenkeel, namespace: "evenkeel-system"}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: evenkeel-leader-election
  namespace: "evenkeel-system"
  labels:
    app.kubernetes.io/name: evenkeel
    app.kubernetes.io/instance: "evenkeel"
    app.kubernetes.io/version: "v0.2.0"
rules:
  - {apiGroups: [coordination.k8s.io], resources: [leases], verbs: [create]}
  - {apiGroups: [coordination.k8s.io], resources: [leases], resourceNames: [evenkeel], verbs: [get, update]}
  - {apiGroups: [""], resources: [events], verbs: [create, patch]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: evenkeel-leader-election
  namespace: "evenkeel-system"
  labels:
    app.kubernetes.io/name: evenkeel
    app.kubernetes.io/instance: "evenkeel"
    app.kubernetes.io/version: "v0.2.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: evenkeel-leader-election}
subjects:
  - {kind: ServiceAccount, name: evenkeel, namespace: "evenkeel-system"}
---
# The controller keeps here what it learns for spec.load.history. As this exists already, it needs no right to create any.
apiVersion: v1
kind: ConfigMap
metadata:
  name: evenkeel-history-0
  namespace: "evenkeel-system"
  labels:
    app.kubernetes.io/name: evenkeel
    app.kubernetes.io/instance: "evenkeel"
    app.kubernetes.io/version: "v0.2.0"
---
# The controller keeps here what it learns for spec.load.history. As this exists already, it needs no right to create any.
apiVersion: v1
kind: ConfigMap
metadata:
  name: evenkeel-history-1
  namespace: "evenkeel-system"
  labels:
    app.kubernetes.io/name: evenkeel
    app.kubernetes.io/instance: "evenkeel"
    app.kubernetes.io/version: "v0.2.0"
---
# The controller keeps here what it learns for spec.load.history. As this exists already, it needs no right to create any.
apiVersion: v1
kind: ConfigMap
metadata:
  name: evenkeel-history-2
  namespace: "evenkeel-system"
  labels:
    app.kubernetes.io/name: evenkeel
    app.kubernetes.io/instance: "evenkeel"
    app.kubernetes.io/version: "v0.2.0"
---
# The controller keeps here what it learns for spec.load.history. As this exists already, it needs no right to create any.
apiVersion: v1
kind: ConfigMap
metadata:
  name: evenkeel-history-3
  namespace: "evenkeel-system"
  labels:
    app.kubernetes.io/name: evenkeel
    app.kubernetes.io/instance: "evenkeel"
    app.kubernetes.io/version: "v0.2.0"
---
# The controller keeps here what it learns for spec.load.history. As this exists already, it needs no right to create any.
apiVersion: v1
kind: ConfigMap
metadata:
  name: evenkeel-history-4
  namespace: "evenkeel-system"
  labels:
    app.kubernetes.io/name: evenkeel
    app.kubernetes.io/instance: "evenkeel"
    app.kubernetes.io/version: "v0.2.0"
---
# The controller keeps here what it learns for spec.load.history. As this exists already, it needs no right to create any.
apiVersion: v1
kind: ConfigMap
metadata:
  name: evenkeel-history-5
  namespace: "evenkeel-system"
  labels:
    app.kubernetes.io/name: evenkeel
    app.kubernetes.io/instance: "evenkeel"
    app.kubernetes.io/version: "v0.2.0"
---
# The controller keeps here what it learns for spec.load.history. As this exists already, it needs no right to create any.
apiVersion: v1
kind: ConfigMap
metadata:
  name: evenkeel-history-6
  namespace: "evenkeel-system"
  labels:
    app.kubernetes.io/name: evenkeel
    app.kubernetes.io/instance: "evenkeel"
    app.kubernetes.io/version: "v0.2.0"
---
# The controller keeps here what it learns for spec.load.history. As this exists already, it needs no right to create any.
apiVersion: v1
kind: ConfigMap
metadata:
  name: evenkeel-history-7
  namespace: "evenkeel-system"
  labels:
    app.kubernetes.io/name: evenkeel
    app.kubernetes.io/instance: "evenkeel"
    app.kubernetes.io/version: "v0.2.0"
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: evenkeel-history
  namespace: "evenkeel-system"
  labels:
    app.kubernetes.io/name: evenkeel
    app.kubernetes.io/instance: "evenkeel"
    app.kubernetes.io/version: "v0.2.0"
rules:
  - apiGroups: [""]
    resources: [configmaps]
    resourceNames: ["evenkeel-history-0","evenkeel-history-1","evenkeel-history-2","evenkeel-history-3","evenkeel-history-4","evenkeel-history-5","evenkeel-history-6","evenkeel-history-7"]
    verbs: [get, update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: evenkeel-history
  namespace: "evenkeel-system"
  labels:
    app.kubernetes.io/name: evenkeel
    app.kubernetes.io/instance: "evenkeel"
    app.kubernetes.io/version: "v0.2.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: evenkeel-history}
subjects:
  - {kind: ServiceAccount, name: evenkeel, namespace: "evenkeel-system"}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: evenkeel-viewer
  labels:
    app.kubernetes.io/name: evenkeel
    app.kubernetes.io/instance: "evenkeel"
    app.kubernetes.io/version: "v0.2.0"
    rbac.authorization.k8s.io/aggregate-to-view: "true"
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
    app.kubernetes.io/name: evenkeel
    app.kubernetes.io/instance: "evenkeel"
    app.kubernetes.io/version: "v0.2.0"
rules:
  - {apiGroups: [evenkeel.dev], resources: [rebalancepolicies], verbs: [get, list, watch, create, update, patch, delete]}
  - {apiGroups: [coordination.k8s.io], resources: [leases], resourceNames: [evenkeel], verbs: [list]}
