apiVersion: 1
datasources:
  - name: Headrace Prometheus
    uid: headrace-prometheus
    type: prometheus
    access: proxy
    url: $PROMETHEUS_URL
    editable: false
    jsonData:
      timeInterval: 15s
