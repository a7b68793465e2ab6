apiVersion: 1
providers:
  - name: headrace
    folder: Headrace
    type: file
    allowUiUpdates: false
    options:
      path: /etc/grafana/dashboards
