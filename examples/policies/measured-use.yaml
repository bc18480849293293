# Balances what pods really use, so as to lower the peak of a week.
apiVersion: evenkeel.dev/v1alpha1
kind: RebalancePolicy
metadata:
  name: measured-use
spec:
  mode: Approve
  load:
    source: Prometheus
    history: 168h
    window: 30m
    prometheus: {url: "http://prometheus.monitoring.svc:9090"}
