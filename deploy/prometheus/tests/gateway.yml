# promtool test rules deploy/prometheus/tests/*.yml
rule_files: [../rules/gateway.yml]
evaluation_interval: 1m
tests:
  - name: HeadraceGatewayDown
    interval: 1m
    input_series:
      - series: up{job="headrace-gateway", instance="a"}
        values: '1 0 1 1 0 0 0'
      - series: up{job="headrace-gateway", instance="never started"}
        values: '0x6'
    alert_rule_test:
      - {eval_time: 3m, alertname: HeadraceGatewayDown, exp_alerts: []}
      - eval_time: 6m
        alertname: HeadraceGatewayDown
        exp_alerts:
          - exp_labels: {job: headrace-gateway, instance: a, severity: critical}
            exp_annotations:
              summary: 'The gateway is not responding. Resting orders stay in the book until they expire.'
              runbook: docs/gateway.md#alerts

  - name: HeadraceGatewayNotReady
    interval: 1m
    input_series:
      - series: headrace_gateway_ready{job="headrace-gateway", instance="a", connection="trading"}
        values: '1 0 1 1 0 0 0 0'
    alert_rule_test:
      - {eval_time: 3m, alertname: HeadraceGatewayNotReady, exp_alerts: []}
      - eval_time: 7m
        alertname: HeadraceGatewayNotReady
        exp_alerts:
          - exp_labels: {job: headrace-gateway, instance: a, severity: critical, connection: trading}
            exp_annotations:
              summary: 'The gateway has been without its trading connection for most of two minutes.'
              runbook: docs/gateway.md#alerts

  - name: HeadraceGatewayLagging
    interval: 1m
    input_series:
      - series: headrace_gateway_market_lag_seconds{job="headrace-gateway", instance="a"}
        values: '0 145 0 60 120 180 240'
    alert_rule_test:
      - {eval_time: 2m, alertname: HeadraceGatewayLagging, exp_alerts: []}
      - eval_time: 6m
        alertname: HeadraceGatewayLagging
        exp_alerts:
          - exp_labels: {job: headrace-gateway, instance: a, severity: warning}
            exp_annotations:
              summary: 'The latest market data is over 30 s old.'
              runbook: docs/gateway.md#alerts

  - name: HeadraceGatewayOrderInDoubt
    interval: 1m
    input_series:
      - series: headrace_gateway_doubt_seconds{job="headrace-gateway", instance="a"}
        values: '0 3 0 30 90'
    alert_rule_test:
      - {eval_time: 3m, alertname: HeadraceGatewayOrderInDoubt, exp_alerts: []}
      - eval_time: 4m
        alertname: HeadraceGatewayOrderInDoubt
        exp_alerts:
          - exp_labels: {job: headrace-gateway, instance: a, severity: critical}
            exp_annotations:
              summary: 'The state of an order at the exchange has been unknown for over a minute.'
              runbook: docs/gateway.md#alerts

  - name: HeadraceGatewayCannotWrite
    interval: 1m
    input_series:
      - series: headrace_gateway_state_writable{job="headrace-gateway", instance="a"}
        values: '1 1 0'
    alert_rule_test:
      - {eval_time: 1m, alertname: HeadraceGatewayCannotWrite, exp_alerts: []}
      - eval_time: 2m
        alertname: HeadraceGatewayCannotWrite
        exp_alerts:
          - exp_labels: {job: headrace-gateway, instance: a, severity: critical}
            exp_annotations:
              summary: 'The gateway cannot write to its disk, and sends no new orders.'
              runbook: docs/gateway.md#alerts

  - name: HeadraceGatewayIncident
    interval: 1m
    input_series:
      - series: headrace_gateway_incidents_total{job="headrace-gateway", instance="a", kind="trade_cancelled"}
        values: '0 0 0 1 1'
    alert_rule_test:
      - {eval_time: 2m, alertname: HeadraceGatewayIncident, exp_alerts: []}
      - eval_time: 4m
        alertname: HeadraceGatewayIncident
        exp_alerts:
          - exp_labels: {job: headrace-gateway, instance: a, severity: warning, kind: trade_cancelled}
            exp_annotations:
              summary: 'The gateway has logged an incident of kind trade_cancelled.'
              runbook: docs/gateway.md#alerts
