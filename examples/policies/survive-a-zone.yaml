# Empty as many nodes as can go while any one zone may still fail.
apiVersion: evenkeel.dev/v1alpha1
kind: RebalancePolicy
metadata:
  name: survive-a-zone
spec:
  objective: FewestNodes
  survive: Zone
