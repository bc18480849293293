# docs/reference/chart.md describes every value.

image:
  # Required. No image is published: build one and push it to your own registry.
  repository: ""
  # The default is the chart's appVersion.
  tag: ""
  digest: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# Only report: no webhook, and no right to evict or change a pod.
planOnly: false
# Taint the nodes that objective: FewestNodes keeps empty, so that the scheduler avoids them. It adds the right to patch nodes.
markEmptiedNodes: false

defaultPolicy:
  enabled: false
  name: default
  spec: {}

replicas: 2
resources:
  requests: {cpu: 100m, memory: 320Mi}
extraArgs: []
extraEnv: []
podAnnotations: {}
podLabels: {}
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}
# The default spreads replicas over nodes where it can.
topologySpreadConstraints: []
# For a control plane that cannot reach pod addresses; see docs/guide/managed-clusters.md.
hostNetwork: false
probes:
  port: 8081
podDisruptionBudget:
  enabled: true

webhook:
  # Without the webhook, pods are evicted but their replacements are not steered.
  enabled: true
  port: 9443
  timeoutSeconds: 3
  # Keeps other pods out of the room that pending: MakeRoom is making. The API server then asks about each binding.
  guardRoom: true
  # Skipped besides kube-system and the release's namespace.
  excludeNamespaces: []
  # Replaces the Service, for a controller that runs outside the cluster.
  url: ""
  clientAuth:
    # A ConfigMap with ca.crt. If set, callers need a client certificate from it; see SECURITY.md.
    caConfigMap: ""
    # The common names to admit. The default is any.
    names: []

certManager:
  enabled: false
  # The default is a self-signed Issuer of the chart's own.
  issuerRef: {}

prometheus:
  # Secrets in the release's namespace, each with url and either token or username and password.
  credentialSecrets: []

metrics:
  enabled: true
  port: 8080
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}
dashboard:
  enabled: false
  labels:
    grafana_dashboard: "1"

networkPolicy:
  enabled: false
  # NetworkPolicy peers. An empty list admits everyone to that port.
  metricsFrom: []
  webhookFrom: []

crd:
  install: true
rbac:
  # Lets whoever has the built-in view role across the cluster read policies.
  aggregateToView: true
  # For clusters that ask for this right to set a pod's owner, as OpenShift does. The admission policy refuses every deletion.
  deletePods: false
  # Custom resources that own pods, each as RESOURCE.GROUP, whose size Evenkeel may read from their scale subresource.
  ownerResources: []
admissionPolicy:
  # Confines the ServiceAccount to the writes that the controller makes.
  enabled: true
  # Labels and annotations that other webhooks change on every update.
  mutatedKeys: []
uninstallHook:
  enabled: true
