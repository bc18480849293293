groups:
  - name: evenkeel
    rules:
      - alert: EvenkeelGateOverdue
        expr: max(evenkeel_oldest_gate_age_seconds) > 120
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A pod is stuck behind Evenkeel's scheduling gate.
          description: The pod cannot start. Run evenkeel release, then read the controller's log.
      - alert: EvenkeelDown
        expr: absent(leader_election_master_status{name="evenkeel"} == 1)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: No replica of Evenkeel is leading.
          description: Nothing is planned or moved. If it stays down, evenkeel release undoes the moves in flight.
      - alert: EvenkeelPolicyNotReady
        expr: max by (policy) (evenkeel_policy_ready) == 0 unless max by (policy) (evenkeel_policy_phase{phase="NothingSelected"}) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The policy {{ $labels.policy }} has halted or cannot plan.
          description: Its Ready condition says why.
      - alert: EvenkeelPolicySelectsNothing
        expr: max by (policy) (evenkeel_policy_phase{phase="NothingSelected"}) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The policy {{ $labels.policy }} can do nothing.
          description: It selects no node or no namespace, or older policies have all its nodes. Its Ready condition says which.
      - alert: EvenkeelSteeringBlocked
        expr: max by (policy) (evenkeel_policy_steering_blocked) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The policy {{ $labels.policy }} cannot steer replacements, so only drains move pods.
          description: >-
            Its Steering condition says why. Likely causes are a firewall or network policy between the control plane and the webhook,
            a pod network that the control plane cannot reach, a wrong caBundle, or a webhook that is turned off.
      - alert: EvenkeelMovesFailing
        expr: sum by (policy) (increase(evenkeel_moves_total{result="Failed"}[1h])) >= 2
        labels: {severity: warning}
        annotations:
          summary: Moves of the policy {{ $labels.policy }} are failing.
          description: Replacements did not become Ready in time. The policy's events name the pods.
      - alert: EvenkeelLandingsMissed
        expr: |
          sum by (policy) (increase(evenkeel_landings_total{landed="elsewhere"}[1h])) >= 3
          and
          sum by (policy) (increase(evenkeel_landings_total{landed="elsewhere"}[1h]))
            > 0.2 * sum by (policy) (increase(evenkeel_landings_total[1h]))
        labels: {severity: warning}
        annotations:
          summary: Over a fifth of the moves of the policy {{ $labels.policy }} miss their planned node.
          description: Read its Steering condition, and check that the API server can reach the webhook.
      - alert: EvenkeelDrainIncomplete
        expr: max by (policy) (evenkeel_drain_shortfall_pods) > 0
        for: 1h
        labels: {severity: info}
        annotations:
          summary: The policy {{ $labels.policy }} cannot empty a node that is being drained.
          description: Its status.plan.shortfall says whether room, budget or a pin is the cause.
      - alert: EvenkeelNoHeadroom
        expr: |
          max by (policy, loss) (evenkeel_survives) == 0
          and
          (max by (policy, loss) (evenkeel_survives{required="true"}) or max by (policy, loss) (max_over_time(evenkeel_survives[1d])) == 1)
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The nodes of the policy {{ $labels.policy }} would not survive the loss of a {{ $labels.loss }}.
          description: Its status.plan.survival names the worst case. Run evenkeel plan --lose on that to see how many nodes to add.
      - alert: EvenkeelBudgetExhausted
        expr: max by (policy) (evenkeel_budget_moves_left) == 0 and max by (policy) (evenkeel_budget_max_moves) > 0
        for: 6h
        labels: {severity: info}
        annotations:
          summary: The policy {{ $labels.policy }} has had no budget left for six hours.
          description: Raise spec.budget.maxMoves, or spec.tolerance if the moves gain little.
      - alert: EvenkeelWebhookSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(evenkeel_webhook_duration_seconds_bucket[10m]))) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Evenkeel's webhook is delaying the creation of pods.
          description: Check that the controller has enough CPU.
      - alert: EvenkeelCertificateExpiring
        expr: min(evenkeel_webhook_certificate_expiry_timestamp_seconds) - time() < 14 * 86400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The certificate of Evenkeel's webhook was not renewed.
          description: Steering stops when it expires. The controller's log says why renewal fails.
