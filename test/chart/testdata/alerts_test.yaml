# For promtool test rules. ALERTS shows what fires without repeating every annotation.
rule_files: [../../../charts/evenkeel/files/alerts.yaml]
evaluation_interval: 1m
tests:
  - name: a healthy install with a standby, one failure and a few misses is silent
    interval: 1m
    input_series:
      - {series: 'leader_election_master_status{name="evenkeel", pod="a"}', values: 1x400}
      - {series: 'leader_election_master_status{name="evenkeel", pod="b"}', values: 0x400}
      - {series: evenkeel_oldest_gate_age_seconds, values: 2x400}
      - {series: 'evenkeel_policy_ready{policy="p"}', values: 1x400}
      - {series: 'evenkeel_policy_steering_blocked{policy="p"}', values: 0x400}
      - {series: 'evenkeel_moves_total{policy="p", result="Failed"}', values: 0x380 1x20}
      - {series: 'evenkeel_moves_total{policy="p", result="Succeeded"}', values: 0+1x400}
      - {series: 'evenkeel_landings_total{policy="p", landed="planned"}', values: 0+1x400}
      - {series: 'evenkeel_landings_total{policy="p", landed="elsewhere"}', values: 0x380 4x20}
      - {series: 'evenkeel_drain_shortfall_pods{policy="p"}', values: 0x400}
      - {series: 'evenkeel_survives{policy="p", loss="Node", required="true"}', values: 1x400}
      - {series: 'evenkeel_survives{policy="p", loss="Zone", required="false"}', values: 0x400}
      - {series: 'evenkeel_budget_moves_left{policy="frozen"}', values: 0x400}
      - {series: 'evenkeel_budget_max_moves{policy="frozen"}', values: 0x400}
      - {series: 'evenkeel_webhook_duration_seconds_bucket{le="1"}', values: 0+10x400}
      - {series: 'evenkeel_webhook_duration_seconds_bucket{le="2.5"}', values: 0+10x400}
      - {series: 'evenkeel_webhook_duration_seconds_bucket{le="+Inf"}', values: 0+10x400}
      - {series: evenkeel_webhook_certificate_expiry_timestamp_seconds, values: 2592000x400}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 400m, exp_samples: []}

  - name: each fault fires its alert
    interval: 1m
    input_series:
      - {series: 'leader_election_master_status{name="evenkeel", pod="b"}', values: 0x400}
      - {series: evenkeel_oldest_gate_age_seconds, values: 0+60x400}
      - {series: 'evenkeel_policy_ready{policy="p"}', values: 0x400}
      - {series: 'evenkeel_policy_ready{policy="younger"}', values: 0x400}
      - {series: 'evenkeel_policy_phase{policy="younger", phase="NothingSelected"}', values: 1x400}
      - {series: 'evenkeel_policy_steering_blocked{policy="p"}', values: 1x400}
      - {series: 'evenkeel_moves_total{policy="p", result="Failed"}', values: 0x380 2x20}
      - {series: 'evenkeel_landings_total{policy="p", landed="planned"}', values: 0x380 6x20}
      - {series: 'evenkeel_landings_total{policy="p", landed="elsewhere"}', values: 0x380 4x20}
      - {series: 'evenkeel_drain_shortfall_pods{policy="p"}', values: 3x400}
      - {series: 'evenkeel_budget_moves_left{policy="p"}', values: 0x400}
      - {series: 'evenkeel_budget_max_moves{policy="p"}', values: 20x400}
      - {series: 'evenkeel_webhook_duration_seconds_bucket{le="1"}', values: 0+5x400}
      - {series: 'evenkeel_webhook_duration_seconds_bucket{le="2.5"}', values: 0+10x400}
      - {series: 'evenkeel_webhook_duration_seconds_bucket{le="+Inf"}', values: 0+10x400}
      - {series: evenkeel_webhook_certificate_expiry_timestamp_seconds, values: 864000x400}
      - {series: 'evenkeel_survives{policy="p", loss="Node", required="true"}', values: 0x400}
      - {series: 'evenkeel_survives{policy="p", loss="Zone", required="false"}', values: 1x100 0x300}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 400m
        exp_samples:
          - {labels: '{alertname="EvenkeelGateOverdue"}', value: 1}
          - {labels: '{alertname="EvenkeelDown"}', value: 1}
          - {labels: '{alertname="EvenkeelPolicyNotReady"}', value: 1}
          - {labels: '{alertname="EvenkeelPolicySelectsNothing"}', value: 1}
          - {labels: '{alertname="EvenkeelSteeringBlocked"}', value: 1}
          - {labels: '{alertname="EvenkeelMovesFailing"}', value: 1}
          - {labels: '{alertname="EvenkeelLandingsMissed"}', value: 1}
          - {labels: '{alertname="EvenkeelDrainIncomplete"}', value: 1}
          - {labels: '{alertname="EvenkeelNoHeadroom"}', value: 2}
          - {labels: '{alertname="EvenkeelBudgetExhausted"}', value: 1}
          - {labels: '{alertname="EvenkeelWebhookSlow"}', value: 1}
          - {labels: '{alertname="EvenkeelCertificateExpiring"}', value: 1}
