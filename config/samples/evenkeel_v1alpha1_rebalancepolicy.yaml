# Reports what 20 moves an hour would achieve, and moves nothing.
apiVersion: evenkeel.dev/v1alpha1
kind: RebalancePolicy
metadata:
  name: workers
spec:
  mode: Plan
  budget:
    maxMoves: 20
    window: 1h
