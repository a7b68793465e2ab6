# promtool test rules deploy/prometheus/tests/*.yml
rule_files: [../rules/agent.yml]
evaluation_interval: 1m
tests:
  - name: 'HeadraceDown: a missed scrape is not an outage, and two minutes are'
    interval: 1m
    input_series:
      - series: up{job="headrace", instance="a"}
        values: '1 0 1 1 0 0 0'
    alert_rule_test:
      - {eval_time: 1m, alertname: HeadraceDown, exp_alerts: []}
      - {eval_time: 3m, alertname: HeadraceDown, exp_alerts: []}
      - eval_time: 6m
        alertname: HeadraceDown
        exp_alerts:
          - exp_labels: {job: headrace, instance: a, severity: critical}
            exp_annotations:
              summary: 'The agent is not responding. Its orders may still be open at the exchange.'
              runbook: docs/monitoring.md#headracedown

  - name: 'HeadraceDown: no target at all'
    interval: 1m
    input_series: []
    alert_rule_test:
      - {eval_time: 0m, alertname: HeadraceDown, exp_alerts: []}
      - eval_time: 3m
        alertname: HeadraceDown
        exp_alerts:
          - exp_labels: {job: headrace, severity: critical}
            exp_annotations:
              summary: 'The agent is not responding. Its orders may still be open at the exchange.'
              runbook: docs/monitoring.md#headracedown

  - name: 'HeadraceStuck: a long step, then one that does not end'
    interval: 1m
    input_series:
      - series: headrace_engine_busy_seconds{job="headrace", instance="a"}
        values: '0 5 0 30 90'
    alert_rule_test:
      - {eval_time: 1m, alertname: HeadraceStuck, exp_alerts: []}
      - {eval_time: 3m, alertname: HeadraceStuck, exp_alerts: []}
      - eval_time: 4m
        alertname: HeadraceStuck
        exp_alerts:
          - exp_labels: {job: headrace, instance: a, severity: critical}
            exp_annotations:
              summary: 'The engine has spent over a minute on one step, and cannot act on a halt.'
              runbook: docs/monitoring.md#headracestuck

  - name: 'HeadraceBrokerLost: a reconnect, then an outage'
    interval: 1m
    input_series:
      - series: headrace_broker_connected{job="headrace", instance="a"}
        values: '1 0 1 0 0 0'
    alert_rule_test:
      - {eval_time: 1m, alertname: HeadraceBrokerLost, exp_alerts: []}
      - {eval_time: 2m, alertname: HeadraceBrokerLost, exp_alerts: []}
      - eval_time: 5m
        alertname: HeadraceBrokerLost
        exp_alerts:
          - exp_labels: {job: headrace, instance: a, severity: critical}
            exp_annotations:
              summary: 'The agent has no connection to the broker.'
              runbook: docs/monitoring.md#headracebrokerlost

  - name: 'HeadraceHalted: halted and resumed'
    interval: 1m
    input_series:
      - series: headrace_mode{job="headrace", instance="a", headrace_mode="halted"}
        values: '0 0 1 1 0'
      - series: headrace_mode{job="headrace", instance="a", headrace_mode="trading"}
        values: '1 1 0 0 1'
    alert_rule_test:
      - {eval_time: 1m, alertname: HeadraceHalted, exp_alerts: []}
      - {eval_time: 4m, alertname: HeadraceHalted, exp_alerts: []}
      - eval_time: 2m
        alertname: HeadraceHalted
        exp_alerts:
          - exp_labels: {job: headrace, instance: a, headrace_mode: halted, severity: critical}
            exp_annotations:
              summary: 'The agent is halted, and trades nothing until it is resumed.'
              runbook: docs/monitoring.md#headracehalted

  - name: 'HeadracePaused: reconciling takes a minute, a silent heartbeat longer'
    interval: 1m
    input_series:
      - series: headrace_mode{job="headrace", instance="a", headrace_mode="paused"}
        values: '0 1 0 1x5'
    alert_rule_test:
      - {eval_time: 1m, alertname: HeadracePaused, exp_alerts: []}
      - {eval_time: 5m, alertname: HeadracePaused, exp_alerts: []}
      - eval_time: 7m
        alertname: HeadracePaused
        exp_alerts:
          - exp_labels: {job: headrace, instance: a, headrace_mode: paused, severity: warning}
            exp_annotations:
              summary: 'The agent has been paused for three minutes.'
              runbook: docs/monitoring.md#headracepaused

  - name: 'HeadraceFeedStale: only the feed that is stale'
    interval: 1m
    input_series:
      - series: headrace_feed_stale{job="headrace", instance="a", feed="book"}
        values: '0 1x5'
      - series: headrace_feed_stale{job="headrace", instance="a", feed="scada"}
        values: '0x6'
    alert_rule_test:
      - {eval_time: 2m, alertname: HeadraceFeedStale, exp_alerts: []}
      - eval_time: 4m
        alertname: HeadraceFeedStale
        exp_alerts:
          - exp_labels: {job: headrace, instance: a, feed: book, severity: warning}
            exp_annotations:
              summary: 'The book feed is stale.'
              runbook: docs/monitoring.md#headracefeedstale

  - name: 'HeadraceOrderUnknown: an order that is not answered'
    interval: 1m
    input_series:
      - series: headrace_orders_unanswered{job="headrace", instance="a"}
        values: '0 0 1 1 0'
    alert_rule_test:
      - {eval_time: 1m, alertname: HeadraceOrderUnknown, exp_alerts: []}
      - {eval_time: 4m, alertname: HeadraceOrderUnknown, exp_alerts: []}
      - eval_time: 3m
        alertname: HeadraceOrderUnknown
        exp_alerts:
          - exp_labels: {job: headrace, instance: a, severity: critical}
            exp_annotations:
              summary: 'The venue has not answered an order, or a fill matched no order. The position may be wrong.'
              runbook: docs/monitoring.md#headraceorderunknown

  - name: 'HeadraceOrderUnknown: a fill of no order of ours'
    interval: 1m
    input_series:
      - series: headrace_alarms_total{job="headrace", instance="a", kind="unknown_fill"}
        values: '0 0 1x30'
      - series: headrace_alarms_total{job="headrace", instance="a", kind="stale"}
        values: '0+1x32'
    alert_rule_test:
      - {eval_time: 1m, alertname: HeadraceOrderUnknown, exp_alerts: []}
      - {eval_time: 20m, alertname: HeadraceOrderUnknown, exp_alerts: []}
      - eval_time: 3m
        alertname: HeadraceOrderUnknown
        exp_alerts:
          - exp_labels: {job: headrace, instance: a, kind: unknown_fill, severity: critical}
            exp_annotations:
              summary: 'The venue has not answered an order, or a fill matched no order. The position may be wrong.'
              runbook: docs/monitoring.md#headraceorderunknown

  - name: 'HeadraceImbalanceNearGate: 5 % of 400 MW is 20 MW, long or short'
    interval: 1m
    input_series:
      - series: headrace_imbalance_at_gate_mw{job="headrace", instance="a"}
        values: '19x9 -30x9'
      - series: headrace_capacity_mw{job="headrace", instance="a"}
        values: '400x19'
    alert_rule_test:
      - {eval_time: 9m, alertname: HeadraceImbalanceNearGate, exp_alerts: []}
      - {eval_time: 12m, alertname: HeadraceImbalanceNearGate, exp_alerts: []}
      - eval_time: 16m
        alertname: HeadraceImbalanceNearGate
        exp_alerts:
          - exp_labels: {job: headrace, instance: a, severity: warning}
            exp_annotations:
              summary: '30 MW of imbalance is still open in a period whose gate closes within 30 minutes.'
              runbook: docs/monitoring.md#headraceimbalanceneargate

  - name: 'HeadraceSpillAhead: only the reservoir that spills'
    interval: 1m
    input_series:
      - series: headrace_reservoir_planned_spill_mm3{job="headrace", instance="a", reservoir="lower"}
        values: '0 0.25x9'
      - series: headrace_reservoir_planned_spill_mm3{job="headrace", instance="a", reservoir="upper"}
        values: '0x10'
    alert_rule_test:
      - {eval_time: 3m, alertname: HeadraceSpillAhead, exp_alerts: []}
      - eval_time: 7m
        alertname: HeadraceSpillAhead
        exp_alerts:
          - exp_labels: {job: headrace, instance: a, reservoir: lower, severity: warning}
            exp_annotations:
              summary: 'The plan spills 0.250 Mm³ from lower.'
              runbook: docs/monitoring.md#headracespillahead

  - name: 'HeadraceSolverSlow: one search a minute, of 10 s and then of 50 s'
    interval: 1m
    input_series:
      - series: headrace_milp_seconds_sum{job="headrace", instance="a"}
        values: '0+10x20 250+50x20'
      - series: headrace_milp_seconds_count{job="headrace", instance="a"}
        values: '0+1x41'
    alert_rule_test:
      - {eval_time: 20m, alertname: HeadraceSolverSlow, exp_alerts: []}
      - eval_time: 35m
        alertname: HeadraceSolverSlow
        exp_alerts:
          - exp_labels: {job: headrace, instance: a, severity: warning}
            exp_annotations:
              summary: 'The MILP, which decides which units run, takes over 30 s on average.'
              runbook: docs/monitoring.md#headracesolverslow

  - name: 'HeadraceDecisionsSlow: 100 batches a minute, of 10 ms and then of 1 s'
    interval: 1m
    input_series:
      - series: headrace_decision_latency_seconds_sum{job="headrace", instance="a"}
        values: '0+1x20 120+100x20'
      - series: headrace_decision_latency_seconds_count{job="headrace", instance="a"}
        values: '0+100x41'
    alert_rule_test:
      - {eval_time: 20m, alertname: HeadraceDecisionsSlow, exp_alerts: []}
      - eval_time: 32m
        alertname: HeadraceDecisionsSlow
        exp_alerts:
          - exp_labels: {job: headrace, instance: a, severity: warning}
            exp_annotations:
              summary: 'The agent takes over half a second on average to respond to a message.'
              runbook: docs/monitoring.md#headracedecisionsslow

  - name: 'HeadraceSolverFailing: one failure, which ages out'
    interval: 1m
    input_series:
      - series: headrace_solver_failures_total{job="headrace", instance="a"}
        values: '0 0 1x20'
    alert_rule_test:
      - {eval_time: 1m, alertname: HeadraceSolverFailing, exp_alerts: []}
      - {eval_time: 15m, alertname: HeadraceSolverFailing, exp_alerts: []}
      - eval_time: 3m
        alertname: HeadraceSolverFailing
        exp_alerts:
          - exp_labels: {job: headrace, instance: a, severity: critical}
            exp_annotations:
              summary: 'The solver produced no plan. The previous plan stays in force.'
              runbook: docs/monitoring.md#headracesolverfailing

  - name: 'HeadraceLimitHit: a count that rises'
    interval: 1m
    input_series:
      - series: headrace_orders_refused_total{job="headrace", instance="a", rule="position"}
        values: '0x14 3x20'
      - series: headrace_orders_refused_total{job="headrace", instance="a", rule="daily_loss"}
        values: '0x35'
    alert_rule_test:
      - {eval_time: 14m, alertname: HeadraceLimitHit, exp_alerts: []}
      - {eval_time: 30m, alertname: HeadraceLimitHit, exp_alerts: []}
      - eval_time: 16m
        alertname: HeadraceLimitHit
        exp_alerts:
          - exp_labels: {job: headrace, instance: a, rule: position, severity: warning}
            exp_annotations:
              summary: 'The position limit has refused an order.'
              runbook: docs/monitoring.md#headracelimithit

  - name: "HeadraceLimitHit: a rule's first refusal, with no zero before it"
    interval: 1m
    input_series:
      - series: headrace_orders_refused_total{job="headrace", instance="a", rule="self_trade"}
        values: '_x14 1x20'
    alert_rule_test:
      - {eval_time: 12m, alertname: HeadraceLimitHit, exp_alerts: []}
      - {eval_time: 30m, alertname: HeadraceLimitHit, exp_alerts: []}
      - eval_time: 16m
        alertname: HeadraceLimitHit
        exp_alerts:
          - exp_labels: {job: headrace, instance: a, rule: self_trade, severity: warning}
            exp_annotations:
              summary: 'The self_trade limit has refused an order.'
              runbook: docs/monitoring.md#headracelimithit

  - name: 'HeadraceAlarm: any kind without an alert of its own'
    interval: 1m
    input_series:
      - series: headrace_alarms_total{job="headrace", instance="a", kind="set_aside"}
        values: '0 0 1x20'
      - series: headrace_alarms_total{job="headrace", instance="a", kind="stale"}
        values: '0+1x22'
    alert_rule_test:
      - {eval_time: 1m, alertname: HeadraceAlarm, exp_alerts: []}
      - {eval_time: 15m, alertname: HeadraceAlarm, exp_alerts: []}
      - eval_time: 3m
        alertname: HeadraceAlarm
        exp_alerts:
          - exp_labels: {job: headrace, instance: a, kind: set_aside, severity: warning}
            exp_annotations:
              summary: 'The agent has raised an alarm of kind set_aside.'
              runbook: docs/monitoring.md#headracealarm

  - name: 'HeadraceMessagesLost: a malformed forecast'
    interval: 1m
    input_series:
      - series: headrace_messages_dropped_total{job="headrace", instance="a", type="forecast"}
        values: '0 0 1x20'
      - series: headrace_messages_shed_total{job="headrace", instance="a", type="forecast"}
        values: '0x22'
    alert_rule_test:
      - {eval_time: 1m, alertname: HeadraceMessagesLost, exp_alerts: []}
      - {eval_time: 15m, alertname: HeadraceMessagesLost, exp_alerts: []}
      - eval_time: 3m
        alertname: HeadraceMessagesLost
        exp_alerts:
          - exp_labels: {job: headrace, instance: a, type: forecast, severity: warning}
            exp_annotations:
              summary: 'Messages of type forecast were dropped.'
              runbook: docs/monitoring.md#headracemessageslost

  - name: 'HeadraceDiskFilling: under 2 GB'
    interval: 1m
    input_series:
      - series: headrace_disk_free_bytes{job="headrace", instance="a"}
        values: '1e9x30'
      - series: headrace_disk_size_bytes{job="headrace", instance="a"}
        values: '1e11x30'
    alert_rule_test:
      - {eval_time: 10m, alertname: HeadraceDiskFilling, exp_alerts: []}
      - eval_time: 20m
        alertname: HeadraceDiskFilling
        exp_alerts:
          - exp_labels: {job: headrace, instance: a, severity: warning}
            exp_annotations:
              summary: "The journal's disk is nearly full, or will be within two days. A full disk halts the agent."
              runbook: docs/monitoring.md#headracediskfilling

  - name: 'HeadraceDiskFilling: 30 GB free, less 20 MB a minute, last a day'
    interval: 1m
    input_series:
      - series: headrace_disk_free_bytes{job="headrace", instance="a"}
        values: '30000000000-20000000x60'
      - series: headrace_disk_size_bytes{job="headrace", instance="a"}
        values: '1e11x60'
    alert_rule_test:
      - {eval_time: 10m, alertname: HeadraceDiskFilling, exp_alerts: []}
      - eval_time: 40m
        alertname: HeadraceDiskFilling
        exp_alerts:
          - exp_labels: {job: headrace, instance: a, severity: warning}
            exp_annotations:
              summary: "The journal's disk is nearly full, or will be within two days. A full disk halts the agent."
              runbook: docs/monitoring.md#headracediskfilling

  - name: 'HeadraceDiskFilling: 30 GB free, less 1 MB a minute, last three weeks'
    interval: 1m
    input_series:
      - series: headrace_disk_free_bytes{job="headrace", instance="a"}
        values: '30000000000-1000000x60'
      - series: headrace_disk_size_bytes{job="headrace", instance="a"}
        values: '1e11x60'
    alert_rule_test:
      - {eval_time: 40m, alertname: HeadraceDiskFilling, exp_alerts: []}
