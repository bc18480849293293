# A workload to try with: evenkeel plan -f examples/cluster.yaml --add-pods examples/large-pod.yaml
apiVersion: apps/v1
kind: Deployment
metadata: {name: reports, namespace: shop}
spec:
  replicas: 3
  selector:
    matchLabels: {app: reports}
  template:
    metadata:
      labels: {app: reports}
    spec:
      containers:
        - name: reports
          image: registry.example/reports
          resources:
            requests: {cpu: "6", memory: 8Gi}
