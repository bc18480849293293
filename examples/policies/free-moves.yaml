# Saves nodes with no eviction: it only chooses which pods a scale-down removes, and where new pods land.
apiVersion: evenkeel.dev/v1alpha1
kind: RebalancePolicy
metadata:
  name: free-moves
spec:
  mode: Auto
  objective: FewestNodes
  freeMoves: [ScaleDown, NewPods]
  budget: {maxMoves: 0}
