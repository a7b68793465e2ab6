# Each alert has a runbook entry in docs/gateway.md, and a test case in ../tests/gateway.yml.
groups:
  - name: headrace-gateway
    rules:
      # Not every agent has a gateway, so this alert fires only if a gateway has run in the last week.
      - alert: HeadraceGatewayDown
        expr: up{job="headrace-gateway"} == 0 and max_over_time(up{job="headrace-gateway"}[7d]) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: 'The gateway is not responding. Resting orders stay in the book until they expire.'
          runbook: docs/gateway.md#alerts

      - alert: HeadraceGatewayNotReady
        expr: avg_over_time(headrace_gateway_ready[2m]) < 0.5
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: 'The gateway has been without its {{ $labels.connection }} connection for most of two minutes.'
          runbook: docs/gateway.md#alerts

      - alert: HeadraceGatewayLagging
        expr: headrace_gateway_market_lag_seconds > 30
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: 'The latest market data is over 30 s old.'
          runbook: docs/gateway.md#alerts

      - alert: HeadraceGatewayOrderInDoubt
        expr: headrace_gateway_doubt_seconds > 60
        labels: {severity: critical}
        annotations:
          summary: 'The state of an order at the exchange has been unknown for over a minute.'
          runbook: docs/gateway.md#alerts

      - alert: HeadraceGatewayCannotWrite
        expr: headrace_gateway_state_writable == 0
        labels: {severity: critical}
        annotations:
          summary: 'The gateway cannot write to its disk, and sends no new orders.'
          runbook: docs/gateway.md#alerts

      - alert: HeadraceGatewayIncident
        expr: increase(headrace_gateway_incidents_total{kind=~"trade_cancelled|unknown_order|unreadable"}[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: 'The gateway has logged an incident of kind {{ $labels.kind }}.'
          runbook: docs/gateway.md#alerts
