# Each alert has a runbook entry in docs/monitoring.md, and a test case in ../tests/agent.yml.
groups:
  - name: headrace
    rules:
      - alert: HeadraceDown
        expr: up{job="headrace"} == 0 or absent(up{job="headrace"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: 'The agent is not responding. Its orders may still be open at the exchange.'
          runbook: docs/monitoring.md#headracedown

      - alert: HeadraceStuck
        expr: headrace_engine_busy_seconds > 60
        labels: {severity: critical}
        annotations:
          summary: 'The engine has spent over a minute on one step, and cannot act on a halt.'
          runbook: docs/monitoring.md#headracestuck

      - alert: HeadraceBrokerLost
        expr: headrace_broker_connected == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: 'The agent has no connection to the broker.'
          runbook: docs/monitoring.md#headracebrokerlost

      - alert: HeadraceHalted
        expr: headrace_mode{headrace_mode="halted"} == 1
        labels: {severity: critical}
        annotations:
          summary: 'The agent is halted, and trades nothing until it is resumed.'
          runbook: docs/monitoring.md#headracehalted

      - alert: HeadracePaused
        expr: headrace_mode{headrace_mode="paused"} == 1
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: 'The agent has been paused for three minutes.'
          runbook: docs/monitoring.md#headracepaused

      - alert: HeadraceFeedStale
        expr: headrace_feed_stale == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: 'The {{ $labels.feed }} feed is stale.'
          runbook: docs/monitoring.md#headracefeedstale

      - alert: HeadraceOrderUnknown
        expr: headrace_orders_unanswered > 0 or increase(headrace_alarms_total{kind="unknown_fill"}[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: 'The venue has not answered an order, or a fill matched no order. The position may be wrong.'
          runbook: docs/monitoring.md#headraceorderunknown

      - alert: HeadraceImbalanceNearGate
        expr: abs(headrace_imbalance_at_gate_mw) > 0.05 * headrace_capacity_mw
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $value | printf "%.0f" }} MW of imbalance is still open in a period whose gate closes within 30 minutes.'
          runbook: docs/monitoring.md#headraceimbalanceneargate

      - alert: HeadraceSpillAhead
        expr: headrace_reservoir_planned_spill_mm3 > 0.001
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: 'The plan spills {{ $value | printf "%.3f" }} Mm³ from {{ $labels.reservoir }}.'
          runbook: docs/monitoring.md#headracespillahead

      - alert: HeadraceSolverSlow
        expr: rate(headrace_milp_seconds_sum[10m]) / rate(headrace_milp_seconds_count[10m]) > 30
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: 'The MILP, which decides which units run, takes over 30 s on average.'
          runbook: docs/monitoring.md#headracesolverslow

      - alert: HeadraceDecisionsSlow
        expr: >-
          rate(headrace_decision_latency_seconds_sum[5m])
          / rate(headrace_decision_latency_seconds_count[5m]) > 0.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: 'The agent takes over half a second on average to respond to a message.'
          runbook: docs/monitoring.md#headracedecisionsslow

      - alert: HeadraceSolverFailing
        expr: increase(headrace_solver_failures_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: 'The solver produced no plan. The previous plan stays in force.'
          runbook: docs/monitoring.md#headracesolverfailing

      - alert: HeadraceLimitHit
        expr: >-
          increase(headrace_orders_refused_total[10m]) > 0
          or (headrace_orders_refused_total > 0 unless headrace_orders_refused_total offset 10m)
        labels: {severity: warning}
        annotations:
          summary: 'The {{ $labels.rule }} limit has refused an order.'
          runbook: docs/monitoring.md#headracelimithit

      - alert: HeadraceAlarm
        expr: increase(headrace_alarms_total{kind!~"stale|unanswered|unknown_fill"}[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: 'The agent has raised an alarm of kind {{ $labels.kind }}.'
          runbook: docs/monitoring.md#headracealarm

      - alert: HeadraceMessagesLost
        expr: increase(headrace_messages_dropped_total[10m]) + increase(headrace_messages_shed_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: 'Messages of type {{ $labels.type }} were dropped.'
          runbook: docs/monitoring.md#headracemessageslost

      - alert: HeadraceDiskFilling
        expr: >-
          headrace_disk_free_bytes < 2e9
          or (headrace_disk_free_bytes / headrace_disk_size_bytes < 0.4
          and predict_linear(headrace_disk_free_bytes[6h], 48 * 3600) < 0)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The journal's disk is nearly full, or will be within two days. A full disk halts the agent."
          runbook: docs/monitoring.md#headracediskfilling
